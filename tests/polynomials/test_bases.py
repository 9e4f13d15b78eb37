import numpy as np
import pytest
from numpy.testing import assert_allclose

import polezero as pz

# Example 2 of Varga (1990).
SINGULAR = pz.PolynomialMatrix(
    [
        [[1, 2, -2], [0, -1, -2], [0, 0, 0]],
        [[1, 3, 0], [1, 4, 2], [0, -1, -2]],
        [[1, 4, 2], [0, 0, 0], [1, 4, 2]],
    ]
)


@pytest.mark.parametrize("convert", [lambda P: P, pz.realize, pz.to_rational])
def test_both_bases_of_a_singular_quadratic(convert):
    right, left = (pz.nullspace(convert(SINGULAR), side) for side in ("right", "left"))
    assert_allclose(6 * right.coefficients, [[[6], [-2], [1]]])
    assert_allclose(left.coefficients, [[[0, 0, -1]], [[0, 1, 0]]], atol=1e-13)


@pytest.mark.parametrize("time", [1e-8, 1, 1e8])
def test_the_basis_follows_the_units(time):
    A, E = np.eye(3, 4, 1), np.eye(3, 4) / time
    units = np.array([1e-6, 1, 1e5, 1e2])
    basis = pz.nullspace(pz.Pencil(A * units, E * units, dt=True))
    vector = basis(2 * time)[:, 0] * units
    assert (basis.degree, basis.dt) == (3, True)
    assert_allclose(vector / vector[0], [1, 2, 4, 8])


def test_full_rank_gives_no_vectors():
    P = pz.PolynomialMatrix([[[1], [0]], [[0], [1]]])
    assert pz.nullspace(P).shape == (1, 0)
    assert pz.nullspace(P.T, "left").shape == (0, 1)


def test_an_unknown_side_is_refused():
    with pytest.raises(pz.ModelError, match="side must be"):
        pz.nullspace(SINGULAR, "top")
