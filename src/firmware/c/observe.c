/* ---- The filter ---- */

void ${p}_init(${p}_filter *filter)
{
    static const double guess[${p}_UNKNOWNS] = {
    ${guess}};
    unsigned char *const bytes = (unsigned char *)filter;
    for (unsigned long i = 0; i < sizeof *filter; i++)
        bytes[i] = 0;
    for (int i = 0; i < ${p}_UNKNOWNS; i++) {
        filter->estimate[i] = guess[i];
        filter->process_variance[i] = usual_process_variance[i];
    }
    for (int i = 0; i < ${p}_OUTPUTS; i++)
        filter->measurement_variance[i] = usual_measurement_variance[i];
${covariance}
@if fading_rate
    filter->noise_floor = ${first_noise};
@end
@if tolerance
    filter->longest_step = INFINITY;
@end
}

@if has_inputs
static int take_sample(${p}_filter *filter, double t, const double *outputs, const double *inputs,
    double next_t, const double *next_inputs)
@else
static int take_sample(${p}_filter *filter, double t, const double *outputs)
@end
{
    sample_span span;
    double checksum;
    span.start = filter->samples > 0 ? filter->time : t;
    span.length = filter->samples > 0 ? time_until(filter, t) : 0.0;
    span.end = filter->time = t;
    span.step = span.offset = 0.0;
    filter->samples += filter->samples < 4;
@if has_inputs
    interpolate_inputs(filter, &span, inputs, next_t, next_inputs);
@end
@if tolerance
    const long steps = span.length > 0.0 ? choose_steps(filter, &span) : 0;
@else
    const long steps = span.length > 0.0 ? (long)${substeps} : 0;
@end
    set_noise(filter, &span, steps);
    span.step = steps > 1 ? span.length / (double)steps : span.length;
    for (long step = 0; step < steps; step++, span.offset += span.step)
        predict_step(filter, &span);
    correct_by(filter, &span, outputs, &checksum);
    return !isfinite(checksum);
}
@if start

/* Runs from the model's start to just before the first sample, on that sample's inputs. */
static int lead_in(${p}_filter *filter, double t, const double *inputs)
{
    const double start = ${start};
    const double intervals = (t - start) / ${usual_interval};
    double missing[${p}_OUTPUTS];
    (void)inputs;
    if (fabs(intervals) <= ${same_time})
        return 0;
    if (intervals < 0.0)
        return 2;
@if is_map
    if (intervals > ${most_lead_intervals})
        return 2;
    const long count = (long)floor(intervals + 0.5);
@else
    const long count = (long)fmin(ceil(intervals), ${most_lead_intervals});
@end
    for (int i = 0; i < ${p}_OUTPUTS; i++)
        missing[i] = NAN;
    for (long i = 0; i < count; i++)
@if has_inputs
        if (take_sample(filter, start + (t - start) * (double)i / (double)count, missing, inputs, 0.0, 0))
@else
        if (take_sample(filter, start + (t - start) * (double)i / (double)count, missing))
@end
            return 1;
    return 0;
}
@end

@if looks_ahead
int ${p}_observe(${p}_filter *filter, double t, const double *outputs, const double *inputs)
{
    return ${p}_observe_ahead(filter, t, outputs, inputs, t, 0);
}

int ${p}_observe_ahead(${p}_filter *filter, double t, const double *outputs, const double *inputs,
    double next_t, const double *next_inputs)
@else
int ${p}_observe(${p}_filter *filter, double t, const double *outputs, const double *inputs)
@end
{
    if (!isfinite(t) || (filter->samples > 0 && t < filter->time))
        return 2;
@if start
    const int status = filter->samples > 0 ? 0 : lead_in(filter, t, inputs);
    if (status != 0)
        return status;
@end
@if looks_ahead
    return take_sample(filter, t, outputs, inputs, next_t, next_inputs);
@else
@if has_inputs
    return take_sample(filter, t, outputs, inputs, t, 0);
@else
    (void)inputs;
    return take_sample(filter, t, outputs);
@end
@end
}

double ${p}_sd(const ${p}_filter *filter, int place)
{
    const double variance = filter->covariance[entry_of(place, place)];
    return variance < 0.0 ? 0.0 : sqrt(variance);
}
