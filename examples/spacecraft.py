"""Roll and yaw of a spacecraft with a magnetic torquer (Pittelkau 1993; Varga 2003, Example 3).

The Earth's field turns once in an orbit, so the input matrix is periodic.
"""

import numpy as np

import polezero as pz

ORBITAL_FREQUENCY = 0.00103448  # rad/s

A = [
    [0, 0, 0.05318064, 0],
    [0, 0, 0, 0.05318064],
    [-0.001352134, 0, 0, -0.07099273],
    [0, -0.0007557182, 0.03781555, 0],
]
C = [[1, 0, 0, 0], [0, 1, 0, 0]]


def B(t):
    angle = ORBITAL_FREQUENCY * t
    return [0, 0, 0.1389735e-6 * np.sin(angle), -0.3701336e-7 * np.cos(angle)]


def spacecraft(steps):
    """The model sampled `steps` times in an orbit."""
    return pz.discretize_periodic(A, B, C, period=2 * np.pi / ORBITAL_FREQUENCY, steps=steps)


if __name__ == "__main__":
    system = spacecraft(120)
    print(system)
    table = pz.zpk(system)
    print(f"Entry [99, 99] of the {table.shape[0]} × {table.shape[1]} lifted transfer matrix:")
    print(table[[99], [99]])
