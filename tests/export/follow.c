/* Runs an exported filter over rows on standard input: the time, the outputs and the inputs, as text. It prints each
 * row's estimate, standard deviations and predictions. NAME(x) is the model's name for x, and REAL its type of number. */
#include <stdio.h>
#include <stdlib.h>

#include "filter.h"

enum { FIRST_INPUT = 1 + NAME(OUTPUTS), WIDTH = FIRST_INPUT + NAME(INPUTS) };

static int read_row(REAL *row)
{
    char word[64];
    for (int i = 0; i < WIDTH; i++) {
        if (scanf("%63s", word) != 1)
            return 0;
        row[i] = (REAL)strtod(word, NULL);
    }
    return 1;
}

int main(void)
{
    static NAME(filter) filter;
    REAL row[WIDTH + 1], next[WIDTH + 1] = {0};
    NAME(init)(&filter);
    for (int has_next = read_row(next); has_next;) {
        for (int i = 0; i < WIDTH; i++)
            row[i] = next[i];
        has_next = read_row(next);
#ifdef AHEAD
        const REAL *const later = has_next ? next + FIRST_INPUT : NULL;
        const int status = NAME(observe_ahead)(&filter, row[0], row + 1, row + FIRST_INPUT, next[0], later);
#else
        const int status = NAME(observe)(&filter, row[0], row + 1, row + FIRST_INPUT);
#endif
        if (status != 0)
            return status;
#ifdef LAST_ONLY
        if (has_next)
            continue;
#endif
        for (int i = 0; i < NAME(UNKNOWNS); i++)
            printf("%.17g ", (double)filter.estimate[i]);
        for (int i = 0; i < NAME(UNKNOWNS); i++)
            printf("%.17g ", (double)NAME(sd)(&filter, i));
        for (int i = 0; i < NAME(OUTPUTS); i++)
            printf("%.17g ", (double)filter.predicted[i]);
        printf("\n");
    }
    return 0;
}
