"""Public names of one area."""

from polezero.api.connections import block_diag, feedback, hstack, vstack
from polezero.api.directions import null_vectors, pole_directions, zero_directions
from polezero.api.factors import cascade_factors, inverse
from polezero.api.geometry import decoupling_feedback, kalman_decomposition, r_star, v_star
from polezero.pencils.null_vectors import NullVectors
from polezero.systems.directions import Directions
from polezero.systems.factors import CascadeFactors
from polezero.systems.geometry import InvariantSubspace
from polezero.systems.kalman import KalmanDecomposition

__all__ = [
    "CascadeFactors",
    "Directions",
    "InvariantSubspace",
    "KalmanDecomposition",
    "NullVectors",
    "block_diag",
    "cascade_factors",
    "decoupling_feedback",
    "feedback",
    "hstack",
    "inverse",
    "kalman_decomposition",
    "null_vectors",
    "pole_directions",
    "r_star",
    "v_star",
    "vstack",
    "zero_directions",
]
