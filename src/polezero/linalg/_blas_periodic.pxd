# LAPACK's Householder routines, for real and complex data. Matrices are column-major.

from scipy.linalg cimport cython_lapack as lapack

from polezero.linalg._blas cimport scalar


cdef inline void larf(
    char* side, int m, int n, scalar* v, scalar tau, scalar* a, int lda, scalar* work
) noexcept nogil:
    cdef int one = 1
    if scalar is double:
        lapack.dlarf(side, &m, &n, v, &one, &tau, a, &lda, work)
    else:
        lapack.zlarf(side, &m, &n, v, &one, &tau, a, &lda, work)


cdef inline scalar larfg(int n, scalar* v) noexcept nogil:
    """Overwrite v with β and the tail of its reflector. Returns τ."""
    cdef int one = 1
    cdef scalar tau
    if scalar is double:
        lapack.dlarfg(&n, v, v + 1, &one, &tau)
    else:
        lapack.zlarfg(&n, v, v + 1, &one, &tau)
    return tau


cdef inline void orgqr(int n, scalar* a, scalar* tau, scalar* work, int lwork) noexcept nogil:
    cdef int info = 0
    if scalar is double:
        lapack.dorgqr(&n, &n, &n, a, &n, tau, work, &lwork, &info)
    else:
        lapack.zungqr(&n, &n, &n, a, &n, tau, work, &lwork, &info)
