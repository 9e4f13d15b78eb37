import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import polezero as pz

S = 0.3 + 1.1j


def at(matrices):
    return sum(matrix * S**k for k, matrix in enumerate(matrices))


def test_second_order_with_a_singular_mass():
    rng = np.random.default_rng(0)
    M, (damping, K) = np.diag([1.0, 2, 0]), rng.normal(size=(2, 3, 3))
    B, (position, velocity), D = rng.normal(size=(3, 1)), rng.normal(size=(2, 2, 3)), [[1], [2]]
    G = pz.second_order(scipy.sparse.csr_array(M), damping, K, B, position, velocity, D)
    assert_allclose(G(S), at([position, velocity]) @ np.linalg.solve(at([K, damping, M]), B) + D)
    assert_array_equal(G.C, np.hstack([position, velocity]))


def test_second_order_without_damping_or_position():
    G = pz.second_order(2, None, 8, 1, velocity=1, dt=0.1)
    assert_allclose(G(S), [[S / (2 * S**2 + 8)]])
    assert G.dt == 0.1


def test_higher_order_states_are_the_derivatives():
    rng = np.random.default_rng(1)
    A, B, C = rng.normal(size=(4, 2, 2)), rng.normal(size=(2, 1)), rng.normal(size=(3, 1, 2))
    A[3, :, 1] = 0
    G = pz.higher_order(A, B, C)
    assert_allclose(G(S), at(C) @ np.linalg.solve(at(A), B))
    assert_array_equal(G.C, np.hstack(C))


@pytest.mark.parametrize("terms", [1, 2, 3, 5])
def test_input_derivatives_of_any_order(terms):
    rng = np.random.default_rng(terms)
    (A, E), C = rng.normal(size=(2, 3, 3)), rng.normal(size=(2, 3))
    B, D = rng.normal(size=(terms, 3, 2)), rng.normal(size=(2, 2, 2))
    G = pz.with_input_derivatives(A, B, C, D, E)
    assert_allclose(G(S), C @ np.linalg.solve(S * E - A, at(B)) + at(D))
    assert_array_equal(G.A[:3, :3], A)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: pz.second_order(1, 1, 1, 1), "needs an output"),
        (lambda: pz.second_order([[1, 2]], 1, 1, 1, 1), "M must be square"),
        (lambda: pz.second_order(np.eye(2), 1, np.eye(2), [1, 0], [1, 0]), "damping must be 2 × 2"),
        (lambda: pz.higher_order(np.ones((2, 2, 3)), 1, 1), "square"),
        (lambda: pz.with_input_derivatives(np.eye(2), [1, 2], [1, 0]), "B must be 2 × 1"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(pz.ModelError, match=message):
        build()
