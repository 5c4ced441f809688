/* The compiled terms: each one's part of eta, and then its gradient. lsmmn/_model/terms.py has
 * their NumPy twins. */

/* Where one vector of pairs stands. */
#ifndef LSM_SITE
#define LSM_SITE
typedef struct {
    ptrdiff_t row, column, lane;
} lsm_site;
#endif

LSM_INLINE LSM_TARGET vec LSM_NAME(of_row)(const lsm_pairs *s, lsm_site site, ptrdiff_t line)
{
    return splat(((const real *)s->lines)[line * s->stride + site.row]);
}

LSM_INLINE LSM_TARGET vec LSM_NAME(of_column)(const lsm_pairs *s, lsm_site site, ptrdiff_t line)
{
    return load((const real *)s->lines + line * s->stride + site.column);
}

LSM_INLINE LSM_TARGET void LSM_NAME(credit)(const lsm_pairs *s, lsm_site site, ptrdiff_t line,
                                            vec to_row, vec to_column)
{
    add_to((real *)s->row_sums + (line * s->stride + site.row) * LSM_TILE + site.lane, to_row);
    add_to((real *)s->column_sums + line * s->stride + site.column, to_column);
}

/* Row less column on one axis, with a layer's offsets if it has any. */
LSM_INLINE LSM_TARGET vec LSM_NAME(gap)(const lsm_pairs *s, lsm_site site, ptrdiff_t offsets,
                                        int axis)
{
    vec gap = LSM_NAME(of_row)(s, site, axis) - LSM_NAME(of_column)(s, site, axis);
    if (offsets)
        gap += LSM_NAME(of_row)(s, site, offsets + axis) -
               LSM_NAME(of_column)(s, site, offsets + axis);
    return gap;
}

LSM_INLINE LSM_TARGET vec LSM_NAME(squared_distance)(const lsm_pairs *s, lsm_site site,
                                                     ptrdiff_t offsets)
{
    vec total = splat(0);
    for (int axis = 0; axis < s->n_components; axis++) {
        const vec gap = LSM_NAME(gap)(s, site, offsets, axis);
        total += gap * gap;
    }
    return total;
}

/* Pass on a derivative by the squared distance. */
LSM_INLINE LSM_TARGET void LSM_NAME(pull_positions)(const lsm_pairs *s, lsm_site site,
                                                    ptrdiff_t offsets, vec slope)
{
    for (int axis = 0; axis < s->n_components; axis++) {
        const vec pull = 2 * slope * LSM_NAME(gap)(s, site, offsets, axis);
        LSM_NAME(credit)(s, site, axis, pull, -pull);
        if (offsets)
            LSM_NAME(credit)(s, site, offsets + axis, pull, -pull);
    }
}

/* Covariate f in direction 0. An undirected layer takes the mean of the two directions. */
LSM_INLINE LSM_TARGET vec LSM_NAME(outward)(const real *x, int f, int directed)
{
    x += 2 * f * LSM_TILE;
    return directed ? load(x) : (load(x) + load(x + LSM_TILE)) * (real)0.5;
}

/* Write eta in both directions. */
LSM_INLINE LSM_TARGET void LSM_NAME(predict)(const lsm_pairs *s, lsm_site site,
                                             const lsm_pair_layer *layer, const real *x,
                                             vec distance, vec *eta)
{
    const real *coefficients = layer->coefficients;
    eta[0] = eta[1] = coefficients[LSM_ALPHA] - coefficients[LSM_BETA] * distance;
    for (int f = 0; f < s->n_covariates; f++) {
        eta[0] -= coefficients[LSM_FIRST_LAMBDA + f] * LSM_NAME(outward)(x, f, layer->directed);
        eta[1] -= coefficients[LSM_FIRST_LAMBDA + f] * load(x + (2 * f + 1) * LSM_TILE);
    }
    if (s->has_effects) {
        eta[0] += LSM_NAME(of_row)(s, site, layer->sender) +
                  LSM_NAME(of_column)(s, site, layer->receiver);
        eta[1] += LSM_NAME(of_row)(s, site, layer->receiver) +
                  LSM_NAME(of_column)(s, site, layer->sender);
    }
}

/* Pass on the derivatives by the two etas. Return the one by the squared distance. */
LSM_INLINE LSM_TARGET vec LSM_NAME(pass_back)(const lsm_pairs *s, lsm_site site,
                                              const lsm_pair_layer *layer, const real *x,
                                              vec distance, const vec *slope)
{
    real *sums = (real *)layer->sums + site.lane;
    const vec both = slope[0] + slope[1];
    add_to(sums + LSM_ALPHA * LSM_TILE, both);
    add_to(sums + LSM_BETA * LSM_TILE, -both * distance);
    for (int f = 0; f < s->n_covariates; f++)
        add_to(sums + (LSM_FIRST_LAMBDA + f) * LSM_TILE,
               -slope[0] * LSM_NAME(outward)(x, f, layer->directed) -
                   slope[1] * load(x + (2 * f + 1) * LSM_TILE));
    if (s->has_effects) {
        LSM_NAME(credit)(s, site, layer->sender, slope[0], slope[1]);
        LSM_NAME(credit)(s, site, layer->receiver, slope[1], slope[0]);
    }
    return -((const real *)layer->coefficients)[LSM_BETA] * both;
}
