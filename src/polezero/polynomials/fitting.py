"""Roots to coefficients in exact arithmetic, and the roots that fit given coefficients best.

Coefficients are lowest power first here.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from polezero.linalg.arrays import EPS, Array
from polezero.models.linearization import root_exponents

_STEPS = 12


def expanded(roots: Array, lead: complex, exponent: int = 0, minus: Array | None = None) -> Array:
    """The coefficients of lead · 2^exponent · ∏(s − roots) − minus, each rounded once.

    They are complex. OverflowError if one is beyond the range of a double.
    """
    real, imaginary, unit = _integers(lead)
    re, im = np.array([real], object), np.array([imaginary], object)
    for root in roots.tolist():
        a, b, denominator = _integers(root)
        low_re, low_im = b * im - a * re, -(a * im + b * re)
        re, im = (
            np.append(low, 0) + np.append(0, high * denominator)
            for low, high in ((low_re, re), (low_im, im))
        )
        unit *= denominator
    up, down = 1 << max(exponent, 0), unit << max(-exponent, 0)

    def rounded(numerator: int, less: float) -> float:
        top, bottom = less.as_integer_ratio()
        return (numerator * up * bottom - top * down) / (down * bottom)

    terms = zip(re, im, [0.0] * len(re) if minus is None else minus.tolist(), strict=True)
    return np.array([complex(rounded(x, c.real), rounded(y, c.imag)) for x, y, c in terms])


def envelope(coefficients: Array) -> Array:
    """The moduli of the coefficients, raised to the Newton polygon: the scale of their errors.

    The first and the last coefficient must not be zero.
    """
    sizes = np.abs(coefficients)
    heights = math.log2(sizes[0]) - np.cumsum(np.append(0, root_exponents(sizes)))
    return np.asarray(np.exp2(heights))


def fitted(polynomials: Sequence[Array], roots: Array, counts: Array) -> tuple[Array, float]:
    """Distinct nonzero roots adjusted to polynomials, and the relative misfit that remains.

    Polynomial k has root j counts[k, j] times. With the multiplicities held fixed, multiple and
    shared roots are well determined, and Gauss-Newton steps find them (Zeng 2005). The residuals
    are exact, so exact data give roots to full precision. If the steps do not improve the fit, the
    roots come back as they were.
    """
    real = not any(np.iscomplexobj(p) for p in polynomials)
    partner = conjugate_partners(roots) if real else None
    scales = [envelope(p) for p in polynomials]
    weights = np.concatenate(scales)

    def residuals(values: Array) -> list[Array]:
        pairs = zip(polynomials, counts, strict=True)
        return [expanded(np.repeat(values, count), p[-1], minus=p) for p, count in pairs]

    def misfit(errors: list[Array]) -> float:
        return float((np.abs(np.concatenate(errors)) / weights).max())

    current, errors = roots, residuals(roots)
    before = misfit(errors)
    for _ in range(_STEPS if before else 0):
        slopes = np.vstack(
            [
                _quotients(p + error, current) * count
                for p, error, count in zip(polynomials, errors, counts, strict=True)
            ]
        )
        jacobian = slopes * np.abs(current) / weights[:, None]
        if not np.isfinite(jacobian).all():
            break
        step = np.linalg.lstsq(jacobian, np.concatenate(errors) / weights, rcond=1e-3 * EPS)[0]
        if np.abs(step).max() > 0.5:
            break
        current = current + step * np.abs(current)
        if partner is not None:
            current = (current + current[partner].conj()) / 2
        errors = residuals(current)
        if np.abs(step).max() <= 64 * EPS:
            break
    after = misfit(errors)
    return (current, after) if after <= max(before, len(weights) * EPS) else (roots, before)


def conjugate_partners(roots: Array) -> Array:
    """For each root of a set closed under conjugation, the position of its conjugate."""
    partner = np.empty(len(roots), int)
    partner[np.argsort(roots.conj(), kind="stable")] = np.argsort(roots, kind="stable")
    return partner


def _integers(value: complex) -> tuple[int, int, int]:
    """Real part, imaginary part and their common denominator."""
    real, imaginary = Fraction(value.real), Fraction(value.imag)
    unit = max(real.denominator, imaginary.denominator)
    return int(real * unit), int(imaginary * unit), unit


def _quotients(coefficients: Array, roots: Array) -> Array:
    """The polynomial divided by s − root, a column for each root.

    Each coefficient comes from the end from which the division is stable (Peters and Wilkinson
    1971): the powers below the dominant term from the bottom, the others from the top.
    """
    degree = len(coefficients) - 1
    from_top, from_bottom = np.zeros((2, degree + 1, len(roots)), complex)
    powers = np.arange(degree + 1)[:, None]
    with np.errstate(all="ignore"):
        for k in range(degree):
            from_top[-k - 2] = coefficients[-k - 1] + roots * from_top[-k - 1]
            from_bottom[k] = (from_bottom[k - 1] - coefficients[k]) / roots
        terms = np.log(np.abs(coefficients))[:, None] + powers * np.log(np.abs(roots))
    return np.where(powers < terms.argmax(axis=0), from_bottom, from_top)
