/* The three inner loops of the binomial kernel. */

/* Fill in what all layers share: squared distances and the covariate term. */
static LSM_TARGET void LSM_NAME(measure)(const lsm_panel *panel)
{
    const lsm_panel b = *panel;
    const real *coef = b.covariate_coef;
    for (int t = 0; t < b.n_tiles; t++) {
        LSM_EACH_VECTOR(lane) {
            const int cell = t * LSM_TILE + lane;
            const real *z = b.z;
            const real *x = (const real *)b.covariates + t * b.n_covariates * LSM_TILE + lane;
            vec distance = splat(0), offset = splat(0);
            for (int axis = 0; axis < b.n_components; axis++, z += b.stride) {
                vec gap = z[b.row[t]] - load(z + b.column[t] + lane);
                distance += gap * gap;
            }
            for (int f = 0; f < b.n_covariates; f++)
                offset += coef[f] * load(x + f * LSM_TILE);
            store((real *)b.distance + cell, distance);
            store((real *)b.offset + cell, offset);
            store((real *)b.slope + cell, splat(0));
            store((real *)b.total + cell, splat(0));
        }
    }
}

/* One layer's tiles. The last three arguments are constants, so no branch survives inlining. */
LSM_INLINE LSM_TARGET void LSM_NAME(weigh_as)(const lsm_panel *panel, const lsm_layer *layer,
                                              const int kind, const int effects,
                                              const int covariates)
{
    const lsm_panel b = *panel;
    const lsm_layer l = *layer;
    const int with_value = kind != LSM_FORCE && kind != LSM_CURVATURE;
    const real alpha = (real)l.alpha, beta = (real)l.beta, log2e = (real)LSM_LOG2E;
    const real slope_factor = kind == LSM_CURVATURE ? beta * beta : beta;
    const vec zero = splat(0), one = splat(1), limit = splat(LSM_EXPONENT_LIMIT);
    vec weights = zero, weighted_distance = zero, extra = zero;
    real etas[LSM_PANEL * LSM_TILE], all_odds[LSM_PANEL * LSM_TILE];

    /* Each term lies between 1 and 4, so a lane holds the product of 32. */
    const int run = with_value ? 32 : l.n_tiles;
    for (int first = 0; first < l.n_tiles; first += run) {
        const int last = first + run < l.n_tiles ? first + run : l.n_tiles;
        real products[LSM_TILE] = {1, 1, 1, 1, 1, 1, 1, 1};
        vec linear = zero;
        /* Two short loops overlap better in the processor than one long chain of steps. */
        for (int s = first; s < last; s++) {
            const int t = l.tile[s];
            LSM_EACH_VECTOR(lane) {
                const int cell = t * LSM_TILE + lane;
                vec eta = alpha - beta * load((real *)b.distance + cell);
                if (covariates)
                    eta -= load((real *)b.offset + cell);
                if (effects)
                    eta += ((const real *)l.row_effect)[b.row[t]] +
                           load((const real *)l.column_effect + b.column[t] + lane);
                vec power = LSM_MIN(eta * -log2e, limit);
                if (with_value) {
                    store(etas + s * LSM_TILE + lane, eta);
                    power = LSM_MIN(eta, -eta) * log2e;
                }
                store(all_odds + s * LSM_TILE + lane, power_of_two(LSM_MAX(power, -limit)));
            }
        }
        for (int s = first; s < last; s++) {
            const int t = l.tile[s];
            LSM_EACH_VECTOR(lane) {
                const int cell = t * LSM_TILE + lane;
                const vec trials = load_counts(l.counts + 2 * s * LSM_TILE + lane);
                const vec edges = load_counts(l.counts + (2 * s + 1) * LSM_TILE + lane);
                const vec distance = load((real *)b.distance + cell);
                const vec odds = load(all_odds + s * LSM_TILE + lane);
                vec chance, weight;
                if (with_value) {
                    const vec eta = load(etas + s * LSM_TILE + lane);
                    vec term = one + odds * (trials + odds * LSM_MAX(trials - one, zero));
                    store(products + lane, load(products + lane) * term);
                    linear += edges * eta - trials * LSM_MAX(eta, zero);
                    if (kind == LSM_VALUE)
                        continue;
                    chance = kind == LSM_MISFIT ? if_above(eta, zero, one, zero)
                                                : if_above(eta, zero, one, odds) / (one + odds);
                } else {
                    chance = one / (one + odds);
                }

                if (kind == LSM_CURVATURE) {
                    weight = trials * chance * (one - chance);
                    extra += weight * distance * distance;
                } else {
                    weight = edges - trials * chance;
                }
                if (kind == LSM_MISFIT)
                    extra += edges + chance * (trials - edges - edges);
                weights += weight;
                weighted_distance += weight * distance;
                add_to((real *)b.slope + cell, slope_factor * weight);
                if (covariates)
                    add_to((real *)b.total + cell, weight);
                if (effects && kind != LSM_MISFIT) {
                    add_to((real *)l.row_sum + (ptrdiff_t)b.row[t] * LSM_TILE + lane, weight);
                    add_to((real *)l.column_sum + b.column[t] + lane, weight);
                }
            }
        }
        if (with_value) {
            double half[LSM_TILE / 2];
            for (int lane = 0; lane < LSM_TILE / 2; lane++)
                half[lane] = (double)products[lane] * products[lane + LSM_TILE / 2];
            lsm_add_value(l.sums, lane_sum(linear), (half[0] * half[2]) * (half[1] * half[3]));
        }
    }
    if (kind != LSM_VALUE) {
        l.sums->weight += lane_sum(weights);
        l.sums->weighted_distance += lane_sum(weighted_distance);
    }
    if (kind == LSM_CURVATURE || kind == LSM_MISFIT)
        l.sums->extra += lane_sum(extra);
}

#define LSM_WEIGH_CASE(kind)                                \
    case kind:                                              \
        if (layer->row_effect)                              \
            LSM_NAME(weigh_as)(panel, layer, kind, 1, 1);   \
        else if (panel->n_covariates)                       \
            LSM_NAME(weigh_as)(panel, layer, kind, 0, 1);   \
        else                                                \
            LSM_NAME(weigh_as)(panel, layer, kind, 0, 0);   \
        break;

static LSM_TARGET void LSM_NAME(weigh)(const lsm_panel *panel, const lsm_layer *layer, int kind)
{
    switch (kind) {
        LSM_WEIGH_CASE(LSM_VALUE)
        LSM_WEIGH_CASE(LSM_FORCE)
        LSM_WEIGH_CASE(LSM_GRADIENT)
        LSM_WEIGH_CASE(LSM_CURVATURE)
        LSM_WEIGH_CASE(LSM_MISFIT)
    }
}

/* Pass the layers' weights on: slope * (z_row - z_column) to both nodes, total * x to each
 * covariate. */
static LSM_TARGET void LSM_NAME(spread)(const lsm_panel *panel, int kind)
{
    const lsm_panel b = *panel;
    const int squared = kind == LSM_CURVATURE;
    for (int axis = 0; axis < b.n_components; axis++) {
        const real *z = (const real *)b.z + axis * b.stride;
        real *row_z = (real *)b.row_z + axis * b.stride * LSM_TILE;
        real *column_z = (real *)b.column_z + axis * b.stride;
        for (int t = 0; t < b.n_tiles; t++) {
            const ptrdiff_t row = b.row[t], column = b.column[t];
            LSM_EACH_VECTOR(lane) {
                vec gap = z[row] - load(z + column + lane);
                vec pull = load((real *)b.slope + t * LSM_TILE + lane) *
                           (squared ? gap * gap : gap);
                add_to(row_z + row * LSM_TILE + lane, pull);
                add_to(column_z + column + lane, pull);
            }
        }
    }
    for (int f = 0; f < b.n_covariates; f++) {
        vec sum = splat(0);
        for (int t = 0; t < b.n_tiles; t++) {
            LSM_EACH_VECTOR(lane) {
                vec x = load((const real *)b.covariates + (t * b.n_covariates + f) * LSM_TILE +
                             lane);
                sum += load((real *)b.total + t * LSM_TILE + lane) * (squared ? x * x : x);
            }
        }
        b.covariate_sum[f] += lane_sum(sum);
    }
}

static const lsm_loops LSM_NAME(loops) = {LSM_NAME(measure), LSM_NAME(weigh), LSM_NAME(spread)};
