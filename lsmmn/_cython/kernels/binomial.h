/* The binomial kernel: Bernoulli layers whose dyads are independent, and which share their positions
 * and their covariates' coefficients.
 *
 * A lane holds 0, 1 or 2 trials, since the two directions of a pair share one where they have
 * the same predictor. With t trials, y edges and edge probability q, its weight in a gradient is
 * y - t q, and in the curvature t q (1 - q). A panel is a run of tiles that fits the first-level
 * cache.
 */
#ifndef LSM_BINOMIAL_H
#define LSM_BINOMIAL_H

#include "simd.h"

#define LSM_PANEL 128

typedef struct {
    int n_tiles, n_components, n_covariates;
    ptrdiff_t stride;            /* nodes, rounded up to whole tiles */
    const int32_t *row, *column; /* (tiles): the row node and the first column node */
    const void *covariates;      /* (tiles, covariates, TILE) */
    const void *covariate_coef;  /* (covariates) */
    const void *z;               /* (components, stride) */
    void *distance, *offset;     /* scratch (tiles, TILE): squared distance; covariate term */
    void *slope, *total;         /* scratch (tiles, TILE): beta * weight; weight, over layers */
    void *row_z;                 /* summed into: (components, stride, TILE) */
    void *column_z;              /* summed into: (components, stride) */
    double *covariate_sum;       /* summed into: (covariates) */
} lsm_panel;

typedef struct {
    double value, product; /* the log-likelihood is value - log(product) */
    double weight, weighted_distance;
    double extra; /* curvature: weight * distance^2; misfit: the misclassified trials */
} lsm_sums;

/* Logarithms are dear, so one is taken only when a product might overflow next time. */
static inline void lsm_add_value(lsm_sums *sums, double value, double product)
{
    sums->value += value;
    sums->product *= product;
    if (sums->product > 1e150) {
        sums->value -= log(sums->product);
        sums->product = 1;
    }
}

typedef struct {
    int n_tiles;           /* only the panel's tiles that this layer observes */
    const uint8_t *tile;   /* (tiles): their places in the panel */
    const uint8_t *counts; /* (tiles, 2, TILE): trials, 0 to 2, then edges */
    double alpha, beta;
    const void *row_effect, *column_effect; /* (stride), or both NULL */
    void *row_sum;                          /* summed into: (stride, TILE) */
    void *column_sum;                       /* summed into: (stride) */
    lsm_sums *sums;                         /* summed into */
} lsm_layer;

typedef struct {
    void (*measure)(const lsm_panel *);
    void (*weigh)(const lsm_panel *, const lsm_layer *, int);
    void (*spread)(const lsm_panel *, int);
} lsm_loops;

#define LSM_BODY "binomial_loops.h"
#define LSM_TABLE lsm_loops
#define LSM_WITH_AVX512
#include "variants.h"

#endif
