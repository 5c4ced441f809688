/* The logistic distribution, included once for each instruction set and precision. */

/* The weights of no edge and of an edge, in the ratio 1 to exp(eta). The larger is 1. */
LSM_INLINE LSM_TARGET void LSM_NAME(odds)(vec eta, vec *weights)
{
    const vec zero = splat(0), one = splat(1);
    const vec lesser =
        power_of_two(LSM_MAX(LSM_MIN(eta, -eta) * (real)LSM_LOG2E, splat(-LSM_EXPONENT_LIMIT)));
    weights[0] = if_above(eta, zero, lesser, one);
    weights[1] = if_above(eta, zero, one, lesser);
}

/* The log-probability of some successes and failures at the log-odds eta, and its derivative.
 * The families with values are built from it. */
LSM_INLINE LSM_TARGET vec LSM_NAME(logistic)(vec eta, vec successes, vec failures, int with_value,
                                             vec *slope)
{
    vec weights[2];
    LSM_NAME(odds)(eta, weights);
    *slope = (successes * weights[0] - failures * weights[1]) / (weights[0] + weights[1]);
    if (!with_value)
        return splat(0);
    return successes * LSM_MIN(eta, splat(0)) - failures * LSM_MAX(eta, splat(0)) -
           (successes + failures) * log_one_plus(weights[0] * weights[1]);
}
