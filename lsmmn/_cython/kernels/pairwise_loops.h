/* The loop of the pairwise kernel. For each pair it takes the log of sum_q weight_q prod_k
 * P(dyads of layer k | u_q, v_q)^w_k, and the gradient as a mean over the points given the outcomes.
 *
 * Where the points are fixed, Bernoulli layers multiply into `mass`, which needs no exponential at
 * each point. All other layers add to `log_mass`, which is in bits.
 *
 * From distance to gradient, a vector of pairs is one long chain of dependent steps. So each stage
 * is a short loop over a batch, in which the processor overlaps the vectors.
 */

#include "families.h"
#include "terms.h"
#include "pairwise_bernoulli.h"

/* Move each mass's exponent to its log mass. Most batches never need their log masses. */
LSM_INLINE LSM_TARGET void LSM_NAME(rescale)(LSM_NAME(batch) *b, const int n_points)
{
    LSM_EACH_V for (int q = 0; q < n_points; q++) {
        LSM_NAME(pairs) *p = b->pairs + v;
        p->log_mass[q] = b->power * exponent_of(p->mass[q]) + (b->has_logs ? p->log_mass[q] : splat(0));
        p->mass[q] *= inverse_leading_power(p->mass[q]);
    }
    b->has_logs = 1;
}

/* Move the whole masses there, so that layers of another weight can multiply into them. */
static LSM_TARGET void LSM_NAME(change_power)(LSM_NAME(batch) *b, real power, int n_points)
{
    LSM_EACH_V for (int q = 0; q < n_points; q++) {
        LSM_NAME(pairs) *p = b->pairs + v;
        const vec gained = b->power * (real)LSM_LOG2E * logarithm(p->mass[q]);
        p->log_mass[q] = gained + (b->has_logs ? p->log_mass[q] : splat(0));
        p->mass[q] = splat(1);
    }
    b->has_logs = 1;
    b->power = power;
}

/* Read the outcomes of the batch's k-th layer, and predict them. */
LSM_INLINE LSM_TARGET void LSM_NAME(read)(const lsm_pairs *s, const LSM_NAME(batch) *b, int k,
                                          const lsm_pair_layer *layer, const vec *distance,
                                          LSM_NAME(dyads) *d, const int directed)
{
    const ptrdiff_t step = b->n_layers * 2 * LSM_TILE;
    const real *outcomes = s->outcomes;
    int halves = 0;
    LSM_EACH_RUN {
        LSM_ALONG_RUN {
            vec y[2];
            for (int direction = 0; direction <= directed; direction++) {
                const ptrdiff_t first = (2 * (run->entry + k) + direction) * LSM_TILE;
                d->y[direction][v] = y[direction] =
                    s->codes ? LSM_NAME(load_codes)(s->codes + first, step, at, left) - 1
                             : LSM_NAME(load_tiles)(outcomes + first, step, at, left);
            }
            if (directed)
                halves |= differ(LSM_MIN(y[0], splat(0)), LSM_MIN(y[1], splat(0)));
        }
        LSM_NAME(predict)(s, b, run, k, layer, distance, d, directed);
    }
    d->halves = halves;
}

/* Write where a point lies for a vector of pairs. */
LSM_INLINE LSM_TARGET void LSM_NAME(moved)(const LSM_NAME(pairs) *p, const real *x, vec *point)
{
    point[0] = p->centre[0] + p->root[0] * x[0];
    point[1] = p->centre[1] + p->root[1] * x[0] + p->root[2] * x[1];
}

/* A dyad's eta with the pair's effects. */
LSM_INLINE LSM_TARGET vec LSM_NAME(at_point)(const lsm_pair_layer *layer, vec eta, const vec *point,
                                             int direction)
{
    const real *coefficients = layer->coefficients, sign = direction ? -1 : 1;
    return eta + coefficients[LSM_GAMMA] * point[0] + sign * coefficients[LSM_KAPPA] * point[1];
}

LSM_INLINE LSM_TARGET vec LSM_NAME(inverse_root)(vec x)
{
    return power_of_two(logarithm(x) * (real)(-LSM_LOG2E / 2));
}

/* Declare a dyad of a layer with values: its y, its outcome with 0 for none, and its bounds. */
#define LSM_READ_VALUE(layer)                                                         \
    const vec y = d->y[direction][v], outcome = if_above(y, unobserved, y, splat(0)); \
    vec bounds[2] = {splat(0), splat(0)};                                             \
    if ((layer)->family == LSM_ORDINAL)                                               \
        LSM_NAME(bracket)(layer, outcome, bounds)

/* Adaptive quadrature (Liu and Pierce, 1994): move the points to the normal approximation of each
 * pair's effects given its values, and weigh them by the ratio of the two densities. The mode comes
 * from Newton's method. No step changes an eta by more than 2, so each one rises. */
static LSM_TARGET void LSM_NAME(adapt)(const lsm_pairs *s, LSM_NAME(batch) *b, int n_points)
{
    const vec zero = splat(0), one = splat(1), unobserved = splat((real)(LSM_UNOBSERVED / 2));
    const vec close = splat((real)(LSM_MANTISSA < 52 ? 1e-3 : 1e-14)); /* a squared step, in sds */
    for (int round = 0, far = 1; far && round < LSM_NEWTON_STEPS; round++) {
        vec slope[LSM_BATCH][2], curvature[LSM_BATCH][3];
        real most_gamma = 0, most_kappa = 0;
        LSM_EACH_V {
            slope[v][0] = -b->pairs[v].centre[0];
            slope[v][1] = -b->pairs[v].centre[1];
            curvature[v][0] = curvature[v][2] = one;
            curvature[v][1] = zero;
        }
        for (int k = 0; k < b->n_layers; k++) {
            const lsm_pair_layer *layer = s->layers + s->layer[b->runs->entry + k];
            const LSM_NAME(dyads) *d = (const LSM_NAME(dyads) *)s->scratch + k;
            const real *coefficients = layer->coefficients, gamma = coefficients[LSM_GAMMA];
            if (layer->family == LSM_BERNOULLI)
                continue;
            most_gamma = (real)fmax(most_gamma, fabs(gamma));
            most_kappa = (real)fmax(most_kappa, fabs(coefficients[LSM_KAPPA]));
            LSM_EACH_V for (int direction = 0; direction <= layer->directed; direction++) {
                const real kappa = direction ? -coefficients[LSM_KAPPA] : coefficients[LSM_KAPPA];
                const vec eta = LSM_NAME(at_point)(layer, d->eta[direction][v], b->pairs[v].centre,
                                                   direction);
                vec here[1 + LSM_OWN], above[1 + LSM_OWN];
                LSM_READ_VALUE(layer);
                LSM_NAME(valued)(layer, outcome, bounds, eta, 0, here);
                LSM_NAME(valued)(layer, outcome, bounds, eta + (real)LSM_SECANT, 0, above);
                const vec fall = LSM_MAX(here[0] - above[0], zero) * (real)(1 / LSM_SECANT);
                const vec first = (real)layer->weight * if_above(y, unobserved, here[0], zero);
                const vec second = (real)layer->weight * if_above(y, unobserved, fall, zero);
                slope[v][0] += gamma * first;
                slope[v][1] += kappa * first;
                curvature[v][0] += gamma * gamma * second;
                curvature[v][1] += gamma * kappa * second;
                curvature[v][2] += kappa * kappa * second;
            }
        }
        far = 0;
        LSM_EACH_V {
            vec *centre = b->pairs[v].centre, *root = b->pairs[v].root;
            const vec *c = curvature[v], lean = c[1] / c[2];
            root[0] = LSM_NAME(inverse_root)(LSM_MAX(c[0] - lean * c[1], one));
            root[1] = -lean * root[0];
            root[2] = LSM_NAME(inverse_root)(c[2]);
            const vec x[2] = {root[0] * slope[v][0] + root[1] * slope[v][1], root[2] * slope[v][1]};
            const vec step[2] = {root[0] * x[0], root[1] * x[0] + root[2] * x[1]};
            const vec change = most_gamma * LSM_MAX(step[0], -step[0]) +
                               most_kappa * LSM_MAX(step[1], -step[1]);
            for (int axis = 0; axis < 2; axis++)
                centre[axis] += step[axis] * (2 / (2 + change));
            far |= differ(LSM_MAX(x[0] * x[0] + x[1] * x[1], close), close);
        }
    }
    LSM_EACH_V {
        LSM_NAME(pairs) *p = b->pairs + v;
        const vec log_area = logarithm(p->root[0]) + logarithm(p->root[2]);
        for (int q = 0; q < n_points; q++) {
            const real *x = b->points[q];
            vec point[2];
            LSM_NAME(moved)(p, x, point);
            const vec squares = x[0] * x[0] + x[1] * x[1] - point[0] * point[0] - point[1] * point[1];
            p->log_mass[q] = (real)LSM_LOG2E * (log_area + (real)0.5 * squares);
        }
    }
    b->has_logs = 1;
}

/* Add a layer to the log masses, and keep the derivatives of each direction at each point. */
LSM_INLINE LSM_TARGET void LSM_NAME(weigh_family)(LSM_NAME(batch) *b, lsm_pair_layer layer,
                                                  LSM_NAME(dyads) *d, int n_points, const int family)
{
    const vec zero = splat(0), unobserved = splat((real)(LSM_UNOBSERVED / 2));
    const real in_bits = (real)(LSM_LOG2E * layer.weight);
    layer.family = family;
    LSM_EACH_V for (int direction = 0; direction <= layer.directed; direction++) {
        LSM_READ_VALUE(&layer);
        for (int q = 0; q < n_points; q++) {
            vec point[2], slopes[1 + LSM_OWN];
            LSM_NAME(moved)(b->pairs + v, b->points[q], point);
            const vec eta = LSM_NAME(at_point)(&layer, d->eta[direction][v], point, direction);
            const vec value = LSM_NAME(valued)(&layer, outcome, bounds, eta,
                                               b->with_value || n_points > 1, slopes);
            b->pairs[v].log_mass[q] += in_bits * if_above(y, unobserved, value, zero);
            for (int by = 0; by <= lsm_n_own[family]; by++)
                d->slopes[v][direction][by][q] = if_above(y, unobserved, slopes[by], zero);
        }
    }
}

static LSM_TARGET void LSM_NAME(weigh_valued)(LSM_NAME(batch) *b, const lsm_pair_layer *layer,
                                              LSM_NAME(dyads) *d, int n_points)
{
    if (!b->has_logs)
        LSM_NAME(rescale)(b, n_points);
#define LSM_CASE(family) \
    case family:         \
        LSM_NAME(weigh_family)(b, *layer, d, n_points, family); \
        break
    switch (layer->family) {
        LSM_CASE(LSM_POISSON);
        LSM_CASE(LSM_NEGATIVE_BINOMIAL);
        LSM_CASE(LSM_ORDINAL);
        LSM_CASE(LSM_LOGNORMAL);
        LSM_CASE(LSM_NORMAL);
    case LSM_BERNOULLI: /* its one parameter is rho. A direction that it lacks is never an edge */
        LSM_EACH_V for (int q = 0; q < n_points; q++) {
            vec point[2], y[2] = {splat(0), splat(0)}, slopes[3];
            vec eta[2] = {splat(-LSM_ENDLESS), splat(-LSM_ENDLESS)};
            LSM_NAME(moved)(b->pairs + v, b->points[q], point);
            for (int direction = 0; direction <= layer->directed; direction++) {
                y[direction] = d->y[direction][v];
                eta[direction] = LSM_NAME(at_point)(layer, d->eta[direction][v], point, direction);
            }
            b->pairs[v].log_mass[q] +=
                (real)(LSM_LOG2E * layer->weight) * LSM_NAME(bernoulli)(layer, y, eta, slopes);
            for (int direction = 0; direction < 2; direction++) {
                d->slopes[v][direction][0][q] = slopes[direction];
                d->slopes[v][direction][1][q] = (real)0.5 * slopes[2];
            }
        }
    }
#undef LSM_CASE
}

static LSM_TARGET void LSM_NAME(slope_valued)(const LSM_NAME(batch) *b, const lsm_pair_layer *layer,
                                              LSM_NAME(dyads) *d, int n_points)
{
    real *sums = layer->sums;
    const int n_own = lsm_n_own[layer->family];
    const int first_own = layer->family == LSM_BERNOULLI ? LSM_RHO : LSM_FIRST_OWN;
    const vec zero = splat(0), weight = splat((real)layer->weight);
    LSM_EACH_V for (int direction = 0; direction <= layer->directed; direction++) {
        const LSM_NAME(pairs) *p = b->pairs + v;
        vec by_eta = zero, by_x[2] = {zero, zero}, by_own[LSM_OWN] = {zero, zero, zero};
        for (int q = 0; q < n_points; q++) {
            const vec part = weight * p->mass[q] * d->slopes[v][direction][0][q];
            by_eta += part;
            by_x[0] += part * b->points[q][0];
            by_x[1] += part * b->points[q][1];
        }
        for (int own = 0; own < n_own; own++)
            for (int q = 0; q < n_points; q++)
                by_own[own] += weight * p->mass[q] * d->slopes[v][direction][1 + own][q];
        const vec by_v = p->centre[1] * by_eta + p->root[1] * by_x[0] + p->root[2] * by_x[1];
        d->eta[direction][v] = by_eta;
        LSM_NAME(add_to_tile)(sums + LSM_GAMMA * LSM_TILE, p->centre[0] * by_eta + p->root[0] * by_x[0]);
        LSM_NAME(add_to_tile)(sums + LSM_KAPPA * LSM_TILE, direction ? -by_v : by_v);
        if (layer->family == LSM_ORDINAL)
            LSM_NAME(credit_thresholds)(layer, LSM_MAX(d->y[direction][v], zero), by_own);
        else
            for (int own = 0; own < n_own; own++)
                LSM_NAME(add_to_tile)(sums + (first_own + own) * LSM_TILE, by_own[own]);
    }
}

/* Turn the masses into shares, and add the log of their sum to the value. Every derivative is linear
 * in the shares, so they take the pair's weight. */
LSM_INLINE LSM_TARGET void LSM_NAME(normalise)(const LSM_NAME(batch) *b, LSM_NAME(pairs) *p,
                                               const int n_points, const int width)
{
    const vec none = -splat(0);
    vec *mass = p->mass, top = none, total = none, by_point[2] = {none, none};
    if (b->has_logs) {
        top = p->log_mass[0];
        for (int q = 1; q < n_points; q++)
            top = LSM_MAX(top, p->log_mass[q]);
        for (int q = 0; q < n_points && n_points > 1; q++)
            mass[q] *= power_of_two(LSM_MAX(p->log_mass[q] - top, splat(-LSM_EXPONENT_LIMIT)));
    }
    LSM_EACH_BLOCK {
        vec of_row[LSM_DEPTH] = {none, none};
        LSM_ALONG_BLOCK {
            vec column = none;
            LSM_DOWN_FROM(at) {
                column += mass[q];
                of_row[row] += mass[q];
            }
            by_point[0] += column * b->points[at][0];
        }
        LSM_DOWN_FROM(first) {
            total += of_row[row];
            by_point[1] += of_row[row] * b->points[q][1];
        }
    }
    const vec factor = p->weight / total;
    for (int q = 0; q < n_points; q++)
        mass[q] *= factor;
    for (int axis = 0; axis < 2 && b->any_directed; axis++)
        p->mean_point[axis] = by_point[axis] * factor;
    if (b->with_value)
        p->value = (p->value + (top * (real)LSM_LN2 + logarithm(total))) * p->weight;
}

/* Write a batch's squared distances, with a layer's offsets if it has any, and clear the pull. */
LSM_INLINE LSM_TARGET void LSM_NAME(measure)(const lsm_pairs *s, const LSM_NAME(batch) *b,
                                             ptrdiff_t offsets, vec *distance, vec *pull)
{
    for (int v = 0; v < LSM_BATCH; v++)
        distance[v] = pull[v] = splat(0);
    LSM_NAME(cross_map)(s, b, offsets, distance, 0);
}

/* Declare the batch's k-th layer, and the distances that it sees. */
#define LSM_READ_LAYER                                                     \
    const lsm_pair_layer layer = s->layers[s->layer[b->runs->entry + k]];  \
    const int own = layer.offsets != 0;                                    \
    LSM_NAME(dyads) *d = (LSM_NAME(dyads) *)s->scratch + k;                \
    if (own)                                                               \
        LSM_NAME(measure)(s, b, layer.offsets, distance[1], pull[1])

LSM_INLINE LSM_TARGET double LSM_NAME(visit_batch)(const lsm_pairs *s, LSM_NAME(batch) *b, int kind,
                                                   const real *weights, const int n_points,
                                                   const int width)
{
    vec distance[2][LSM_BATCH], pull[2][LSM_BATCH]; /* of the shared map, and of a layer's own */
    const real *pair_weights = s->pair_weights;
    real swing = 0, ones[LSM_LANES];
    vec total = splat(0);
    store(ones, splat(1));
    b->has_logs = b->any_directed = 0;
    b->power = 1;
    LSM_NAME(measure)(s, b, 0, distance[0], pull[0]);
    LSM_EACH_V {
        b->pairs[v].value = splat(0);
        for (int q = 0; q < n_points; q++)
            b->pairs[v].mass[q] = splat(weights[q]);
        if (s->adaptive)
            b->pairs[v].centre[0] = b->pairs[v].centre[1] = splat(0);
    }
    for (int k = 0; k < b->n_layers; k++) {
        LSM_READ_LAYER;
        b->any_directed |= layer.directed;
        if (layer.directed)
            LSM_NAME(read)(s, b, k, &layer, distance[own], d, 1);
        else
            LSM_NAME(read)(s, b, k, &layer, distance[own], d, 0);
        if (s->adaptive)
            continue;
        if (layer.family != LSM_BERNOULLI) {
            LSM_NAME(weigh_valued)(b, &layer, d, n_points);
            continue;
        }
        if ((real)layer.weight != b->power) {
            LSM_NAME(change_power)(b, (real)layer.weight, n_points);
            swing = 0;
        }
        swing += ((const real *)layer.derived)[LSM_SWING];
        if (swing > LSM_BIAS - 30) { /* a mass might leave the range, with room for the weights */
            LSM_NAME(rescale)(b, n_points);
            swing = ((const real *)layer.derived)[LSM_SWING];
        }
        LSM_NAME(weigh_bernoulli)(b, &layer, d, n_points, width);
    }
    if (s->adaptive) {
        LSM_NAME(adapt)(s, b, n_points);
        for (int k = 0; k < b->n_layers; k++)
            LSM_NAME(weigh_valued)(b, s->layers + s->layer[b->runs->entry + k],
                                   (LSM_NAME(dyads) *)s->scratch + k, n_points);
    }
    if (b->power != 1)
        LSM_NAME(change_power)(b, 1, n_points);
    else if (b->has_logs && swing > 0) /* so that the log masses alone tell which points matter */
        LSM_NAME(rescale)(b, n_points);
    LSM_EACH_RUN LSM_ALONG_RUN {
        LSM_NAME(pairs) *p = b->pairs + v;
        const ptrdiff_t place = run->tile * LSM_TILE + at;
        p->weight = LSM_NAME(load_left)(pair_weights ? pair_weights + place : ones, left);
        LSM_NAME(normalise)(b, p, n_points, width);
        if (b->with_value)
            total += p->value;
        if (b->with_value && s->pair_values)
            LSM_NAME(store_left)((real *)s->pair_values + place, left, p->value);
    }
    if (kind == LSM_VALUE)
        return lane_sum(total);

    for (int k = 0; k < b->n_layers; k++) {
        LSM_READ_LAYER;
        if (layer.family == LSM_BERNOULLI && !s->adaptive)
            LSM_NAME(slope_bernoulli)(b, &layer, d, n_points, width);
        else
            LSM_NAME(slope_valued)(b, &layer, d, n_points);
        if (layer.directed)
            LSM_EACH_RUN LSM_NAME(pass_back)(s, b, run, k, &layer, distance[own], d, pull[own], 1);
        else
            LSM_EACH_RUN LSM_NAME(pass_back)(s, b, run, k, &layer, distance[own], d, pull[own], 0);
        if (own)
            LSM_NAME(cross_map)(s, b, layer.offsets, pull[1], 1);
    }
    LSM_NAME(cross_map)(s, b, 0, pull[0], 1);
    return lane_sum(total);
}

/* Fill a batch with tile t and those after it that have its layers. Return the next tile. */
LSM_INLINE LSM_TARGET ptrdiff_t LSM_NAME(fill)(const lsm_pairs *s, LSM_NAME(batch) *b, ptrdiff_t t,
                                               ptrdiff_t last)
{
    const int64_t *start = s->entry_start, n_layers = start[t + 1] - start[t];
    const ptrdiff_t most = t + LSM_BATCH * LSM_LANES / LSM_TILE;
    ptrdiff_t end = most < last ? most : last;
    if (start[end] - start[t] < (end - t) * s->n_layers) { /* some tile lacks a layer */
        const int32_t *layers = s->layer + start[t];
        ptrdiff_t same = t + 1;
        while (same < end && start[same + 1] - start[same] == n_layers &&
               !memcmp(layers, s->layer + start[same], n_layers * sizeof *layers))
            same++;
        end = same;
    }
    int n_vectors = 0, n_runs = 0;
    while (t < end && n_vectors < LSM_BATCH) {
        lsm_run run = {t, start[t], s->row[t], s->column[t], 0, n_vectors};
        const int room = (LSM_BATCH - n_vectors) * LSM_LANES;
        do
            run.width += LSM_TILE;
        while (++t < end && run.width < room && s->row[t] == run.row &&
               s->column[t] == run.column + run.width);
        n_vectors += (run.width + LSM_LANES - 1) / LSM_LANES;
        b->runs[n_runs++] = run;
    }
    b->n_vectors = n_vectors;
    b->n_runs = n_runs;
    b->n_layers = (int)n_layers;
    return t;
}

/* The last two arguments are mostly constants, so that the loops over points are unrolled. */
LSM_INLINE LSM_TARGET double LSM_NAME(visit_as)(const lsm_pairs *pairs, ptrdiff_t first,
                                                ptrdiff_t last, int kind, const int n_points,
                                                const int width)
{
    const lsm_pairs copy = *pairs, *s = &copy;
    LSM_NAME(batch) batch;
    real weights[LSM_POINTS];
    double total = 0;
    for (int q = n_points - 1; q >= 0; q--) {
        const int goes_on = q + 1 < n_points && s->points[2 * q + 1] == s->points[2 * q + 3];
        batch.row_end[q] = goes_on ? batch.row_end[q + 1] : q + 1;
        batch.points[q][0] = (real)s->points[2 * q];
        batch.points[q][1] = (real)s->points[2 * q + 1];
        weights[q] = (real)s->weights[q];
    }
    for (LSM_NAME(pairs) *p = batch.pairs; p < batch.pairs + LSM_BATCH; p++) {
        p->centre[0] = p->centre[1] = p->root[1] = splat(0);
        p->root[0] = p->root[2] = splat(1);
    }
    batch.with_value = kind != LSM_FORCE;
    while (first < last) {
        first = LSM_NAME(fill)(s, &batch, first, last);
        total += LSM_NAME(visit_batch)(s, &batch, kind, weights, n_points, width);
    }
    return total;
}

static LSM_TARGET double LSM_NAME(visit)(const lsm_pairs *pairs, ptrdiff_t first, ptrdiff_t last,
                                         int kind)
{
    if (lsm_is_grid(pairs, 1, 1))
        return LSM_NAME(visit_as)(pairs, first, last, kind, 1, 1);
#ifdef LSM_SINGLE /* doubles serve too seldom to be worth the compiler's time */
    if (lsm_is_grid(pairs, 7, 7))
        return LSM_NAME(visit_as)(pairs, first, last, kind, 7, 7);
    if (lsm_is_grid(pairs, 10, 5))
        return LSM_NAME(visit_as)(pairs, first, last, kind, 10, 5);
#endif
    return LSM_NAME(visit_as)(pairs, first, last, kind, pairs->n_points, 0);
}

static const lsm_pair_loops LSM_NAME(loops) = {LSM_NAME(visit)};
