"""Plain-text tables, and above all the table of roots."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from polezero.linalg.arrays import Array, sorted_roots
from polezero.models.factored import in_conjugate_pairs
from polezero.models.validation import TimeStep

_HEAD, _TAIL = 15, 5  # the rows that a long table keeps
_ON_BOUNDARY = 1e-10  # a damping below this is rounding
_AT_ORIGIN = 1e-15  # and so is a root this far below the largest


def table(header: Sequence[str], rows: Sequence[Sequence[str]], whole: bool) -> str:
    """Right-aligned columns. Unless it is `whole`, a long table loses its middle."""
    skipped = 0 if whole or len(rows) <= _HEAD + 2 * _TAIL else len(rows) - _HEAD - _TAIL
    shown = [header, *rows[:_HEAD], *rows[_HEAD + skipped :]]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    lines = [f"  {'   '.join(map(str.rjust, row, widths))}".rstrip() for row in shown]
    if skipped:
        lines.insert(1 + _HEAD, f"  ... {skipped} more rows; --all shows them")
    return "\n".join(lines)


def facts(pairs: dict[str, object], whole: bool = True) -> str:
    """Labels with their values. A tuple of sizes is listed, with its runs shortened."""
    width = max(map(len, pairs))
    texts = [
        listed(value, whole) if isinstance(value, tuple) else value for value in pairs.values()
    ]
    return "\n".join(f"{label:{width}}   {text}" for label, text in zip(pairs, texts, strict=True))


def listed(sizes: Sequence[int], whole: bool = True) -> str:
    """Sizes in words: "1 (200 times), 2, 2"."""
    runs = [(size, len(list(run))) for size, run in groupby(sizes)]
    parts = [f"{s} ({n} times)" if n > 3 else ", ".join([str(s)] * n) for s, n in runs]
    if not whole and len(parts) > _HEAD + _TAIL:
        parts[_HEAD:] = ["... (--all shows the rest)"]
    return ", ".join(parts) or "none"


def roots_table(title: str, roots: Array, dt: TimeStep, period: int, whole: bool) -> str:
    """Roots by rising natural frequency, with a conjugate pair or a multiple root on one row.

    The roots of a periodic system belong to a step of one whole period.
    """
    if not len(roots):
        return f"{title}: none"
    paired = in_conjugate_pairs(sorted_roots(roots))
    counts = Counter(root for root in roots.tolist() if not paired or root.imag >= 0)
    values = np.array(list(counts), complex)
    damping, frequency = _modal(values, dt * period)
    columns = {
        "Real": [f"{root.real:.6g}" for root in values],
        "Imaginary": [f"{'±' if paired and root.imag else ''}{root.imag:.6g}" for root in values],
    }
    if dt:
        columns["Modulus"] = [f"{size:.6g}" for size in np.abs(values)]
    columns["Damping"] = ["-" if np.isnan(each) else f"{each:.4g}" for each in damping]
    unit = "rad/step" if dt is True else "rad/s"
    columns[f"Frequency ({unit})"] = [f"{each:.6g}" for each in frequency]
    if max(counts.values()) > 1:
        columns["Times"] = [str(count) for count in counts.values()]
    rows = list(zip(*columns.values(), strict=True))
    # As printed, so that rounding does not decide the order of mirror images.
    order = sorted(range(len(rows)), key=lambda k: (float(f"{frequency[k]:.6g}"), values[k].real))
    body = table(list(columns), [rows[k] for k in order], whole)
    return f"{title}: {len(roots)}{_stability(roots, dt)}\n{body}"


def _modal(roots: Array, step: float) -> tuple[Array, Array]:
    """Damping ratios and natural frequencies. At s = 0 the damping is not a number."""
    with np.errstate(all="ignore"):
        logs = np.log(roots) if step else roots
        size = np.abs(logs)
        damping = np.where(np.isinf(size), -np.sign(logs.real), -logs.real / size)
    damping[size <= _AT_ORIGIN * size[np.isfinite(size)].max(initial=0)] = np.nan
    return damping + 0.0, size / (step or 1)


def _stability(roots: Array, dt: TimeStep) -> str:
    """Where the roots lie, since a shortened table may not show it."""
    if dt:
        excess, noise = np.abs(roots) - 1, _ON_BOUNDARY
        places = "outside the unit circle", "on the unit circle", "inside the unit circle"
    else:
        sizes = np.abs(roots)
        excess, noise = roots.real, np.maximum(_ON_BOUNDARY * sizes, _AT_ORIGIN * sizes.max())
        places = "in the right half-plane", "on the imaginary axis", "in the left half-plane"
    counts = (excess > noise).sum(), (np.abs(excess) <= noise).sum()
    parts = [f"{count} {place}" for count, place in zip(counts, places, strict=False) if count]
    return ", " + (", ".join(parts) or "all " * (len(roots) > 1) + places[2])
