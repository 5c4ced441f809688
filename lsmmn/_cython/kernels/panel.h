/* Move numbers between the nodes, each of which has its own side by side, and the lines of a panel.
 * Four numbers of four nodes are transposed at once. Those four lines are a band. All arrays must
 * be aligned to a band. */
#ifndef LSM_PANEL_H
#define LSM_PANEL_H

#include "simd.h"

#define LSM_BAND 4

typedef struct {
    ptrdiff_t width;      /* a node's numbers, in whole bands */
    const int32_t *bands; /* the first line of each band to move, and then -1 */
} lsm_bands;

#ifdef LSM_X86
typedef __m128 lsm_band;
#define lsm_add_bands _mm_add_ps
#define lsm_transpose(x) _MM_TRANSPOSE4_PS(x[0], x[1], x[2], x[3])
#else
typedef struct {
    float at[LSM_BAND];
} lsm_band;

LSM_INLINE lsm_band lsm_add_bands(lsm_band a, lsm_band b)
{
    for (int i = 0; i < LSM_BAND; i++)
        a.at[i] += b.at[i];
    return a;
}

LSM_INLINE void lsm_transpose(lsm_band *x)
{
    const lsm_band given[LSM_BAND] = {x[0], x[1], x[2], x[3]};
    for (int i = 0; i < LSM_BAND; i++)
        for (int j = 0; j < LSM_BAND; j++)
            x[i].at[j] = given[j].at[i];
}
#endif

/* Fill the lines' first `count` places, rounded up to a multiple of four, from those members. */
static void lsm_gather(lsm_bands s, const float *nodes, const int32_t *members, ptrdiff_t count,
                       float *lines, ptrdiff_t stride)
{
    for (ptrdiff_t place = 0; place < count; place += LSM_BAND) {
        const float *own[LSM_BAND];
        for (int i = 0; i < LSM_BAND; i++)
            own[i] = nodes + members[place + i] * s.width;
        for (ptrdiff_t band = 0, line; (line = s.bands[band]) >= 0; band++) {
            lsm_band x[LSM_BAND];
            for (int i = 0; i < LSM_BAND; i++)
                x[i] = *(const lsm_band *)(own[i] + line);
            lsm_transpose(x);
            for (int i = 0; i < LSM_BAND; i++)
                *(lsm_band *)(lines + (line + i) * stride + place) = x[i];
        }
    }
}

/* Add those places to their members, and clear them. A member may have several. */
static void lsm_scatter(lsm_bands s, float *nodes, const int32_t *members, ptrdiff_t count,
                        float *lines, ptrdiff_t stride)
{
    for (ptrdiff_t place = 0; place < count; place += LSM_BAND) {
        float *own[LSM_BAND];
        for (int i = 0; i < LSM_BAND; i++)
            own[i] = nodes + members[place + i] * s.width;
        for (ptrdiff_t band = 0, line; (line = s.bands[band]) >= 0; band++) {
            lsm_band x[LSM_BAND], *at;
            for (int i = 0; i < LSM_BAND; i++) {
                at = (lsm_band *)(lines + (line + i) * stride + place);
                x[i] = *at;
                memset(at, 0, sizeof *at);
            }
            lsm_transpose(x);
            for (int i = 0; i < LSM_BAND; i++) {
                at = (lsm_band *)(own[i] + line);
                *at = lsm_add_bands(*at, x[i]);
            }
        }
    }
}

#endif
