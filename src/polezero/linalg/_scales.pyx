"""One-pass looks at the sizes of the entries of a matrix."""

import numpy as np

from libc.math cimport fmax, frexp, ldexp, sqrt

from polezero.linalg._blas cimport magnitude, scalar


cdef inline int exponent_of(double size) noexcept nogil:
    cdef int power = 0
    frexp(size, &power)
    return power


def exponent(const scalar[:, :] matrix):
    """The exponent of two just above the largest entry; None for a zero matrix."""
    cdef double top = 0, size
    cdef Py_ssize_t i, j
    if matrix.strides[0] < matrix.strides[1]:
        matrix = matrix.T
    with nogil:
        for i in range(matrix.shape[0]):
            for j in range(matrix.shape[1]):
                size = magnitude(matrix[i, j] / 2)
                top = size if size > top else top
    return exponent_of(top) + 1 if top else None


def normalize(double[:, ::1] moduli, int n, int size):
    """Scale [A B; C D] so that A, each column of B and each row of C peak near 1.

    A has order n and peaks below 2^size. Returns the exponents of the rows and the columns.
    """
    row_exponents = np.zeros(moduli.shape[0], np.intc)
    column_exponents = np.zeros(moduli.shape[1], np.intc)
    cdef int[::1] rows = row_exponents, columns = column_exponents
    cdef Py_ssize_t i, j
    cdef double top
    with nogil:
        for j in range(n, moduli.shape[1]):
            top = 0
            for i in range(n):
                top = fmax(top, moduli[i, j])
            columns[j] = size - exponent_of(top)
        for i in range(moduli.shape[0]):
            top = 0
            for j in range(n if i >= n else 0):
                top = fmax(top, moduli[i, j])
            rows[i] = -size if i < n else -exponent_of(top)
            for j in range(moduli.shape[1]):
                if moduli[i, j]:
                    # An entry that underflows must still count as an uneven one.
                    moduli[i, j] = fmax(ldexp(moduli[i, j], rows[i] + columns[j]), 1e-300)
    return row_exponents, column_exponents


def is_even(const double[:, :] moduli, double ignored):
    """Whether most entries above `ignored` in each row and column are near 1, and none far off."""
    cdef int[::1] down = np.zeros(moduli.shape[1] + 1, np.intc)
    cdef int across, vote
    cdef bint even = True
    cdef Py_ssize_t i, j
    cdef double size
    with nogil:
        for i in range(moduli.shape[0]):
            across = 0
            for j in range(moduli.shape[1]):
                size = moduli[i, j]
                if size > ignored:
                    vote = 1 if size > 1 / 128. else -3
                    across += vote
                    down[j] += vote
                    even &= 1e-9 < size < 64
            even &= across >= 0
        for j in range(moduli.shape[1]):
            even &= down[j] >= 0
    return even


def line_norms(const scalar[:, :] matrix):
    """The Euclidean norms of the rows and of the columns of a matrix of moderate entries."""
    row_norms, column_norms = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[1])
    cdef double[::1] rows = row_norms, columns = column_norms
    cdef Py_ssize_t i, j
    cdef double square
    if matrix.strides[0] < matrix.strides[1]:
        matrix, rows, columns = matrix.T, columns, rows
    with nogil:
        for i in range(matrix.shape[0]):
            for j in range(matrix.shape[1]):
                if scalar is double:
                    square = matrix[i, j] * matrix[i, j]
                else:
                    square = matrix[i, j].real ** 2 + matrix[i, j].imag ** 2
                rows[i] += square
                columns[j] += square
            rows[i] = sqrt(rows[i])
        for j in range(matrix.shape[1]):
            columns[j] = sqrt(columns[j])
    return row_norms, column_norms
