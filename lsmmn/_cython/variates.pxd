# Random numbers from a NumPy bit generator, without the GIL.
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport sqrt
from libc.stdint cimport uint64_t


cdef extern from "numpy/random/distributions.h" nogil:
    ctypedef struct bitgen_t:
        pass
    double uniform "random_standard_uniform"(bitgen_t *)
    double normal "random_standard_normal"(bitgen_t *)
    double exponential "random_standard_exponential"(bitgen_t *)
    double gamma "random_standard_gamma"(bitgen_t *, double shape)
    uint64_t raw_bits "random_uint"(bitgen_t *)
    uint64_t integer_up_to "random_interval"(bitgen_t *, uint64_t highest)


cdef inline bitgen_t *bit_source(object generator) except NULL:
    """The caller keeps the generator alive, and to itself."""
    return <bitgen_t *> PyCapsule_GetPointer(generator.bit_generator.capsule, "BitGenerator")


cdef inline bint accept(bitgen_t *source, double log_ratio) noexcept nogil:
    """The Metropolis test. NaN is rejected."""
    return log_ratio > -exponential(source)


cdef inline double normal_above(
    bitgen_t *source, double mean, double sd, double lower
) noexcept nogil:
    """Draw from a normal that is truncated below, by rejection (Robert, 1995, in the tail)."""
    cdef double x, rate, cut = (lower - mean) / sd
    if not 0.3 < cut < 1e100:
        x = normal(source)
        while x < cut < 1e100:
            x = normal(source)
        return mean + sd * x
    rate = 0.5 * (cut + sqrt(cut * cut + 4))
    while True:
        x = exponential(source) / rate
        if accept(source, -0.5 * (cut + x - rate) ** 2):
            return lower + sd * x
