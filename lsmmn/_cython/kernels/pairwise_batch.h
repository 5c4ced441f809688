/* A batch is a few vectors of pairs whose tiles have the same layers. Here is what they keep
 * between the stages of the loop, and how they meet the tiles. */

#define LSM_BATCH (LSM_BATCH_BYTES / LSM_BYTES)

/* One vector of pairs. */
typedef struct {
    vec mass[LSM_POINTS], log_mass[LSM_POINTS]; /* the masses end as shares, times the weight */
    vec weight, mean_point[2], value;           /* their sum, and that of mass times point */
    vec centre[2], root[3]; /* a point x moves to centre + root x; root is lower triangular */
} LSM_NAME(pairs);

/* The batch's dyads in one layer. */
typedef struct {
    int halves;                             /* whether any pair is seen in one direction alone */
    vec y[2][LSM_BATCH], eta[2][LSM_BATCH]; /* the derivatives by eta later take its place */
    union {
        struct {
            vec weights[LSM_BATCH][4], inverse[LSM_BATCH][LSM_POINTS];
        } outcomes[2]; /* Bernoulli: all, and those that agree with y */
        vec slopes[LSM_BATCH][2][1 + LSM_OWN][LSM_POINTS]; /* otherwise, by direction */
    };
} LSM_NAME(dyads);

typedef struct {
    LSM_NAME(pairs) pairs[LSM_BATCH];
    lsm_run runs[LSM_BATCH];
    real points[LSM_POINTS][2];
    real power; /* the weight of the layers that the masses hold, which they have yet to take */
    int row_end[LSM_POINTS]; /* after a point, the first that has another v */
    int n_vectors, n_runs, n_layers, with_value, has_logs, any_directed;
} LSM_NAME(batch);

/* v numbers a vector in the batch b. It starts `at` a pair of its run, with some pairs `left`. */
#define LSM_EACH_V for (ptrdiff_t v = 0, n_vectors = b->n_vectors; v < n_vectors; v++)
/* The points come in rows that share a v. Unless `width` is 0, all rows have so many, at the same
 * u, and are taken as one block. Otherwise each row is a block. */
#define LSM_DEPTH 2 /* the most rows in a block */
#define LSM_EACH_BLOCK                                                                 \
    for (int first = 0, last, depth = width ? n_points / width : 1;                    \
         first < n_points && (last = width ? width : b->row_end[first]); first = last * depth)
#define LSM_ALONG_BLOCK for (int at = first; at < last; at++)
#define LSM_DOWN_FROM(at) for (int row = 0, q = at; row < depth; row++, q += width)
#define LSM_EACH_RUN for (const lsm_run *run = b->runs; run < b->runs + b->n_runs; run++)
#define LSM_ALONG_RUN                                                          \
    for (ptrdiff_t v = run->first_vector, at = 0, left = run->width; left > 0; \
         v++, at += LSM_LANES, left -= LSM_LANES)

/* With AVX-512 a vector of floats holds two tiles. Where only one is left, the upper half has no
 * weight: it reads as 0 or repeats the lower, and is not stored. */
#if LSM_BYTES == 64 && defined(LSM_SINGLE)
#define LSM_TWO_TILES
#endif

LSM_INLINE LSM_TARGET vec LSM_NAME(load_left)(const real *from, ptrdiff_t left)
{
#ifdef LSM_TWO_TILES
    if (left <= LSM_TILE)
        return _mm512_insertf32x8(splat(0), _mm256_loadu_ps(from), 0);
#endif
    return load(from);
}

LSM_INLINE LSM_TARGET void LSM_NAME(store_left)(real *to, ptrdiff_t left, vec x)
{
#ifdef LSM_TWO_TILES
    if (left <= LSM_TILE)
        _mm256_storeu_ps(to, _mm512_castps512_ps256(x));
    else
#endif
        store(to, x);
}

/* Load from a run's tiles, which stand `step` numbers apart. */
LSM_INLINE LSM_TARGET vec LSM_NAME(load_tiles)(const real *from, ptrdiff_t step, size_t at,
                                               ptrdiff_t left)
{
    from += at / LSM_TILE * step + at % LSM_TILE;
#ifdef LSM_TWO_TILES
    return _mm512_insertf32x8(_mm512_castps256_ps512(_mm256_loadu_ps(from)),
                              _mm256_loadu_ps(left > LSM_TILE ? from + step : from), 1);
#else
    return load(from);
#endif
}

LSM_INLINE LSM_TARGET vec LSM_NAME(load_codes)(const uint8_t *from, ptrdiff_t step, size_t at,
                                               ptrdiff_t left)
{
    from += at / LSM_TILE * step + at % LSM_TILE;
#ifdef LSM_TWO_TILES
    const __m128i *next = (const __m128i *)(left > LSM_TILE ? from + step : from);
    const __m128i both = _mm_unpacklo_epi64(_mm_loadl_epi64((const __m128i *)from),
                                            _mm_loadl_epi64(next));
    from = (const uint8_t *)&both;
#endif
    return load_counts(from);
}

LSM_INLINE LSM_TARGET void LSM_NAME(add_to_tile)(real *to, vec x)
{
#ifdef LSM_TWO_TILES
    const __m256 sum = _mm512_castps512_ps256(x) + _mm512_extractf32x8_ps(x, 1);
    _mm256_storeu_ps(to, _mm256_loadu_ps(to) + sum);
#else
    add_to(to, x);
#endif
}

#undef LSM_TWO_TILES
