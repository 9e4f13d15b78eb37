"""Sampling with a zero-order hold, and the spacecraft of Varga (2003)."""

import numpy as np
import pytest
import scipy.linalg

import polezero as pz
from examples.spacecraft import spacecraft
from tests.periodic.samples import assert_graded_roots
from tests.systems.samples import assert_close


def test_constant_matrices_give_the_exponential_in_any_units():
    A, B, units = np.array([[0, 1], [-4, -0.2]]), np.array([[0], [1j]]), np.array([[1e-9], [1e6]])
    exact = scipy.linalg.expm(0.5 * np.block([[A, B], [np.zeros((1, 3))]]))
    found = pz.discretize_periodic(
        units * A / units.T, units * B * 1e-12, [1, 0], period=1, steps=2
    )
    assert found.dt == 0.5
    assert_close(found.A[1] / units * units.T, exact[:2, :2], 1e-11)
    assert_close(found.B[1] / units * 1e12, exact[:2, 2:], 1e-11)


def test_a_rotating_frame_has_known_multipliers():
    """The system of Markus and Yamabe (1960) is unstable, though each A(t) is stable."""

    def A(t):
        c, s = np.cos(t), np.sin(t)
        return [[-1 + 1.5 * c * c, 1 - 1.5 * c * s], [-1 - 1.5 * c * s, -1 + 1.5 * s * s]]

    found = pz.discretize_periodic(
        A, [1, 0], lambda t: [t, 0], lambda t: 2 * t, period=np.pi, steps=4
    )
    assert_graded_roots(pz.poles(found), -np.exp([np.pi / 2, -np.pi]), 1e-10)
    assert_close([found.C[2][0, 0], found.D[1][0, 0]], np.pi / 2)


def test_the_spacecraft():
    table = pz.zpk(spacecraft(120))
    poles = np.array(
        [0.7625786391604793 + 0.6468955240965562j, 0.9941835522695436 + 0.10769895262591814j]
    )
    pair = 0.30290447384408165 + 0.6419368859927408j
    assert table.shape == (240, 120)
    assert_graded_roots(table[99, 99].poles, [*poles, *poles.conj()])
    assert_graded_roots(table[99, 99].zeros, [pair, pair.conjugate(), 0.9684529133926568])
    assert table[99, 99].gain == pytest.approx(2.327324954003984e-06, rel=1e-8)
    assert_graded_roots(
        table[100, 49].zeros, [0, 0.5016725511181064, 0.8352325666885934, 3.0117202048615397]
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"period": 0}, "period must be"),
        ({"steps": 2.0}, "steps must be"),
        ({"tol": 2}, "tol is relative"),
        ({"A": lambda t: np.eye(1 + (t > 0.6))}, r"A\(0.691\) must be 1 × 1"),
        ({"B": lambda t: np.nan}, r"B\(0\) contains NaN"),
        ({"C": None}, "C must be a matrix or a function"),
    ],
)
def test_bad_arguments(changes, message):
    with pytest.raises(pz.ModelError, match=message):
        pz.discretize_periodic(**{"A": -1, "B": 1, "C": 1, "period": 1, "steps": 2} | changes)
