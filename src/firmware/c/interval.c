/* ---- From one sample to the next ---- */

typedef struct sample_span {
    double start, length, end;
    /* The length of a step, and the time from the start to the current one. */
    double step, offset;
@if has_inputs
    /* Each input as a polynomial in the time since the start, constant first. */
    double cubic[${p}_INPUTS][4];
@end
    /* The factors on both sides of the covariance in each step. */
    double inflation, fading;
} sample_span;

/* The time since the last sample. */
static double time_until(${p}_filter *filter, double t)
{
    const double length = t - filter->time;
@if float
    /* A late t has few digits to spare for its steps. So the usual interval is taken for as long as the difference
     * that this adds up to could be rounding, and then that is made good. */
    const double usual = ${usual_interval};
    const double rounding = ${epsilon} * fabs(t);
    if (length == 0.0 && rounding < usual)
        return 0.0;
    filter->unspent_time += length - usual;
    if (fabs(filter->unspent_time) <= rounding)
        return usual;
    const double whole = fmax(usual + filter->unspent_time, 0.0);
    filter->unspent_time -= whole - usual;
    return whole;
@else
    return length;
@end
}
@if has_inputs

static double cubic_at(const double *cubic, double x)
{
    return ((cubic[3] * x + cubic[2]) * x + cubic[1]) * x + cubic[0];
}

/* Makes a polynomial pass through one more point, by Newton's form. */
static void add_point(double *cubic, double *basis, double x, double y)
{
    const double weight = (y - cubic_at(cubic, x)) / cubic_at(basis, x);
    if (!isfinite(weight))
        return;
    for (int i = 3; i >= 0; i--) {
        cubic[i] += weight * basis[i];
        basis[i] = (i > 0 ? basis[i - 1] : 0.0) - x * basis[i];
    }
}

/* Fills in each input from the two ends, and from as many neighbours as it needs that are not across a gap. */
static void interpolate_inputs(${p}_filter *filter, sample_span *span, const double *inputs,
    double next_t, const double *next_inputs)
{
    static const int coefficient_count[${p}_INPUTS] = {${coefficient_counts}};
    double (*const last)[${p}_INPUTS] = filter->last_inputs;
    double *const lengths = filter->last_lengths;
    lengths[2] = lengths[1];
    lengths[1] = lengths[0];
    lengths[0] = span->length;
    for (int i = 0; i < ${p}_INPUTS; i++) {
        for (int j = 3; j > 0; j--)
            last[j][i] = last[j - 1][i];
        if (!isnan(inputs[i]))
            last[0][i] = inputs[i];

        const double x[5] = {0.0, span->length, next_t - span->start, -lengths[1], -lengths[1] - lengths[2]};
        const double y[5] = {
            last[filter->samples > 1][i], last[0][i], next_inputs ? next_inputs[i] : NAN,
            filter->samples > 2 ? last[2][i] : NAN, filter->samples > 3 ? last[3][i] : NAN};
        double basis[4] = {1.0, 0.0, 0.0, 0.0};
        int wanted = span->length > 0.0 ? coefficient_count[i] : 1;
        for (int j = 0; j < 4; j++)
            span->cubic[i][j] = 0.0;
        for (int j = 0; j < 5 && wanted > 0; j++) {
            if (j < 2 || (fabs(x[j] - 0.5 * span->length) < ${gap} * span->length && !isnan(y[j]))) {
                add_point(span->cubic[i], basis, x[j], y[j]);
                wanted--;
            }
        }
    }
}
@end

