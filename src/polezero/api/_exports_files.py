"""Public names of one area."""

from polezero.api.files import load, save
from polezero.api.interop import to_control, to_pymor, to_scipy

__all__ = ["load", "save", "to_control", "to_pymor", "to_scipy"]
