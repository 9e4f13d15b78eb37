"""Random systems, and their values at a few ordinary points."""

import numpy as np

import polezero as pz

POINTS = np.array([0.3 + 1.7j, -2.1 + 0.4j, 0.9 - 0.2j])


def gaussian(rng, rows, columns, dtype=float):
    matrix = rng.normal(size=(rows, columns))
    return matrix + 1j * rng.normal(size=(rows, columns)) if dtype is complex else matrix


def unitary(rng, order, dtype=float):
    return np.linalg.qr(gaussian(rng, order, order, dtype))[0]


def random_system(seed, order, outputs, inputs, *, dtype=float, algebraic=None, direct=True, dt=0):
    """With `algebraic`, E is a full matrix whose rank is that much below the order."""
    rng = np.random.default_rng(seed)
    shapes = (order, order), (order, inputs), (outputs, order), (outputs, inputs)
    A, B, C, D = (gaussian(rng, *shape, dtype) for shape in shapes)
    E = None
    if algebraic is not None:
        sizes = rng.uniform(0.5, 2, order) * (np.arange(order) >= algebraic)
        E = unitary(rng, order, dtype) * sizes @ unitary(rng, order, dtype)
    return pz.DescriptorSystem(A, B, C, D * direct, E, dt=dt)


def values(model):
    """The transfer matrix at POINTS, as a stack of matrices."""
    return np.moveaxis(model(POINTS), -1, 0)
