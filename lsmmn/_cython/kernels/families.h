/* The compiled families. lsmmn/_model/families.py has their NumPy twins, and says how each packs
 * its outcomes. Parts of a log-probability that depend on no node are added in pairwise.pyx. */

#include "logistic.h"

/* The log-density of a normal residual whose log sd is own[0], and its derivative by the mean. */
LSM_INLINE LSM_TARGET vec LSM_NAME(gaussian)(const lsm_pair_layer *layer, vec residual, vec *slope,
                                             vec *by_log_sd)
{
    const real inverse_sd = ((const real *)layer->derived)[LSM_EXP_OWN];
    const vec standard = residual * inverse_sd;
    *slope = standard * inverse_sd;
    *by_log_sd = standard * standard - 1;
    return (real)-0.5 * standard * standard - ((const real *)layer->coefficients)[LSM_FIRST_OWN];
}

/* The thresholds below and above the level of each lane. */
LSM_INLINE LSM_TARGET void LSM_NAME(bracket)(const lsm_pair_layer *layer, vec level, vec *bounds)
{
    const real *thresholds = (const real *)layer->derived + LSM_FIRST_THRESHOLD;
    real levels[LSM_LANES], below[LSM_LANES], above[LSM_LANES];
    store(levels, level);
    for (int lane = 0; lane < LSM_LANES; lane++) {
        below[lane] = thresholds[(int)levels[lane]];
        above[lane] = thresholds[(int)levels[lane] + 1];
    }
    bounds[0] = load(below);
    bounds[1] = load(above);
}

LSM_INLINE LSM_TARGET void LSM_NAME(credit_thresholds)(const lsm_pair_layer *layer, vec level,
                                                       const vec *by_bounds)
{
    real levels[LSM_LANES], below[LSM_LANES], above[LSM_LANES];
    store(levels, level);
    store(below, by_bounds[0]);
    store(above, by_bounds[1]);
    for (int lane = 0; lane < LSM_LANES; lane++) {
        layer->threshold_sums[(int)levels[lane]] += below[lane];
        layer->threshold_sums[(int)levels[lane] + 1] += above[lane];
    }
}

/* One dyad of any family but Bernoulli. Return its log-probability, and write the derivatives by
 * eta and then by the family's own parameters or by the bounds. */
LSM_INLINE LSM_TARGET vec LSM_NAME(valued)(const lsm_pair_layer *layer, vec y, const vec *bounds,
                                           vec eta, int with_value, vec *slopes)
{
    const real *own = (const real *)layer->coefficients + LSM_FIRST_OWN;
    const vec zero = splat(0), one = splat(1), limit = splat(LSM_EXPONENT_LIMIT);
    vec value;
    slopes[1] = slopes[2] = slopes[3] = zero;
    switch (layer->family) {
    case LSM_POISSON: {
        const vec mean = power_of_two(LSM_MAX(LSM_MIN(eta * (real)LSM_LOG2E, limit), -limit));
        slopes[0] = y - mean;
        return y * eta - mean;
    }
    case LSM_NEGATIVE_BINOMIAL: { /* own[0] is the log of the dispersion, which is 1 / size */
        const real size = ((const real *)layer->derived)[LSM_EXP_OWN];
        const vec log_failure = LSM_NAME(logistic)(eta + own[0], zero, one, 1, slopes);
        value = LSM_NAME(logistic)(eta + own[0], y, splat(size), 1, slopes);
        slopes[1] = slopes[0] - size * log_failure;
        return value;
    }
    case LSM_ORDINAL: /* a success at the threshold below and a failure at the one above */
        value = LSM_NAME(logistic)(eta - bounds[0], one, zero, with_value, slopes + 1) +
                LSM_NAME(logistic)(eta - bounds[1], zero, one, with_value, slopes + 2);
        slopes[0] = slopes[1] + slopes[2];
        slopes[1] = -slopes[1];
        slopes[2] = -slopes[2];
        return value;
    case LSM_LOGNORMAL: { /* own[1] and own[2] are a and b; y is the log, or endless for no edge */
        const vec edge = if_above(y, splat(-LSM_ENDLESS), one, zero);
        vec by_mean;
        value = LSM_NAME(logistic)(eta, edge, one - edge, with_value, slopes) +
                edge * LSM_NAME(gaussian)(layer, edge * (y - own[1] - own[2] * eta), &by_mean,
                                          slopes + 1);
        slopes[0] += own[2] * by_mean;
        slopes[1] *= edge;
        slopes[2] = by_mean;
        slopes[3] = by_mean * eta;
        return value;
    }
    default:
        return LSM_NAME(gaussian)(layer, y - eta, slopes, slopes + 1);
    }
}

/* Two Bernoulli dyads of a pair, with reciprocity. Write the weights of no edge, of an edge out,
 * of an edge in, and of both. */
LSM_INLINE LSM_TARGET void LSM_NAME(outcome_weights)(const vec *out, const vec *in, real exp_rho,
                                                     vec *sums)
{
    sums[0] = out[0] * in[0];
    sums[1] = out[1] * in[0];
    sums[2] = out[0] * in[1];
    sums[3] = out[1] * in[1] * exp_rho;
}

/* Write those weights for all outcomes, and then for the outcomes that agree with what was seen.
 * The probability is the ratio of the second sum to the first, times the exponential of what this
 * returns. `halves` allows for pairs that are seen in one direction alone. Without them one outcome
 * agrees, whose weight counts as 1 and is not written, and an unseen y becomes a certain 0. */
LSM_INLINE LSM_TARGET vec LSM_NAME(bernoulli_pair)(const lsm_pair_layer *layer, vec *y,
                                                   const vec *eta, vec (*weights)[4], const int halves)
{
    const vec zero = splat(0), one = splat(1), unobserved = splat((real)-0.5);
    const real exp_rho = ((const real *)layer->derived)[LSM_EXP_RHO];
    vec any[2][2], seen[2][2], value = zero;
    for (int direction = 0; direction < 2; direction++) {
        vec outcome = y[direction], log_odds = eta[direction];
        if (!halves) {
            log_odds = if_above(outcome, unobserved, log_odds, splat((real)LSM_UNOBSERVED));
            y[direction] = outcome = LSM_MAX(outcome, zero);
        }
        LSM_NAME(odds)(log_odds, any[direction]);
        const vec linear = outcome * log_odds - LSM_MAX(log_odds, zero);
        seen[direction][0] = if_above(outcome, unobserved, one - outcome, any[direction][0]);
        seen[direction][1] = if_above(outcome, unobserved, outcome, any[direction][1]);
        value += halves ? if_above(outcome, unobserved, linear, zero) : linear;
    }
    LSM_NAME(outcome_weights)(any[0], any[1], exp_rho, weights[0]);
    if (!halves)
        return value + ((const real *)layer->coefficients)[LSM_RHO] * y[0] * y[1];
    LSM_NAME(outcome_weights)(seen[0], seen[1], exp_rho, weights[1]);
    return value;
}

/* Return the log of that probability, and write the derivatives by each eta and by rho. */
LSM_INLINE LSM_TARGET vec LSM_NAME(bernoulli)(const lsm_pair_layer *layer, vec *y, const vec *eta,
                                              vec *slopes)
{
    vec weights[2][4];
    const vec value = LSM_NAME(bernoulli_pair)(layer, y, eta, weights, 1);
    const vec *all = weights[0], *agreeing = weights[1];
    const vec of_all = 1 / (all[0] + all[1] + all[2] + all[3]);
    const vec sum = agreeing[0] + agreeing[1] + agreeing[2] + agreeing[3], of_agreeing = 1 / sum;
    slopes[2] = agreeing[3] * of_agreeing - all[3] * of_all;
    for (int direction = 0; direction < 2; direction++)
        slopes[direction] =
            agreeing[1 + direction] * of_agreeing - all[1 + direction] * of_all + slopes[2];
    return value + logarithm(sum * of_all);
}
