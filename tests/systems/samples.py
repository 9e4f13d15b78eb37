"""Random systems, and their values at a few ordinary points."""

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

import polezero as pz

POINTS = np.array([0.3 + 1.7j, -2.1 + 0.4j, 0.9 - 0.2j])
SEEDS = st.integers(0, 2**32 - 1)
DTYPES = st.sampled_from([float, complex])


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


def disguised(rng, system, *, descriptor=False):
    """The same system after a rotation of the states, and of the equations if there is an E."""
    dtype = complex if system.A.dtype.kind == "c" else float
    Z = unitary(rng, system.order, dtype)
    if not descriptor and np.array_equal(system.E, np.eye(system.order)):
        Q, E = Z.conj().T, None
    else:
        Q = unitary(rng, system.order, dtype) * rng.uniform(0.5, 2, system.order)
        E = Q @ system.E @ Z
    return pz.DescriptorSystem(
        Q @ system.A @ Z, Q @ system.B, system.C @ Z, system.D, E, dt=system.dt
    )


def in_other_units(rng, system, decades):
    """The same transfer matrix, from states whose units spread over many decades."""
    units = 10 ** rng.uniform(-decades, decades, system.order)
    ratios = units / units[:, None]
    B, C = system.B / units[:, None], system.C * units
    return pz.DescriptorSystem(system.A * ratios, B, C, system.D, system.E * ratios, dt=system.dt)


def assert_close(found, wanted, tolerance=1e-9):
    """Equal to within a share of the largest wanted entry, or of 1."""
    scale = np.abs(wanted).max(initial=1)
    np.testing.assert_allclose(found, wanted + np.zeros_like(found), rtol=0, atol=tolerance * scale)


def assert_orthonormal(basis):
    assert_close(basis.conj().T @ basis, np.eye(basis.shape[1]), 1e-13)


def assert_same_roots(found, wanted, tolerance=1e-7):
    assert len(found) == len(wanted)
    gaps = np.abs(np.subtract.outer(found, wanted))
    assert_close(gaps[linear_sum_assignment(gaps)] / np.abs(wanted).max(initial=1), 0, tolerance)


# Dalwadi (2017), system (5.24): 3 outputs, 2 inputs, and zeros at −3 and 4.
DALWADI = pz.DescriptorSystem(
    [[-2, -6, 3, -7, 6], [0, -5, 4, -4, 8], [0, 2, 0, 2, -2], [0, 6, -3, 5, -6], [0, -2, 2, -2, 5]],
    [[-2, 7], [-8, -5], [-3, 0], [1, 5], [-8, 0]],
    [[0, -1, 2, -1, -1], [1, 1, 1, 0, -1], [0, 3, -2, 3, -1]],
)
