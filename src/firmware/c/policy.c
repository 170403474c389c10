/* ---- Q, R and D ---- */

static const double usual_process_variance[${p}_UNKNOWNS] = {
    ${process_variance}};
static const double usual_measurement_variance[${p}_OUTPUTS] = {
    ${measurement_variance}};
@if gate_gains

/* The gate adds process noise as far as the innovations exceed what can be explained. */
static void open_gate(${p}_filter *filter)
{
    static const double signal_variance[${p}_OUTPUTS] = {
    ${signal_variance}};
    static const double gate_gain[${p}_UNKNOWNS] = {
    ${gate_gains}};
@if noise_variances
    /* Where it is NAN, the variance that was expected stands in for it. */
    static const double noise_variance[${p}_OUTPUTS] = {
    ${noise_variances}};
@end
    double excess = 0.0;
    for (int i = 0; i < ${p}_OUTPUTS; i++) {
        if (filter->innovation_variance[i] > 0.0) {
@if noise_variances
            const double expected = isnan(noise_variance[i]) ? filter->innovation_variance[i] : noise_variance[i];
@else
            const double expected = filter->innovation_variance[i];
@end
            double surplus = filter->innovation[i] * filter->innovation[i] - ${allowed_power} * expected;
            /* Neither one wild sample nor one very wide prediction may count for much. */
            if (surplus < -signal_variance[i])
                surplus = -signal_variance[i];
            if (surplus > ${wildest_power} * signal_variance[i])
                surplus = ${wildest_power} * signal_variance[i];
            filter->balance[i] += ${gate_smoothing} * (surplus - filter->balance[i]);
        }
        if (filter->balance[i] > 0.0)
            excess += fmin(filter->balance[i] / signal_variance[i], 1.0);
    }
    excess = excess / (double)${p}_OUTPUTS + ${least_excess};
    for (int i = 0; i < ${p}_UNKNOWNS; i++)
        filter->process_variance[i] = usual_process_variance[i] + gate_gain[i] * excess;
}
@end
@if fading_rate

/* While the guesses are far off, the filter linearises in the wrong place. So at first it forgets quickly, and takes
 * the measurements to be noisier than they are. Returns the logarithm of the factor on P for this interval. */
static double fade_start(${p}_filter *filter, double length)
{
    static const double signal_sd[${p}_OUTPUTS] = {
    ${signal_sd}};
    const double rate = ${fading_rate}, last_floor = ${last_noise_floor};
    if (length > ${longest_interval})
        length = ${longest_interval};
    filter->elapsed += length;
    if (filter->noise_floor > last_floor) {
        filter->noise_floor = fmax(${first_noise} * exp(-${first_noise_decay} * rate * filter->elapsed), last_floor);
        for (int i = 0; i < ${p}_OUTPUTS; i++) {
            const double least = filter->noise_floor * signal_sd[i];
            filter->measurement_variance[i] = fmax(usual_measurement_variance[i], least * least);
        }
    }
    return rate * length / (1.0 + rate * filter->elapsed / ${fading_memory});
}
@end
@if innovation_gains

/* Q follows the squared innovation, by the law of Aubry, Kratz and Boutayeb. */
static void follow_innovation(${p}_filter *filter, double length)
{
    static const double innovation_gain[${p}_UNKNOWNS] = {
    ${innovation_gains}};
@if is_map
    const double samples_a_time = 1.0;
    (void)length;
@else
    const double samples_a_time = length > 0.0 ? 1.0 / length : 1.0;
@end
    double power = 0.0;
    for (int i = 0; i < ${p}_OUTPUTS; i++)
        power += filter->innovation[i] * filter->innovation[i];
    for (int i = 0; i < ${p}_UNKNOWNS; i++)
        filter->process_variance[i] = (innovation_gain[i] * power + ${least_variance}) * samples_a_time;
}
@end

/* Sets them for an interval of so many steps. */
static void set_noise(${p}_filter *filter, sample_span *span, long steps)
{
    (void)filter;
    (void)steps;
    span->inflation = span->fading = 1.0;
@if log_inflation fading_rate
    /* D stands on both sides of P, in each step. */
    const double factors = steps > 1 ? 2.0 * (double)steps : 2.0;
@end
@if log_inflation
    span->inflation = exp(${log_inflation} * span->length / factors);
@end
@if fading_rate
    const double exponent = fade_start(filter, span->length) / factors;
    span->fading = exponent < ${small_exponent} ? 1.0 + exponent : exp(exponent);
@end
@if gate_gains
    open_gate(filter);
@end
@if innovation_gains
    follow_innovation(filter, span->length);
@end
}

