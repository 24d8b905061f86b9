"""P, the matrix behind every score's variance: a genetic design Z has V = Z'PZ.

P is the inverse of the samples' covariance, with the covariates projected out. How it is held is the business of each
kind of null model alone. Designs are given as (columns, samples).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Floats, Ints


@dataclass(frozen=True)
class Products:
    """Some columns, made ready for any part of their Z'PZ, which is left right' - loadings loadings'."""

    left: Floats
    right: Floats
    loadings: Floats

    def __getitem__(self, columns: slice) -> "Products":
        return Products(self.left[columns], self.right[columns], self.loadings[columns])

    def with_all(self, others: "Products") -> Floats:
        """(these columns, the others)."""
        return self.left @ others.right.T - self.loadings @ others.loadings.T

    def in_pairs(self, others: "Products") -> Floats:
        """Of each column with the one in the same place among the others."""
        return np.vecdot(self.left, others.right) - np.vecdot(self.loadings, others.loadings)

    def sizes(self) -> Floats:
        """Each column's variance, or more: the scale against which what is left of it counts as rounding."""
        return np.vecdot(self.left, self.right)


class Covariance(ABC):
    @abstractmethod
    def project(self, columns: Floats) -> Floats:
        """PZ."""

    @abstractmethod
    def diagonal(self) -> Floats:
        """Of P: the variance of each sample's residual."""

    @abstractmethod
    def times(self, columns: Floats) -> Floats:
        """The samples' covariance, on the scale of P's inverse, times each."""

    def products(self, columns: Floats) -> Products:
        """A kind that holds a factor of P overrides this, and halves the work."""
        return Products(columns, self.project(columns), np.empty((len(columns), 0)))

    def variance(self, columns: Floats) -> Floats:
        """Z'PZ."""
        products = self.products(columns)
        return products.with_all(products)

    def variances(self, columns: Floats) -> Floats:
        """The diagonal of Z'PZ."""
        products = self.products(columns)
        return products.in_pairs(products)

    def every_entry(self) -> "Entries | None":
        """P, entry by entry, if it is held as an n by n matrix."""
        return None


@dataclass(frozen=True)
class Independent(Covariance):
    """Of unrelated samples, with any weights: P = W - basis basis', where the first column of `basis` is W."""

    basis: Floats

    def project(self, columns: Floats) -> Floats:
        return columns * self.basis[:, 0] - (columns @ self.basis) @ self.basis.T

    def diagonal(self) -> Floats:
        return self.basis[:, 0] - np.vecdot(self.basis, self.basis)

    def times(self, columns: Floats) -> Floats:
        return columns / self.basis[:, 0]

    def products(self, columns: Floats) -> Products:
        weighted = columns * np.sqrt(self.basis[:, 0])
        return Products(weighted, weighted, columns @ self.basis)


class SparseEntries(NamedTuple):
    """A sparse matrix T, by rows, less directions directions'.

    T holds only its upper half, with all but the diagonal doubled. With groups, it takes a column that is followed by
    its mean in each group.
    """

    starts: Ints
    columns: Ints
    values: Floats
    groups: Ints  # by sample, or empty
    shares: Floats  # each sample's, in its group's mean
    directions: Floats  # (samples, count), in single precision


class Entries(NamedTuple):
    """For kernels that take sparse columns: P = S - basis basis', with S symmetric."""

    below_diagonal: Floats  # of S, in C order; the rest of this array means nothing
    diagonal: Floats
    basis: Floats
    sparse: SparseEntries  # S itself, if `below_diagonal` is empty


_NO_PLACES = np.empty(0, np.int64)
NO_ENTRIES = Entries(
    np.empty((0, 0)),
    np.empty(0),
    np.empty((0, 0)),
    SparseEntries(_NO_PLACES, _NO_PLACES, np.empty(0), _NO_PLACES, np.empty(0), np.empty((0, 0), np.float32)),
)


class Related(Covariance):
    """Of samples whose residuals are not independent: relatives, or the members of an absorbed covariate's groups."""

    @abstractmethod
    def without(self, directions: Floats) -> "Related":
        """With P less directions directions', for (samples, count) directions."""

    @abstractmethod
    def entries(self) -> Entries:
        """P, entry by entry."""
