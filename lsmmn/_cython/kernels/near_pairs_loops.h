/* The loops of near_pairs.h. */

/* 2^x within 6%, which is enough for a rate (Schraudolph, 1999). The sum has x + bias in the top
 * bits of its mantissa, and the shift moves those into the exponent. NaN counts as far away. */
LSM_INLINE LSM_TARGET vec LSM_NAME(rough_power_of_two)(vec x)
{
    const int shift = 8 * sizeof(real) - LSM_MANTISSA;
    const vec sum = LSM_MAX(x, splat(-60)) + (real)((1 << shift) + LSM_BIAS);
    bits pattern;
    memcpy(&pattern, &sum, sizeof pattern);
    pattern <<= shift;
    return load(&pattern);
}

/* Between two cells, their total variance flattens each term, and lifts the floor towards that of
 * their most distant nodes. Two nodes have none. */
LSM_INLINE LSM_TARGET vec LSM_NAME(rate)(const lsm_rates *rates, vec distance, const vec *variance)
{
    const vec reach = (real)rates->rise * (variance ? distance + 4 * *variance : distance);
    vec rate = (real)rates->flat * LSM_NAME(rough_power_of_two)(LSM_MIN(reach, splat(16)));
    for (int term = 0; term < 2; term++) {
        const real slope = rates->slope[term];
        const vec blurred = variance ? distance / (1 + (real)0.4 * slope * *variance) : distance;
        rate += (real)rates->height[term] * LSM_NAME(rough_power_of_two)(-slope * blurred);
    }
    return rate;
}

static LSM_TARGET void LSM_NAME(weigh_cells)(const lsm_draw *s, const lsm_rates *rates,
                                             ptrdiff_t own, ptrdiff_t first, ptrdiff_t last)
{
    const real *activity = s->cells, *variances = activity + s->stride;
    for (ptrdiff_t cell = first; cell < last; cell += LSM_LANES) {
        vec distance = splat(0);
        for (int axis = 0; axis < s->n_axes; axis++) {
            const real *centres = activity + (2 + axis) * s->stride;
            const vec gap = centres[own] - load(centres + cell);
            distance += gap * gap;
        }
        const vec variance = variances[own] + load(variances + cell);
        const vec rate =
            activity[own] * load(activity + cell) * LSM_NAME(rate)(rates, distance, &variance);
        store((real *)s->cell_chances + cell, LSM_MIN(rate, splat(1)));
    }
}

/* Each lane is a row, with a systematic draw of its own. */
static LSM_TARGET void LSM_NAME(thin)(const lsm_draw *draw, const lsm_rates *given, ptrdiff_t own,
                                      ptrdiff_t n_opened, float start)
{
    static const real stagger[LSM_TILE] = {0, 0.5, 0.25, 0.75, 0.125, 0.625, 0.375, 0.875};
    const lsm_draw s = *draw;
    const lsm_rates rates = *given;
    const ptrdiff_t size = (1 + s.n_axes) * LSM_TILE;
    const vec zero = splat(0), one = splat(1);
    LSM_EACH_VECTOR(lane) {
        const real *rows = (const real *)s.tiles + own * size + lane;
        vec passed = (real)start + load(stagger + lane);
        passed -= if_above(passed, one, one, zero);
        for (ptrdiff_t index = 0; index < n_opened; index++) {
            const real *columns = (const real *)s.tiles + s.opened[index] * size;
            const vec activity = load(rows) * (real)(1 / s.tile_chances[index]);
            real *chances = (real *)s.pair_chances + index * LSM_TILE * LSM_TILE + lane;
            vec distances[LSM_TILE], kept = zero;
            for (int column = 0; column < LSM_TILE; column++)
                distances[column] = zero;
            for (ptrdiff_t line = LSM_TILE; line < size; line += LSM_TILE)
                for (int column = 0; column < LSM_TILE; column++) {
                    const vec gap = load(rows + line) - columns[line + column];
                    distances[column] += gap * gap;
                }
            for (int column = 0; column < LSM_TILE; column++) {
                const vec rate = LSM_NAME(rate)(&rates, distances[column], NULL);
                const vec chance = LSM_MIN(activity * columns[column] * rate, one);
                store(chances + column * LSM_TILE, chance);
                passed += chance;
                const vec hit = if_above(passed, one, one, zero);
                passed -= hit;
                kept += hit * (real)(1 << column);
            }
            store((real *)s.kept + index * LSM_TILE + lane, kept);
        }
    }
}

static const lsm_draw_loops LSM_NAME(loops) = {LSM_NAME(weigh_cells), LSM_NAME(thin)};
