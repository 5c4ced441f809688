/* The loops of pointwise.h, included once for each instruction set and precision. */

#include "logistic.h"

/* Load the last few numbers of an array, and fill the other lanes. */
LSM_INLINE LSM_TARGET vec LSM_NAME(load_rest)(const real *x, ptrdiff_t count, real filler)
{
    real lanes[LSM_LANES];
    for (int lane = 0; lane < LSM_LANES; lane++)
        lanes[lane] = lane < count ? x[lane] : filler;
    return load(lanes);
}

/* The size of eta and its sign go separately, so that infinities and NaN come through. */
LSM_INLINE LSM_TARGET vec LSM_NAME(log_chance)(vec eta)
{
    const vec zero = splat(0), size = LSM_MIN(LSM_MAX(eta, -eta), splat(LSM_EXPONENT_LIMIT));
    vec slope;
    return if_above(eta, zero, zero, eta) + LSM_NAME(logistic)(size, splat(1), zero, 1, &slope);
}

static LSM_TARGET void LSM_NAME(log_logistic)(const void *from, ptrdiff_t size, void *to)
{
    const real *eta = from;
    real *out = to, rest[LSM_LANES];
    ptrdiff_t done = 0;
    for (; done + LSM_LANES <= size; done += LSM_LANES)
        store(out + done, LSM_NAME(log_chance)(load(eta + done)));
    store(rest, LSM_NAME(log_chance)(LSM_NAME(load_rest)(eta + done, size - done, 0)));
    for (int lane = 0; done + lane < size; lane++)
        out[done + lane] = rest[lane];
}

static LSM_TARGET double LSM_NAME(sum_exp)(const void *from, ptrdiff_t size, double sign,
                                           double shift)
{
    const real *x = from, factor = (real)(sign * LSM_LOG2E);
    vec total = splat(0);
    double rest = 0;
    ptrdiff_t done = 0;
    for (; done + LSM_LANES <= size; done += LSM_LANES)
        total += power_of_two(
            LSM_MAX((load(x + done) - (real)shift) * factor, splat(-LSM_EXPONENT_LIMIT)));
    for (; done < size; done++)
        rest += exp(sign * (x[done] - shift));
    return lane_sum(total) + rest;
}

/* Sums are taken around the first value, which keeps the variance of large values exact. */
static LSM_TARGET void LSM_NAME(describe)(const void *from, ptrdiff_t size, double *out)
{
    const real *x = from;
    real lanes[LSM_LANES];
    vec top = splat(x[0]), sum = splat(0), squares = splat(0);
    for (ptrdiff_t done = 0; done < size; done += LSM_LANES) {
        const vec values = done + LSM_LANES <= size
                               ? load(x + done)
                               : LSM_NAME(load_rest)(x + done, size - done, x[0]);
        top = LSM_MAX(top, values);
        sum += values - x[0];
        squares += (values - x[0]) * (values - x[0]);
    }
    store(lanes, top);
    out[0] = lanes[0];
    for (int lane = 1; lane < LSM_LANES; lane++)
        out[0] = lanes[lane] > out[0] ? lanes[lane] : out[0];
    const double mean = lane_sum(sum) / size;
    out[1] = lane_sum(squares) / size - mean * mean;
}

static const lsm_pointwise_loops LSM_NAME(loops) = {LSM_NAME(log_logistic), LSM_NAME(sum_exp),
                                                    LSM_NAME(describe)};
