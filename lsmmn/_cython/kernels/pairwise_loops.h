/* The loop of the pairwise kernel. For each pair it takes the log of sum_q weight_q prod_k
 * P(dyads of layer k | u_q), and the gradient as a mean over u given the pair's outcomes.
 *
 * Bernoulli layers multiply into `mass`, which needs no exponential at each point. The other
 * families add to `log_mass`, which is in bits.
 *
 * From distance to gradient, a vector of pairs is one long chain of dependent steps. So each stage
 * is a short loop over a batch, in which the processor overlaps the vectors.
 */

#include "families.h"
#include "terms.h"

/* Move each mass's exponent to its log mass. Most batches never need their log masses. */
LSM_INLINE LSM_TARGET void LSM_NAME(rescale)(LSM_NAME(batch) *b, const int n_points)
{
    LSM_EACH_V for (int q = 0; q < n_points; q++) {
        LSM_NAME(pairs) *p = b->pairs + v;
        p->log_mass[q] = exponent_of(p->mass[q]) + (b->has_logs ? p->log_mass[q] : splat(0));
        p->mass[q] *= inverse_leading_power(p->mass[q]);
    }
    b->has_logs = 1;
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

/* The sum of some outcomes' weights at one point, over its tilt. An undirected layer has two. */
LSM_INLINE LSM_TARGET vec LSM_NAME(tilted)(const vec *weights, real tilt, real untilt,
                                           const int directed)
{
    return untilt * weights[0] +
           (directed ? weights[1] + weights[2] + tilt * weights[3] : weights[1]);
}

/* Multiply the masses by a layer's probabilities, and keep the inverses of the tilted sums. */
LSM_INLINE LSM_TARGET void LSM_NAME(weigh_bernoulli)(LSM_NAME(batch) *b, const lsm_pair_layer *layer,
                                                     LSM_NAME(dyads) *d, const int directed,
                                                     const int halves, const int n_points)
{
    const vec zero = splat(0), one = splat(1);
    real tilt[LSM_POINTS], untilt[LSM_POINTS];
    LSM_EACH_V {
        const vec y[2] = {d->y[0][v], d->y[1][v]}, eta[2] = {d->eta[0][v], d->eta[1][v]};
        vec all[4];
        const vec value = LSM_NAME(bernoulli_pair)(layer, y, eta, all,
                                                   d->outcomes[1].weights[v], directed, halves);
        for (int outcome = 0; outcome < 2 + 2 * directed; outcome++)
            d->outcomes[0].weights[v][outcome] = all[outcome];
        if (b->with_value)
            b->pairs[v].value += value;
    }
    for (int q = 0; q < n_points; q++) {
        tilt[q] = ((const real *)layer->derived)[LSM_TILT + q];
        untilt[q] = ((const real *)layer->derived)[LSM_UNTILT + q];
    }
    LSM_EACH_V {
        const vec edges = directed ? d->y[0][v] + d->y[1][v] : d->y[0][v];
        vec weights[2][4];
        for (int outcome = 0; outcome < 4; outcome++) {
            weights[0][outcome] = d->outcomes[0].weights[v][outcome];
            weights[1][outcome] = d->outcomes[1].weights[v][outcome];
        }
        for (int q = 0; q < n_points; q++) {
            const vec inverse = 1 / LSM_NAME(tilted)(weights[0], tilt[q], untilt[q], directed);
            vec part = if_above(edges, zero, one, splat(untilt[q]));
            if (directed)
                part = if_above(edges, one, splat(tilt[q]), part);
            if (halves) {
                part = LSM_NAME(tilted)(weights[1], tilt[q], untilt[q], directed);
                d->outcomes[1].inverse[v][q] = 1 / part;
            }
            b->pairs[v].mass[q] *= part * inverse;
            d->outcomes[0].inverse[v][q] = inverse;
        }
    }
}

/* Each derivative is the mean of a statistic over the agreeing outcomes, less that over all. Unless
 * some pair is half seen, one outcome agrees. */
LSM_INLINE LSM_TARGET void LSM_NAME(slope_bernoulli)(const LSM_NAME(batch) *b,
                                                     const lsm_pair_layer *layer,
                                                     LSM_NAME(dyads) *d, const int directed,
                                                     const int halves, const int n_points)
{
    const vec zero = splat(0);
    real tilt[LSM_POINTS], points[LSM_POINTS];
    vec by_rho = zero, by_gamma = zero;
    for (int q = 0; q < n_points; q++) {
        tilt[q] = ((const real *)layer->derived)[LSM_TILT + q];
        points[q] = b->points[q];
    }
    LSM_EACH_V {
        const LSM_NAME(pairs) *p = b->pairs + v;
        vec y[2] = {zero, zero};
        for (int direction = 0; direction <= directed && !halves; direction++)
            y[direction] = LSM_MAX(d->y[direction][v], zero);
        vec out = y[0] * p->weight, in = y[1] * p->weight, mutual = out * y[1];
        vec edges_u = (y[0] + y[1]) * p->mean_point;
        for (int agreeing = 0; agreeing <= halves; agreeing++) {
            const vec *weights = d->outcomes[agreeing].weights[v];
            const real sign = agreeing ? 1 : -1;
            vec once = -zero, twice = -zero, once_u = -zero, twice_u = -zero; /* -0 + x is just x */
            for (int q = 0; q < n_points; q++) {
                const vec single = p->mass[q] * d->outcomes[agreeing].inverse[v][q];
                const vec single_u = single * points[q];
                once += single;
                once_u += single_u;
                twice += single * tilt[q];
                twice_u += single_u * tilt[q];
            }
            out += sign * weights[1] * once;
            edges_u += sign * weights[1] * once_u;
            if (directed) {
                const vec both = sign * weights[3] * twice;
                out += both;
                in += sign * weights[2] * once + both;
                mutual += both;
                edges_u += sign * (weights[2] * once_u + 2 * weights[3] * twice_u);
            }
        }
        d->eta[0][v] = out;
        by_gamma += edges_u;
        if (directed) {
            d->eta[1][v] = in;
            by_rho += mutual;
        }
    }
    LSM_NAME(add_to_tile)((real *)layer->sums + LSM_GAMMA * LSM_TILE, by_gamma);
    LSM_NAME(add_to_tile)((real *)layer->sums + LSM_RHO * LSM_TILE, by_rho);
}

/* Add to the log masses, and keep the derivatives of each direction at each point. */
static LSM_TARGET void LSM_NAME(weigh_valued)(LSM_NAME(batch) *b, const lsm_pair_layer *layer,
                                              LSM_NAME(dyads) *d, int n_points)
{
    const real gamma = ((const real *)layer->coefficients)[LSM_GAMMA];
    const vec zero = splat(0), unobserved = splat((real)(LSM_UNOBSERVED / 2));
    if (!b->has_logs)
        LSM_NAME(rescale)(b, n_points);
    LSM_EACH_V for (int direction = 0; direction <= layer->directed; direction++) {
        const vec y = d->y[direction][v], outcome = if_above(y, unobserved, y, zero);
        vec bounds[2] = {zero, zero};
        if (layer->family == LSM_ORDINAL)
            LSM_NAME(bracket)(layer, outcome, bounds);
        for (int q = 0; q < n_points; q++) {
            const vec value =
                LSM_NAME(valued)(layer, outcome, bounds, d->eta[direction][v] + gamma * b->points[q],
                                 b->with_value || n_points > 1, d->slopes[v][direction][q]);
            b->pairs[v].log_mass[q] += (real)LSM_LOG2E * if_above(y, unobserved, value, zero);
        }
    }
}

LSM_INLINE LSM_TARGET void LSM_NAME(slope_valued)(const LSM_NAME(batch) *b,
                                                  const lsm_pair_layer *layer, LSM_NAME(dyads) *d,
                                                  const int n_points)
{
    real *sums = layer->sums;
    const vec zero = splat(0), unobserved = splat((real)(LSM_UNOBSERVED / 2));
    LSM_EACH_V for (int direction = 0; direction <= layer->directed; direction++) {
        vec means[2 + LSM_OWN] = {zero, zero, zero, zero, zero}; /* the last is by gamma */
        for (int q = 0; q < n_points; q++) {
            const vec *slopes = d->slopes[v][direction][q], share = b->pairs[v].mass[q];
            for (int by = 0; by <= LSM_OWN; by++)
                means[by] += share * slopes[by];
            means[1 + LSM_OWN] += share * slopes[0] * b->points[q];
        }
        for (int by = 0; by < 2 + LSM_OWN; by++)
            means[by] = if_above(d->y[direction][v], unobserved, means[by], zero);
        d->eta[direction][v] = means[0];
        LSM_NAME(add_to_tile)(sums + LSM_GAMMA * LSM_TILE, means[1 + LSM_OWN]);
        if (layer->family == LSM_ORDINAL)
            LSM_NAME(credit_thresholds)(layer, LSM_MAX(d->y[direction][v], zero), means + 1);
        else
            for (int own = 0; own < LSM_OWN; own++)
                LSM_NAME(add_to_tile)(sums + (LSM_FIRST_OWN + own) * LSM_TILE, means[1 + own]);
    }
}

/* Turn the masses into shares, and add the log of their sum to the value. Every derivative is linear
 * in the shares, so they take the pair's weight. */
LSM_INLINE LSM_TARGET void LSM_NAME(normalise)(const LSM_NAME(batch) *b, LSM_NAME(pairs) *p,
                                               const int n_points)
{
    vec *mass = p->mass, top = splat(0), total = splat(0), by_point = splat(0);
    if (b->has_logs) {
        top = p->log_mass[0];
        for (int q = 1; q < n_points; q++)
            top = LSM_MAX(top, p->log_mass[q]);
        for (int q = 0; q < n_points && n_points > 1; q++)
            mass[q] *= power_of_two(LSM_MAX(p->log_mass[q] - top, splat(-LSM_EXPONENT_LIMIT)));
    }
    for (int q = 0; q < n_points; q++) {
        total += mass[q];
        by_point += mass[q] * b->points[q];
    }
    const vec factor = p->weight / total;
    for (int q = 0; q < n_points; q++)
        mass[q] *= factor;
    p->mean_point = by_point * factor;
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

/* Call with the layer's direction and halves as constants. */
#define LSM_BY_CASE(stage)                                    \
    (!layer.directed ? stage(b, &layer, d, 0, 0, n_points)    \
     : d->halves     ? stage(b, &layer, d, 1, 1, n_points)    \
                     : stage(b, &layer, d, 1, 0, n_points))

LSM_INLINE LSM_TARGET double LSM_NAME(visit_batch)(const lsm_pairs *s, LSM_NAME(batch) *b, int kind,
                                                   const real *weights, const int n_points)
{
    vec distance[2][LSM_BATCH], pull[2][LSM_BATCH]; /* of the shared map, and of a layer's own */
    const real *pair_weights = s->pair_weights;
    real swing = 0, ones[LSM_LANES];
    vec total = splat(0);
    store(ones, splat(1));
    b->has_logs = 0;
    LSM_NAME(measure)(s, b, 0, distance[0], pull[0]);
    LSM_EACH_V {
        b->pairs[v].value = splat(0);
        for (int q = 0; q < n_points; q++)
            b->pairs[v].mass[q] = splat(weights[q]);
    }
    for (int k = 0; k < b->n_layers; k++) {
        LSM_READ_LAYER;
        if (layer.directed)
            LSM_NAME(read)(s, b, k, &layer, distance[own], d, 1);
        else
            LSM_NAME(read)(s, b, k, &layer, distance[own], d, 0);
        if (layer.family != LSM_BERNOULLI) {
            LSM_NAME(weigh_valued)(b, &layer, d, n_points);
            continue;
        }
        swing += ((const real *)layer.derived)[LSM_SWING];
        if (swing > LSM_BIAS - 30) { /* a mass might leave the range, with room for the weights */
            LSM_NAME(rescale)(b, n_points);
            swing = ((const real *)layer.derived)[LSM_SWING];
        }
        LSM_BY_CASE(LSM_NAME(weigh_bernoulli));
    }
    if (b->has_logs && swing > 0) /* so that the log masses alone tell which points matter */
        LSM_NAME(rescale)(b, n_points);
    LSM_EACH_RUN LSM_ALONG_RUN {
        LSM_NAME(pairs) *p = b->pairs + v;
        const ptrdiff_t place = run->tile * LSM_TILE + at;
        p->weight = LSM_NAME(load_left)(pair_weights ? pair_weights + place : ones, left);
        LSM_NAME(normalise)(b, p, n_points);
        if (b->with_value)
            total += p->value;
        if (b->with_value && s->pair_values)
            LSM_NAME(store_left)((real *)s->pair_values + place, left, p->value);
    }
    if (kind == LSM_VALUE)
        return lane_sum(total);

    for (int k = 0; k < b->n_layers; k++) {
        LSM_READ_LAYER;
        if (layer.family == LSM_BERNOULLI)
            LSM_BY_CASE(LSM_NAME(slope_bernoulli));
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
    ptrdiff_t end = t + 1;
    while (end < last && end < most && start[end + 1] - start[end] == n_layers)
        end++;
    const int32_t *layers = s->layer + start[t];
    /* While each tile has the layers of the one before, their list repeats itself. */
    if (memcmp(layers, layers + n_layers, (end - t - 1) * n_layers * sizeof *layers)) {
        ptrdiff_t same = 0;
        while (layers[same] == layers[same + n_layers])
            same++;
        end = t + 1 + same / n_layers;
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

/* The last argument is a constant, so that the loops over points are unrolled. */
LSM_INLINE LSM_TARGET double LSM_NAME(visit_as)(const lsm_pairs *pairs, ptrdiff_t first,
                                                ptrdiff_t last, int kind, const int n_points)
{
    const lsm_pairs copy = *pairs, *s = &copy;
    LSM_NAME(batch) batch;
    real weights[LSM_POINTS];
    double total = 0;
    for (int q = 0; q < n_points; q++) {
        batch.points[q] = (real)s->points[q];
        weights[q] = (real)s->weights[q];
    }
    batch.with_value = kind != LSM_FORCE;
    while (first < last) {
        first = LSM_NAME(fill)(s, &batch, first, last);
        total += LSM_NAME(visit_batch)(s, &batch, kind, weights, n_points);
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
