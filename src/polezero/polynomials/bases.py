"""Minimal polynomial bases of null spaces."""

import numpy as np

from polezero.linalg.arrays import Array, adjoint, times_power_of_two
from polezero.linalg.balancing import Scaling, balance_pencil
from polezero.linalg.ranks import RankPolicy
from polezero.models.descriptor import DescriptorSystem
from polezero.models.linearization import column_degrees
from polezero.models.pencil import Pencil
from polezero.models.polynomial import PolynomialMatrix
from polezero.pencils.kronecker import kronecker_form
from polezero.polynomials.companion import companion
from polezero.systems.zeros import pencil_scaling, system_pencil


def polynomial_nullspace(matrix: PolynomialMatrix, ranks: RankPolicy) -> PolynomialMatrix:
    """A minimal basis of the right null space: the first block of that of the companion pencil."""
    pencil = companion(matrix)
    stacked = _basis(pencil, balance_pencil(pencil.A, pencil.E, ranks.balance), ranks)
    degrees = column_degrees(stacked) - max(matrix.degree - 1, 0)
    below = np.arange(len(stacked))[:, None, None] <= degrees
    return PolynomialMatrix(_normalized(stacked[:, : matrix.shape[1]] * below), dt=matrix.dt)


def transfer_nullspace(irreducible: DescriptorSystem, ranks: RankPolicy) -> PolynomialMatrix:
    """A minimal basis of the right null space of the transfer matrix.

    It is the input part of the basis of the system pencil, if the system is observable at finite
    points and at infinity (Verghese, Van Dooren and Kailath 1979).
    """
    basis = _basis(system_pencil(irreducible), pencil_scaling(irreducible, ranks), ranks)
    return PolynomialMatrix(_normalized(basis[:, irreducible.order :]), dt=irreducible.dt)


def _basis(pencil: Pencil, scaling: Scaling, ranks: RankPolicy) -> Array:
    start = Pencil(*scaling.pencil(pencil.A, pencil.E))
    form = kronecker_form(start, ranks, Scaling.none(*pencil.shape))
    block = slice(form.rows.right), slice(form.columns.right)
    indices = np.array(form.structure.right_indices, int)
    basis = form.Z[:, block[1]] @ _staircase_basis(
        form.pencil.A[block], form.pencil.E[block], indices
    )
    powers = scaling.time * np.arange(len(basis))[:, None, None]
    # Each vector is centred on its middle power, so that high degrees stay in range.
    return times_power_of_two(
        basis, scaling.columns[:, None] - powers + scaling.time * indices // 2
    )


def _staircase_basis(A: Array, E: Array, indices: Array) -> Array:
    """Back substitution in a staircase with only right indices (Beelen and Van Dooren 1987).

    A vector of degree k starts in the kernel of diagonal block k of A. E is zero on the diagonal,
    so each block above is found from those below and has one more power of s.
    """
    stairs = range(indices.max(initial=-1) + 1)
    rows = np.cumsum([0, *((indices > k).sum() for k in stairs)])
    columns = np.cumsum([0, *((indices >= k).sum() for k in stairs)])
    basis = np.zeros((max(len(stairs), 1), A.shape[1], len(indices)), A.dtype)
    for k in reversed(stairs):
        here, own = slice(rows[k], rows[k + 1]), slice(columns[k], columns[k + 1])
        later = slice(columns[k + 1], None)
        U, values, Vh = np.linalg.svd(A[here, own])
        known = A[here, later] @ basis[:, later]
        known[1:] -= E[here, later] @ basis[:-1, later]
        basis[:, own] = -adjoint(Vh[: len(values)]) / values @ adjoint(U) @ known
        basis[0, own][:, indices == k] = adjoint(Vh[len(values) :])
        basis /= np.where(indices >= k, np.abs(basis).max(axis=(0, 1)), 1)
    return basis


def _normalized(basis: Array) -> Array:
    """Each column scaled so that the largest entry of its leading coefficient is 1."""
    columns = np.arange(basis.shape[2])
    if not len(columns):
        return basis
    leading = basis[column_degrees(basis), :, columns]
    return np.asarray(basis / leading[columns, np.abs(leading).argmax(axis=1)] + 0.0)
