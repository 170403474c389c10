/*
${about}
 */
#ifndef ${p}_H_INCLUDED
#define ${p}_H_INCLUDED

#ifdef __cplusplus
extern "C" {
#endif

/* The unknowns are the states and then the params. */
enum {
    ${p}_STATES = ${states},
    ${p}_UNKNOWNS = ${unknowns},
    ${p}_OUTPUTS = ${outputs},
    ${p}_INPUTS = ${inputs}
};

/* The place of each in `estimate` and `values`. */
enum {
    ${unknown_places}
};

/* The place of each in `outputs`. */
enum {
    ${output_places}
};
@if has_inputs

/* The place of each in `inputs`. */
enum {
    ${input_places}
};
@end

/* All of a filter. It holds no pointer, so it can be copied and stored. */
typedef struct ${p}_filter {
    double estimate[${p}_UNKNOWNS];
    /* The lower triangle of its covariance, row by row. */
    double covariance[${p}_UNKNOWNS * (${p}_UNKNOWNS + 1) / 2];
    /* The outputs, as they were predicted for the last sample. */
    double predicted[${p}_OUTPUTS];
    /* Each one's error, and the variance that was expected of it; both 0 if it was missing. While the filter holds
     * the signal, the square of the first is on average the second. */
    double innovation[${p}_OUTPUTS];
    double innovation_variance[${p}_OUTPUTS];

    /* The rest is the filter's own. */
@if is_map
    /* Q for a step, and R. */
@else
    /* Q for a unit of time, and R. */
@end
    double process_variance[${p}_UNKNOWNS];
    double measurement_variance[${p}_OUTPUTS];
    /* The samples so far, up to 4, and the time of the last. */
    int samples;
    double time;
@if float
    double unspent_time;
@end
@if has_inputs
    /* Newest first. */
    double last_inputs[4][${p}_INPUTS];
    double last_lengths[3];
@end
@if gate_gains
    double balance[${p}_OUTPUTS];
@end
@if fading_rate
    double elapsed;
    double noise_floor;
@end
@if tolerance
    int checks;
    int checks_due;
    int until_check;
    double longest_step;
    double motion[${p}_STATES];
@end
@if is_large
    double jacobian[${p}_STATES][${p}_UNKNOWNS];
    double transition[${p}_STATES][${p}_UNKNOWNS];
    double tangent_slopes[${stages}][${p}_STATES][${p}_UNKNOWNS];
    double gradient[${p}_OUTPUTS][${p}_UNKNOWNS];
@end
} ${p}_filter;

/* Starts from the guesses, or starts again. */
void ${p}_init(${p}_filter *filter);

/* Moves the estimate on to time t, and corrects it by the outputs. NAN marks an output that is missing.
@if has_inputs
 * An input that is NAN keeps its last value.
@else
 * The model has no inputs, so `inputs` may be null.
@end
@if is_map
 * Each call is one step of the map, unless t is that of the last call.
@end
 * Returns 0 while all is finite, and 1 once the estimate has diverged. Returns 2, and changes nothing, if t is not
 * finite or is too early. */
int ${p}_observe(${p}_filter *filter, double t, const double *outputs, const double *inputs);
@if looks_ahead

/* The same when the next sample's time and inputs are known. They centre the interpolation of a cubic input, as they
 * do on a recording. */
int ${p}_observe_ahead(${p}_filter *filter, double t, const double *outputs, const double *inputs,
    double next_t, const double *next_inputs);
@end

/* The standard deviation of one entry of the estimate. */
double ${p}_sd(const ${p}_filter *filter, int place);

@if is_map
/* The model: each state's next value, the outputs, and their derivatives by the unknowns. */
@else
/* The model: each state's rate of change, the outputs, and their derivatives by the unknowns. */
@end
void ${p}_dynamics(const double *values, double t, const double *inputs, double *result);
void ${p}_outputs(const double *values, double t, const double *inputs, double *result);
void ${p}_dynamics_jacobian(const double *values, double t, const double *inputs,
    double jacobian[${p}_STATES][${p}_UNKNOWNS]);
void ${p}_outputs_jacobian(const double *values, double t, const double *inputs,
    double jacobian[${p}_OUTPUTS][${p}_UNKNOWNS]);

#ifdef __cplusplus
}
#endif

#endif
