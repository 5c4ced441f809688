/* The loop of boxes.h. */

LSM_INLINE LSM_TARGET vec LSM_NAME(rate)(const lsm_rates *rates, vec squared_distance)
{
    vec rate = splat(rates->flat);
    for (int term = 0; term < 2; term++) /* in this order, NaN counts as far away */
        rate += (real)rates->height[term] *
                power_of_two(LSM_MAX(squared_distance * (real)-rates->slope[term], splat(-60)));
    return rate;
}

static LSM_TARGET void LSM_NAME(expect)(const void *boxes, const void *point, int n_axes,
                                        const lsm_rates *rates, float activity, int single_nodes,
                                        void *out)
{
    LSM_EACH_VECTOR(lane) {
        const real *box = (const real *)boxes + lane;
        const vec units = (real)activity * load(box);
        vec nearest = splat(0), middle = splat(0);
        for (int axis = 0; axis < n_axes; axis++, box += 2 * LSM_TILE) {
            vec gap = ((const real *)point)[axis] - load(box + LSM_TILE);
            middle += gap * gap;
            gap = LSM_MAX(LSM_MAX(gap, -gap) - load(box + 2 * LSM_TILE), splat(0));
            nearest += gap * gap;
        }
        const vec expected = units * LSM_NAME(rate)(rates, nearest);
        if (single_nodes) {
            store((real *)out + lane, LSM_MIN(expected, splat(1)));
        } else {
            store((real *)out + lane, expected);
            store((real *)out + LSM_TILE + lane, expected - units * LSM_NAME(rate)(rates, middle));
        }
    }
}

static const lsm_box_loops LSM_NAME(loops) = {LSM_NAME(expect)};
