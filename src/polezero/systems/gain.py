"""The gain of an entry, read off its response, which also checks its zeros and poles."""

from dataclasses import dataclass

import numpy as np

from polezero.linalg.arrays import EPS, Array
from polezero.linalg.factorizations import routine
from polezero.linalg.uncertainty import norm
from polezero.models.descriptor import DescriptorSystem
from polezero.models.factored import FactoredEntry, factored, scaled_product

_DIRECTIONS = np.exp(1j * np.array([1.13, 0.97, 1.21, 1.05]))
# A misfit below this is no reason to doubt an entry, however well conditioned the point.
_HARMLESS = 1e-9


@dataclass(frozen=True)
class Samples:
    """The transfer matrix at a few points, as (points, outputs, inputs), and its uncertainty."""

    points: Array
    values: Array
    noise: Array

    def entry(self, row: int, column: int) -> "Samples":
        """The samples of one entry."""
        return Samples(self.points, self.values[:, row, column], self.noise[:, row, column])

    def vanish(self, tol: float) -> bool:
        """Whether errors of relative size `tol` in the model could explain all the values."""
        return bool((np.abs(self.values) <= tol * self.noise).all())


def sample(system: DescriptorSystem, poles: Array) -> Samples:
    """The response of a balanced system from below its slowest pole to beyond its fastest."""
    sizes = np.abs(poles[np.abs(poles) > 1e-14])
    low, middle, high = np.quantile(sizes, [0, 0.5, 1]) if len(sizes) else (1.0, 1.0, 1.0)
    high = max(high, 0.5)
    points = (
        np.array([low / 2, np.sqrt(low * middle), np.sqrt(middle * high), 2 * high]) * _DIRECTIONS
    )
    size_a, size_e = norm(system.A), 0.0 if system._E is None else norm(system._E)
    inputs, outputs = np.linalg.norm(system.B, axis=0), np.linalg.norm(system.C, axis=1)
    values, noise = [], []
    with np.errstate(all="ignore"):
        for point in points:
            matrix = point * system.E - system.A
            lu, pivots, _ = routine("getrf", matrix)(matrix)
            right = routine("getrs", lu)(lu, pivots, system.B)[0]
            left = routine("getrs", lu)(lu, pivots, system.C.T, trans=1)[0]
            values.append(system.C @ right + left.T @ (system.B - matrix @ right) + system.D)
            u, v = np.linalg.norm(left, axis=0), np.linalg.norm(right, axis=0)
            through = (size_a + abs(point) * size_e) * np.outer(u, v)
            noise.append(through + np.outer(u, inputs) + np.outer(outputs, v) + np.abs(system.D))
    usable = np.isfinite(values).all(axis=(1, 2)) & np.isfinite(noise).all(axis=(1, 2))
    return Samples(points[usable], np.array(values)[usable], np.array(noise)[usable])


def with_gain(
    zeros: Array, poles: Array, samples: Samples, real: bool, tol: float
) -> tuple[FactoredEntry, float]:
    """The entry that matches the best-conditioned sample, and its misfit at the others.

    The misfit is in units of what errors of relative size `tol` could explain. Products are kept
    as mantissas and exponents, so the gain may lie far outside the range of a double.
    """
    points = samples.points[:, None]
    (above, up), (below, down) = scaled_product(points - zeros), scaled_product(points - poles)
    roots = np.concatenate([zeros, poles])
    with np.errstate(all="ignore"):
        gains, exponents = samples.values * below / above, down - up
        spread = ((1 + np.abs(roots)) / np.abs(points - roots)).sum(axis=1)
        condition = np.nan_to_num(samples.noise / np.abs(samples.values) + spread, nan=np.inf)
        if not np.isfinite(condition).any():
            return factored(zeros, poles, 0.0), np.inf
        best = int(condition.argmin())
        gain = gains[best].real if real else gains[best]
        ratios = gains * np.exp2((exponents - exponents[best]).clip(-2000, 1000)) / gain
        allowed = _HARMLESS + max(tol, 64 * EPS) * 16 * (condition + condition[best])
        misfit = np.nan_to_num(np.abs(ratios - 1) / allowed, nan=0.0)[allowed < 1].max(initial=0.0)
    return factored(zeros, poles, gain.item(), int(exponents[best])), float(misfit)
