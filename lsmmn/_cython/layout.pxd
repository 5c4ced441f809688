# Where blocks stand in the state. lsmmn._model.blocks.Layout documents the fields.
ctypedef struct Layout:
    Py_ssize_t n_nodes
    Py_ssize_t n_components
    Py_ssize_t n_layers
    Py_ssize_t n_covariates
    Py_ssize_t n_sender_rows
    Py_ssize_t n_effect_rows
    Py_ssize_t offsets
    Py_ssize_t effects
    Py_ssize_t groups
    Py_ssize_t alpha
    Py_ssize_t beta
    Py_ssize_t covariate_coef
    Py_ssize_t axis_scale
    Py_ssize_t conjugate
    Py_ssize_t size


cdef inline Layout read_layout(object layout) except *:
    cdef Layout fields = layout._asdict()
    return fields


cdef inline int require_size(Py_ssize_t size, Py_ssize_t expected) except -1:
    if size != expected:
        raise ValueError(f"Expected a vector of {expected} numbers, got {size}.")
    return 0
