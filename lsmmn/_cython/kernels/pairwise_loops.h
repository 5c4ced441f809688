/* The loop of the pairwise kernel. For each pair it takes the log of sum_q weight_q prod_k
 * P(dyads of layer k | u_q), and the gradient as a mean over u given the pair's outcomes.
 *
 * Bernoulli layers multiply into `mass`, which needs no exponential at each point. The other
 * families add to `log_mass`.
 */

#include "families.h"
#include "terms.h"

/* What one vector of pairs keeps between the stages. */
typedef struct {
    vec distance, by_distance, value;
    vec mass[LSM_POINTS], log_mass[LSM_POINTS]; /* the masses end as shares, times the weight */
    vec weight, mean_point;                     /* their sum, and that of mass times point */
    lsm_site site;
    int any_valued;
} LSM_NAME(tile);

/* Take a power of two out of the masses, so that the largest is near 1. Return its exponent. */
LSM_INLINE LSM_TARGET vec LSM_NAME(rescale)(vec *mass, const int n_points)
{
    const vec least = power_of_two(splat(-LSM_EXPONENT_LIMIT));
    vec largest = mass[0];
    for (int q = 1; q < n_points; q++)
        largest = LSM_MAX(largest, mass[q]);
    const vec factor = inverse_leading_power(largest);
    for (int q = 0; q < n_points; q++)
        mass[q] = LSM_MAX(least, mass[q] * factor); /* in this order, NaN survives */
    return exponent_of(largest);
}

/* An entry's outcomes in both directions. */
LSM_INLINE LSM_TARGET void LSM_NAME(outcomes)(const lsm_pairs *s, ptrdiff_t entry, int lane, vec *y)
{
    y[0] = load((const real *)s->outcomes + 2 * entry * LSM_TILE + lane);
    y[1] = load((const real *)s->outcomes + (2 * entry + 1) * LSM_TILE + lane);
}

/* Tell whether some pair is observed in one direction alone. */
LSM_INLINE LSM_TARGET int LSM_NAME(has_halves)(const vec *y)
{
    const vec out = LSM_MIN(y[0], splat(0)), in = LSM_MIN(y[1], splat(0));
    return memcmp(&out, &in, sizeof out) != 0;
}

/* Call with the layer's direction and the entry's halves as constants. */
#define LSM_BY_CASE(call) \
    (!layer->directed ? call(0, 0) : LSM_NAME(has_halves)(y) ? call(1, 1) : call(1, 0))

/* The sum of a pair's weights at one point. An undirected layer has only the first two. */
LSM_INLINE LSM_TARGET vec LSM_NAME(tilted)(const vec *weights, real tilt, const int directed)
{
    return weights[0] + tilt * (directed ? weights[1] + weights[2] + tilt * weights[3] : weights[1]);
}

/* `kept` holds the four weights of all outcomes and of the agreeing ones. After them it gets the
 * inverses of the two sums at each point. The second is of use only if some pair is half seen. */
LSM_INLINE LSM_TARGET vec LSM_NAME(weigh_bernoulli)(const lsm_pair_layer *layer, vec *mass,
                                                    vec *kept, const int directed, const int halves,
                                                    const int n_points)
{
    const real *tilts = (const real *)layer->derived + LSM_TILT;
    vec weights[8];
    for (int outcome = 0; outcome < 8; outcome++)
        weights[outcome] = kept[outcome];
    for (int q = 0; q < n_points; q++) {
        const real tilt = tilts[q];
        const vec inverse = 1 / LSM_NAME(tilted)(weights, tilt, directed);
        const vec part = LSM_NAME(tilted)(weights + 4, tilt, directed);
        mass[q] *= part * inverse;
        kept[8 + q] = tilt * inverse;
        if (halves)
            kept[8 + n_points + q] = tilt / part;
    }
    return (real)LSM_LN2 * LSM_NAME(rescale)(mass, n_points);
}

/* Each derivative is the mean of a statistic over the agreeing outcomes, less that over all. Unless
 * some pair is half seen, one outcome agrees. */
LSM_INLINE LSM_TARGET void LSM_NAME(slope_bernoulli)(const lsm_pair_layer *layer, real *sums,
                                                     const real *points, const vec *y,
                                                     const LSM_NAME(tile) *tile, const vec *kept,
                                                     vec *slope, const int directed,
                                                     const int halves, const int n_points)
{
    const real *tilt = (const real *)layer->derived + LSM_TILT;
    const vec zero = splat(0);
    vec out = zero, in = zero;
    if (!halves)
        out = LSM_MAX(y[0], zero);
    if (!halves && directed)
        in = LSM_MAX(y[1], zero);
    vec by_rho = zero, by_gamma = (out + in) * tile->mean_point;
    slope[0] = out * tile->weight;
    slope[1] = in * tile->weight;
    const vec returned = slope[0] * in;
    for (int agreeing = 0; agreeing <= halves; agreeing++) {
        const vec *weights = kept + 4 * agreeing;
        const real sign = agreeing ? 1 : -1;
        vec once = zero, twice = zero, once_u = zero, twice_u = zero;
        for (int q = 0; q < n_points; q++) {
            const vec single = tile->mass[q] * kept[8 + agreeing * n_points + q];
            const vec single_u = single * points[q];
            once += single;
            once_u += single_u;
            twice += single * tilt[q];
            twice_u += single_u * tilt[q];
        }
        slope[0] += sign * weights[1] * once;
        by_gamma += sign * weights[1] * once_u;
        if (directed) {
            slope[1] += sign * weights[2] * once;
            by_rho += sign * weights[3] * twice;
            by_gamma += sign * (weights[2] * once_u + 2 * weights[3] * twice_u);
        }
    }
    add_to(sums + LSM_GAMMA * LSM_TILE, by_gamma);
    if (directed) {
        slope[0] += by_rho;
        slope[1] += by_rho;
        add_to(sums + LSM_RHO * LSM_TILE, by_rho + returned);
    }
}

/* `kept` gets the derivatives of each direction at each point. */
LSM_INLINE LSM_TARGET void LSM_NAME(weigh_valued)(const lsm_pair_layer *layer, const real *points,
                                                  const vec *y, const vec *eta, int with_value,
                                                  vec *log_mass, vec *kept, const int n_points)
{
    const real gamma = ((const real *)layer->coefficients)[LSM_GAMMA];
    const vec zero = splat(0), unobserved = splat((real)(LSM_UNOBSERVED / 2));
    for (int direction = 0; direction <= layer->directed; direction++) {
        const vec outcome = if_above(y[direction], unobserved, y[direction], zero);
        vec bounds[2] = {zero, zero};
        if (layer->family == LSM_ORDINAL)
            LSM_NAME(bracket)(layer, outcome, bounds);
        for (int q = 0; q < n_points; q++, kept += 1 + LSM_OWN) {
            const vec value = LSM_NAME(valued)(layer, outcome, bounds,
                                               eta[direction] + gamma * points[q], with_value, kept);
            log_mass[q] += if_above(y[direction], unobserved, value, zero);
        }
    }
}

LSM_INLINE LSM_TARGET void LSM_NAME(slope_valued)(const lsm_pair_layer *layer, real *sums,
                                                  const real *points, const vec *y,
                                                  const vec *share, const vec *kept, vec *slope,
                                                  const int n_points)
{
    const vec zero = splat(0), unobserved = splat((real)(LSM_UNOBSERVED / 2));
    slope[0] = slope[1] = zero;
    for (int direction = 0; direction <= layer->directed; direction++) {
        vec means[2 + LSM_OWN] = {zero, zero, zero, zero, zero}; /* the last is by gamma */
        for (int q = 0; q < n_points; q++, kept += 1 + LSM_OWN) {
            for (int by = 0; by <= LSM_OWN; by++)
                means[by] += share[q] * kept[by];
            means[1 + LSM_OWN] += share[q] * kept[0] * points[q];
        }
        for (int by = 0; by < 2 + LSM_OWN; by++)
            means[by] = if_above(y[direction], unobserved, means[by], zero);
        slope[direction] = means[0];
        add_to(sums + LSM_GAMMA * LSM_TILE, means[1 + LSM_OWN]);
        if (layer->family == LSM_ORDINAL)
            LSM_NAME(credit_thresholds)(layer, LSM_MAX(y[direction], zero), means + 1);
        else
            for (int own = 0; own < LSM_OWN; own++)
                add_to(sums + (LSM_FIRST_OWN + own) * LSM_TILE, means[1 + own]);
    }
}

/* Turn the masses into shares, and add the log of their sum to the value. Every derivative is linear
 * in the shares, so they take the pair's weight. */
LSM_INLINE LSM_TARGET void LSM_NAME(normalise)(LSM_NAME(tile) *tile, const real *points,
                                               int with_value, const int n_points)
{
    vec *mass = tile->mass, top = splat(0), total = splat(0), by_point = splat(0);
    if (tile->any_valued) {
        top = tile->log_mass[0];
        for (int q = 1; q < n_points; q++)
            top = LSM_MAX(top, tile->log_mass[q]);
        for (int q = 0; q < n_points && n_points > 1; q++)
            mass[q] *= power_of_two(
                LSM_MAX((tile->log_mass[q] - top) * (real)LSM_LOG2E, splat(-LSM_EXPONENT_LIMIT)));
    }
    for (int q = 0; q < n_points; q++) {
        total += mass[q];
        by_point += mass[q] * points[q];
    }
    const vec factor = tile->weight / total;
    for (int q = 0; q < n_points; q++)
        mass[q] *= factor;
    tile->mean_point = by_point * factor;
    if (with_value)
        tile->value = (tile->value + (top + logarithm(total))) * tile->weight;
}

/* Declare what an entry of the batch's tile t needs. */
#define LSM_READ_ENTRY                                                                  \
    const lsm_pair_layer *layer = s->layers + s->layer[entry];                          \
    vec y[2], *kept = (vec *)s->scratch + (entry - starts[0]) * n_kept;                 \
    LSM_NAME(outcomes)(s, entry, lane, y)
#define LSM_COVARIATES                                                                  \
    ((const real *)s->covariates + lane +                                               \
     (s->covariates_by_entry ? entry : first + t) * 2 * s->n_covariates * LSM_TILE)

/* One vector of each of some tiles. From distance to gradient, a tile is one long chain of
 * dependent steps. Each stage runs over all the tiles, so that the processor overlaps them. */
LSM_INLINE LSM_TARGET double LSM_NAME(visit_batch)(const lsm_pairs *s, ptrdiff_t first, int n_tiles,
                                                   int lane, int kind, const real *points,
                                                   const real *weights, const int n_points)
{
    const int with_value = kind != LSM_FORCE;
    const int n_kept = LSM_SCRATCH - 2 * (LSM_POINTS - n_points) * (1 + LSM_OWN);
    const int64_t *starts = s->entry_start + first;
    LSM_NAME(tile) tiles[LSM_BATCH], *tile;
    double total = 0;
    int t;
#define LSM_EACH_TILE for (t = 0, tile = tiles; t < n_tiles; t++, tile++)
#define LSM_EACH_ENTRY for (ptrdiff_t entry = starts[t]; entry < starts[t + 1]; entry++)

    LSM_EACH_TILE {
        tile->site = (lsm_site){s->row[first + t], s->column[first + t] + lane, lane};
        tile->distance = LSM_NAME(squared_distance)(s, tile->site, 0);
        tile->value = tile->by_distance = splat(0);
        tile->any_valued = 0;
    }
    LSM_EACH_TILE LSM_EACH_ENTRY {
        LSM_READ_ENTRY;
        vec eta[2];
        kept[0] = layer->offsets ? LSM_NAME(squared_distance)(s, tile->site, layer->offsets)
                                 : tile->distance;
        LSM_NAME(predict)(s, tile->site, layer, LSM_COVARIATES, kept[0], eta);
        if (layer->family == LSM_BERNOULLI) {
#define LSM_CALL(...) LSM_NAME(bernoulli_pair)(layer, y, eta, kept + 1, kept + 5, __VA_ARGS__)
            tile->value += LSM_BY_CASE(LSM_CALL);
#undef LSM_CALL
            continue;
        }
        for (int q = 0; q < n_points && !tile->any_valued; q++)
            tile->log_mass[q] = splat(0);
        tile->any_valued = 1;
        LSM_NAME(weigh_valued)(layer, points, y, eta, with_value || n_points > 1, tile->log_mass,
                               kept + 1, n_points);
    }
    LSM_EACH_TILE {
        vec mass[LSM_POINTS]; /* stays in registers */
        for (int q = 0; q < n_points; q++)
            mass[q] = splat(weights[q]);
        LSM_EACH_ENTRY {
            LSM_READ_ENTRY;
#define LSM_CALL(...) LSM_NAME(weigh_bernoulli)(layer, mass, kept + 1, __VA_ARGS__, n_points)
            if (layer->family == LSM_BERNOULLI)
                tile->value += LSM_BY_CASE(LSM_CALL);
#undef LSM_CALL
        }
        for (int q = 0; q < n_points; q++)
            tile->mass[q] = mass[q];
    }
    LSM_EACH_TILE {
        const ptrdiff_t place = (first + t) * LSM_TILE + lane;
        tile->weight = s->pair_weights ? load((const real *)s->pair_weights + place) : splat(1);
        LSM_NAME(normalise)(tile, points, with_value, n_points);
        if (with_value)
            total += lane_sum(tile->value);
        if (with_value && s->pair_values)
            store((real *)s->pair_values + place, tile->value);
    }
    if (kind == LSM_VALUE)
        return total;

    LSM_EACH_TILE LSM_EACH_ENTRY {
        LSM_READ_ENTRY;
        real *sums = (real *)layer->sums + lane;
        vec slope[2];
#define LSM_CALL(...) \
    LSM_NAME(slope_bernoulli)(layer, sums, points, y, tile, kept + 1, slope, __VA_ARGS__, n_points)
        if (layer->family == LSM_BERNOULLI)
            LSM_BY_CASE(LSM_CALL);
        else
            LSM_NAME(slope_valued)(layer, sums, points, y, tile->mass, kept + 1, slope, n_points);
#undef LSM_CALL
        const vec pull = LSM_NAME(pass_back)(s, tile->site, layer, LSM_COVARIATES, kept[0], slope);
        if (layer->offsets)
            LSM_NAME(pull_positions)(s, tile->site, layer->offsets, pull);
        else
            tile->by_distance += pull;
    }
    LSM_EACH_TILE
        LSM_NAME(pull_positions)(s, tile->site, 0, tile->by_distance);
    return total;
}

/* The last argument is a constant, so that the loops over points are unrolled. */
LSM_INLINE LSM_TARGET double LSM_NAME(visit_as)(const lsm_pairs *pairs, ptrdiff_t first,
                                                ptrdiff_t last, int kind, const int n_points)
{
    const lsm_pairs copy = *pairs, *s = &copy;
    real points[LSM_POINTS], weights[LSM_POINTS];
    double total = 0;
    for (int q = 0; q < n_points; q++) {
        points[q] = (real)s->points[q];
        weights[q] = (real)s->weights[q];
    }
    for (int count; first < last; first += count) {
        for (count = 1; count < LSM_BATCH && first + count < last; count++)
            if (s->entry_start[first + count] - s->entry_start[first] >= LSM_BATCH)
                break;
        LSM_EACH_VECTOR(lane)
            total += LSM_NAME(visit_batch)(s, first, count, lane, kind, points, weights, n_points);
    }
    return total;
}

static LSM_TARGET double LSM_NAME(visit)(const lsm_pairs *pairs, ptrdiff_t first, ptrdiff_t last,
                                         int kind)
{
    return pairs->n_points == 1 ? LSM_NAME(visit_as)(pairs, first, last, kind, 1)
                                : LSM_NAME(visit_as)(pairs, first, last, kind, LSM_POINTS);
}

static const lsm_pair_loops LSM_NAME(loops) = {LSM_NAME(visit)};
