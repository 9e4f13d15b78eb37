"""Minimal realizations of polynomial, rational and factored models."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from polezero.errors import SingularPencilError
from polezero.linalg.arrays import Array
from polezero.linalg.ranks import RankPolicy
from polezero.models.base import TransferModel
from polezero.models.descriptor import DescriptorSystem
from polezero.models.pencil import Pencil
from polezero.models.polynomial import SINGULAR_T, PolynomialMatrix, PolynomialSystem
from polezero.models.rational import RationalMatrix
from polezero.models.zpk import ZerosPolesGain
from polezero.polynomials.entries import Entry, as_table, cancelled_entries
from polezero.polynomials.principal_parts import Modal, modal_realization, with_shared_poles
from polezero.systems.minimal import minimal

# Realizations are checked in this direction from the origin and from poles, off both axes.
_DIRECTION = np.exp(1.2j)
_CHECKED_POLES = 24


def as_transfer_model(model: TransferModel | Pencil) -> TransferModel:
    """A pencil as the polynomial matrix A − sE; any other model as it is."""
    if isinstance(model, Pencil):
        return PolynomialMatrix(np.array([model.A, -model.E]), dt=model.dt)
    return model


@contextmanager
def linearized(model: TransferModel) -> Iterator[DescriptorSystem]:
    """The model in descriptor form, with a singular pencil reported in the model's own terms."""
    try:
        yield model._descriptor()
    except SingularPencilError:
        if isinstance(model, PolynomialSystem):
            raise SingularPencilError(SINGULAR_T) from None
        raise


def realize(model: TransferModel | Pencil, ranks: RankPolicy) -> DescriptorSystem:
    """A minimal realization."""
    model = as_transfer_model(model)
    if isinstance(model, RationalMatrix | ZerosPolesGain):
        return realize_entries(model, ranks)[0]
    with linearized(model) as system:
        return minimal(system, ranks)


def realize_entries(
    model: RationalMatrix | ZerosPolesGain, ranks: RankPolicy
) -> tuple[DescriptorSystem, Modal | None]:
    """A minimal realization, and the modal one if that bears out its order.

    The principal parts tell the order. A realization written down from the data is the most
    accurate, if it has that order; next come the sum of the parts and the reduced system.
    """
    entries = cancelled_entries(model, ranks)
    table = as_table(entries, model)
    modal = modal_realization(*with_shared_poles(entries, ranks), model.shape, model.dt, ranks)
    order = None if modal is None else modal.system.order
    if _cascade_order(entries) == order and (system := table._descriptor()).order == order:
        return system, modal
    points = _test_points(entries)
    exact = table(points)
    if modal is not None and _error(modal.system, points, exact) <= 100 * ranks.tol:
        ranks.took("principal parts")
        return modal.system, modal

    source = model if isinstance(model, RationalMatrix) else table
    written = source._descriptor()
    if written.order == order:
        return written, modal
    trial = ranks.fork()
    reduced = minimal(written, trial)
    candidates = [reduced] if modal is None else [reduced, modal.system]
    errors = [_error(system, points, exact) for system in candidates]
    faithful = [k for k, error in enumerate(errors) if error <= math.sqrt(ranks.tol)]
    if not faithful:
        ranks.doubt("every reduction changed the transfer matrix, so the order may be too high")
        return written, None
    best = candidates[min(faithful, key=lambda k: (candidates[k].order, errors[k]))]
    if best is reduced:
        ranks.merge(trial)
    else:
        ranks.took("principal parts")
    return best, modal if best.order == order else None


def _cascade_order(entries: list[Entry]) -> int:
    finite = sum(int(entry.poles.counts.sum()) for entry in entries)
    return finite + sum(entry.excess + 1 for entry in entries if entry.excess > 0)


def _test_points(entries: list[Entry]) -> Array:
    """A point in each octave that holds a pole, and points between close poles."""
    poles = np.unique(np.concatenate([entry.poles.values for entry in entries]))
    roots = poles if poles.any() else np.concatenate([entry.zeros.values for entry in entries])
    octaves = np.unique(np.rint(np.log2(np.abs(roots[roots != 0])))) if roots.any() else np.zeros(1)
    some = poles[:: len(poles) // _CHECKED_POLES + 1]
    distances = np.abs(some[:, None] - poles)
    # Closer poles than these may be one and the same.
    gaps = np.where(distances > 1e-3 * np.abs(some)[:, None], distances, math.inf)
    gaps = gaps.min(axis=1, initial=math.inf)
    close = np.isfinite(gaps)
    return np.append(np.exp2(octaves), gaps[close] / 2) * _DIRECTION + np.append(
        np.zeros(len(octaves)), some[close]
    )


def _error(system: DescriptorSystem, points: Array, exact: Array) -> float:
    """The largest error of an entry, with the rows and then the columns scaled to size 1."""
    sizes, errors = np.abs(exact), np.abs(system(points) - exact)
    for axis in 1, 0:
        peaks = sizes.max(axis=axis, keepdims=True)
        peaks[peaks == 0] = math.inf
        sizes, errors = sizes / peaks, errors / peaks
    return float(errors.max())
