/* The compiled terms: each one's part of eta, and then its gradient. lsmmn/_model/terms.py has
 * their NumPy twins. */

#include "pairwise_batch.h"

/* A line as a run sees it. */
typedef struct {
    vec of_row;
    const real *of_columns;
    real *row_sums, *column_sums;
} LSM_NAME(line);

LSM_INLINE LSM_TARGET LSM_NAME(line) LSM_NAME(read_line)(const lsm_pairs *s, const lsm_run *run,
                                                         ptrdiff_t line)
{
    const ptrdiff_t row = line * s->stride + run->row, column = line * s->stride + run->column;
    return (LSM_NAME(line)){splat(((const real *)s->lines)[row]), (const real *)s->lines + column,
                            (real *)s->row_sums + row * LSM_TILE, (real *)s->column_sums + column};
}

#define LSM_OF_COLUMNS(line) LSM_NAME(load_left)((line).of_columns + at, left)
#define LSM_CREDIT_COLUMNS(line, x)                     \
    LSM_NAME(store_left)((line).column_sums + at, left, \
                         LSM_NAME(load_left)((line).column_sums + at, left) + (x))

/* Some axes of a run, with a layer's offsets if it has any. Add to the squared distances, or if
 * `back`, read there twice the derivatives by them, and pass those on. */
LSM_INLINE LSM_TARGET void LSM_NAME(cross_axes)(const lsm_pairs *s, const lsm_run *run,
                                                ptrdiff_t offsets, vec *distance, int first,
                                                const int count, const int back)
{
    LSM_NAME(line) z[LSM_AXES], offset[LSM_AXES];
    vec on_row[LSM_AXES];
    for (int axis = 0; axis < count; axis++) {
        z[axis] = LSM_NAME(read_line)(s, run, first + axis);
        offset[axis] = LSM_NAME(read_line)(s, run, offsets + first + axis);
        on_row[axis] = splat(0);
    }
    LSM_ALONG_RUN {
        vec x = distance[v];
        for (int axis = 0; axis < count; axis++) {
            vec gap = z[axis].of_row - LSM_OF_COLUMNS(z[axis]);
            if (offsets)
                gap += offset[axis].of_row - LSM_OF_COLUMNS(offset[axis]);
            if (!back) {
                x += gap * gap;
                continue;
            }
            on_row[axis] += x * gap;
            LSM_CREDIT_COLUMNS(z[axis], -(x * gap));
            if (offsets)
                LSM_CREDIT_COLUMNS(offset[axis], -(x * gap));
        }
        if (!back)
            distance[v] = x;
    }
    for (int axis = 0; axis < count && back; axis++) {
        LSM_NAME(add_to_tile)(z[axis].row_sums, on_row[axis]);
        if (offsets)
            LSM_NAME(add_to_tile)(offset[axis].row_sums, on_row[axis]);
    }
}

/* Likewise all axes of a batch. */
LSM_INLINE LSM_TARGET void LSM_NAME(cross_map)(const lsm_pairs *s, const LSM_NAME(batch) *b,
                                               ptrdiff_t offsets, vec *distance, const int back)
{
    int axis = 0;
    for (; axis + LSM_AXES <= s->n_components && !offsets; axis += LSM_AXES)
        LSM_EACH_RUN LSM_NAME(cross_axes)(s, run, 0, distance, axis, LSM_AXES, back);
    for (; axis + 2 <= s->n_components && !offsets; axis += 2)
        LSM_EACH_RUN LSM_NAME(cross_axes)(s, run, 0, distance, axis, 2, back);
    for (; axis < s->n_components; axis++)
        LSM_EACH_RUN LSM_NAME(cross_axes)(s, run, offsets, distance, axis, 1, back);
}

/* Covariate f of the batch's k-th layer, by direction. An undirected layer takes their mean. */
LSM_INLINE LSM_TARGET void LSM_NAME(covariate)(const lsm_pairs *s, const LSM_NAME(batch) *b,
                                               const lsm_run *run, int k, int f, int directed,
                                               ptrdiff_t at, ptrdiff_t left, vec *x)
{
    const ptrdiff_t size = 2 * s->n_covariates * LSM_TILE;
    const ptrdiff_t step = s->covariates_by_entry ? b->n_layers * size : size;
    const real *first = (const real *)s->covariates + 2 * f * LSM_TILE +
                        (s->covariates_by_entry ? run->entry + k : run->tile) * size;
    x[0] = LSM_NAME(load_tiles)(first, step, at, left);
    x[1] = LSM_NAME(load_tiles)(first + LSM_TILE, step, at, left);
    if (!directed)
        x[0] = (x[0] + x[1]) * (real)0.5;
}

/* Write a run's eta in both directions. */
LSM_INLINE LSM_TARGET void LSM_NAME(predict)(const lsm_pairs *s, const LSM_NAME(batch) *b,
                                             const lsm_run *run, int k, const lsm_pair_layer *layer,
                                             const vec *distance, LSM_NAME(dyads) *d,
                                             const int directed)
{
    const real *coefficients = layer->coefficients;
    const real alpha = coefficients[LSM_ALPHA], beta = coefficients[LSM_BETA];
    const LSM_NAME(line) sender = LSM_NAME(read_line)(s, run, layer->sender);
    const LSM_NAME(line) receiver = LSM_NAME(read_line)(s, run, layer->receiver);
    LSM_ALONG_RUN {
        vec out = alpha - beta * distance[v], in = out;
        if (s->has_effects) {
            out += sender.of_row + LSM_OF_COLUMNS(receiver);
            in += receiver.of_row + LSM_OF_COLUMNS(sender);
        }
        d->eta[0][v] = out;
        if (directed)
            d->eta[1][v] = in;
    }
    for (int f = 0; f < s->n_covariates; f++)
        LSM_ALONG_RUN {
            vec x[2];
            LSM_NAME(covariate)(s, b, run, k, f, directed, at, left, x);
            for (int direction = 0; direction <= directed; direction++)
                d->eta[direction][v] -= coefficients[LSM_FIRST_LAMBDA + f] * x[direction];
        }
}

/* Pass on the derivatives by a run's etas. Add to `pull` twice those by the squared distances. */
LSM_INLINE LSM_TARGET void LSM_NAME(pass_back)(const lsm_pairs *s, const LSM_NAME(batch) *b,
                                               const lsm_run *run, int k,
                                               const lsm_pair_layer *layer, const vec *distance,
                                               const LSM_NAME(dyads) *d, vec *pull,
                                               const int directed)
{
    real *sums = layer->sums;
    const real beta = ((const real *)layer->coefficients)[LSM_BETA];
    const LSM_NAME(line) sender = LSM_NAME(read_line)(s, run, layer->sender);
    const LSM_NAME(line) receiver = LSM_NAME(read_line)(s, run, layer->receiver);
    vec sent = splat(0), received = splat(0), by_beta = splat(0);
    LSM_ALONG_RUN {
        const vec out = d->eta[0][v], in = directed ? d->eta[1][v] : -splat(0), both = out + in;
        sent += out;
        received += in;
        by_beta -= both * distance[v];
        pull[v] -= 2 * beta * both;
        if (s->has_effects)
            LSM_CREDIT_COLUMNS(receiver, out);
        if (s->has_effects && directed)
            LSM_CREDIT_COLUMNS(sender, in);
    }
    LSM_NAME(add_to_tile)(sums + LSM_ALPHA * LSM_TILE, sent + received);
    LSM_NAME(add_to_tile)(sums + LSM_BETA * LSM_TILE, by_beta);
    if (s->has_effects)
        LSM_NAME(add_to_tile)(sender.row_sums, sent);
    if (s->has_effects && directed)
        LSM_NAME(add_to_tile)(receiver.row_sums, received);
    for (int f = 0; f < s->n_covariates; f++) {
        vec by_lambda = splat(0), x[2];
        LSM_ALONG_RUN {
            LSM_NAME(covariate)(s, b, run, k, f, directed, at, left, x);
            for (int direction = 0; direction <= directed; direction++)
                by_lambda -= d->eta[direction][v] * x[direction];
        }
        LSM_NAME(add_to_tile)(sums + (LSM_FIRST_LAMBDA + f) * LSM_TILE, by_lambda);
    }
}
