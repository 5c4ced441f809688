/* Bernoulli layers at fixed points. Each multiplies the masses by its probabilities, and later takes
 * its derivatives as means under their shares. Sums start at -0, which a compiler need not add. */

/* An undirected dyad has the weights of what was seen, and of the other outcome times a tilt. Its
 * derivative is the other outcome's chance, with a sign. */
LSM_INLINE LSM_TARGET void LSM_NAME(weigh_undirected)(LSM_NAME(batch) *b, const real (*tilts)[4],
                                                      LSM_NAME(dyads) *d, const int n_points,
                                                      const int width)
{
    const vec zero = splat(0);
    LSM_EACH_V {
        const vec y = d->y[0][v], against = (1 - 2 * y) * d->eta[0][v];
        const vec log_odds = if_above(y, splat((real)-0.5), against, splat((real)LSM_UNOBSERVED));
        LSM_NAME(odds)(log_odds, d->outcomes[0].weights[v]);
        if (b->with_value)
            b->pairs[v].value -= b->power * LSM_MAX(log_odds, zero);
    }
    LSM_EACH_V {
        const vec y = d->y[0][v];
        const vec seen = d->outcomes[0].weights[v][0], other = d->outcomes[0].weights[v][1];
        LSM_EACH_BLOCK LSM_ALONG_BLOCK {
            const vec tilt = if_above(y, zero, splat(tilts[at][0]), splat(tilts[at][3]));
            const vec inverse = 1 / (seen + other * tilt);
            d->outcomes[0].inverse[v][at] = tilt * inverse;
            LSM_DOWN_FROM(at)
                b->pairs[v].mass[q] *= inverse;
        }
    }
}

LSM_INLINE LSM_TARGET void LSM_NAME(slope_undirected)(const LSM_NAME(batch) *b,
                                                      const lsm_pair_layer *layer,
                                                      LSM_NAME(dyads) *d, const int n_points,
                                                      const int width)
{
    const real weight = (real)layer->weight;
    vec by_gamma = splat(0);
    LSM_EACH_V {
        vec chance = -splat(0), chance_u = -splat(0);
        LSM_EACH_BLOCK LSM_ALONG_BLOCK {
            vec column = -splat(0);
            LSM_DOWN_FROM(at)
                column += b->pairs[v].mass[q];
            column *= d->outcomes[0].inverse[v][at];
            chance += column;
            chance_u += column * b->points[at][0];
        }
        const vec edge = LSM_MAX(d->y[0][v], splat(0));
        const vec other = (2 * weight * edge - weight) * d->outcomes[0].weights[v][1];
        d->eta[0][v] = other * chance;
        by_gamma += other * chance_u;
    }
    LSM_NAME(add_to_tile)((real *)layer->sums + LSM_GAMMA * LSM_TILE, by_gamma);
}

/* A directed pair's four outcomes are summed at a point over exp(gamma u). Those with one edge then
 * depend on v alone, and the others on u alone. The inverses of these sums are kept. */
LSM_INLINE LSM_TARGET void LSM_NAME(weigh_directed)(LSM_NAME(batch) *b, const lsm_pair_layer *layer,
                                                    const real (*tilts)[4], LSM_NAME(dyads) *d,
                                                    const int halves, const int n_points,
                                                    const int width)
{
    LSM_EACH_V {
        vec y[2] = {d->y[0][v], d->y[1][v]}, weights[2][4];
        const vec eta[2] = {d->eta[0][v], d->eta[1][v]};
        const vec value = LSM_NAME(bernoulli_pair)(layer, y, eta, weights, halves);
        for (int agreeing = 0; agreeing <= halves; agreeing++)
            for (int outcome = 0; outcome < 4; outcome++)
                d->outcomes[agreeing].weights[v][outcome] = weights[agreeing][outcome];
        for (int direction = 0; direction < 2 && !halves; direction++)
            d->y[direction][v] = y[direction];
        if (b->with_value)
            b->pairs[v].value += b->power * value;
    }
    for (int agreeing = 0; agreeing <= halves; agreeing++)
        LSM_EACH_V {
            const vec *w = d->outcomes[agreeing].weights[v], weights[4] = {w[0], w[1], w[2], w[3]};
            const vec outcome = d->y[0][v] + 2 * d->y[1][v];
            LSM_EACH_BLOCK {
                vec of_row[LSM_DEPTH];
                LSM_DOWN_FROM(first)
                    of_row[row] = tilts[q][1] * weights[1] + tilts[q][2] * weights[2];
                LSM_ALONG_BLOCK {
                    const vec of_column = tilts[at][0] * weights[0] + tilts[at][3] * weights[3];
                    LSM_DOWN_FROM(at) {
                        const vec sum = of_column + of_row[row], inverse = 1 / sum;
                        d->outcomes[agreeing].inverse[v][q] = inverse;
                        b->pairs[v].mass[q] *= agreeing ? sum
                                               : halves ? inverse
                                                        : inverse * one_of_four(tilts[q], outcome);
                    }
                }
            }
        }
}

/* Each derivative is the mean of a statistic over the agreeing outcomes, less that over all. Unless
 * some pair is half seen, one outcome agrees. */
LSM_INLINE LSM_TARGET void LSM_NAME(slope_directed)(const LSM_NAME(batch) *b,
                                                    const lsm_pair_layer *layer, LSM_NAME(dyads) *d,
                                                    const int halves, const int n_points,
                                                    const int width)
{
    const vec none = -splat(0), weight = splat((real)layer->weight);
    real tilts[LSM_POINTS][4], points[LSM_POINTS][2], tilted_u[LSM_POINTS];
    vec by_rho = none, by_gamma = none, by_kappa = none;
    memcpy(tilts, (const real *)layer->derived + LSM_TILTS, n_points * sizeof *tilts);
    memcpy(points, b->points, n_points * sizeof *points);
    for (int q = 0; q < n_points; q++)
        tilted_u[q] = 2 * tilts[q][3] * points[q][0];
    LSM_EACH_V {
        const LSM_NAME(pairs) *p = b->pairs + v;
        vec out = none, in = none, mutual = none, edges_u = none, edges_v = none;
        for (int agreeing = 0; agreeing <= halves; agreeing++) {
            const vec *weights = d->outcomes[agreeing].weights[v];
            const real sign = agreeing ? 1 : -1;
            vec twice = none, twice_u = none;
            LSM_EACH_BLOCK {
                vec once[LSM_DEPTH] = {none, none}, once_u[LSM_DEPTH] = {none, none};
                LSM_ALONG_BLOCK {
                    vec column = none;
                    LSM_DOWN_FROM(at) {
                        const vec single = p->mass[q] * d->outcomes[agreeing].inverse[v][q];
                        column += single;
                        once[row] += single;
                        once_u[row] += single * points[at][0];
                    }
                    twice += column * tilts[at][3];
                    twice_u += column * tilted_u[at];
                }
                LSM_DOWN_FROM(first) {
                    const vec outward = weights[1] * (sign * tilts[q][1]);
                    const vec inward = weights[2] * (sign * tilts[q][2]);
                    out += outward * once[row];
                    in += inward * once[row];
                    edges_u += (outward + inward) * once_u[row];
                    edges_v += (outward - inward) * points[q][1] * once[row];
                }
            }
            const vec both = sign * weights[3] * twice;
            out += both;
            in += both;
            mutual += both;
            edges_u += sign * weights[3] * twice_u;
        }
        if (!halves) {
            const vec y[2] = {d->y[0][v], d->y[1][v]};
            out += y[0] * p->weight;
            in += y[1] * p->weight;
            mutual += y[0] * y[1] * p->weight;
            edges_u += (y[0] + y[1]) * p->mean_point[0];
            edges_v += (y[0] - y[1]) * p->mean_point[1];
        }
        d->eta[0][v] = weight * out;
        d->eta[1][v] = weight * in;
        by_rho += mutual;
        by_gamma += edges_u;
        by_kappa += edges_v;
    }
    LSM_NAME(add_to_tile)((real *)layer->sums + LSM_RHO * LSM_TILE, weight * by_rho);
    LSM_NAME(add_to_tile)((real *)layer->sums + LSM_GAMMA * LSM_TILE, weight * by_gamma);
    LSM_NAME(add_to_tile)((real *)layer->sums + LSM_KAPPA * LSM_TILE, weight * by_kappa);
}

/* These two pass each case on as a constant. */
LSM_INLINE LSM_TARGET void LSM_NAME(weigh_bernoulli)(LSM_NAME(batch) *b, const lsm_pair_layer *layer,
                                                     LSM_NAME(dyads) *d, const int n_points,
                                                     const int width)
{
    real tilts[LSM_POINTS][4];
    memcpy(tilts, (const real *)layer->derived + LSM_TILTS, n_points * sizeof *tilts);
    if (!layer->directed)
        LSM_NAME(weigh_undirected)(b, tilts, d, n_points, width);
    else if (d->halves)
        LSM_NAME(weigh_directed)(b, layer, tilts, d, 1, n_points, width);
    else
        LSM_NAME(weigh_directed)(b, layer, tilts, d, 0, n_points, width);
}

LSM_INLINE LSM_TARGET void LSM_NAME(slope_bernoulli)(const LSM_NAME(batch) *b,
                                                     const lsm_pair_layer *layer, LSM_NAME(dyads) *d,
                                                     const int n_points, const int width)
{
    if (!layer->directed)
        LSM_NAME(slope_undirected)(b, layer, d, n_points, width);
    else if (d->halves)
        LSM_NAME(slope_directed)(b, layer, d, 1, n_points, width);
    else
        LSM_NAME(slope_directed)(b, layer, d, 0, n_points, width);
}
