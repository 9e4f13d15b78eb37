"""LAPACK's eigensolvers without the GIL. All arguments are square, not empty, and overwritten."""

import numpy as np

from libc.stdlib cimport free, malloc

from polezero.linalg._blas cimport gees, geev, gges, gghrd, ggev, scalar


cdef int solve(
    int n, scalar* a, scalar* e, double* w, scalar* beta, scalar* q, scalar* z,
    scalar* work, int lwork, double* rwork,
) noexcept nogil:
    if e == NULL and z == NULL:
        return geev(n, a, w, work, lwork, rwork)
    if e == NULL:
        return gees(n, a, w, z, work, lwork, rwork)
    if z == NULL:
        return ggev(n, a, e, w, beta, work, lwork, rwork)
    return gges(n, a, e, w, beta, q, z, work, lwork, rwork)


def eigenvalues(scalar[::1, :] A, scalar[::1, :] E, scalar[::1, :] Q, scalar[::1, :] Z):
    """The eigenvalues of A − λE as (alpha, beta); E = None is the identity.

    With Z (and with Q, if there is an E), the pencil is left in Schur form.
    """
    cdef int n = A.shape[0], info = 0, lwork, k
    values, divisors = np.empty(n, complex), np.ones(n, float if scalar is double else complex)
    cdef double complex[::1] alpha = values
    cdef scalar[::1] beta = divisors
    cdef scalar* e = NULL if E is None else &E[0, 0]
    cdef scalar* q = NULL if Q is None else &Q[0, 0]
    cdef scalar* z = NULL if Z is None else &Z[0, 0]
    cdef scalar size = 0
    cdef double unused = 0
    solve(n, &A[0, 0], e, &unused, &beta[0], q, z, &size, -1, &unused)
    lwork = <int>(<double*>&size)[0]
    # 2n for the eigenvalues, 8n of real workspace, and the workspace that was asked for.
    cdef double* w = <double*>malloc(10 * n * sizeof(double) + lwork * sizeof(scalar))
    if w == NULL:
        raise MemoryError
    with nogil:
        info = solve(n, &A[0, 0], e, w, &beta[0], q, z, <scalar*>(w + 10 * n), lwork, w + 2 * n)
        for k in range(n):
            alpha[k].real = w[k] if scalar is double else w[2 * k]
            alpha[k].imag = w[n + k] if scalar is double else w[2 * k + 1]
        free(w)
    if info:
        raise np.linalg.LinAlgError(f"LAPACK's eigensolver did not converge (info = {info})")
    return values, divisors


def hessenberg_triangular(scalar[::1, :] A, scalar[::1, :] E, scalar[::1, :] Q, scalar[::1, :] Z):
    """Make A Hessenberg and keep E triangular, and set Q and Z to the transformations."""
    cdef int info
    with nogil:
        info = gghrd(<int>A.shape[0], &A[0, 0], &E[0, 0], &Q[0, 0], &Z[0, 0])
    if info:
        raise np.linalg.LinAlgError(f"LAPACK's Hessenberg reduction failed (info = {info})")
