"""Irreducible and minimal realizations (Varga 1990)."""

from dataclasses import dataclass

import numpy as np

from polezero.linalg.arrays import Array
from polezero.linalg.ranks import RankPolicy
from polezero.linalg.uncertainty import AS_GIVEN, Uncertainty, norm
from polezero.models.descriptor import DescriptorSystem
from polezero.pencils.deflation import Split, deflate
from polezero.pencils.hidden import (
    Hidden,
    after_deflation,
    remove_finite,
    split_controllable,
    split_infinite,
)
from polezero.pencils.regular import RegularPencil
from polezero.systems.balanced import balanced, in_original_units, pruned
from polezero.systems.nondynamic import with_exact_nilpotency, without_nondynamic_modes


@dataclass(frozen=True)
class Reduced:
    """A balanced system on its way to a lower order, and the uncertainty that it has gathered."""

    system: DescriptorSystem
    uncertainty: Uncertainty = AS_GIVEN

    @property
    def T(self) -> "Reduced":
        """The dual."""
        return Reduced(self.system.T, self.uncertainty)

    @property
    def pair(self) -> tuple[Array, Array | None, Array]:
        """A, E and B."""
        return self.system.A, self.system._E, self.system.B

    def keep(self, split: Split, uncertainty: Uncertainty) -> "Reduced":
        """The part that a split keeps."""
        if not split.hidden:
            return self
        A, E, B = split.kept_part(*self.pair)
        C, D = self.system.C @ split.Z[:, : split.kept], self.system.D
        return Reduced(DescriptorSystem._of(A, B, C, D, E, self.system.dt), uncertainty)


def irreducible(system: DescriptorSystem, ranks: RankPolicy) -> DescriptorSystem:
    """Remove the uncontrollable and the unobservable modes, finite and infinite."""
    return _reduce(system, ranks, nondynamic=False)


def minimal(system: DescriptorSystem, ranks: RankPolicy) -> DescriptorSystem:
    """Remove the hidden modes, and then the non-dynamic ones, which go into D."""
    return _reduce(system, ranks, nondynamic=True)


def _reduce(system: DescriptorSystem, ranks: RankPolicy, nondynamic: bool) -> DescriptorSystem:
    system = pruned(system) if ranks.confirm else system
    start, scaling = balanced(system, ranks, with_d=False)
    reduced, improper = without_hidden_modes(start, ranks)
    result = reduced.system
    if improper and nondynamic:
        result = without_nondynamic_modes(result, ranks, reduced.uncertainty)
    if result.order == system.order:
        return system
    if improper:
        result = with_exact_nilpotency(result, ranks, reduced.uncertainty)
    result = in_original_units(_without_residue(result, start, reduced.uncertainty, ranks), scaling)
    D = system.D + result.D
    D[
        np.abs(D) <= ranks.tol * ranks.inflation(reduced.uncertainty.floor * 16) * np.abs(system.D)
    ] = 0
    return result._with_ports(result.B, result.C, D)


def without_hidden_modes(system: DescriptorSystem, ranks: RankPolicy) -> tuple[Reduced, bool]:
    """The irreducible part of a balanced system, and whether the system had infinite modes."""
    reduced = Reduced(system)
    if not ranks.confirm:
        return _controllable_part(
            _controllable_part(reduced, ranks).T, ranks
        ).T, system._E is not None
    pencil = RegularPencil(system.A, system._E, ranks)
    reduced = remove_finite(pencil, system.B, system.C, ranks, _remover(reduced)) or reduced
    if pencil.infinite:
        for _ in "controllable", "observable":
            reduced = reduced.keep(*split_infinite(*reduced.pair, ranks, reduced.uncertainty)).T
    return reduced, bool(pencil.infinite)


def _controllable_part(reduced: Reduced, ranks: RankPolicy) -> Reduced:
    return reduced.keep(*split_controllable(*reduced.pair, ranks, reduced.uncertainty, True))


def _remover(whole: Reduced):  # type: ignore[no-untyped-def]
    def remove(hidden: Hidden, ranks: RankPolicy) -> Reduced | None:
        uncertainty = after_deflation(whole.system.A, whole.uncertainty, hidden.growth, ranks)
        first = deflate(*whole.pair, hidden.uncontrollable, ranks, whole.uncertainty)
        if first is None:
            return None
        dual = whole.keep(first, uncertainty).T
        rows = hidden.unobservable @ first.Z[:, : first.kept].conj()
        second = deflate(*dual.pair, rows, ranks, dual.uncertainty)
        return second and dual.keep(second, uncertainty).T

    return remove


def _without_residue(
    system: DescriptorSystem, source: DescriptorSystem, uncertainty: Uncertainty, ranks: RankPolicy
) -> DescriptorSystem:
    """Clear what is only rounding residue, which a later balancing would take for small units."""
    A, B, C = system.A.copy(), system.B.copy(), system.C.copy()
    level = ranks.tol * max(uncertainty.floor, 1.0)
    B[:, np.linalg.norm(B, axis=0) <= level] = 0
    C[np.linalg.norm(C, axis=1) <= level] = 0
    if norm(A) <= ranks.tol / 16 * norm(source.A):
        A[:] = 0
    return DescriptorSystem._of(A, B, C, system.D, system._E, system.dt)
