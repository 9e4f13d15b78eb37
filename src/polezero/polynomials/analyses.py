"""Poles, zeros and gain of polynomial, rational and factored models."""

from typing import Any

from polezero.linalg.arrays import Array
from polezero.linalg.ranks import RankPolicy
from polezero.models.base import TransferModel
from polezero.models.pencil import Pencil
from polezero.models.polynomial import PolynomialSystem
from polezero.models.zpk import ZerosPolesGain
from polezero.polynomials.realization import as_transfer_model, realize


def poles(model: TransferModel | Pencil, ranks: RankPolicy) -> Array:
    """The finite Smith-McMillan poles; for a polynomial system, the roots of det T."""
    from polezero.systems import zeros as core

    given = isinstance(model, PolynomialSystem)
    return core.poles(
        as_transfer_model(model)._descriptor() if given else realize(model, ranks), ranks
    )


def zeros(model: TransferModel | Pencil, kind: str, ranks: RankPolicy) -> Array:
    """The finite Smith-McMillan zeros; for a polynomial system, those of its system matrix."""
    from polezero.systems import zeros as core

    given = isinstance(model, PolynomialSystem)
    return core.zeros(
        as_transfer_model(model)._descriptor() if given else realize(model, ranks), kind, ranks
    )


def zpk(
    model: TransferModel | Pencil, ranks: RankPolicy, workers: Any = None, progress: bool = False
) -> ZerosPolesGain:
    """Every entry in factored form, cancelled."""
    from polezero.systems import transfer

    return transfer.zpk(as_transfer_model(model)._descriptor(), ranks, workers, progress)
