"""An approximate V among relatives, at a cost in proportion to the samples.

Most of what kinship does to a score's variance lies in a few directions, such as the contrasts between large families.
With (d, q) those eigenpairs of the inverse covariance P, L = Z'Q, and R what they and the covariates leave of Z,

    Z'PZ  is near  L diag(d) L' + g R'R

where one ratio g serves all other directions. Columns are scaled by the roots of the samples' weights throughout.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Floats
from hapscan.stats.covariance import Independent
from hapscan.stats.null import LowRank, NullModel
from hapscan.stats.sparse_low_rank import SparseLowRank

_SPARE_VECTORS = 16
# A column with less than this share of the samples' total weight says little about g.
_LEAST_VARIANCE = 1e-3
_LEAST_GIVEN = 1e-9


class Eigenpairs(NamedTuple):
    values: Floats  # rising
    vectors: Floats  # (samples, pairs), times the roots of the weights


def strongest_directions(model: NullModel, count: int) -> Eigenpairs:
    assert isinstance(model.relatives, SparseLowRank)
    roots = np.sqrt(model.basis[:, :1])
    vectors = model.relatives.leading_space(model.basis, count + _SPARE_VECTORS)
    values, rotation = np.linalg.eigh(model.covariance.variance((vectors / roots).T))
    return Eigenpairs(values[:count], roots * (vectors @ rotation[:, :count]))


class Columns(NamedTuple):
    """Real design columns, on which the approximation is fitted."""

    rows: Floats  # (columns, samples)
    unrelated: Floats  # their variances if no two samples were related
    exact: Floats

    @classmethod
    def of(cls, rows: Floats, model: NullModel) -> "Columns":
        unrelated = Independent(model.basis).variances(rows)
        kept = unrelated > _LEAST_VARIANCE
        return cls(rows[kept], unrelated[kept], model.covariance.variances(rows[kept]))

    def ratios(self, directions: Floats) -> Floats:
        """Of the exact variances to those that are left by these directions."""
        loadings = self.rows @ directions
        return self.exact / (self.unrelated - np.vecdot(loadings, loadings))


def fit_low_rank(pairs: Eigenpairs, additive: Columns, counts: Columns, dominance: Columns) -> LowRank:
    """`additive` are copies of haplotypes. `dominance` are what is left of SNPs' genotypes after their `counts`."""
    squares = (additive.rows @ pairs.vectors) ** 2
    ratio = float(np.sum(additive.exact - squares @ pairs.values) / np.sum(additive.unrelated - squares.sum(axis=1)))
    directions = pairs.vectors * np.sqrt(np.maximum(1 - pairs.values / ratio, 0))
    # Rare haplotypes count as much in a test as common ones, so the last word goes to the mean of the ratios.
    ratio = float(additive.ratios(directions).mean())
    of_counts = float(counts.ratios(directions).mean()) if len(counts.rows) else ratio
    of_dominance = float(dominance.ratios(directions).mean()) if len(dominance.rows) else of_counts
    return LowRank(directions, ratio, of_dominance / of_counts, of_counts / ratio)


def with_columns_given(low_rank: LowRank, basis: Floats, columns: Floats) -> LowRank:
    """With these (columns, samples) as further covariates, beside those of the null model's `basis`."""
    projected = Independent(basis).project(columns) - (columns @ low_rank.directions) @ low_rank.directions.T
    sizes, rotation = np.linalg.eigh(columns @ projected.T)
    kept = sizes > _LEAST_GIVEN * sizes[-1]
    further = projected.T @ (rotation[:, kept] / np.sqrt(sizes[kept]))
    return replace(low_rank, directions=np.column_stack([low_rank.directions, further]))
