"""Poles, zeros, gain and structure of linear models, right with default settings."""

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
