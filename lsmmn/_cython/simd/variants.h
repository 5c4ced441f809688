/* Compile the loops of LSM_BODY for every instruction set and precision, and choose among them at
 * run time. Each copy defines a table called loops, of the type LSM_TABLE. */

#define LSM_TARGET
#define LSM_BYTES 16
#define LSM_NAME(name) name##_portable_double
#include "variant.h"
#define LSM_SINGLE
#define LSM_BYTES 16
#define LSM_NAME(name) name##_portable_single
#include "variant.h"
#undef LSM_TARGET

#ifdef LSM_X86
#define LSM_TARGET __attribute__((target("avx2,fma")))
#define LSM_BYTES 32
#define LSM_NAME(name) name##_avx2_double
#include "variant.h"
#define LSM_SINGLE
#define LSM_BYTES 32
#define LSM_NAME(name) name##_avx2_single
#include "variant.h"
#undef LSM_TARGET

#ifdef LSM_WITH_AVX512
#define LSM_TARGET __attribute__((target("avx2,fma,avx512f,avx512vl,avx512dq")))
#define LSM_BYTES 64
#define LSM_NAME(name) name##_avx512_double
#include "variant.h"
#define LSM_SINGLE
#ifdef LSM_JOINS_TILES /* a tile of floats fills only half a register */
#define LSM_BYTES 64
#else
#define LSM_BYTES 32
#endif
#define LSM_NAME(name) name##_avx512_single
#include "variant.h"
#undef LSM_TARGET
#endif
#endif

/* The level must be one that lsm_runs allows. */
static inline const LSM_TABLE *lsm_select(int level, int single)
{
#ifdef LSM_X86
#ifdef LSM_WITH_AVX512
    if (level == 2)
        return single ? &loops_avx512_single : &loops_avx512_double;
#endif
    if (level >= 1)
        return single ? &loops_avx2_single : &loops_avx2_double;
#endif
    return single ? &loops_portable_single : &loops_portable_double;
}
