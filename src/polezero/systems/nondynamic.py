"""The algebraic part of a descriptor system: non-dynamic modes, and exact zeros in E."""

import numpy as np

from polezero.linalg.arrays import Array, adjoint, frobenius
from polezero.linalg.factorizations import svd
from polezero.linalg.ranks import RankPolicy
from polezero.linalg.uncertainty import Uncertainty
from polezero.models.descriptor import DescriptorSystem
from polezero.pencils.regular import deflate_infinity
from polezero.pencils.stairs import Stairs


def without_nondynamic_modes(
    system: DescriptorSystem, ranks: RankPolicy, uncertainty: Uncertainty
) -> DescriptorSystem:
    """Solve the algebraic equations that can be solved, and substitute (Verghese et al. 1981)."""
    blocks = deflate_infinity(system.A, system.E, ranks, uncertainty).infinite_blocks
    count, order = blocks.count(1), system.order - len(blocks)
    if not count:
        return system
    stairs = Stairs(system.A, system.E, lambda _: order, bases=True)
    assert stairs.Q is not None and stairs.Z is not None and stairs.E is not None
    U, pivots, V = svd(stairs.D)
    # States: dynamic, then algebraic ones that stay, then the pivots.
    Q = np.hstack([stairs.Q[:, :order], stairs.Q[:, order:] @ np.roll(U, -count, axis=1)])
    Z = np.hstack([stairs.Z[:, len(V) :], stairs.Z[:, : len(V)] @ np.roll(V, -count, axis=1)])
    n = system.order - count
    A, B, C = adjoint(Q) @ system.A @ Z, adjoint(Q) @ system.B, system.C @ Z
    A[order:, order:] = 0
    column, row = np.vstack([A[:n, n:], C[:, n:]]), np.hstack([A[n:, :n], B[n:]])
    whole = np.block([[A[:n, :n], B[:n]], [C[:, :n], system.D]]) - column / pivots[:count] @ row
    E = np.zeros((n, n), A.dtype)
    E[:order, :order] = stairs.E[:order, len(V) :]
    growth = frobenius(column / pivots[:count]) * frobenius(row) / (frobenius(system.A) or 1.0)
    ranks.round(system.order, max(growth, 1.0))
    D = _feedthrough(
        whole[n:, n:], C[:, n:], B[n:], pivots[:count], ranks.tol * uncertainty.scale(A)
    )
    return DescriptorSystem._of(whole[:n, :n], whole[:n, n:], whole[n:, :n], D, E, system.dt)


def _feedthrough(D: Array, C: Array, B: Array, pivots: Array, error: float) -> Array:
    """D without the entries that errors of that size in C, B and the pivots could explain."""
    left, right = np.linalg.norm(C / pivots, axis=1), np.linalg.norm(B.T / pivots, axis=1)
    noise = error / 16 * (np.outer(1 + left, 1 + right) - 1)
    return np.where(np.abs(D) <= noise, 0, D)


def with_exact_nilpotency(
    system: DescriptorSystem, ranks: RankPolicy, uncertainty: Uncertainty
) -> DescriptorSystem:
    """The system with its infinite part first and the zeros of that part's staircase exact.

    A reduction leaves noise in them, which would pass for huge poles once its source is forgotten.
    """
    found = deflate_infinity(system.A, system.E, ranks, uncertainty, bases=True)
    if not found.steps:
        return system
    Q, Z = found.bases
    A, E = adjoint(Q) @ system.A @ Z, adjoint(Q) @ system.E @ Z
    sizes = [τ for τ, _, _ in found.steps]
    stair = np.repeat(np.arange(len(sizes) + 1), [*sizes, found.stairs.order])
    A[stair[:, None] > stair] = 0
    E[(stair[:, None] >= stair) & (stair < len(sizes))] = 0
    return DescriptorSystem._of(A, adjoint(Q) @ system.B, system.C @ Z, system.D, E, system.dt)
