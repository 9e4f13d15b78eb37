"""The zeros of a sum of partial fractions by the iteration of Aberth (1973), in O(n²) a sweep."""

import numpy as np

from libc.math cimport INFINITY, cos, fabs, fmax, fmin, sin, sqrt

from polezero.linalg._blas cimport magnitude

cdef double EPS = 2.0 ** -52
cdef enum:
    SWEEPS = 60
    BATCH = 64


cdef struct Sums:
    double complex value, slope, pull
    double size


cdef inline void reciprocals(
    int n, const double* re, const double* im, double complex z, double* x, double* y
) noexcept nogil:
    """x + iy = 1 / (z − points), and 0 at z itself. A loop that compilers vectorize."""
    cdef double a, b, scale
    cdef int i
    for i in range(n):
        a, b = z.real - re[i], z.imag - im[i]
        scale = 1 / (a * a + b * b + 1e-290)
        x[i], y[i] = a * scale, -b * scale


cdef Sums fractions(
    const double[:, ::1] poles, const double complex[::1] residues,
    const double complex[::1] polynomial, double complex z,
) noexcept nogil:
    """f(z), f'(z), Σ 1 / (z − poles), and the size of the terms of f."""
    cdef Sums sums = Sums(0, 0, 0, 0)
    cdef double x[BATCH]
    cdef double y[BATCH]
    cdef double complex inverse, term
    cdef int start = 0, count, i, n = poles.shape[1]
    for i in range(polynomial.shape[0] - 1, -1, -1):
        sums.slope = sums.slope * z + sums.value
        sums.value = sums.value * z + polynomial[i]
        sums.size = sums.size * magnitude(z) + magnitude(polynomial[i])
    while start < n:
        count = min(<int>BATCH, n - start)
        reciprocals(count, &poles[0, start], &poles[1, start], z, x, y)
        for i in range(count):
            inverse.real, inverse.imag = x[i], y[i]
            term = residues[start + i] * inverse
            sums.value += term
            sums.slope -= term * inverse
            sums.pull += inverse
            sums.size += fabs(term.real) + fabs(term.imag)
        start += count
    return sums


cdef double complex repulsion(const double[:, ::1] zeros, double complex z) noexcept nogil:
    cdef double x[BATCH]
    cdef double y[BATCH]
    cdef double complex total = 0
    cdef int start = 0, count, i, n = zeros.shape[1]
    while start < n:
        count = min(<int>BATCH, n - start)
        reciprocals(count, &zeros[0, start], &zeros[1, start], z, x, y)
        for i in range(count):
            total.real += x[i]
            total.imag += y[i]
        start += count
    return total


cdef inline double complex point(const double[:, ::1] points, int k) noexcept nogil:
    cdef double complex z
    z.real, z.imag = points[0, k], points[1, k]
    return z


cdef int nearest(const double[:, ::1] points, double complex z, int skipped) noexcept nogil:
    cdef double best = INFINITY, a, b
    cdef int found = skipped, i
    for i in range(points.shape[1]):
        a, b = points[0, i] - z.real, points[1, i] - z.imag
        if a * a + b * b < best and i != skipped:
            best, found = a * a + b * b, i
    return found


def zeros_of_fractions(
    const double[:, ::1] poles, const double complex[::1] residues,
    const double complex[::1] polynomial, double radius,
):
    """The zeros of Σ residues / (s − poles) + polynomial, and estimates of their errors.

    Points are rows of real and of imaginary parts. The polynomial, lowest power first, must not
    be zero. One zero starts near each pole, and the others on a circle of the given radius. A
    zero that did not converge has an infinite error.
    """
    cdef int n = poles.shape[1], count = n + polynomial.shape[0] - 1, k, left = 1, sweep = 0
    found, estimates = np.zeros((2, count)), np.full(count, np.inf)
    cdef double[:, ::1] zeros = found
    cdef double[::1] errors = estimates
    cdef double complex z, step, turn
    cdef double gap
    cdef Sums sums
    with nogil:
        for k in range(count):
            # Uneven turns break the symmetry of real data, which would trap zeros on the axis.
            turn.real, turn.imag = cos(2.4 * k + 0.7), sin(2.4 * k + 0.7)
            z = radius * turn
            if k < n:
                z = point(poles, k)
                gap = magnitude(z - point(poles, nearest(poles, z, k))) / 2
                step = residues[k] / fractions(poles, residues, polynomial, z).value
                if magnitude(step) <= 4 * EPS * magnitude(z):
                    errors[k] = 0
                elif magnitude(step) <= gap:
                    step *= 1 + turn * fmin(0.1, magnitude(step) / gap)
                else:
                    step = gap * turn
                z -= step
            zeros[0, k], zeros[1, k] = z.real, z.imag
        while left and sweep < SWEEPS:
            left, sweep = 0, sweep + 1
            for k in range(count):
                if errors[k] < INFINITY:
                    continue
                z = point(zeros, k)
                sums = fractions(poles, residues, polynomial, z)
                step = sums.value / (sums.slope + sums.value * (sums.pull - repulsion(zeros, z)))
                zeros[0, k], zeros[1, k] = z.real - step.real, z.imag - step.imag
                if magnitude(sums.value) <= EPS * fmax(
                    sqrt(n) * sums.size, 2 * magnitude(z) * magnitude(sums.slope)
                ):
                    errors[k] = EPS * sums.size / magnitude(sums.slope)
                else:
                    left += 1
    return found, estimates


def conjugate_partners(const double[:, ::1] points):
    """For each point, the one nearest to its conjugate."""
    found = np.empty(points.shape[1], np.intc)
    cdef int[::1] partners = found
    cdef int k
    with nogil:
        for k in range(points.shape[1]):
            partners[k] = max(0, nearest(points, point(points, k).conjugate(), -1))
    return found
