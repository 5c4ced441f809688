/* Vector arithmetic, included once for each instruction set and precision. */

#ifdef LSM_SINGLE
typedef float real;
typedef uint32_t word;
#define LSM_SUFFIX _ps
#define LSM_MANTISSA 23
#define LSM_BIAS 127
#define LSM_EXPONENT_LIMIT 60 /* keeps the square of a power of two a normal number */
#else
typedef double real;
typedef uint64_t word;
#define LSM_SUFFIX _pd
#define LSM_MANTISSA 52
#define LSM_BIAS 1023
#define LSM_EXPONENT_LIMIT 500
#endif

#ifdef LSM_SCALAR
typedef real vec;
typedef word bits;
#else
typedef real vec __attribute__((vector_size(LSM_BYTES)));
typedef word bits __attribute__((vector_size(LSM_BYTES)));
#endif
#define LSM_LANES ((int)(sizeof(vec) / sizeof(real)))

LSM_INLINE LSM_TARGET vec load(const void *from)
{
    vec x;
    memcpy(&x, from, sizeof x);
    return x;
}

LSM_INLINE LSM_TARGET void store(real *to, vec x) { memcpy(to, &x, sizeof x); }

LSM_INLINE LSM_TARGET void add_to(real *to, vec x) { store(to, load(to) + x); }

LSM_INLINE LSM_TARGET vec splat(real x)
{
    vec zero = {0};
    return x - zero;
}

LSM_INLINE LSM_TARGET double lane_sum(vec x)
{
    real lanes[LSM_LANES], total = 0;
    store(lanes, x);
    for (int lane = 0; lane < LSM_LANES; lane++)
        total += lanes[lane];
    return total;
}

/* The x86 intrinsic for this width and precision. Compilers do not find these by themselves. */
#if LSM_BYTES == 64
#define LSM_INTRINSIC(name, end) LSM_PASTE(_mm512_##name, LSM_SUFFIX, end)
#elif LSM_BYTES == 32
#define LSM_INTRINSIC(name, end) LSM_PASTE(_mm256_##name, LSM_SUFFIX, end)
#else
#define LSM_INTRINSIC(name, end) LSM_PASTE(_mm_##name, LSM_SUFFIX, end)
#endif

/* Lane by lane, a > b ? yes : no. */
LSM_INLINE LSM_TARGET vec if_above(vec a, vec b, vec yes, vec no)
{
#ifdef LSM_SCALAR
    return a > b ? yes : no;
#elif LSM_BYTES == 64
    return LSM_INTRINSIC(mask_blend, )(LSM_INTRINSIC(cmp, _mask)(a, b, _CMP_GT_OQ), no, yes);
#elif LSM_BYTES == 32
    return LSM_INTRINSIC(blendv, )(no, yes, LSM_INTRINSIC(cmp, )(a, b, _CMP_GT_OQ));
#else
    bits above = (bits)(a > b);
    return (vec)((above & (bits)yes) | (~above & (bits)no));
#endif
}

/* Lane by lane, four[index]. */
LSM_INLINE LSM_TARGET vec one_of_four(const real *four, vec index)
{
#if defined(LSM_SINGLE) && LSM_BYTES == 64
    return _mm512_permutevar_ps(_mm512_broadcast_f32x4(_mm_loadu_ps(four)), _mm512_cvtps_epi32(index));
#elif defined(LSM_SINGLE) && LSM_BYTES == 32
    return _mm256_permutevar_ps(_mm256_broadcast_ps((const __m128 *)four), _mm256_cvtps_epi32(index));
#else
    return if_above(index, splat(1), if_above(index, splat(2), splat(four[3]), splat(four[2])),
                    if_above(index, splat(0), splat(four[1]), splat(four[0])));
#endif
}

/* Tell whether any lane differs. */
LSM_INLINE LSM_TARGET int differ(vec a, vec b)
{
#if !defined(LSM_X86)
    return memcmp(&a, &b, sizeof a) != 0;
#elif LSM_BYTES == 64
    return LSM_INTRINSIC(cmp, _mask)(a, b, _CMP_NEQ_UQ) != 0;
#else
    return LSM_INTRINSIC(movemask, )((vec)(a != b)) != 0;
#endif
}

#ifdef LSM_X86
#define LSM_MAX LSM_INTRINSIC(max, )
#define LSM_MIN LSM_INTRINSIC(min, )
#else
#define LSM_MAX(a, b) if_above(a, b, a, b)
#define LSM_MIN(a, b) if_above(b, a, a, b)
#endif

LSM_INLINE LSM_TARGET vec load_counts(const uint8_t *from)
{
#if defined(LSM_X86) && LSM_BYTES == 64 && defined(LSM_SINGLE)
    return _mm512_cvtepi32_ps(_mm512_cvtepu8_epi32(_mm_loadu_si128((const __m128i *)from)));
#elif defined(LSM_X86) && LSM_BYTES == 64
    return _mm512_cvtepi32_pd(_mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)from)));
#elif defined(LSM_X86) && LSM_BYTES == 32 && defined(LSM_SINGLE)
    return _mm256_cvtepi32_ps(_mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)from)));
#elif defined(LSM_X86) && LSM_BYTES == 32
    int32_t four;
    memcpy(&four, from, sizeof four);
    return _mm256_cvtepi32_pd(_mm_cvtepu8_epi32(_mm_cvtsi32_si128(four)));
#else
    real lanes[LSM_LANES];
    for (int lane = 0; lane < LSM_LANES; lane++)
        lanes[lane] = from[lane];
    return load(lanes);
#endif
}

/* 2^x for |x| <= LSM_EXPONENT_LIMIT. The Chebyshev fits on [-1/2, 1/2] err by 3e-6 and 2e-16. */
LSM_INLINE LSM_TARGET vec power_of_two(vec x)
{
    const real shift = (real)((word)3 << (LSM_MANTISSA - 1));
    vec shifted = x + shift; /* rounds x, and leaves the integer in the low bits */
    vec r = x - (shifted - shift), r2 = r * r;
#ifdef LSM_SINGLE
    vec even = 1.0f + r2 * (0.24022349f + r2 * 0.0096663685f);
    vec odd = 0.69312105f + r2 * 0.055921976f;
#else
    vec even = 1.0 + r2 * (0.24022650695910097 + r2 * (0.009618129107606888 +
               r2 * (1.540353044173605e-4 + r2 * (1.321544258792169e-6 +
               r2 * 7.072585949269223e-9))));
    vec odd = 0.69314718055995 + r2 * (0.05550410866444772 + r2 * (0.0013333558230164974 +
              r2 * (1.5252657260200837e-5 + r2 * 1.0208690299958306e-7)));
#endif
    vec fraction = even + r * odd;
    bits exponent, result;
    memcpy(&exponent, &shifted, sizeof exponent);
    memcpy(&result, &fraction, sizeof result);
    result += exponent << LSM_MANTISSA;
    return load(&result);
}

/* One over the largest power of two that is not above x, for a normal x > 0. */
LSM_INLINE LSM_TARGET vec inverse_leading_power(vec x)
{
    bits pattern;
    memcpy(&pattern, &x, sizeof pattern);
    pattern = (2 * LSM_BIAS - (pattern >> LSM_MANTISSA)) << LSM_MANTISSA;
    return load(&pattern);
}

/* The exponent of that largest power. */
LSM_INLINE LSM_TARGET vec exponent_of(vec x)
{
    bits pattern;
    memcpy(&pattern, &x, sizeof pattern);
    /* Put in the low bits of 2^LSM_MANTISSA, an integer is added to it. */
    pattern = pattern >> LSM_MANTISSA | (word)(LSM_BIAS + LSM_MANTISSA) << LSM_MANTISSA;
    return load(&pattern) - (real)(((word)1 << LSM_MANTISSA) + LSM_BIAS);
}

/* log(1 + x) for x from 0 to 1, as 2 atanh(x / (2 + x)). Each term gains a factor of 9. */
LSM_INLINE LSM_TARGET vec log_one_plus(vec x)
{
    const vec s = x / (2 + x), s2 = s * s, s4 = s2 * s2;
    vec even = splat(0), odd = splat(0);
    for (int term = LSM_MANTISSA < 52 ? 4 : 14; term >= 0; term -= 2) {
        even = even * s4 + (real)(2.0 / (2 * term + 1));
        odd = odd * s4 + (real)(2.0 / (2 * term + 3));
    }
    return s * (even + s2 * odd);
}

/* log(x) for a normal x > 0. */
LSM_INLINE LSM_TARGET vec logarithm(vec x)
{
    return exponent_of(x) * (real)LSM_LN2 + log_one_plus(x * inverse_leading_power(x) - 1);
}
