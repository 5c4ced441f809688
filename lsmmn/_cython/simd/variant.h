/* Compile the loops of LSM_BODY for one instruction set and precision. LSM_NAME keeps the copies
 * apart. */

#define real LSM_NAME(real)
#define word LSM_NAME(word)
#define vec LSM_NAME(vec)
#define bits LSM_NAME(bits)
#define load LSM_NAME(load)
#define load_counts LSM_NAME(load_counts)
#define store LSM_NAME(store)
#define add_to LSM_NAME(add_to)
#define splat LSM_NAME(splat)
#define lane_sum LSM_NAME(lane_sum)
#define if_above LSM_NAME(if_above)
#define one_of_four LSM_NAME(one_of_four)
#define differ LSM_NAME(differ)
#define power_of_two LSM_NAME(power_of_two)
#define inverse_leading_power LSM_NAME(inverse_leading_power)
#define exponent_of LSM_NAME(exponent_of)
#define log_one_plus LSM_NAME(log_one_plus)
#define logarithm LSM_NAME(logarithm)

#include "vector_math.h"
#include LSM_BODY

#undef real
#undef word
#undef vec
#undef bits
#undef load
#undef load_counts
#undef store
#undef add_to
#undef splat
#undef lane_sum
#undef if_above
#undef one_of_four
#undef differ
#undef power_of_two
#undef inverse_leading_power
#undef exponent_of
#undef log_one_plus
#undef logarithm
#undef LSM_INTRINSIC
#undef LSM_SUFFIX
#undef LSM_MANTISSA
#undef LSM_BIAS
#undef LSM_EXPONENT_LIMIT
#undef LSM_SINGLE
#undef LSM_BYTES
#undef LSM_NAME
