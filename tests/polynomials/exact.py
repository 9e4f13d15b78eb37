"""Small integer models, and their Smith-McMillan structure from minors in exact arithmetic."""

from functools import reduce
from itertools import combinations

import numpy as np
import sympy
from sympy.polys.matrices import DomainMatrix

import polezero as pz

FIELD = sympy.QQ.frac_field(sympy.Symbol("s"))
S = FIELD.gens[0]


def small_integers(rng, *shape):
    return rng.integers(-2, 3, shape) * (rng.random(shape) < 0.6)


def integer_polynomial_matrix(rng):
    """A product, so that the rank is often deficient and there are often zeros."""
    rows, inner, columns = rng.integers(1, 4, 3)
    left, right = small_integers(rng, 2, rows, inner), small_integers(rng, 2, inner, columns)
    return pz.PolynomialMatrix(left) * pz.PolynomialMatrix(right)


def integer_rational_matrix(rng):
    """The denominators draw on few factors, so that poles repeat and entries share them."""
    factors = [1], [1, 0], [1, 1], [1, 1], [2, -1], [1, 2, 2]
    rows, columns = map(range, rng.integers(1, 4, 2))

    def denominator():
        return np.convolve(*(factors[k] for k in rng.integers(len(factors), size=2)))

    num = [[small_integers(rng, rng.integers(1, 4)) for _ in columns] for _ in rows]
    return pz.RationalMatrix(num, [[denominator() for _ in columns] for _ in rows])


def integer_polynomial_system(rng):
    n, outputs, inputs = rng.integers(1, 3, 3)
    shapes = (3, n, n), (2, n, inputs), (2, outputs, n), (1, outputs, inputs)
    T, U, V, W = (small_integers(rng, *shape) for shape in shapes)
    T[0] = np.triu(T[0], 1) + np.eye(n)
    return pz.PolynomialSystem(T, U, V, W)


def integer_descriptor_system(rng):
    n, (outputs, inputs) = rng.integers(1, 6), rng.integers(1, 4, 2)
    shapes = (n, n), (n, inputs), (outputs, n), (outputs, inputs)
    A, B, C, D = (small_integers(rng, *shape) for shape in shapes)
    E = small_integers(rng, n, n) * (rng.random(n) < 0.7)
    return pz.DescriptorSystem(np.triu(A, 1) + np.eye(n), B, C, D, E)


INTEGER_MODELS = [
    integer_polynomial_matrix,
    integer_rational_matrix,
    integer_polynomial_system,
    integer_descriptor_system,
]


def transfer_matrix(model):
    if isinstance(model, pz.RationalMatrix):
        rows = [
            [_polynomial(num[::-1]) / _polynomial(den[::-1]) for num, den in zip(*row, strict=True)]
            for row in zip(model.num, model.den, strict=True)
        ]
        return DomainMatrix(rows, model.shape, FIELD)
    if isinstance(model, pz.DescriptorSystem):
        model = pz.PolynomialSystem([-model.A, model.E], model.B, model.C, model.D)
    if isinstance(model, pz.PolynomialSystem):
        T, U, V, W = map(transfer_matrix, (model.T, model.U, model.V, model.W))
        return V * T.inv() * U + W
    rows = [list(map(_polynomial, row)) for row in model.coefficients.transpose(1, 2, 0)]
    return DomainMatrix(rows, model.shape, FIELD)


def smith_mcmillan(G):
    """The rank, and for each root (None for infinity) its orders: negative ones are poles.

    The orders up to the k-th add up to the least order of a minor of size k.
    """
    rank = G.rank()
    minors = [[minor for minor in _minors(G, k + 1) if minor] for k in range(rank)]
    polynomials = [m.denom for level in minors for m in level]
    polynomials += [reduce(lambda a, b: a.gcd(b), (m.numer for m in level)) for level in minors]
    factors = {factor.monic() for p in polynomials for factor, _ in p.factor_list()[1]}

    def orders(order_of):
        return np.diff([0, *(min(map(order_of, level)) for level in minors)]).tolist()

    found = {None: orders(lambda m: m.denom.degree() - m.numer.degree())}
    for factor in factors:
        local = orders(lambda m, f=factor: _power(f, m.numer) - _power(f, m.denom))
        found |= dict.fromkeys(roots(factor).tolist(), local)
    return rank, found


def right_indices(G):
    """From the dimensions of the spaces of polynomial null vectors of degree 0, 1, 2, …."""
    rows = []
    for row in G.to_list():
        common = reduce(lambda a, b: a.lcm(b), (entry.denom for entry in row))
        rows.append([entry.numer * common.exquo(entry.denom) for entry in row])
    degree = max(0, *(p.degree() for row in rows for p in row))
    indices, k = [], 0
    while len(indices) < G.shape[1] - G.rank():
        toeplitz = [
            [p.get((power - shift,), sympy.QQ(0)) for shift in range(k + 1) for p in row]
            for row in rows
            for power in range(degree + k + 1)
        ]
        matrix = DomainMatrix(toeplitz, np.shape(toeplitz), sympy.QQ)
        indices += [k] * (matrix.shape[1] - matrix.rank() - sum(k - each + 1 for each in indices))
        k += 1
    return tuple(indices)


def roots(polynomial):
    return np.roots([float(c) for c in polynomial.to_dense()]).astype(complex)


def _polynomial(coefficients):
    return sum((int(c) * S**k for k, c in enumerate(coefficients)), FIELD.zero)


def _minors(G, size):
    for rows in combinations(range(G.shape[0]), size):
        for columns in combinations(range(G.shape[1]), size):
            yield G.extract(list(rows), list(columns)).det()


def _power(factor, polynomial):
    return 0 if polynomial % factor else 1 + _power(factor, polynomial.exquo(factor))
