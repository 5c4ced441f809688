/* What both kernels share: the tile, the kinds of pass, and what this processor can run.
 *
 * A tile is one node (the row) against LSM_TILE consecutive nodes (the columns). A line holds one
 * parameter of every node, such as an axis of the positions. Pointers typed void hold floats or
 * doubles, according to the loops that read them.
 */
#ifndef LSM_SIMD_H
#define LSM_SIMD_H

#include <float.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* power_of_two rounds by adding a constant and taking it away, and NaN must reach the samplers.
 * setup.py turns fast maths off, so only a wrapper around the compiler can lead here. */
#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || defined(_M_FP_FAST) || \
    (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "lsmmn gives wrong results with fast maths. Build it without -ffast-math, -Ofast or /fp:fast."
#elif FLT_EVAL_METHOD == 2
#error "lsmmn gives wrong results with x87 arithmetic. Build it with -msse2 -mfpmath=sse."
#endif

#define LSM_TILE 8
#define LSM_LOG2E 1.4426950408889634
#define LSM_LN2 0.6931471805599453
#define LSM_PASTE(a, b, c) LSM_PASTE_EXPANDED(a, b, c)
#define LSM_PASTE_EXPANDED(a, b, c) a##b##c
#define LSM_EACH_VECTOR(lane) for (int lane = 0; lane < LSM_TILE; lane += LSM_LANES)

/* What a pass sums. The last two are for the paper's sampler, and only binomial.h knows them. */
enum {
    LSM_VALUE,     /* the log-likelihood alone */
    LSM_FORCE,     /* its gradient alone */
    LSM_GRADIENT,  /* both */
    LSM_CURVATURE, /* the diagonal of the Fisher information */
    LSM_MISFIT     /* the gradient, with each chance rounded to 0 or 1 */
};

#if defined(__GNUC__) || defined(__clang__)
#define LSM_INLINE static inline __attribute__((always_inline))
#if defined(__x86_64__) && !defined(_WIN32) && !defined(LSM_SCALAR)
#define LSM_X86
#include <immintrin.h>
#endif
#else
#define LSM_INLINE static __forceinline
#define LSM_SCALAR /* MSVC has no vector types with operators: its vector is one number */
#endif

/* Level 0 is portable, 1 is AVX2 and 2 is AVX-512. */
static inline int lsm_runs(int level)
{
#ifdef LSM_X86
    int avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (level == 2)
        return avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
               __builtin_cpu_supports("avx512dq");
    if (level == 1)
        return avx2;
#endif
    return level == 0;
}

#endif
