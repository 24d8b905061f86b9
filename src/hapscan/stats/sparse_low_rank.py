"""A covariance P that is a sparse matrix less a few directions, and so costs little for any number of samples.

It is exact for unrelated samples with an absorbed covariate. Among relatives it stands in for the iterative solver's P
in the scan, and guides that solver's steps.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import blas, lapack

from hapscan.arrays import Floats, Ints
from hapscan.errors import PerfectFitError
from hapscan.stats.block_diagonal import BlockDiagonal
from hapscan.stats.covariance import NO_ENTRIES, Entries, Products, Related, SparseEntries
from hapscan.stats.families.distributions import Family
from hapscan.stats.null import NullModel, weighted_basis
from hapscan.stats.projection import Projection, indicators

_ROWS_IN_CACHE, _ROWS_AT_ONCE = 8, 128
_ROUNDING, _NEARLY_DEPENDENT = 3e-6, 1e-3


def _whitened(columns: Floats, projected: Floats) -> Floats:
    """The rows E with E'E = PC (C'PC)^-1 C'P, from the rows of C and of PC."""
    return linalg.solve_triangular(np.linalg.cholesky(columns @ projected.T), projected, lower=True)


@dataclass(frozen=True)
class SparseLowRank(Related):
    """P = scale (N - basis' basis - directions' directions), where N is `precision` with the groups absorbed."""

    projection: Projection
    precision: BlockDiagonal
    basis: Floats  # (covariates, samples)
    directions: Floats  # (directions, samples), in single precision, the strongest first
    scale: float = 1.0

    @classmethod
    def of(cls, design: Floats, groups: Ints | None, precision: sparse.csr_array) -> "SparseLowRank":
        """For samples whose covariance is the inverse of `precision`."""
        matrix = BlockDiagonal(precision)
        projection, none = Projection(design, groups, matrix.diagonal), np.empty((0, len(design)), np.float32)
        bare = cls(projection, matrix, none.astype(float), none)
        covariates = projection.covariates
        return replace(bare, basis=_whitened(covariates, bare._absorbed(covariates))) if len(covariates) else bare

    def with_factor(self, factor: Floats, coefficient: float) -> "SparseLowRank":
        """With coefficient factor' factor added to the samples' covariance, by Woodbury's identity.

        The factor's strongest rows come first.
        """
        images, core = np.empty(factor.shape, np.float32), np.zeros((len(factor), len(factor)))
        for start in range(0, len(factor), _ROWS_IN_CACHE):
            images[start : start + _ROWS_IN_CACHE] = self._absorbed(factor[start : start + _ROWS_IN_CACHE])
        if len(self.basis):
            basis = self.basis.astype(np.float32)
            images = blas.sgemm(-1.0, basis.T, basis @ factor.T, 1.0, images.T, overwrite_c=True).T
        for start in range(0, len(factor), _ROWS_AT_ONCE):
            stop = start + _ROWS_AT_ONCE
            core[start:stop, :stop] = factor[start:stop] @ images[:stop].T
        # Rounding could otherwise take more from P than it has.
        core[np.diag_indices(len(core))] += 1 / coefficient + _ROUNDING * np.sqrt(core.diagonal().clip(0) * core.max())
        whitener = lapack.dtrtri(linalg.cholesky(core, lower=True, check_finite=False), lower=True)[0]
        directions = blas.strmm(1.0, whitener, images.T, side=1, lower=True, trans_a=True, overwrite_b=True).T
        return replace(self, directions=directions)

    def given(self, design: Floats, added: Floats) -> "SparseLowRank":
        """With the (samples, count) `added` as further covariates. `design` ends with them."""
        columns = self.projection.residuals(added.T)
        further = _whitened(columns, self.project(columns))
        projection = Projection(design, self.projection.groups, self.projection.weights)
        return replace(self.without(further.T), projection=projection)

    def _absorbed(self, columns: Floats) -> Floats:
        """N times each."""
        projection = self.projection
        if projection.groups is None:
            return self.precision.times(columns)
        weighted = self.precision.times(projection.less_group_means(columns))
        return projection.less_group_means(weighted / projection.weights) * projection.weights

    def project(self, columns: Floats) -> Floats:
        # The projection on both sides changes nothing, but for single precision's traces of the covariates.
        left = self.projection.residuals(columns)
        explained = (left @ self.basis.T) @ self.basis + self._loadings(left) @ self.directions
        return self.scale * self.projection.transposed(self.precision.times(left) - explained)

    def times(self, columns: Floats) -> Floats:
        """Only for unrelated samples. Among relatives, ask the P for which this stands in."""
        return columns / (self.scale * self.precision.diagonal)

    def _loadings(self, columns: Floats) -> Floats:
        # In this order, BLAS is up to twice as quick for a few columns.
        return (self.directions @ columns.astype(np.float32).T).T

    def products(self, columns: Floats) -> Products:
        left = self.projection.residuals(columns)
        left *= np.sqrt(self.scale)
        return Products(left, self.precision.times(left), np.hstack([left @ self.basis.T, self._loadings(left)]))

    def inverse_diagonal(self) -> Floats:
        """Near that of the inverse covariance, with no covariate projected out."""
        return self.scale * (self.precision.diagonal - self._of_directions)

    @cached_property
    def _of_directions(self) -> Floats:
        return np.einsum("ij,ij->j", self.directions, self.directions).astype(float)

    def diagonal(self) -> Floats:
        own = self.precision.diagonal - np.einsum("ij,ij->j", self.basis, self.basis) - self._of_directions
        if (groups := self.projection.groups) is not None:
            members, shares = indicators(groups), self.projection.shares
            with_own_group = (self.precision.matrix @ members).multiply(members).sum(axis=1)
            own += shares * (shares * np.bincount(groups, with_own_group)[groups] - 2 * with_own_group)
        return self.scale * np.maximum(own, 0)

    def without(self, directions: Floats) -> "SparseLowRank":
        return replace(self, basis=np.vstack([self.basis, directions.T / np.sqrt(self.scale)]))

    def leading_space(self, weighted: Floats, count: int) -> Floats:
        """Up to `count` orthonormal columns, near the covariance's leading eigenvectors beside the covariates.

        `weighted` is the null model's basis, and the columns are scaled by the roots of its weights.
        """
        roots = np.sqrt(weighted[:, :1])
        covariates, vectors = (
            (weighted / roots).astype(np.float32),
            self.directions[:count] / roots.T.astype(np.float32),
        )
        vectors -= (vectors @ covariates) @ covariates.T
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        # They are nearly orthogonal already, so this is as good as a QR factoring, and far quicker.
        sizes, rotation = np.linalg.eigh((vectors @ vectors.T).astype(float))
        kept = sizes > _NEARLY_DEPENDENT
        return vectors.T @ (rotation[:, kept] / np.sqrt(sizes[kept])).astype(np.float32)

    @cached_property
    def _entries(self) -> Entries:
        matrix, groups = self.precision.matrix, np.empty(0, np.int64)
        shares: Floats = np.empty(0)
        if self.projection.groups is not None:
            groups, shares = self.projection.groups.astype(np.int64), self.projection.shares
            stacked = sparse.hstack([sparse.eye_array(len(groups)), -indicators(groups)]).tocsr()
            matrix = stacked.T @ matrix @ stacked
        half = sparse.csr_array(sparse.triu(matrix) + sparse.triu(matrix, 1))
        root = np.sqrt(self.scale)
        held = SparseEntries(
            starts=half.indptr.astype(np.int64),
            columns=half.indices.astype(np.int64),
            values=self.scale * half.data,
            groups=groups,
            shares=shares,
            directions=np.multiply(self.directions.T, np.float32(root), order="C"),
        )
        diagonal = self.scale * self.precision.diagonal
        return NO_ENTRIES._replace(diagonal=diagonal, basis=np.ascontiguousarray(root * self.basis.T), sparse=held)

    def entries(self) -> Entries:
        return self._entries


def absorbed_null(response: Floats, design: Floats, groups: Ints, family: Family) -> NullModel:
    """The linear model of unrelated samples, with a mean for each group."""
    precisions = family.weights(response)
    weights = precisions / precisions.sum()
    covariance = SparseLowRank.of(design, groups, sparse.diags_array(weights, format="csr"))
    left, df = covariance.projection.residuals(response[None])[0], covariance.projection.df
    if df < 1 or not left**2 @ weights > 1e-16 * response.var():
        raise PerfectFitError
    deviation = float(np.sqrt(left**2 @ weights / df))
    return NullModel(
        basis=weighted_basis(design, weights),
        residuals=weights * left / deviation,
        effect_scale=deviation,
        residual_df=df,
        fitted=response - left,
        relatives=covariance,
        family=family.name,
        is_weighted=family.is_weighted,
    )
