"""Public names of one area."""

from polezero.models.constructors import higher_order, second_order, with_input_derivatives
from polezero.models.polynomial import PolynomialMatrix, PolynomialSystem
from polezero.models.rational import RationalMatrix

__all__ = [
    "PolynomialMatrix",
    "PolynomialSystem",
    "RationalMatrix",
    "higher_order",
    "second_order",
    "with_input_derivatives",
]
