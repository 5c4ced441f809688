/* The loop of the pairwise kernel. For each pair it takes the log of sum_q weight_q prod_k
 * P(dyads of layer k | u_q), and the gradient as a mean over u given the pair's outcomes.
 *
 * Bernoulli layers multiply into `mass`, which needs no exponential at each point. The other
 * families add to `log_mass`.
 */

#include "families.h"
#include "terms.h"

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

/* The sum of a pair's weights at one point. An undirected layer has only the first two. */
LSM_INLINE LSM_TARGET vec LSM_NAME(tilted)(const vec *weights, real tilt, const int directed)
{
    return weights[0] + tilt * (directed ? weights[1] + weights[2] + tilt * weights[3] : weights[1]);
}

/* `kept` holds the four weights of all outcomes and of the agreeing ones. After them it gets the
 * inverses of the two sums at each point. */
LSM_INLINE LSM_TARGET vec LSM_NAME(weigh_bernoulli)(const lsm_pair_layer *layer, vec *mass,
                                                    vec *kept, const int directed,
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
        kept[8 + 2 * q] = tilt * inverse;
        kept[9 + 2 * q] = tilt / part;
    }
    return (real)LSM_LN2 * LSM_NAME(rescale)(mass, n_points);
}

/* Each derivative is the mean of a statistic over the agreeing outcomes, less that over all. */
LSM_INLINE LSM_TARGET void LSM_NAME(slope_bernoulli)(const lsm_pair_layer *layer, real *sums,
                                                     const real *points, const vec *share,
                                                     const vec *kept, vec *slope,
                                                     const int directed, const int n_points)
{
    const real *tilt = (const real *)layer->derived + LSM_TILT;
    vec by_rho = splat(0), by_gamma = splat(0);
    slope[0] = slope[1] = splat(0);
    for (int agreeing = 0; agreeing < 2; agreeing++) {
        const vec *weights = kept + 4 * agreeing;
        const real sign = agreeing ? 1 : -1;
        vec once = splat(0), twice = splat(0), once_u = splat(0), twice_u = splat(0);
        for (int q = 0; q < n_points; q++) {
            const vec single = share[q] * kept[8 + 2 * q + agreeing];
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
        add_to(sums + LSM_RHO * LSM_TILE, by_rho);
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

/* Turn the masses into each point's share, and return the log of their sum. */
LSM_INLINE LSM_TARGET vec LSM_NAME(normalise)(vec *mass, const vec *log_mass, int any_valued,
                                              int with_value, const int n_points)
{
    vec top = log_mass[0], total = splat(0);
    for (int q = 1; q < n_points; q++)
        top = LSM_MAX(top, log_mass[q]);
    for (int q = 0; q < n_points; q++) {
        if (any_valued && n_points > 1)
            mass[q] *= power_of_two(
                LSM_MAX((log_mass[q] - top) * (real)LSM_LOG2E, splat(-LSM_EXPONENT_LIMIT)));
        total += mass[q];
    }
    const vec inverse = 1 / total;
    for (int q = 0; q < n_points; q++)
        mass[q] *= inverse;
    return with_value ? top + logarithm(total) : splat(0);
}

/* The last argument is a constant, so that the loops over points are unrolled. */
LSM_INLINE LSM_TARGET double LSM_NAME(visit_as)(const lsm_pairs *pairs, ptrdiff_t first,
                                                ptrdiff_t last, int kind, const int n_points)
{
    const lsm_pairs copy = *pairs, *s = &copy;
    const int with_value = kind != LSM_FORCE;
    const int n_kept = LSM_SCRATCH - 2 * (LSM_POINTS - n_points) * (1 + LSM_OWN);
    const ptrdiff_t x_size = 2 * s->n_covariates * LSM_TILE;
    real points[LSM_POINTS], weights[LSM_POINTS];
    double total = 0;
    for (int q = 0; q < n_points; q++) {
        points[q] = (real)s->points[q];
        weights[q] = (real)s->weights[q];
    }

    for (ptrdiff_t tile = first; tile < last; tile++) {
        const ptrdiff_t start = s->entry_start[tile], stop = s->entry_start[tile + 1];
        LSM_EACH_VECTOR(lane) {
            const lsm_site site = {s->row[tile], s->column[tile] + lane, lane};
            const real *covariates = (const real *)s->covariates + lane;
            const vec shared_distance = LSM_NAME(squared_distance)(s, site, 0);
            vec log_mass[LSM_POINTS], y[2], eta[2], slope[2];
            vec value = splat(0), by_distance = splat(0), *kept = s->scratch;
            int any_valued = 0;
            for (int q = 0; q < n_points; q++)
                log_mass[q] = splat(0);

            for (ptrdiff_t entry = start; entry < stop; entry++, kept += n_kept) {
                const lsm_pair_layer *layer = s->layers + s->layer[entry];
                const real *x = covariates + (s->covariates_by_entry ? entry : tile) * x_size;
                kept[0] = layer->offsets ? LSM_NAME(squared_distance)(s, site, layer->offsets)
                                         : shared_distance;
                LSM_NAME(predict)(s, site, layer, x, kept[0], eta);
                LSM_NAME(outcomes)(s, entry, lane, y);
                if (layer->family != LSM_BERNOULLI) {
                    LSM_NAME(weigh_valued)(layer, points, y, eta, with_value || n_points > 1,
                                           log_mass, kept + 1, n_points);
                    any_valued = 1;
                } else if (layer->directed) {
                    value += LSM_NAME(bernoulli_pair)(layer, y, eta, kept + 1, kept + 5, 1);
                } else {
                    value += LSM_NAME(bernoulli_pair)(layer, y, eta, kept + 1, kept + 5, 0);
                }
            }
            /* In a loop of their own, the masses stay in registers and do not hold up the above. */
            vec mass[LSM_POINTS];
            for (int q = 0; q < n_points; q++)
                mass[q] = splat(weights[q]);
            kept = s->scratch;
            for (ptrdiff_t entry = start; entry < stop; entry++, kept += n_kept) {
                const lsm_pair_layer *layer = s->layers + s->layer[entry];
                if (layer->family == LSM_BERNOULLI)
                    value += layer->directed
                                 ? LSM_NAME(weigh_bernoulli)(layer, mass, kept + 1, 1, n_points)
                                 : LSM_NAME(weigh_bernoulli)(layer, mass, kept + 1, 0, n_points);
            }
            value += LSM_NAME(normalise)(mass, log_mass, any_valued, with_value, n_points);
            if (s->pair_weights) { /* every derivative is linear in the shares */
                const vec weight = load((const real *)s->pair_weights + tile * LSM_TILE + lane);
                value *= weight;
                for (int q = 0; q < n_points; q++)
                    mass[q] *= weight;
            }
            if (with_value)
                total += lane_sum(value);
            if (with_value && s->pair_values)
                store((real *)s->pair_values + tile * LSM_TILE + lane, value);
            if (kind == LSM_VALUE)
                continue;

            kept = s->scratch;
            for (ptrdiff_t entry = start; entry < stop; entry++, kept += n_kept) {
                const lsm_pair_layer *layer = s->layers + s->layer[entry];
                const real *x = covariates + (s->covariates_by_entry ? entry : tile) * x_size;
                real *sums = (real *)layer->sums + lane;
                if (layer->family != LSM_BERNOULLI) {
                    LSM_NAME(outcomes)(s, entry, lane, y);
                    LSM_NAME(slope_valued)(layer, sums, points, y, mass, kept + 1, slope, n_points);
                } else if (layer->directed) {
                    LSM_NAME(slope_bernoulli)(layer, sums, points, mass, kept + 1, slope, 1,
                                              n_points);
                } else {
                    LSM_NAME(slope_bernoulli)(layer, sums, points, mass, kept + 1, slope, 0,
                                              n_points);
                }
                const vec pull = LSM_NAME(pass_back)(s, site, layer, x, kept[0], slope);
                if (layer->offsets)
                    LSM_NAME(pull_positions)(s, site, layer->offsets, pull);
                else
                    by_distance += pull;
            }
            LSM_NAME(pull_positions)(s, site, 0, by_distance);
        }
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
