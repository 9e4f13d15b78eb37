# Householder routines and products. Matrices are column-major unless the name says otherwise.

from scipy.linalg cimport cython_blas as blas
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


cdef inline void row_major_gemv(
    bint transposed, int m, int n, double alpha, double* a, int lda, double* x, int incx,
    double beta, double* y,
) noexcept nogil:
    """y ← alpha · op(a) x + beta · y, for an m × n matrix."""
    cdef int one = 1
    cdef char op = b"N" if transposed else b"T"
    blas.dgemv(&op, &n, &m, &alpha, a, &lda, x, &incx, &beta, y, &one)


cdef inline void row_major_gemm(
    bint transposed_a, bint transposed_b, int m, int n, int k, double alpha, double* a, double* b,
    double beta, double* c, int stride,
) noexcept nogil:
    """c ← alpha · op(a) op(b) + beta · c, which is m × n. All three have the same stride."""
    cdef char op_a = b"T" if transposed_a else b"N", op_b = b"T" if transposed_b else b"N"
    blas.dgemm(&op_b, &op_a, &n, &m, &k, &alpha, b, &stride, a, &stride, &beta, c, &stride)
