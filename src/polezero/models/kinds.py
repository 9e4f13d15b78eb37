"""The type of any model."""

from typing import TypeAlias

from polezero.models.base import TransferModel
from polezero.models.pencil import Pencil
from polezero.models.periodic import PeriodicSystem

Model: TypeAlias = TransferModel | Pencil | PeriodicSystem
