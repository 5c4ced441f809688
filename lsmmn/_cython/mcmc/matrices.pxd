# Small matrices, stored by rows, without the GIL.
from libc.math cimport fabs, sqrt
from libc.string cimport memcpy, memset


cdef inline void multiply(
    const double *a, const double *b, Py_ssize_t rows, Py_ssize_t inner, Py_ssize_t columns,
    double *out,
) noexcept nogil:
    """out = a @ b"""
    cdef Py_ssize_t row, index, column
    cdef double total
    if columns > 8:  # long rows vectorise
        memset(out, 0, rows * columns * sizeof(double))
        for row in range(rows):
            for index in range(inner):
                total = a[row * inner + index]
                for column in range(columns):
                    out[row * columns + column] += total * b[index * columns + column]
        return
    for column in range(columns):
        for row in range(rows):
            total = 0
            for index in range(inner):
                total += a[row * inner + index] * b[index * columns + column]
            out[row * columns + column] = total


cdef inline void polar(double *x, Py_ssize_t p, double *scratch) noexcept nogil:
    """Replace x by the nearest orthogonal matrix, by Newton-Schulz (Higham, 1986).

    ``scratch`` holds two such matrices.
    """
    cdef Py_ssize_t _, row, column, index
    cdef double error, total = 1e-300
    for index in range(p * p):
        total += x[index] * x[index]
    for index in range(p * p):
        x[index] /= sqrt(total)
    for _ in range(20):  # each lifts a small singular value by half, so 0.001 gets to 1
        error = 0
        for row in range(p):
            for column in range(p):
                total = row == column
                for index in range(p):
                    total -= x[index * p + row] * x[index * p + column]
                scratch[row * p + column] = (row == column) + 0.5 * total
                error += fabs(total)
        multiply(x, scratch, p, p, p, scratch + p * p)
        memcpy(x, scratch + p * p, p * p * sizeof(double))
        if error < 1e-8:  # that step squared it
            break
