#include <math.h>

#ifdef __FAST_MATH__
#error "the filter needs NAN and INFINITY, so compile it without -ffast-math"
#endif

/* ---- The model ---- */
@if uses_modulo

/* The remainder, with the sign of b. */
static double modulo(double a, double b)
{
    const double rest = fmod(a, b);
    return rest != 0.0 && (rest < 0.0) != (b < 0.0) ? rest + b : rest;
}
@end

static void clear_rows(double (*matrix)[${p}_UNKNOWNS], int rows)
{
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < ${p}_UNKNOWNS; j++)
            matrix[i][j] = 0.0;
}

void ${p}_dynamics(const double *values, double t, const double *inputs, double *result)
{
${dynamics}
}

void ${p}_outputs(const double *values, double t, const double *inputs, double *result)
{
${output_values}
}

void ${p}_dynamics_jacobian(const double *values, double t, const double *inputs,
    double jacobian[${p}_STATES][${p}_UNKNOWNS])
{
    clear_rows(jacobian, ${p}_STATES);
${dynamics_jacobian}
}

void ${p}_outputs_jacobian(const double *values, double t, const double *inputs,
    double jacobian[${p}_OUTPUTS][${p}_UNKNOWNS])
{
    clear_rows(jacobian, ${p}_OUTPUTS);
${outputs_jacobian}
}

