"""Minimal realizations of polynomial, rational and factored models."""

import numpy as np

from polezero.linalg.ranks import RankPolicy
from polezero.models.base import TransferModel
from polezero.models.descriptor import DescriptorSystem
from polezero.models.pencil import Pencil
from polezero.models.polynomial import PolynomialMatrix


def as_transfer_model(model: TransferModel | Pencil) -> TransferModel:
    """A pencil as the polynomial matrix A − sE; any other model as it is."""
    if isinstance(model, Pencil):
        return PolynomialMatrix(np.array([model.A, -model.E]), dt=model.dt)
    return model


def realize(model: TransferModel | Pencil, ranks: RankPolicy) -> DescriptorSystem:
    """A minimal realization."""
    from polezero.systems.minimal import minimal

    return minimal(as_transfer_model(model)._descriptor(), ranks)
