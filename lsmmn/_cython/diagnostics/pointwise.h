/* Loops over the draws of one dyad, for the functions that NumPy does not vectorise. */
#ifndef LSM_POINTWISE_H
#define LSM_POINTWISE_H

#include "simd.h"

typedef struct {
    /* Write the log of the chance of a success at each log-odds. */
    void (*log_logistic)(const void *eta, ptrdiff_t size, void *out);
    /* Return the sum of exp(sign * (x - shift)), where no exponent is above 0. */
    double (*sum_exp)(const void *x, ptrdiff_t size, double sign, double shift);
    /* Write the largest value and the variance. */
    void (*describe)(const void *x, ptrdiff_t size, double *out);
} lsm_pointwise_loops;

#define LSM_BODY "pointwise_loops.h"
#define LSM_TABLE lsm_pointwise_loops
#include "variants.h"

#endif
