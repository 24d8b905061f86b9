"""The design matrix of the pseudo-individuals, which is never formed.

Its row for a pseudo-individual is the sample's covariates followed by one row of a table of genetic terms. That table
has a row for each distinct haplotype pair, or for each pseudo-individual if haplotypes interact with covariates.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from hapscan.arrays import Floats, Ints
from hapscan.models.glm.pairs import SamplePairs
from hapscan.stats.rank import independent_by_gram

_CHUNK = 20_000


@dataclass(frozen=True)
class PairDesign:
    pairs: SamplePairs
    covariates: Floats  # (samples, K): orthogonal columns with a mean square of 1
    genetic: Floats  # (kinds, L)
    kind: Ints  # each pseudo-individual's row of `genetic`
    unscale: Floats  # (K + L, K + L): from coefficients of these columns to those of the columns as given

    @classmethod
    def build(cls, pairs: SamplePairs, covariates: Floats, genetic: Floats, kind: Ints) -> "PairDesign":
        """Orthogonal covariates keep the normal equations accurate whatever units they come in."""
        orthonormal, triangle = np.linalg.qr(covariates)
        root, width = np.sqrt(len(covariates)), covariates.shape[1]
        unscale = np.eye(width + genetic.shape[1])
        unscale[:width, :width] = root * np.linalg.inv(triangle)
        return cls(pairs, np.ascontiguousarray(root * orthonormal), genetic, kind, unscale)

    @property
    def n_covariates(self) -> int:
        return self.covariates.shape[1]

    @property
    def width(self) -> int:
        return len(self.unscale)

    def with_genetic(self, genetic: Floats) -> "PairDesign":
        width = self.n_covariates
        unscale = np.eye(width + genetic.shape[1])
        unscale[:width, :width] = self.unscale[:width, :width]
        return PairDesign(self.pairs, self.covariates, genetic, self.kind, unscale)

    def times(self, coefficients: Floats) -> Floats:
        shared, own = coefficients[: self.n_covariates], coefficients[self.n_covariates :]
        return (self.covariates @ shared)[self.pairs.sample] + (self.genetic @ own)[self.kind]

    def totals(self, weights: Floats) -> Floats:
        """The weighted sum of the rows."""
        by_kind = np.bincount(self.kind, weights, len(self.genetic))
        return np.concatenate([self.pairs.by_sample(weights) @ self.covariates, by_kind @ self.genetic])

    def sample_totals(self, weights: Floats) -> Floats:
        """(samples, L): the weighted sum of each sample's genetic rows."""
        shape = self.pairs.n_samples, len(self.genetic)
        return sparse.csr_array((weights, self.kind, self.pairs.offsets), shape=shape) @ self.genetic

    def expected_rows(self) -> Floats:
        """(samples, K + L), given the genotypes alone."""
        return np.hstack([self.covariates, self.sample_totals(self.pairs.weights)])

    def gram(self, weights: Floats) -> Floats:
        """X'WX."""
        split, gram = self.n_covariates, np.empty((self.width, self.width))
        gram[:split, :split] = (self.covariates.T * self.pairs.by_sample(weights)) @ self.covariates
        gram[:split, split:] = self.covariates.T @ self.sample_totals(weights)
        gram[split:, :split] = gram[:split, split:].T
        gram[split:, split:] = (self.genetic.T * np.bincount(self.kind, weights, len(self.genetic))) @ self.genetic
        return gram

    def quadratic_forms(self, matrix: Floats) -> Floats:
        """x'Ax for every row x."""
        forms = np.empty(len(self.kind))
        for start in range(0, len(forms), _CHUNK):
            rows = self._rows(start)
            forms[start : start + _CHUNK] = np.einsum("ij,ij->i", rows @ matrix, rows)
        return forms

    def independent_genetic(self) -> list[int]:
        """The genetic columns that add something to the columns before them."""
        kept = independent_by_gram(self.gram(self.pairs.weights))
        return [k - self.n_covariates for k in kept if k >= self.n_covariates]

    def express(self, other: "PairDesign") -> tuple[Floats, Ints]:
        """Coefficients that reproduce those of `other`'s columns that lie in this design's span, and which they are."""
        triangle = np.empty((0, self.width + other.width))
        for start in range(0, len(self.kind), _CHUNK):
            stacked = np.vstack([triangle, np.hstack([self._rows(start), other._rows(start)])])
            triangle = np.asarray(np.linalg.qr(stacked, mode="r"))
        wanted = triangle[:, self.width :] @ np.linalg.inv(other.unscale)
        inside = np.flatnonzero(np.linalg.norm(wanted[self.width :], axis=0) <= 1e-7 * np.linalg.norm(wanted, axis=0))
        return linalg.solve_triangular(triangle[: self.width, : self.width], wanted[: self.width, inside]), inside

    def _rows(self, start: int) -> Floats:
        chunk = slice(start, start + _CHUNK)
        return np.hstack([self.covariates[self.pairs.sample[chunk]], self.genetic[self.kind[chunk]]])
