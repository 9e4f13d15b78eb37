"""Poles, zeros, gain and structure of linear models, right with default settings."""

from polezero.api._exports_files import *  # noqa: F403
from polezero.api._exports_periodic import *  # noqa: F403
from polezero.api._exports_polynomials import *  # noqa: F403
from polezero.api._exports_theory import *  # noqa: F403
from polezero.api.options import Diagnosed, diagnose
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

__version__ = "0.1.0"

__all__ = [
    "Decision",
    "DescriptorSystem",
    "Diagnosed",
    "Diagnostics",
    "FactoredEntry",
    "FileFormatError",
    "ModelError",
    "NoSolutionError",
    "Pencil",
    "RankWarning",
    "SingularPencilError",
    "ZerosPolesGain",
    "diagnose",
]
