/* ---- The extended Kalman step ----
 *
 *   predict   z = f(z)        P = F (D P D + Q1) F' + Q2
 *   correct   e = y - h(z)    s = H P H' + R    z = z + P H' e / s    P = P - P H' H P / s
 *
 * z is the estimate, f one step of the integration, and F and H the Jacobians of f and of the outputs h. Q1 and Q2 are
 * the shares of the process noise before and after a step, and D holds any inflation and fading. The outputs are taken
 * one at a time. The diagonal of P is raised by the size of its rounding error, so that P stays positive. */

static int entry_of(int row, int column)
{
    return row >= column ? row * (row + 1) / 2 + column : column * (column + 1) / 2 + row;
}
@if uses_prior_variance

/* A variance that has reached its prior's fades no further. */
static const double prior_variance[${p}_UNKNOWNS] = {
    ${prior_variance}};
@end
@if !is_large

/* These two are written out from the equations above, with the consts as numbers and without the zeros of F and H. To
 * change the model, export it again. */

static void predict_step(${p}_filter *filter, const sample_span *span)
{
${predict}
}

/* `result` is finite only if the estimate and its covariance are. */
static void correct_by(${p}_filter *filter, const sample_span *span, const double *outputs, double *result)
{
${correct}
}
@end

