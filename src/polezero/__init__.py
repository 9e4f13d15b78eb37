"""Poles, zeros, gain and structure of linear models, right with default settings."""

from polezero.api._exports_files import *  # noqa: F403
from polezero.api._exports_periodic import *  # noqa: F403
from polezero.api._exports_polynomials import *  # noqa: F403
from polezero.api._exports_theory import *  # noqa: F403
from polezero.api.kronecker import kronecker_form, kronecker_structure
from polezero.api.options import Diagnosed, diagnose
from polezero.api.reductions import controllability_form, irreducible, minimal, observability_form
from polezero.api.roots import poles, zeros, zpk
from polezero.errors import (
    FileFormatError,
    ModelError,
    NoSolutionError,
    RankWarning,
    SingularPencilError,
)
from polezero.linalg.ranks import Decision, Diagnostics
from polezero.models.descriptor import DescriptorSystem
from polezero.models.factored import FactoredEntry
from polezero.models.pencil import Pencil
from polezero.models.zpk import ZerosPolesGain
from polezero.pencils.kronecker import KroneckerForm, KroneckerStructure
from polezero.pencils.multiplicities import Root
from polezero.systems.forms import StaircaseForm

__version__ = "0.1.0"

__all__ = [
    "Decision",
    "DescriptorSystem",
    "Diagnosed",
    "Diagnostics",
    "FactoredEntry",
    "FileFormatError",
    "KroneckerForm",
    "KroneckerStructure",
    "ModelError",
    "NoSolutionError",
    "Pencil",
    "RankWarning",
    "Root",
    "SingularPencilError",
    "StaircaseForm",
    "ZerosPolesGain",
    "controllability_form",
    "diagnose",
    "irreducible",
    "kronecker_form",
    "kronecker_structure",
    "minimal",
    "observability_form",
    "poles",
    "zeros",
    "zpk",
]


def __getattr__(name: str) -> object:
    # The pictures need matplotlib, so they load on first use.
    if name == "plot":
        from importlib import import_module

        return import_module("polezero.plot")
    raise AttributeError(f"module 'polezero' has no attribute {name!r}")
