"""Values of C (sE − A)⁻¹ B."""

import numpy as np

from polezero.linalg.arrays import Array


def transfer_values(A: Array, E: Array | None, B: Array, C: Array, points: Array) -> Array:
    """C (sE − A)⁻¹ B at each point, as (outputs, inputs, N)."""
    E = np.eye(len(A)) if E is None else E
    return np.stack([C @ np.linalg.solve(s * E - A, B) for s in points], axis=-1)
