"""The covariance of relatives, held as one n by n matrix."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from hapscan.arrays import Floats
from hapscan.stats.covariance import NO_ENTRIES, Entries, Products, Related
from hapscan.stats.structure import mirror_lower_triangle


class Inverse:
    """The inverse of a covariance, as A'A with A lower triangular."""

    def __init__(self, whitener: Floats) -> None:
        """Takes over `whitener`, which is A in Fortran order."""
        self._matrix = whitener
        self.diagonal: Floats = np.einsum("ij,ij->j", whitener, whitener)

    def whitened(self, vectors: Floats) -> Floats:
        return blas.dtrmm(1.0, self._matrix, vectors, lower=True)

    def times(self, vectors: Floats) -> Floats:
        return blas.dtrmm(1.0, self._matrix, self.whitened(vectors), lower=True, trans_a=True)

    def solve(self, vectors: Floats) -> Floats:
        half = linalg.solve_triangular(self._matrix, vectors, "T", lower=True, check_finite=False)
        return linalg.solve_triangular(self._matrix, half, lower=True, check_finite=False)

    @cached_property
    def below_diagonal(self) -> Floats:
        """A'A goes into the triangle that A leaves empty, as a second n by n matrix might not fit."""
        own_diagonal = self._matrix.diagonal().copy()
        mirror_lower_triangle(self._matrix)
        self._matrix = lapack.dlauum(self._matrix, lower=False, overwrite_c=True)[0]
        np.fill_diagonal(self._matrix, own_diagonal)
        return self._matrix.T


@dataclass(frozen=True)
class Dense(Related):
    """P = inverse - basis basis'."""

    _inverse: Inverse
    _basis: Floats

    def project(self, columns: Floats) -> Floats:
        return self._inverse.times(columns.T).T - (columns @ self._basis) @ self._basis.T

    def diagonal(self) -> Floats:
        return self._inverse.diagonal - np.vecdot(self._basis, self._basis)

    def times(self, columns: Floats) -> Floats:
        return self._inverse.solve(columns.T).T

    def products(self, columns: Floats) -> Products:
        white = self._inverse.whitened(columns.T).T
        return Products(white, white, columns @ self._basis)

    def without(self, directions: Floats) -> "Dense":
        return replace(self, _basis=np.column_stack([self._basis, directions]))

    def entries(self) -> Entries:
        inverse = self._inverse
        return Entries(inverse.below_diagonal, inverse.diagonal, np.ascontiguousarray(self._basis), NO_ENTRIES.sparse)

    def every_entry(self) -> Entries:
        return self.entries()
