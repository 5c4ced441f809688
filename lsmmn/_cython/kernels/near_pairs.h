/* The vector loops of near_pairs.pyx. */
#ifndef LSM_NEAR_PAIRS_H
#define LSM_NEAR_PAIRS_H

#include "simd.h"

/* g(d) = flat min(2^(rise d^2), 2^16) + sum_t height_t 2^(-slope_t d^2) */
typedef struct {
    float flat, rise, height[2], slope[2];
} lsm_rates;

typedef struct {
    int n_axes;
    ptrdiff_t stride;    /* the length of a line of cells */
    const void *cells;   /* (2 + axes, stride): activity, total variance, and centre */
    const void *tiles;   /* (tiles, 1 + axes, TILE): activity and position */
    void *cell_chances;  /* (stride): that one of a cell's tiles is opened */
    int32_t *opened;     /* (opened): their numbers */
    float *tile_chances; /* (opened) */
    void *pair_chances;  /* (opened, columns, rows): that a pair is kept, once its tile is open */
    void *kept;          /* (opened, rows): a number with a bit for each column that is kept */
} lsm_draw;

typedef struct {
    /* Write the chances of the cells from first to before last, as seen from another. */
    void (*weigh_cells)(const lsm_draw *, const lsm_rates *, ptrdiff_t own, ptrdiff_t first,
                        ptrdiff_t last);
    /* Draw among the pairs of a tile of rows with the opened tiles, from a start in [0, 1). */
    void (*thin)(const lsm_draw *, const lsm_rates *, ptrdiff_t own, ptrdiff_t n_opened,
                 float start);
} lsm_draw_loops;

#define LSM_WITH_AVX512
#define LSM_BODY "near_pairs_loops.h"
#define LSM_TABLE lsm_draw_loops
#include "variants.h"

#endif
