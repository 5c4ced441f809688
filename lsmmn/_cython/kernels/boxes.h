/* How many partners a node should draw from each of LSM_TILE boxes, for near_pairs.pyx. */
#ifndef LSM_BOXES_H
#define LSM_BOXES_H

#include "simd.h"

/* The rate for a unit of activity at each end is flat + sum_t height_t 2^(-slope_t d^2). */
typedef struct {
    float flat, height[2], slope[2];
} lsm_rates;

/* `boxes` holds their units of activity; and for each axis their middles, then half their widths.
 * `out` gets the partners to expect at the rate of each box's nearest point, and then how many
 * fewer its middle would give. Of single nodes it gets their chances to be drawn. */
typedef struct {
    void (*expect)(const void *boxes, const void *point, int n_axes, const lsm_rates *,
                   float activity, int single_nodes, void *out);
} lsm_box_loops;

#define LSM_BODY "boxes_loops.h"
#define LSM_TABLE lsm_box_loops
#include "variants.h"

#endif
