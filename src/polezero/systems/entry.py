"""The zeros, poles and gain of one entry of a transfer matrix."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from polezero.linalg.arrays import EPS, Array, sorted_roots
from polezero.linalg.ranks import RankPolicy
from polezero.models.descriptor import DescriptorSystem
from polezero.models.factored import ZERO_ENTRY, FactoredEntry, factored, in_conjugate_pairs
from polezero.systems.balanced import balanced, rescaled
from polezero.systems.entry_modes import EntryModes, SharedModes
from polezero.systems.gain import sample, with_gain
from polezero.systems.minimal import without_hidden_modes
from polezero.systems.residues import PartialFractions
from polezero.systems.zeros import balanced_zeros, finite_poles

# The name of a route, the zeros and poles that it found, and its record.
Attempt: TypeAlias = tuple[str, Array, Array, RankPolicy]

_MATCH = 1e-10


class Table:
    """What the entries of a system share: its balancing, its modes and samples of its response."""

    def __init__(self, system: DescriptorSystem, ranks: RankPolicy) -> None:
        self.scaling = balanced(system, ranks, with_d=False)[1]
        self.system = system = rescaled(system, self.scaling)
        self.shared = SharedModes(system, ranks) if ranks.confirm else None
        self.fractions = self.shared and PartialFractions(system, self.shared.modes)
        poles = (
            self.shared.modes.values if self.shared else finite_poles(system.A, system._E, ranks)
        )
        self.samples = sample(system, poles)

    def entry(self, row: int, column: int, ranks: RankPolicy) -> FactoredEntry:
        """One entry, cancelled, in the units of the original system."""
        found, scaling = self._balanced_entry(row, column, ranks), self.scaling
        excess = len(found.poles) - len(found.zeros)
        exponent = scaling.time * excess - int(scaling.outputs[row]) - int(scaling.inputs[column])
        zeros, poles = scaling.roots(found.zeros), scaling.roots(found.poles)
        return factored(zeros, poles, found.mantissa, found.exponent + exponent)

    def _balanced_entry(self, row: int, column: int, ranks: RankPolicy) -> FactoredEntry:
        """The first attempt that reproduces the response, or else the best."""
        samples, real = self.samples.entry(row, column), self.system.A.dtype.kind != "c"
        modes = self.shared and self.shared.of_entry(row, column, ranks)
        if modes and not len(modes.poles) and samples.vanish(ranks.tol):
            return ZERO_ENTRY
        outcomes = []
        for route, zeros, poles, record in self._attempts(row, column, modes, ranks):
            if not modes and not len(poles) and samples.vanish(ranks.tol):
                return ZERO_ENTRY
            entry, misfit = with_gain(zeros, poles, samples, real, ranks.tol)
            record.took(route)
            outcomes.append((misfit, entry, record))
            if misfit <= 1:
                break
        misfit, entry, record = min(outcomes, key=lambda outcome: outcome[0])
        ranks.merge(record)
        if misfit > 1:
            ranks.doubt("the zeros and poles of an entry do not reproduce its response to rounding")
        return entry

    def _attempts(
        self, row: int, column: int, modes: EntryModes | None, ranks: RankPolicy
    ) -> Iterator[Attempt]:
        if modes and self.fractions:
            record = ranks.fork()
            zeros = self.fractions.zeros(row, column, modes, record)
            if zeros is not None:
                yield "zeros from residues", zeros, modes.poles, record
        single, scaling = balanced(self.system._select([row], [column]), ranks)
        if modes:
            # Zeros before any deflation, which would fill in the zeros that fix the relative degree.
            unreduced = ranks.fork()
            invariant = scaling.roots(balanced_zeros(single, unreduced))
            zeros = _cancelled(invariant, modes.hidden, single.A.dtype.kind != "c")
            if zeros is not None:
                yield "zeros of the system pencil", zeros, modes.poles, unreduced
        record = ranks.fork()
        reduced = without_hidden_modes(single, record)[0]
        zeros = balanced_zeros(reduced.system, record, reduced.uncertainty)
        poles = finite_poles(*reduced.pair[:2], record, reduced.uncertainty)
        yield "zeros of an irreducible part", scaling.roots(zeros), scaling.roots(poles), record
        if modes and len(modes.hidden):
            unreduced.doubt(
                "an entry has poles that are all but hidden, yet do not cancel; they were kept"
            )
            yield (
                "zeros of the system pencil",
                invariant,
                np.append(modes.poles, modes.hidden),
                unreduced,
            )


def _cancelled(zeros: Array, hidden: Array, real: bool) -> Array | None:
    """The zeros without one for each hidden mode; None unless each has a close match."""
    left = np.ones(len(zeros), bool)
    if len(hidden) > len(zeros):
        return None
    for pole in hidden:
        distances = np.where(left, np.abs(zeros - pole), np.inf)
        nearest = distances.argmin()
        if distances[nearest] > _MATCH * abs(pole) + 64 * EPS:
            return None
        left[nearest] = False
    return zeros[left] if not real or in_conjugate_pairs(sorted_roots(zeros[left])) else None
