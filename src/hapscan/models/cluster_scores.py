"""Random effects of clusters under a quantitative trait's own model, by restricted maximum likelihood.

With b ~ N(0, variance G), and the residuals' sum of squares scaled to their degrees of freedom, twice the gain in
log-likelihood is  -log det(I + VG) - df log(1 - U'G (I + VG)^-1 U / df).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, sparse

from hapscan.arrays import Floats, Ints
from hapscan.errors import FitError
from hapscan.models.background import BackgroundModel
from hapscan.models.random_effects import NO_RESIDUAL, ClusterSums, fit_mixed

_CELLS_AT_ONCE = 4_000_000
_ROUNDING = 1e-9


@dataclass(frozen=True)
class ClusterFit:
    """In the trait's units, for q random effects of each cluster."""

    lrt: float
    ratio: Floats  # (q, q): one cluster's part of G
    effect_covariance: Floats  # (q, q)
    residual_variance: float
    effects: Floats  # (clusters, q): their posterior means
    errors: Floats  # (clusters, q, q): their posterior covariances, were the fixed effects known
    coefficients: Floats
    coefficient_errors: Floats
    residuals: Floats  # of the clusters' samples


def _matrix_power(variance: Floats, power: float) -> Floats:
    sizes, directions = np.linalg.eigh(variance)
    kept = sizes > _ROUNDING * sizes[-1]
    return (directions[:, kept] * sizes[kept] ** power) @ directions[:, kept].T


class ClusterScores:
    def __init__(self, model: BackgroundModel, rows: Ints, members: sparse.csr_array, random_design: Floats) -> None:
        """`members` is (rows, clusters): the probability that each sample is in each. `random_design` is (rows, q)."""
        self.model, self.rows, self.n_clusters, self.q = model, rows, members.shape[1], random_design.shape[1]
        self.columns = sparse.hstack([members * column[:, None] for column in random_design.T], format="csc")
        null, n, width = model.null, len(model.rows), self.columns.shape[1]
        # On this scale, V holds the clusters' sizes if the samples are unrelated.
        self.df, self.scale = null.residual_df, null.effect_scale * np.sqrt(n)
        self.scores, self.slopes = np.empty(width), np.empty((len(model.names), width))
        places, is_left_out = model.places(rows), ~np.isin(model.rows, rows)
        variance, fillings = np.empty((width, width)), np.zeros((width, n - len(rows)))
        step = max(_CELLS_AT_ONCE // n, 1)
        for block in (slice(start, start + step) for start in range(0, width, step)):
            filled = model.filled(self.columns[:, block].toarray(), rows)
            self.scores[block], self.slopes[:, block] = np.sqrt(n) * filled @ null.residuals, model.slopes(filled)
            projected, fillings[block] = null.covariance.project(filled), filled[:, is_left_out]
            variance[block] = projected[:, places] @ self.columns + projected[:, is_left_out] @ fillings.T
        # Only the lower half is whole, as a block's fillings are not known to those before it.
        self.variance = n * (np.tril(variance) + np.tril(variance, -1).T)
        if not np.trace(self.variance) > _ROUNDING * n:
            raise FitError("The covariates determine the genotypes here, so there is nothing left to estimate.")

    @cached_property
    def _spectrum(self) -> tuple[Floats, Floats]:
        """Of V, without the directions that the covariates determine."""
        sizes, directions = np.linalg.eigh(self.variance)
        kept = sizes > 1e-6 * sizes[-1]
        return sizes[kept], directions[:, kept]

    @property
    def rank(self) -> int:
        return len(self._spectrum[0])

    @property
    def explained(self) -> float:
        """The share of the residuals' sum of squares that fixed effects of the clusters would take."""
        sizes, directions = self._spectrum
        return float(np.sum((self.scores @ directions) ** 2 / sizes) / self.df)

    @cached_property
    def given_the_mean(self) -> Floats:
        """V, were the fixed intercept and slope known. It is the clusters' sizes alone, if nothing else is fitted."""
        weights = self.model.null.basis[self.model.places(self.rows), 0] @ self.columns.power(2)
        variance = self.variance.copy()
        for own in np.arange(len(variance)).reshape(self.q, -1):
            shares = weights[own] / weights[own].sum()
            variance[np.ix_(own, own)] += np.outer(shares, shares) * variance[own, own].sum() / (1 - shares @ shares)
        return variance

    def _shrinkage(self, ratio: Floats, variance: Floats) -> Floats:
        """G (I + VG)^-1."""
        prior = np.kron(ratio, np.eye(self.n_clusters))
        return np.linalg.solve(np.eye(len(prior)) + prior @ variance, prior)

    def maximum(self, scores: Floats) -> tuple[Floats, float]:
        """The best ratio for these scores, and the likelihood-ratio statistic."""
        sizes, directions = self._spectrum
        rotated = scores @ directions
        if self.q == 1:
            # Along V's eigenvectors, the scores are the sums of independent clusters with those sizes.
            sums = ClusterSums(sizes[:, None, None], rotated[:, None, None])
            fit = fit_mixed(round(self.df), sums, np.ones(len(sizes)), reml=False)
            return fit.ratio, max(2 * fit.loglik + self.df * (np.log(2 * np.pi) + 1), 0.0)
        roots, z = (directions * np.sqrt(sizes)).reshape(2, self.n_clusters, -1), rotated / np.sqrt(sizes)
        if z @ z >= self.df:
            raise FitError(NO_RESIDUAL)
        grams = roots.transpose(0, 2, 1)[:, None] @ roots[None]

        def ratio_at(entries: Floats) -> Floats:
            factor = np.array([[entries[0], 0], entries[1:]])
            return factor @ factor.T / sizes.mean()

        def deviance(entries: Floats) -> float:
            spread = np.eye(len(z)) + np.tensordot(ratio_at(entries), grams)
            left = 1 - (z @ z - z @ np.linalg.solve(spread, z)) / self.df
            return float(np.linalg.slogdet(spread)[1] + self.df * np.log(left))

        best = min((optimize.minimize(deviance, [size, 0, size]) for size in (0.3, 3)), key=lambda search: search.fun)
        return ratio_at(best.x), max(-best.fun, 0.0)

    def fit(self) -> ClusterFit:
        ratio, lrt = self.maximum(self.scores)
        shrinkage = self._shrinkage(ratio, self.variance)
        left = float(1 - self.scores @ shrinkage @ self.scores / self.df)
        effects, unit = self.scale * shrinkage @ self.scores, left * self.scale**2
        estimates, covariance = self.model.with_covariates(self.slopes, effects, unit * shrinkage, left)
        errors = unit * self._shrinkage(ratio, self.given_the_mean).reshape(2 * (self.q, self.n_clusters))
        width = len(self.model.names)
        return ClusterFit(
            lrt=lrt,
            ratio=ratio,
            effect_covariance=unit * ratio,
            residual_variance=left * self.model.dispersion,
            effects=effects.reshape(self.q, -1).T,
            errors=np.einsum("ajbj->jab", errors),
            coefficients=estimates[:width],
            coefficient_errors=np.sqrt(np.diag(covariance)[:width]),
            residuals=self.residuals(effects),
        )

    def residuals(self, effects: Floats) -> Floats:
        """Of the clusters' samples."""
        genetic = self.model.filled((self.columns @ effects)[:, None], self.rows)[0]
        return self.model.residuals(genetic)[self.model.places(self.rows)]

    def null_statistics(self, permute: bool, rng: np.random.Generator) -> Iterator[float]:
        """Of traits without cluster effects. Their scores are those of independent samples, rescaled to have V."""
        n, totals = len(self.rows), self.columns.sum(axis=0)
        independent = (self.columns.T @ self.columns).toarray() - np.outer(totals, totals) / n
        rescaling = _matrix_power(self.variance, 0.5) @ _matrix_power(independent, -0.5)
        residuals = self.residuals(np.zeros(len(totals)))
        while True:
            trait = rng.permutation(residuals) if permute else rng.standard_normal(n)
            yield self.maximum(rescaling @ ((trait - trait.mean()) / trait.std(ddof=1) @ self.columns))[1]
