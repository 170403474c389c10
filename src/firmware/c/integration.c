@if tolerance is_large
/* ---- One step of the states ---- */

/* A Butcher tableau. Row s combines the slopes so far into the next stage, and the last gives the result. */
enum { STAGE_COUNT = ${stages} };
static const double stage_nodes[STAGE_COUNT] = {
    ${nodes}};
static const double stage_weights[STAGE_COUNT * STAGE_COUNT] = {
    ${weights}};

/* Takes a stage of a step from `start`, and moves `values` to the next. Returns its time, and leaves its inputs. */
static double take_stage(const sample_span *span, int stage, const double *start, double *values,
    double (*slopes)[${p}_STATES], double *inputs)
{
    const double offset = span->offset + span->step * stage_nodes[stage];
@if has_inputs
    for (int i = 0; i < ${p}_INPUTS; i++)
        inputs[i] = cubic_at(span->cubic[i], offset);
@end
    ${p}_dynamics(values, span->start + offset, inputs, slopes[stage]);
    for (int i = 0; i < ${p}_STATES; i++) {
@if is_map
        (void)start;
        values[i] = stage_weights[0] * slopes[0][i];
@else
        values[i] = start[i];
        for (int j = 0; j <= stage; j++)
            values[i] += span->step * stage_weights[stage * STAGE_COUNT + j] * slopes[j][i];
@end
    }
    return span->start + offset;
}

static void copy_unknowns(double *target, const double *source)
{
    for (int i = 0; i < ${p}_UNKNOWNS; i++)
        target[i] = source[i];
}

@end
