"""A minimal realization, pole by pole, from the partial fractions of the entries.

The McMillan degree at a pole is the rank of the Hankel matrix of its principal part (Gilbert 1963;
Ho and Kalman 1966). Each pole is judged on its own scale, however large the others are.
"""

from dataclasses import dataclass, replace

import numpy as np

from polezero.linalg.arrays import Array, adjoint, times_power_of_two
from polezero.linalg.ranks import RankPolicy
from polezero.models.descriptor import DescriptorSystem, assembled, static_gain
from polezero.models.factored import scaled_product
from polezero.models.validation import TimeStep
from polezero.polynomials.entries import Entry, coinciding
from polezero.polynomials.roots import Roots

_EQUILIBRATION_SWEEPS = 12


@dataclass(frozen=True)
class _Nilpotent:
    """Terms C N^k B, k = 0, 1, …, of a minimal triple in which N is strictly upper triangular."""

    N: Array
    B: Array
    C: Array
    # How many Jordan blocks of N have at least k states, from the largest k down to 1.
    stairs: list[int]

    @property
    def sizes(self) -> tuple[int, ...]:
        """The sizes of the Jordan blocks, ascending."""
        blocks = reversed(range(max(self.stairs)))
        return tuple(sum(stair > k for stair in self.stairs) for k in blocks)


@dataclass(frozen=True)
class Modal:
    """A minimal system, and the partial multiplicities of each pole; None stands for infinity."""

    system: DescriptorSystem
    multiplicities: dict[complex | None, tuple[int, ...]]


def with_shared_poles(entries: list[Entry], ranks: RankPolicy) -> tuple[list[Entry], Roots]:
    """The entries with the poles that they share made equal, and all poles with their top orders."""
    pool = Roots(np.zeros(0, complex), np.zeros(0, int), np.zeros(0))
    places = []
    for poles in (entry.poles for entry in entries):
        i, j = coinciding(poles, pool, ranks, "a pole shared by two entries")
        pool.counts[j] = np.maximum(pool.counts[j], poles.counts[i])
        sharper = poles.radii[i] < pool.radii[j]
        pool.values[j[sharper]] = poles.values[i[sharper]]
        pool.radii[j[sharper]] = poles.radii[i[sharper]]
        place = np.full(len(poles.values), -1)
        place[i] = j
        new = place < 0
        place[new] = len(pool.values) + np.arange(new.sum())
        places.append(place)
        pool = Roots(
            np.append(pool.values, poles.values[new]),
            np.append(pool.counts, poles.counts[new]),
            np.append(pool.radii, poles.radii[new]),
        )
    shared = [
        replace(entry, poles=replace(entry.poles, values=pool.values[place]))
        for entry, place in zip(entries, places, strict=True)
    ]
    return shared, pool


def modal_realization(
    entries: list[Entry], poles: Roots, shape: tuple[int, int], dt: TimeStep, ranks: RankPolicy
) -> Modal | None:
    """The sum of a minimal system for each pole; None if a residue is out of range.

    It has the right order, but loses digits when the partial fractions cancel each other.
    """
    real = all(entry.is_real for entry in entries)
    everything = list(range(shape[0])), list(range(shape[1]))
    parts, multiplicities = [], {}
    for pole in [*poles.values.tolist(), None]:
        if real and pole is not None and pole.imag < 0:
            continue
        terms, noise = _principal_part(entries, pole, shape, ranks)
        if not np.isfinite(noise).all():
            return None
        if real and (pole is None or not pole.imag):
            terms = terms.real
        if pole is None:
            parts.append((static_gain(terms[0], dt), *everything))
        rows, columns = (np.flatnonzero(noise[1:].any(axis=(0, k))).tolist() for k in (2, 1))
        if rows:
            involved = np.ix_(range(1, len(terms)), rows, columns)
            triple = _ho_kalman(terms[involved], noise[involved], ranks)
            part = _polynomial(triple, dt) if pole is None else _mode(triple, pole, real, dt)
            parts.append((part, rows, columns))
            multiplicities[pole] = triple.sizes
            if real and pole is not None:
                multiplicities[pole.conjugate()] = triple.sizes
    return Modal(assembled(parts, shape, dt), multiplicities)


def _principal_part(
    entries: list[Entry], pole: complex | None, shape: tuple[int, int], ranks: RankPolicy
) -> tuple[Array, Array]:
    """The coefficients of 1/(s − pole)^k, or of s^k for None, from k = 0, and their sensitivity."""
    orders = [
        entry.excess if pole is None else int(entry.poles.counts[entry.poles.values == pole].sum())
        for entry in entries
    ]
    terms = np.zeros((max([0, *orders]) + 1, len(entries)), complex)
    noise = np.zeros(terms.shape)
    with np.errstate(all="ignore"):
        for k, (entry, order) in enumerate(zip(entries, orders, strict=True)):
            if entry.mantissa and order >= (pole is not None):
                lead, above, below, growth = _factors(entry, pole)
                growth = min(growth, ranks.ceiling / ranks.tol)
                terms[order::-1, k] = lead * _series(above, below, order)
                bound = _series(np.abs(above), -np.abs(below), order).real
                noise[order::-1, k] = growth * abs(lead) * bound
    return terms.reshape(len(terms), *shape), noise.reshape(len(terms), *shape)


def _factors(entry: Entry, pole: complex | None) -> tuple[Array, Array, Array, float]:
    """The entry near a pole as lead · ∏(1 + above·t) / ∏(1 + below·t) over a power of t.

    Here t is s − pole, or 1/s for None. Last comes the factor by which errors in the data grow.
    """
    zeros, poles = entry.zeros, entry.poles
    if pole is None:
        lead = times_power_of_two(np.asarray(entry.mantissa), entry.exponent)
        both = np.abs(np.append(zeros.repeated, poles.repeated)).sum()
        moved = zeros.radii @ zeros.counts + poles.radii @ poles.counts
        return lead, -zeros.repeated, -poles.repeated, 1 + (moved / both if both else 0)
    own = poles.values == pole
    others = poles.with_counts(np.where(own, 0, poles.counts))
    growth = 1 + sum(
        roots.counts @ ((roots.radii + poles.radii[own][0]) / np.abs(pole - roots.values))
        for roots in (zeros, others)
    )
    above, below = pole - zeros.repeated, pole - others.repeated
    (top, up), (bottom, down) = scaled_product(above), scaled_product(below)
    lead = times_power_of_two(np.asarray(entry.mantissa * top / bottom), entry.exponent + up - down)
    return lead, 1 / above, 1 / below, growth


def _series(above: Array, below: Array, order: int) -> Array:
    """The Taylor coefficients of ∏(1 + above·t) / ∏(1 + below·t), up to t^order."""
    series = np.ones(order + 1, complex)
    # Running holds the coefficient of the current power after each factor in turn.
    running = np.ones(len(above) + len(below) + 1, complex)
    for k in range(1, order + 1):
        steps = np.concatenate(
            [[0], above * running[: len(above)], -below * running[len(above) + 1 :]]
        )
        running = np.cumsum(steps)
        series[k] = running[-1]
    return series


def _ho_kalman(terms: Array, noise: Array, ranks: RankPolicy) -> _Nilpotent:
    """The shift operator on the range of the Hankel matrix, whose columns enter from the last."""
    count, outputs, inputs = terms.shape
    sizes = noise.max(axis=(1, 2))
    first = int(np.flatnonzero(sizes)[0])
    unit = round((np.log2(sizes[first]) - np.log2(sizes[-1])) / max(count - 1 - first, 1))
    powers = unit * np.arange(count)[:, None, None]
    hankel, errors = (_hankel(times_power_of_two(each, powers)) for each in (terms, noise))
    left, right = _equilibrating(errors)
    hankel, errors = left[:, None] * hankel * right, left[:, None] * errors * right

    basis = np.zeros((len(hankel), 0), hankel.dtype)
    stairs: list[int] = []
    for k in reversed(range(count)):
        values = np.linalg.svd(hankel[:, k * inputs :], compute_uv=False)
        scale = float(np.linalg.norm(errors[:, k * inputs :], 2))
        rank, height = basis.shape[1], (count - k) * outputs
        # The entries are in lowest terms, so the first stair is not empty, and stairs only grow.
        least = max(stairs, default=1)
        doubtful = values[rank + least : rank + min(inputs, outputs)]
        stairs.append(least + ranks.rank(doubtful, scale, "the degree of a shared pole"))
        block = hankel[:height, k * inputs : (k + 1) * inputs]
        complement = np.linalg.qr(basis[:height], mode="complete")[0][:, rank:]
        directions = complement @ np.linalg.svd(adjoint(complement) @ block)[0][:, : stairs[-1]]
        basis = np.hstack([basis, np.pad(directions, ((0, k * outputs), (0, 0)))])

    shifted = (left[:-outputs] / left[outputs:])[:, None] * basis[outputs:]
    stair = np.repeat(range(count), stairs)
    N = np.where(stair[:, None] < stair, adjoint(basis[:-outputs]) @ shifted, 0)
    B = adjoint(basis) @ hankel[:, :inputs] / right[:inputs]
    C = basis[:outputs] / left[:outputs, None]
    even = np.exp2(np.rint((np.log2(np.abs(C).max()) - np.log2(np.abs(B).max())) / 2))
    return _Nilpotent(times_power_of_two(N, -unit), B * even, C / even, stairs)


def _hankel(terms: Array) -> Array:
    count, outputs, inputs = terms.shape
    blocks = np.concatenate([terms, np.zeros_like(terms)])[np.add.outer(*[np.arange(count)] * 2)]
    return np.asarray(blocks.transpose(0, 2, 1, 3).reshape(count * outputs, count * inputs))


def _equilibrating(sizes: Array) -> tuple[Array, Array]:
    """Powers of two for the rows and the columns that even out their sums (Sinkhorn 1964)."""
    right = np.ones(sizes.shape[1])
    for _ in range(_EQUILIBRATION_SWEEPS):
        sums = sizes @ right
        left = 1 / np.where(sums > 0, sums, sums.max())
        sums = left @ sizes
        right = 1 / np.where(sums > 0, sums, sums.max())
    return np.exp2(np.rint(np.log2(left))), np.exp2(np.rint(np.log2(right)))


def _mode(triple: _Nilpotent, pole: complex, real: bool, dt: TimeStep) -> DescriptorSystem:
    """Σ C N^k B / (s − pole)^(k + 1); in a real model, together with its conjugate."""
    B, C = triple.B, triple.C
    A = triple.N + (pole if pole.imag else pole.real) * np.eye(len(B))
    if real and pole.imag:
        A = np.kron(A.real, np.eye(2)) + np.kron(A.imag, [[0, -1], [1, 0]])
        B = np.kron(B.real, [[1], [0]]) + np.kron(B.imag, [[0], [1]])
        C = np.kron(C.real, [[2, 0]]) + np.kron(C.imag, [[0, -2]])
    return DescriptorSystem._of(A, B, C, np.zeros((len(C), B.shape[1])), None, dt)


def _polynomial(triple: _Nilpotent, dt: TimeStep) -> DescriptorSystem:
    """Σ C N^k B s^(k + 1), without non-dynamic modes.

    The output is s C x with s N x = x − B u. That gives the derivative of x outside the kernel of
    N; the derivative inside it takes further states.
    """
    N, B, C, rank = triple.N, triple.B, triple.C, sum(triple.stairs[:-1])
    U, values, Vh = np.linalg.svd(N)
    through = C @ adjoint(Vh[:rank]) / values[:rank] @ adjoint(U[:, :rank])
    kernel, speed = Vh[rank:], values[0] if rank else 1.0
    E = np.pad(np.vstack([N, speed * kernel]), ((0, 0), (0, len(kernel))))
    inputs = np.pad(-B, ((0, len(kernel)), (0, 0)))
    outputs = np.hstack([through, C @ adjoint(kernel) / speed])
    return DescriptorSystem._of(np.eye(len(E)), inputs, outputs, -through @ B, E, dt)
