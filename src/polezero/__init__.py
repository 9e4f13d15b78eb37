"""Poles, zeros, gain and structure of linear models, right with default settings."""

from polezero.api.connections import block_diag, feedback, hstack, vstack
from polezero.api.conversions import realize, split, to_rational, to_standard
from polezero.api.directions import null_vectors, pole_directions, zero_directions
from polezero.api.factors import cascade_factors, inverse
from polezero.api.files import load, save
from polezero.api.geometry import decoupling_feedback, kalman_decomposition, r_star, v_star
from polezero.api.gramians import (
    balanced_truncation,
    gramians,
    hankel_singular_values,
    periodic_lyapunov,
)
from polezero.api.interop import to_control, to_pymor, to_scipy
from polezero.api.kronecker import kronecker_form, kronecker_structure
from polezero.api.options import Diagnosed, diagnose
from polezero.api.periodic import (
    discretize_periodic,
    lift,
    lifted_response,
    periodic_hessenberg,
    periodic_schur,
)
from polezero.api.reductions import controllability_form, irreducible, minimal, observability_form
from polezero.api.roots import poles, zeros, zpk
from polezero.api.structure import nullspace, structure
from polezero.errors import (
    FileFormatError,
    ModelError,
    NoSolutionError,
    RankWarning,
    SingularPencilError,
)
from polezero.linalg.ranks import Decision, Diagnostics
from polezero.models.constructors import higher_order, second_order, with_input_derivatives
from polezero.models.descriptor import DescriptorSystem
from polezero.models.factored import FactoredEntry
from polezero.models.pencil import Pencil
from polezero.models.periodic import PeriodicSystem
from polezero.models.polynomial import PolynomialMatrix, PolynomialSystem
from polezero.models.rational import RationalMatrix
from polezero.models.zpk import ZerosPolesGain
from polezero.pencils.kronecker import KroneckerForm, KroneckerStructure
from polezero.pencils.multiplicities import Root
from polezero.pencils.null_vectors import NullVectors
from polezero.periodic.forms import PeriodicHessenberg, PeriodicKalmanForm, PeriodicSchur
from polezero.periodic.truncation import Gramians, Truncation
from polezero.systems.directions import Directions
from polezero.systems.factors import CascadeFactors
from polezero.systems.forms import StaircaseForm
from polezero.systems.geometry import InvariantSubspace
from polezero.systems.kalman import KalmanDecomposition
from polezero.systems.splitting import SplitModel
from polezero.systems.structure import Structure

__version__ = "0.1.0"

__all__ = [
    "CascadeFactors",
    "Decision",
    "DescriptorSystem",
    "Diagnosed",
    "Diagnostics",
    "Directions",
    "FactoredEntry",
    "FileFormatError",
    "Gramians",
    "InvariantSubspace",
    "KalmanDecomposition",
    "KroneckerForm",
    "KroneckerStructure",
    "ModelError",
    "NoSolutionError",
    "NullVectors",
    "Pencil",
    "PeriodicHessenberg",
    "PeriodicKalmanForm",
    "PeriodicSchur",
    "PeriodicSystem",
    "PolynomialMatrix",
    "PolynomialSystem",
    "RankWarning",
    "RationalMatrix",
    "Root",
    "SingularPencilError",
    "SplitModel",
    "StaircaseForm",
    "Structure",
    "Truncation",
    "ZerosPolesGain",
    "balanced_truncation",
    "block_diag",
    "cascade_factors",
    "controllability_form",
    "decoupling_feedback",
    "diagnose",
    "discretize_periodic",
    "feedback",
    "gramians",
    "hankel_singular_values",
    "higher_order",
    "hstack",
    "inverse",
    "irreducible",
    "kalman_decomposition",
    "kronecker_form",
    "kronecker_structure",
    "lift",
    "lifted_response",
    "load",
    "minimal",
    "null_vectors",
    "nullspace",
    "observability_form",
    "periodic_hessenberg",
    "periodic_lyapunov",
    "periodic_schur",
    "pole_directions",
    "poles",
    "r_star",
    "realize",
    "save",
    "second_order",
    "split",
    "structure",
    "to_control",
    "to_pymor",
    "to_rational",
    "to_scipy",
    "to_standard",
    "v_star",
    "vstack",
    "with_input_derivatives",
    "zero_directions",
    "zeros",
    "zpk",
]


def __getattr__(name: str) -> object:
    # The pictures need matplotlib, so they load on first use.
    if name == "plot":
        from importlib import import_module

        return import_module("polezero.plot")
    raise AttributeError(f"module 'polezero' has no attribute {name!r}")
