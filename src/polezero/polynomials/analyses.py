"""Poles, zeros, gain and structure of polynomial, rational and factored models."""

import numpy as np

from polezero.linalg.arrays import Array, sorted_roots
from polezero.linalg.ranks import RankPolicy
from polezero.models.base import TransferModel
from polezero.models.pencil import Pencil
from polezero.models.polynomial import PolynomialMatrix, PolynomialSystem
from polezero.models.rational import RationalMatrix
from polezero.models.zpk import ZerosPolesGain
from polezero.parallel import Workers
from polezero.pencils.kronecker import kronecker_structure
from polezero.pencils.multiplicities import Root
from polezero.polynomials.entries import Entry, Entrywise, as_table, cancelled_entries
from polezero.polynomials.principal_parts import Modal
from polezero.polynomials.realization import (
    as_transfer_model,
    linearized,
    realize,
    realize_entries,
)
from polezero.systems import transfer
from polezero.systems import zeros as descriptor
from polezero.systems.structure import Structure, irreducible_structure, repeated


def poles(model: TransferModel | Pencil, ranks: RankPolicy) -> Array:
    """The finite Smith-McMillan poles; for a polynomial system, the roots of det T."""
    if isinstance(model, Pencil | PolynomialMatrix):
        return np.zeros(0, complex)
    if not isinstance(model, RationalMatrix | ZerosPolesGain):
        with linearized(model) as system:
            return descriptor.poles(system, ranks)
    system, modal = realize_entries(model, ranks)
    return descriptor.poles(system, ranks) if modal is None else repeated(_poles(modal)[0]).copy()


def zeros(model: TransferModel | Pencil, kind: str, ranks: RankPolicy) -> Array:
    """The finite Smith-McMillan zeros; for a polynomial system, those of its system matrix."""
    if isinstance(model, PolynomialSystem):
        with linearized(model) as system:
            return descriptor.zeros(system, kind, ranks)
    if kind.endswith("decoupling"):
        return np.zeros(0, complex)
    if isinstance(model, Pencil):
        return kronecker_structure(model, ranks).eigenvalues.copy()
    if entry := _only_entry(model, ranks):
        return sorted_roots(entry.zeros.repeated)
    # The realization of a polynomial matrix has no finite modes, so it can hide none.
    system = model._descriptor() if isinstance(model, PolynomialMatrix) else realize(model, ranks)
    return descriptor.zeros(system, "invariant", ranks)


def zpk(
    model: TransferModel | Pencil,
    ranks: RankPolicy,
    workers: Workers = None,
    progress: bool = False,
) -> ZerosPolesGain:
    """Every entry in factored form, cancelled."""
    model = as_transfer_model(model)
    if isinstance(model, Entrywise):
        return as_table(cancelled_entries(model, ranks), model)
    with linearized(model) as system:
        return transfer.zpk(system, ranks, workers, progress)


def structure(model: TransferModel | Pencil, ranks: RankPolicy) -> Structure:
    """The structure of the transfer matrix, with that of its minimal realization."""
    model = as_transfer_model(model)
    if entry := _only_entry(model, ranks):
        return _scalar_structure(entry, ranks)
    if isinstance(model, RationalMatrix | ZerosPolesGain):
        system, modal = realize_entries(model, ranks)
        return irreducible_structure(system, ranks, modal and _poles(modal))
    return irreducible_structure(realize(model, ranks), ranks)


def _only_entry(model: TransferModel, ranks: RankPolicy) -> Entry | None:
    """The entry of a 1 × 1 model that is given by its entries. It needs no realization."""
    if isinstance(model, Entrywise) and model.shape == (1, 1):
        return cancelled_entries(model, ranks)[0]
    return None


def _poles(modal: Modal) -> tuple[tuple[Root, ...], tuple[int, ...]]:
    """The finite poles, and the Jordan blocks at infinity."""
    finite = {pole: sizes for pole, sizes in modal.multiplicities.items() if pole is not None}
    return _in_order(finite), tuple(order + 1 for order in modal.multiplicities.get(None, ()))


def _in_order(multiplicities: dict[complex, tuple[int, ...]]) -> tuple[Root, ...]:
    values = sorted_roots(list(multiplicities)).tolist()
    return tuple(Root(value, multiplicities[value]) for value in values)


def _scalar_structure(entry: Entry, ranks: RankPolicy) -> Structure:
    poles, zeros = (
        _in_order({v: (k,) for v, k in zip(each.values, each.counts.tolist(), strict=True)})
        for each in (entry.poles, entry.zeros)
    )
    excess, null = entry.excess, () if entry.mantissa else (0,)
    index = excess + 1 if excess > 0 else 0
    return Structure(
        shape=(1, 1),
        pole_multiplicities=poles,
        zero_multiplicities=zeros,
        infinite_poles=(excess,) if excess > 0 else (),
        infinite_zeros=(-excess,) if excess < 0 else (),
        right_indices=null,
        left_indices=null,
        order=len(entry.poles.repeated) + index,
        differentiation_index=index,
        diagnostics=ranks.diagnostics(),
    )
