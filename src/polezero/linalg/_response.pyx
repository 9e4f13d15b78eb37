"""Shifted Hessenberg systems, in O(n²) operations and O(n) memory for each shift."""

import numpy as np

from polezero.linalg._blas cimport axpy, magnitude, scalar


cdef inline void shifted_column(
    int length, int k, scalar* h, scalar* t, double complex s, double complex* column
) noexcept nogil:
    """Column k of sT − H, given those of H and of T; NULL stands for T = I."""
    cdef int i
    if t == NULL:
        for i in range(length):
            column[i] = -h[i]
        column[k] = column[k] + s
    elif scalar is double:
        for i in range(length):
            column[i].real = s.real * t[i] - h[i]
            column[i].imag = s.imag * t[i]
    else:
        for i in range(length):
            column[i] = s * t[i] - h[i]


cdef void solve(
    int n, int count, scalar* h, scalar* t, double complex s, double complex* x,
    double complex* work, signed char* swapped,
) noexcept nogil:
    # Pivoted column operations, from the last row up, make the matrix triangular. Each column is
    # used for back substitution as soon as it is final, so the triangle is never stored.
    cdef double complex* pivot = work
    cdef double complex* other = work + n
    cdef double complex* multipliers = work + 2 * n
    cdef double complex* y
    cdef Py_ssize_t last = <Py_ssize_t>(n - 1) * n, j
    cdef int k
    shifted_column(n, n - 1, h + last, t if t == NULL else t + last, s, pivot)
    for k in range(n - 1, -1, -1):
        if k:
            last -= n
            shifted_column(k + 1, k - 1, h + last, t if t == NULL else t + last, s, other)
            swapped[k] = magnitude(other[k]) > magnitude(pivot[k])
            if swapped[k]:
                pivot, other = other, pivot
            multipliers[k] = other[k] / pivot[k]
            axpy(k, -multipliers[k], pivot, 1, other, 1)
        for j in range(count):
            y = x + j * n
            y[k] = y[k] / pivot[k]
            axpy(k, -y[k], pivot, 1, y, 1)
        pivot, other = other, pivot
    for j in range(count):
        y = x + j * n
        for k in range(1, n):
            y[k] = y[k] - multipliers[k] * y[k - 1]
            if swapped[k]:
                y[k - 1], y[k] = y[k], y[k - 1]


def solve_shifted(
    scalar[::1, :] H, scalar[::1, :] T, const double complex[::1] points,
    double complex[:, :, ::1] X,
):
    """Overwrite each X[k, j] with (points[k] T − H)⁻¹ X[k, j]; NaN where that is singular.

    H is upper Hessenberg and not empty. T is upper triangular, or None for the identity.
    """
    cdef int n = H.shape[0], count = X.shape[1]
    cdef double complex[::1] work = np.empty(3 * n, complex)
    cdef signed char[::1] swapped = np.empty(n, np.int8)
    cdef scalar* t = NULL if T is None else &T[0, 0]
    cdef Py_ssize_t k
    with nogil:
        for k in range(points.shape[0]):
            solve(n, count, &H[0, 0], t, points[k], &X[k, 0, 0], &work[0], &swapped[0])
