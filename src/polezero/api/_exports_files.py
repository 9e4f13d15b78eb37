"""Public names of one area."""

from polezero.api.files import load, save

__all__ = ["load", "save"]
