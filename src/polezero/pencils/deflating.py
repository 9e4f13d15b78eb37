"""The deflating subspace of a regular pencil that goes with some of its eigenvalues."""

import cmath
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.linalg

from polezero.linalg.arrays import Array, adjoint, frobenius, generator
from polezero.linalg.balancing import Scaling
from polezero.linalg.ranks import RankPolicy
from polezero.linalg.subspaces import complement, dominant, orthonormal, without, zero_angles
from polezero.models.pencil import Pencil
from polezero.pencils.kronecker import kronecker_form

INFINITY = complex(cmath.inf)


class Spectrum:
    """The eigenvalues of a balanced square pencil, infinity among them, and their subspaces."""

    def __init__(self, pencil: Pencil, ranks: RankPolicy) -> None:
        # The form of the transpose, pertransposed, has the finite block ahead of the infinite one.
        form = kronecker_form(pencil.T, ranks, Scaling.none(*pencil.shape))
        self._A, self._E = form.pencil.A.T[::-1, ::-1], form.pencil.E.T[::-1, ::-1]
        self._Z, self._finite, self._ranks = form.Q.conj()[:, ::-1], form.rows.finite, ranks
        self.real = pencil.A.dtype.kind != "c"
        self.regular = form.structure.normal_rank == len(pencil.A)
        self.blocks = {complex(root.value): root.sizes for root in form.structure.multiplicities}
        if form.structure.infinite_blocks:
            self.blocks[INFINITY] = form.structure.infinite_blocks
        self.counts = {value: sum(sizes) for value, sizes in self.blocks.items()}

    def subspace(self, taken: Mapping[complex, int], avoided: Array | None = None) -> Array:
        """An orthonormal basis of a subspace that has each eigenvalue as often as `taken` says.

        Part of an eigenvalue with several Jordan blocks can be taken in many ways. The way chosen
        keeps clear of the orthonormal columns `avoided`, or without those is generic. For a real
        pencil the basis is real, and `taken` must hold whole conjugate pairs.
        """
        whole = {value for value, count in taken.items() if count == self.counts[value]}
        A, E, Z = self._leading(whole - {INFINITY})
        size = sum(taken[value] for value in whole - {INFINITY})
        basis, A, E, Z = Z[:, :size], A[size:, size:], E[size:, size:], Z[:, size:]
        rng = generator()
        # The rest is deflated one eigenvector at a time, those that leave no choice first.
        for value in sorted(taken, key=lambda value: value not in whole):
            if (value in whole and value != INFINITY) or (self.real and value.imag < 0):
                continue
            for _ in range(taken[value]):
                kernel = self._kernel(A, E, value)
                if avoided is None:
                    mix = rng.normal(size=(kernel.shape[1], 1))
                else:
                    clear = without(Z @ kernel, orthonormal(np.hstack([avoided, basis])))
                    mix = dominant(adjoint(clear), 1)
                vectors = kernel @ mix
                if self.real and value.imag:
                    vectors = np.hstack([vectors.real, vectors.imag])
                vectors = orthonormal(vectors)
                images = dominant(np.hstack([A @ vectors, E @ vectors]), vectors.shape[1])
                rows, columns = adjoint(complement(images)), complement(vectors)
                basis = np.hstack([basis, Z @ vectors])
                A, E, Z = rows @ A @ columns, rows @ E @ columns, Z @ columns
        return basis

    def _leading(self, values: set[complex]) -> tuple[Array, Array, Array]:
        """The pencil with all copies of these finite eigenvalues first, and its transformation."""
        A, E, Z = self._A.copy(), self._E.copy(), self._Z.copy()
        if not values:
            return A, E, Z
        finite, known = slice(self._finite), np.array([*self.counts])

        def is_chosen(alpha: Any, beta: Any) -> Any:  # SciPy passes arrays, but declares numbers
            nearest = np.abs((alpha / beta)[:, None] - known).argmin(axis=1)
            return np.isin(known[nearest], [*values])

        try:
            S, T, alpha, beta, left, right = scipy.linalg.ordqz(
                A[finite, finite], E[finite, finite], sort=is_chosen
            )
            separated = is_chosen(alpha, beta).sum() == sum(self.counts[each] for each in values)
        except ValueError:
            separated = False
        if not separated:
            raise np.linalg.LinAlgError("the chosen roots lie too close to the others to separate")
        for matrix, triangle in (A, S), (E, T):
            matrix[finite] = adjoint(left) @ matrix[finite]
            matrix[finite, finite] = triangle
        Z[:, finite] = Z[:, finite] @ right
        return A, E, Z

    def _kernel(self, A: Array, E: Array, value: complex) -> Array:
        """The eigenvectors of what is left of the pencil, which has at least one."""
        if value == INFINITY:
            matrix, scale = E, frobenius(self._E)
        else:
            matrix = A - (value if value.imag else value.real) * E
            scale = frobenius(self._A) + abs(value) * frobenius(self._E)
        _, values, right = np.linalg.svd(matrix)
        others = values[-len(self.blocks[value]) : -1] / (scale or 1.0)
        count = 1 + int(zero_angles(others, self._ranks, "eigenvectors of a split root").sum())
        return adjoint(right[-count:])
