"""Public names of one area."""

from polezero.api.gramians import (
    balanced_truncation,
    gramians,
    hankel_singular_values,
    periodic_lyapunov,
)
from polezero.api.periodic import (
    discretize_periodic,
    lift,
    lifted_response,
    periodic_hessenberg,
    periodic_schur,
)
from polezero.models.periodic import PeriodicSystem
from polezero.periodic.forms import PeriodicHessenberg, PeriodicKalmanForm, PeriodicSchur
from polezero.periodic.truncation import Gramians, Truncation

__all__ = [
    "Gramians",
    "PeriodicHessenberg",
    "PeriodicKalmanForm",
    "PeriodicSchur",
    "PeriodicSystem",
    "Truncation",
    "balanced_truncation",
    "discretize_periodic",
    "gramians",
    "hankel_singular_values",
    "lift",
    "lifted_response",
    "periodic_hessenberg",
    "periodic_lyapunov",
    "periodic_schur",
]
