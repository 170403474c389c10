@if tolerance
/* ---- How many steps ----
 *
 * Now and then an interval is crossed twice, with N and with 2N steps. The difference is measured against how far each
 * state typically moves in an interval. */

/* Leaves in `values` where a start gets to in so many steps. */
static void cross_in(const double *from, sample_span span, long steps, double *values)
{
    double start[${p}_UNKNOWNS], slopes[STAGE_COUNT][${p}_STATES], inputs[${p}_INPUTS + 1] = {0.0};
    copy_unknowns(values, from);
    span.step = span.length / (double)steps;
    for (span.offset = 0.0; steps > 0; steps--, span.offset += span.step) {
        copy_unknowns(start, values);
        for (int stage = 0; stage < STAGE_COUNT; stage++)
            take_stage(&span, stage, start, values, slopes, inputs);
    }
}

/* Crosses again, and returns how far that ends from the last crossing. Rounding is no error of the method. */
static double refined_error(const ${p}_filter *filter, const double *from, const sample_span *span, long steps,
                            double *fine)
{
    const double rounding = ${rounding} * (double)steps;
    double coarse[${p}_UNKNOWNS], largest = 0.0, error = 0.0;
    copy_unknowns(coarse, fine);
    cross_in(from, *span, steps, fine);
    for (int i = 0; i < ${p}_STATES; i++)
        largest = fmax(largest, fabs(from[i]));
    for (int i = 0; i < ${p}_STATES; i++) {
        const double difference = fabs(fine[i] - coarse[i]);
        const int is_residue = difference <= rounding * largest && difference * ${rounding_residue} > fabs(fine[i]);
        if (!isfinite(difference))
            return INFINITY;
        if (!is_residue && difference > rounding * fabs(fine[i]))
            error = fmax(error, difference / fmax(filter->motion[i], fabs(fine[i] - from[i])));
    }
    return error;
}

/* With many steps the tolerance eases, so that a model with corners stays quick. */
static double allowed_error(long steps)
{
    const double easing = fmax((double)steps / ${cheap_substeps}, 1.0);
    return fmin(${tolerance} * (easing * easing), ${loosest_tolerance});
}

/* Whether somewhat longer steps would be unstable. On a stiff model's slow path that shows no error at first, so the start is
 * moved off it. */
static int is_near_instability(const ${p}_filter *filter, const sample_span *span, long steps)
{
    const double allowed = allowed_error(steps);
    double moved[${p}_UNKNOWNS], end[${p}_UNKNOWNS];
    copy_unknowns(moved, filter->estimate);
    for (int i = 0; i < ${p}_STATES; i++)
        moved[i] += copysign(allowed * filter->motion[i] / (double)(1 + i % 3), moved[i]);
    cross_in(moved, *span, steps, end);
    for (int i = 0; i < ${p}_STATES; i++)
        if (!isfinite(end[i]))
            return 0;
    return refined_error(filter, moved, span, (long)((double)steps / ${headroom}), end) > ${slack} * allowed;
}

static long steps_within(double length, double longest)
{
    return length <= longest ? 1 : (long)fmin(ceil(length / longest), ${most_in_a_gap});
}

/* Doubles the steps until the error is within `slack` times what is allowed, and sets the longest step from that. */
static void check_steps(${p}_filter *filter, const sample_span *span, double slack)
{
    const double most = ${most_substeps}, headroom = ${headroom}, longest = filter->longest_step;
    const long first = steps_within(span->length, longest);
    long steps = first;
    double fine[${p}_UNKNOWNS];
    if ((double)first > 2.0 * most)
        return;
    cross_in(filter->estimate, *span, steps, fine);
    double error = refined_error(filter, filter->estimate, span, 2 * steps, fine);
    while (error > slack * allowed_error(steps) && (double)steps < most) {
        steps *= 2;
        error = refined_error(filter, filter->estimate, span, 2 * steps, fine);
    }
    filter->checks += (double)filter->checks < ${motion_memory};
    for (int i = 0; i < ${p}_STATES; i++)
        if (isfinite(fine[i]))
            filter->motion[i] += (fabs(fine[i] - filter->estimate[i]) - filter->motion[i]) / (double)filter->checks;

    const int may_be_stiff = steps == first && (double)steps >= ${fewest_stiff_substeps};
    const int is_too_near = may_be_stiff && is_near_instability(filter, span, steps);

    const double taken = ${time_stamp_margin} * span->length / (double)steps;
    if (steps > first)
        filter->longest_step = taken;
    else if (error > allowed_error(steps) || is_too_near)
        filter->longest_step = fmax(${shrink} * taken, span->length / most);
    else if (error * ${error_with_headroom} < allowed_error(steps))
        filter->longest_step = fmax(fmin(${growth} * longest, headroom * taken), fmin(longest, headroom * span->length));
    else
        filter->longest_step = fmin(longest, headroom * taken);
}

/* The first intervals are all checked, while the estimate still moves quickly. */
static long choose_steps(${p}_filter *filter, const sample_span *span)
{
    if (filter->until_check > 0) {
        filter->until_check--;
    } else {
        filter->checks_due += (double)filter->checks_due < ${checked_at_first};
        const int is_early = (double)filter->checks_due < ${checked_at_first};
        filter->until_check = is_early ? 0 : (int)${check_period} - 1;
        check_steps(filter, span, is_early ? 1.0 : ${slack});
    }
    return steps_within(span->length, filter->longest_step);
}

@end
