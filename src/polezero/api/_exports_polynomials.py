"""Public names of one area."""

from polezero.api.conversions import realize, split, to_rational, to_standard
from polezero.api.structure import nullspace, structure
from polezero.models.constructors import higher_order, second_order, with_input_derivatives
from polezero.models.polynomial import PolynomialMatrix, PolynomialSystem
from polezero.models.rational import RationalMatrix
from polezero.systems.splitting import SplitModel
from polezero.systems.structure import Structure

__all__ = [
    "PolynomialMatrix",
    "PolynomialSystem",
    "RationalMatrix",
    "SplitModel",
    "Structure",
    "higher_order",
    "nullspace",
    "realize",
    "second_order",
    "split",
    "structure",
    "to_rational",
    "to_standard",
    "with_input_derivatives",
]
