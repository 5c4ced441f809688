/* The layout of packed dyads, and the choice of vector instructions at run time.
 *
 * A tile is one node (the row) against LSM_TILE consecutive nodes (the columns). A block is a
 * run of tiles that fits the first-level cache. Pointers typed void hold floats or doubles,
 * according to the loops that read them.
 */
#ifndef LSM_TILES_H
#define LSM_TILES_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define LSM_TILE 8
#define LSM_BLOCK 128

/* What a pass sums. With t trials, y edges and edge probability q, a slot's weight is: */
enum {
    LSM_VALUE,     /* none: the log-likelihood alone */
    LSM_FORCE,     /* y - t q, without the log-likelihood */
    LSM_GRADIENT,  /* y - t q */
    LSM_CURVATURE, /* t q (1 - q), and every factor of a weight is squared */
    LSM_MISFIT     /* y - t [q > 1/2] */
};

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
} lsm_block;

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
    int n_tiles;           /* only the block's tiles that this layer observes */
    const uint8_t *tile;   /* (tiles): their places in the block */
    const uint8_t *counts; /* (tiles, 2, TILE): trials, 0 to 2, then edges */
    double alpha, beta;
    const void *row_effect, *column_effect; /* (stride), or both NULL */
    void *row_sum;                          /* summed into: (stride, TILE) */
    void *column_sum;                       /* summed into: (stride) */
    lsm_sums *sums;                         /* summed into */
} lsm_layer;

typedef struct {
    void (*measure)(const lsm_block *);
    void (*weigh)(const lsm_block *, const lsm_layer *, int);
    void (*spread)(const lsm_block *, int);
} lsm_loops;

#if defined(__GNUC__) || defined(__clang__)
#define LSM_INLINE static inline __attribute__((always_inline))
#if defined(__x86_64__) && !defined(_WIN32) && !defined(LSM_SCALAR)
#define LSM_X86
#include <immintrin.h>
#endif
#else
#define LSM_INLINE static __forceinline
#define LSM_SCALAR /* MSVC has no vector types with operators: its vector is one number */
#endif

#define LSM_TARGET
#define LSM_BYTES 16
#define LSM_NAME(name) name##_portable_double
#include "tile_loops.h"
#define LSM_SINGLE
#define LSM_BYTES 16
#define LSM_NAME(name) name##_portable_single
#include "tile_loops.h"
#undef LSM_TARGET

#ifdef LSM_X86
#define LSM_TARGET __attribute__((target("avx2,fma")))
#define LSM_BYTES 32
#define LSM_NAME(name) name##_avx2_double
#include "tile_loops.h"
#define LSM_SINGLE
#define LSM_BYTES 32
#define LSM_NAME(name) name##_avx2_single
#include "tile_loops.h"
#undef LSM_TARGET

#define LSM_TARGET __attribute__((target("avx2,fma,avx512f,avx512vl,avx512dq")))
#define LSM_BYTES 64
#define LSM_NAME(name) name##_avx512_double
#include "tile_loops.h"
#define LSM_SINGLE
#define LSM_BYTES 32 /* a tile of floats fills only half a register */
#define LSM_NAME(name) name##_avx512_single
#include "tile_loops.h"
#undef LSM_TARGET
#endif

/* Level 0 is portable, 1 is AVX2 and 2 is AVX-512. NULL if this processor lacks the level. */
static inline const lsm_loops *lsm_select(int level, int single)
{
#ifdef LSM_X86
    int avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (level == 2 && avx2 && __builtin_cpu_supports("avx512f") &&
        __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq"))
        return single ? &loops_avx512_single : &loops_avx512_double;
    if (level == 1 && avx2)
        return single ? &loops_avx2_single : &loops_avx2_double;
#endif
    if (level == 0)
        return single ? &loops_portable_single : &loops_portable_double;
    return NULL;
}

#endif
