"""One stair of a staircase reduction by plane rotations, applied in batches."""

import numpy as np

from polezero.linalg._blas cimport conjugate, lartg, rot, scalar


cdef inline scalar rotate_up(scalar* x, scalar carried, double c, scalar s) noexcept nogil:
    """Rotate the entry above x with `carried`; store the lower result, return the upper one."""
    cdef scalar above = (x - 1)[0]
    x[0] = c * carried - conjugate(s) * above
    return c * above + s * carried


cdef void rotate_rows(
    scalar[::1, :] M, int first, int low, int high, int diagonal, double* c, scalar* s
) noexcept nogil:
    """Apply rotation i to rows i − 1 and i, for i from `high` down to `low` + 1.

    Columns from `first` on are rotated. Column `first` + j is zero below row `diagonal` + j.
    """
    cdef int j = first, i, start, columns = M.shape[1]
    cdef scalar p, q, r, t
    # Each rotation waits for the last, so four columns go at once to keep the processor busy.
    while j + 4 <= columns:
        start = min(high, diagonal + j - first + 4)
        if start > low:
            p, q, r, t = M[start, j], M[start, j + 1], M[start, j + 2], M[start, j + 3]
            for i in range(start, low, -1):
                p = rotate_up(&M[i, j], p, c[i], s[i])
                q = rotate_up(&M[i, j + 1], q, c[i], s[i])
                r = rotate_up(&M[i, j + 2], r, c[i], s[i])
                t = rotate_up(&M[i, j + 3], t, c[i], s[i])
            M[low, j], M[low, j + 1], M[low, j + 2], M[low, j + 3] = p, q, r, t
        j += 4
    for j in range(j, columns):
        p = M[high, j]
        for i in range(high, low, -1):
            p = rotate_up(&M[i, j], p, c[i], s[i])
        M[low, j] = p


cdef inline void rotate_columns(
    scalar[::1, :] M, int top, int bottom, int j, double c, scalar s
) noexcept nogil:
    """Multiply columns j − 1 and j, from row `top` to before `bottom`, by the rotation's adjoint."""
    if bottom > top and s != 0:
        rot(bottom - top, &M[top, j - 1], 1, &M[top, j], 1, c, conjugate(s))


cdef int sweep(scalar[::1, :] A, int column, int low, int high, double* c, scalar* s) noexcept nogil:
    """Gather a column into row `low` and rotate the later ones. Returns the last row touched."""
    cdef int i
    while high > low and A[high, column] == 0:
        high -= 1
    for i in range(high, low, -1):
        A[i - 1, column] = lartg(A[i - 1, column], A[i, column], &c[i], &s[i])
        A[i, column] = 0
    if high > low:
        rotate_rows(A, column + 1, low, high, high, c, s)
    return high


def raise_columns(
    scalar[::1, :] A, scalar[::1, :] E, scalar[::1, :] Q, scalar[::1, :] Z,
    int top, int left, int count, int order, bint through_outputs,
):
    """Make `count` columns of A, from `left` on, upper triangular from row `top` down.

    The last `order` columns of E hold a triangle that starts at row `top`; E = None is the
    identity. Through the outputs, all rows take part and the triangle slides down by `count`
    rows. Otherwise only its own rows do, and column rotations keep it triangular. Q and Z
    gather the rotations, unless they are None.
    """
    cdef int rows = A.shape[0], states = A.shape[1] - order, low, high, i, j, k
    cdef bint identity = E is None, bases = Q is not None
    cdef double[::1] c = np.empty(rows)
    cdef scalar[::1] s = np.empty(rows, float if scalar is double else complex)
    cdef double cosine
    cdef scalar sine
    with nogil:
        for k in range(count):
            low = top + k
            high = rows - 1 if through_outputs else top + order - 1
            high = sweep(A, left + k, low, high, &c[0], &s[0])
            if high == low:
                continue
            if not identity:
                rotate_rows(E, states, low, high, low if through_outputs else top, &c[0], &s[0])
            for i in range(high, low, -1):
                if bases:
                    rotate_columns(Q, 0, rows, i, c[i], s[i])
                if through_outputs:
                    continue
                j, cosine, sine = states + i - top, c[i], s[i]
                if not identity:
                    E[i, j] = lartg(E[i, j], E[i, j - 1], &cosine, &sine)
                    E[i, j - 1], sine = 0, -sine
                    rotate_columns(E, top, i, j, cosine, sine)
                rotate_columns(A, top, rows, j, cosine, sine)
                if bases:
                    rotate_columns(Z, 0, <int>Z.shape[0], j, cosine, sine)
