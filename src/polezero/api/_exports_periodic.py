"""Public names of one area."""

from polezero.models.periodic import PeriodicSystem

__all__ = ["PeriodicSystem"]
