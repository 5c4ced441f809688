/* The pairwise kernel, which sees all dyads of a pair together: every layer and both directions.
 *
 * A lane of a tile is a pair. An entry is a tile in a layer that observes some of it. Direction 0
 * goes from the row to the column; an undirected layer has no other.
 */
#ifndef LSM_PAIRWISE_H
#define LSM_PAIRWISE_H

#include "simd.h"

#define LSM_POINTS 35        /* the most at which a pair's effects (u, v) are summed out */
#define LSM_OWN 3            /* the most parameters that a family has in a layer, thresholds aside */
#define LSM_BATCH_BYTES 512  /* in the vectors that are taken together */
#define LSM_AXES 4           /* the most axes that are taken together */
#define LSM_SPAN 16          /* the most lanes of a vector */
#define LSM_NEWTON_STEPS 60  /* the most that the search for a pair's effects takes */
#define LSM_SECANT 0.015625  /* the step in eta over which it measures a curvature */
#define LSM_UNOBSERVED -1e30 /* in place of an outcome */
#define LSM_ENDLESS 1e4      /* a threshold that no predictor reaches */

enum { LSM_BERNOULLI, LSM_POISSON, LSM_NEGATIVE_BINOMIAL, LSM_ORDINAL, LSM_LOGNORMAL, LSM_NORMAL };
/* How many derivatives each one gives, besides that by eta. */
static const int lsm_n_own[] = {1, 0, 1, 2, 3, 1};

/* A layer's coefficients. Its sums hold the derivatives by the same ones, in the same places. A
 * pair's effects add gamma u + kappa v in direction 0, and gamma u - kappa v in the other. */
enum {
    LSM_ALPHA,
    LSM_BETA,
    LSM_RHO,
    LSM_GAMMA,
    LSM_KAPPA,
    LSM_FIRST_OWN,
    LSM_FIRST_LAMBDA = LSM_FIRST_OWN + LSM_OWN
};

/* What is worked out from them once for each pass. */
enum {
    LSM_EXP_RHO,
    LSM_EXP_OWN, /* exp(-own[0]): a precision or a size */
    LSM_SWING,   /* the most bits by which the layer scales a mass */
    LSM_TILTS,   /* (points, 4): exp of -gamma u, kappa v, -kappa v and gamma u */
    LSM_FIRST_THRESHOLD = LSM_TILTS + 4 * LSM_POINTS /* (levels + 2), between two endless ones */
};

typedef struct {
    int family, directed;
    ptrdiff_t sender, receiver; /* the lines of the two ends' effects */
    ptrdiff_t offsets;          /* the first line of the layer's own offsets, or 0 for none */
    const void *coefficients, *derived;
    void *sums;             /* summed into: (coefficients, TILE) */
    double *threshold_sums; /* summed into: (levels + 2) */
    double weight;          /* the power of its likelihood */
} lsm_pair_layer;

typedef struct {
    int n_layers, n_components, n_covariates, n_points, has_effects;
    int adaptive;                /* whether the points follow each pair's posterior */
    int covariates_by_entry;     /* and not by tile */
    ptrdiff_t stride;            /* the length of a line */
    const int32_t *row, *column; /* (tiles): the row node and the first column node */
    const int64_t *entry_start;  /* (tiles + 1) */
    const int32_t *layer;        /* (entries) */
    const void *outcomes;        /* (entries, 2, TILE) */
    const uint8_t *codes;        /* unless NULL, in their place: 0 unobserved, 1 no edge, 2 edge */
    const void *covariates;      /* (tiles or entries, covariates, 2, TILE) */
    const lsm_pair_layer *layers;
    const double *points, *weights; /* (n_points, 2): u and v; and their probabilities */
    const void *lines;              /* (lines, stride), the positions first */
    void *row_sums;                 /* summed into: (lines, stride, TILE) */
    void *column_sums;              /* summed into: (lines, stride) */
    void *scratch;                  /* (layers, LSM_SCRATCH, LSM_BATCH_BYTES) bytes */
    const void *pair_weights;       /* unless NULL, what each pair counts for: (tiles, TILE) */
    void *pair_values;              /* unless NULL, gets each pair's value: (tiles, TILE) */
} lsm_pairs;

/* Tell whether there are so many points, in rows that share a v and repeat the first row's u. */
static inline int lsm_is_grid(const lsm_pairs *s, int n_points, int width)
{
    int is_grid = s->n_points == n_points;
    for (int q = 0; q < n_points && is_grid; q++)
        is_grid = s->points[2 * q] == s->points[2 * (q % width)] &&
                  s->points[2 * q + 1] == s->points[2 * (q - q % width) + 1];
    return is_grid;
}

/* Enough vectors for what one vector of dyads keeps from its predictor to its gradient. */
#define LSM_SCRATCH (5 + 2 * LSM_POINTS * (1 + LSM_OWN))

typedef struct {
    /* Sum the tiles from first to before last. Return the log-likelihood, or 0 for LSM_FORCE. */
    double (*visit)(const lsm_pairs *, ptrdiff_t first, ptrdiff_t last, int kind);
} lsm_pair_loops;

/* Tiles that follow each other in one row. */
typedef struct {
    ptrdiff_t tile, entry, row, column; /* where it starts */
    int width, first_vector;            /* its number of pairs, and its place in its batch */
} lsm_run;

#define LSM_WITH_AVX512
#define LSM_JOINS_TILES
#define LSM_BODY "pairwise_loops.h"
#define LSM_TABLE lsm_pair_loops
#include "variants.h"

#endif
