@if is_large
/* The variance that the process noise adds in this step. */
static void step_variances(const ${p}_filter *filter, const sample_span *span, double *result)
{
${step_variances}
}

/* Sets the predictions, their errors before any correction, R, and the entries of H that are not always zero. */
static void linearize_outputs(${p}_filter *filter, const sample_span *span, const double *outputs)
{
${linearize}
}

/* A correction that would cross a bound stops short of it. */
static void stop_short(${p}_filter *filter, const double *before)
{
${stop_short}
}

static void add_row(double *target, double weight, const double *row)
{
    if (weight != 0.0)
        for (int j = 0; j < ${p}_UNKNOWNS; j++)
            target[j] += weight * row[j];
}

static void reset_transition(${p}_filter *filter)
{
    clear_rows(filter->transition, ${p}_STATES);
    for (int i = 0; i < ${p}_STATES; i++)
        filter->transition[i][i] = 1.0;
}

/* Takes a step, and leaves the states' rows of F in `transition`. */
static void step_with_tangents(${p}_filter *filter, const sample_span *span)
{
    double start[${p}_UNKNOWNS], values[${p}_UNKNOWNS], slopes[STAGE_COUNT][${p}_STATES];
    double inputs[${p}_INPUTS + 1] = {0.0};
    copy_unknowns(start, filter->estimate);
    reset_transition(filter);
    for (int stage = 0; stage < STAGE_COUNT; stage++) {
        copy_unknowns(values, filter->estimate);
        const double t = take_stage(span, stage, start, filter->estimate, slopes, inputs);
        ${p}_dynamics_jacobian(values, t, inputs, filter->jacobian);
        for (int i = 0; i < ${p}_STATES; i++) {
            double *const slope = filter->tangent_slopes[stage][i];
            for (int j = 0; j < ${p}_UNKNOWNS; j++)
                slope[j] = j < ${p}_STATES ? 0.0 : filter->jacobian[i][j];
            for (int j = 0; j < ${p}_STATES; j++)
                add_row(slope, filter->jacobian[i][j], filter->transition[j]);
        }
@if is_map
        for (int i = 0; i < ${p}_STATES; i++)
            copy_unknowns(filter->transition[i], filter->tangent_slopes[0][i]);
@else
        reset_transition(filter);
        for (int i = 0; i < ${p}_STATES; i++)
            for (int j = 0; j <= stage; j++)
                add_row(filter->transition[i], span->step * stage_weights[stage * STAGE_COUNT + j],
                    filter->tangent_slopes[j][i]);
@end
    }
}

/* Sets `result` to P times a vector. */
static void covariance_times(const ${p}_filter *filter, const double *vector, double *result)
{
    for (int i = 0; i < ${p}_UNKNOWNS; i++)
        result[i] = 0.0;
    for (int j = 0; j < ${p}_UNKNOWNS; j++)
        if (vector[j] != 0.0)
            for (int i = 0; i < ${p}_UNKNOWNS; i++)
                result[i] += vector[j] * filter->covariance[entry_of(i, j)];
}

static double dot_product(const double *a, const double *b)
{
    double sum = 0.0;
    for (int i = 0; i < ${p}_UNKNOWNS; i++)
        sum += a[i] * b[i];
    return sum;
}

static void predict_step(${p}_filter *filter, const sample_span *span)
{
    const double share_before = ${noise_share_before};
    double *const P = filter->covariance;
    double variances[${p}_UNKNOWNS], factors[${p}_UNKNOWNS];
    step_variances(filter, span, variances);
    for (int i = 0; i < ${p}_UNKNOWNS; i++) {
        factors[i] = span->inflation * (P[entry_of(i, i)] < prior_variance[i] ? span->fading : 1.0);
        for (int j = 0; j <= i; j++)
            P[entry_of(i, j)] *= factors[i] * factors[j];
        P[entry_of(i, i)] += share_before * variances[i];
    }
    step_with_tangents(filter, span);

    /* The params' rows of F are those of the identity. The room of the Jacobian now takes F P. */
    for (int i = 0; i < ${p}_STATES; i++)
        covariance_times(filter, filter->transition[i], filter->jacobian[i]);
    for (int i = 0; i < ${p}_STATES; i++)
        for (int j = i; j < ${p}_UNKNOWNS; j++)
            P[entry_of(j, i)] =
                j < ${p}_STATES ? dot_product(filter->jacobian[i], filter->transition[j]) : filter->jacobian[i][j];
    for (int i = 0; i < ${p}_UNKNOWNS; i++)
        P[entry_of(i, i)] += (1.0 - share_before) * variances[i];
}

/* `result` is finite only if the estimate and its covariance are. */
static void correct_by(${p}_filter *filter, const sample_span *span, const double *outputs, double *result)
{
    /* The most that a correction may lower the logarithm of each output by. */
    static const double largest_fall[${p}_OUTPUTS] = {
    ${largest_fall}};
    double *const P = filter->covariance;
    double before[${p}_UNKNOWNS], change[${p}_UNKNOWNS] = {0.0}, cross[${p}_UNKNOWNS];
    copy_unknowns(before, filter->estimate);
    linearize_outputs(filter, span, outputs);
    for (int i = 0; i < ${p}_UNKNOWNS; i++)
        P[entry_of(i, i)] *= ${diagonal_margin};
    *result = 0.0;
    for (int output = 0; output < ${p}_OUTPUTS; output++) {
        const double *const gradient = filter->gradient[output];
        covariance_times(filter, gradient, cross);
        const double spread = dot_product(gradient, cross);
        const double variance = spread * ${spread_factor} + filter->innovation_variance[output];
        const int is_used = !isnan(outputs[output]) && variance > 0.0;
        double error = is_used ? filter->innovation[output] - dot_product(gradient, change) : 0.0;
        filter->innovation[output] = error;
        filter->innovation_variance[output] = is_used ? variance : 0.0;
        *result += variance;
        if (!is_used)
            continue;
        if (error * (spread / variance) < -largest_fall[output])
            error = -largest_fall[output] / (spread / variance);
        for (int i = 0; i < ${p}_UNKNOWNS; i++) {
            const double gain = cross[i] / variance;
            change[i] += gain * error;
            for (int j = 0; j <= i; j++)
                P[entry_of(i, j)] -= gain * cross[j];
        }
    }
    for (int i = 0; i < ${p}_UNKNOWNS; i++) {
        filter->estimate[i] += change[i];
        *result += filter->estimate[i] + P[entry_of(i, i)];
    }
    stop_short(filter, before);
}

@end
