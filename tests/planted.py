"""Random models whose structure is known because it was planted and then rotated out of sight."""

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import linear_sum_assignment

import polezero as pz

POINTS = np.array([0.3 + 1.7j, -2.1 + 0.4j])


def gaussian(rng, shape, complex_data=False):
    return rng.normal(size=shape) + (1j * rng.normal(size=shape) if complex_data else 0)


def unitary(rng, n, complex_data=False):
    return np.linalg.qr(gaussian(rng, (n, n), complex_data))[0]


def random_system(rng, n, inputs=1, outputs=1, complex_data=False):
    shapes = (n, n), (n, inputs), (outputs, n)
    return pz.DescriptorSystem(*(gaussian(rng, shape, complex_data) for shape in shapes))


def rotated(rng, system, descriptor=False):
    """The system in random unitary coordinates; as a `descriptor`, E is rotated too."""
    complex_data = np.iscomplexobj(system.A)
    Q = unitary(rng, system.order, complex_data)
    if not descriptor:
        return pz.DescriptorSystem(
            Q @ system.A @ Q.conj().T, Q @ system.B, system.C @ Q.conj().T, system.D
        )
    Z = unitary(rng, system.order, complex_data)
    return pz.DescriptorSystem(
        Q @ system.A @ Z, Q @ system.B, system.C @ Z, system.D, Q @ system.E @ Z
    )


def with_hidden(rng, system, unobservable, uncontrollable, coupling=1.0):
    """Two more diagonal blocks in A, joined to the system in every way that keeps them hidden."""
    complex_data = np.iscomplexobj(system.A)
    first, n, (outputs, inputs) = len(unobservable), system.order, system.shape
    A = block_diag(unobservable, system.A, uncontrollable)
    part = np.repeat([0, 1, 2], [first, n, len(uncontrollable)])
    A = A + coupling * gaussian(rng, A.shape, complex_data) * (part[:, None] < part)
    B = np.vstack(
        [gaussian(rng, (first, inputs)), system.B, np.zeros((len(uncontrollable), inputs))]
    )
    C = np.hstack(
        [np.zeros((outputs, first)), system.C, gaussian(rng, (outputs, len(uncontrollable)))]
    )
    E = block_diag(np.eye(first), system.E, np.eye(len(uncontrollable)))
    return pz.DescriptorSystem(A, B, C, system.D, E)


def jordan(value, size):
    return value * np.eye(size) + np.eye(size, k=1)


def chain_at_infinity(rng, size, inputs, outputs, reached=True, seen=True):
    """A polynomial transfer matrix of degree size − 1."""
    B, C = rng.uniform(0.5, 1.5, (size, inputs)), rng.uniform(0.5, 1.5, (outputs, size))
    return pz.DescriptorSystem(np.eye(size), B * reached, C * seen, E=np.eye(size, k=1))


def with_zeros(rng, n, inputs, outputs, zeros):
    """A tall system whose zeros are the eigenvalues of the block `zeros`."""
    complex_data, count = np.iscomplexobj(zeros), len(zeros)
    A, B, C = (gaussian(rng, shape, complex_data) for shape in [(n, n), (n, inputs), (outputs, n)])
    A[:, :count] = C[:, :count] = 0
    A[:count, :count] = zeros
    return pz.DescriptorSystem(A + B @ gaussian(rng, (inputs, n)), B, C)


def kronecker_pencil(rng, right, left, infinite, finite, complex_data=False):
    """A rotated pencil with these indices and blocks, and `finite` as its finite part."""
    blocks = [(np.eye(k, k + 1, 1), np.eye(k, k + 1)) for k in right]
    blocks += [(np.eye(k + 1, k, -1), np.eye(k + 1, k)) for k in left]
    blocks += [(np.eye(k), np.eye(k, k=1)) for k in infinite]
    A, E = (
        block_diag(*parts) for parts in zip(*blocks, (finite, np.eye(len(finite))), strict=True)
    )
    Q, Z = (unitary(rng, size, complex_data) for size in A.shape)
    return pz.Pencil(Q @ A @ Z, Q @ E @ Z)


def in_other_units(rng, system, decades):
    """(the system with random units of everything, the factor on its roots)."""
    n, (outputs, inputs) = system.order, system.shape
    states, equations, into, out, (time,) = (
        10 ** rng.uniform(-decades, decades, count) for count in (n, n, inputs, outputs, 1)
    )
    standard = np.array_equal(system.E, np.eye(n))
    rows = (1 / states if standard else equations)[:, None]
    E = None if standard else rows * system.E * states
    A, B = time * rows * system.A * states, time * rows * system.B * into
    return pz.DescriptorSystem(
        A, B, out[:, None] * system.C * states, out[:, None] * system.D * into, E
    ), time


def assert_same_roots(found, expected, rtol=1e-8):
    expected = np.asarray(expected, complex)
    assert len(found) == len(expected)
    if len(expected):
        sizes = np.maximum(np.abs(expected), 1e-3 * np.abs(expected).max() or 1.0)
        errors = np.abs(np.asarray(found)[:, None] - expected) / sizes
        assert errors[linear_sum_assignment(errors)].max() <= rtol


def assert_same_response(found, expected, rtol=1e-8, points=POINTS):
    reference = expected(points)
    np.testing.assert_allclose(
        found(points), reference, rtol=0, atol=rtol * np.abs(reference).max()
    )


def assert_unitary(Q):
    np.testing.assert_allclose(Q.conj().T @ Q, np.eye(len(Q)), atol=1e-13)
