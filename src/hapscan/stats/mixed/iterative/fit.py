"""The iterative solver's likelihood, by Monte Carlo average information (Loh et al. 2015), and its working model."""

from dataclasses import dataclass

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.errors import FitError, PerfectFitError
from hapscan.stats.mixed.iterative.kinship import MarkerKinship
from hapscan.stats.mixed.iterative.sizes import n_probes
from hapscan.stats.mixed.iterative.solves import PROBE_TOLERANCE, SCORE_TOLERANCE, Solved
from hapscan.stats.mixed.polygenic import Likelihood, Slopes
from hapscan.stats.sparse_low_rank import SparseLowRank

_SEED = 2015
_MOST_REWEIGHTINGS, _LONGEST_CHANGE = 50, 2
# Newton's method squares this error in the step that ends it.
_SETTLED = 2e-3
# A guide serves until the weights have changed by this much, in logarithms: on average, or at most.
_STALE_MEAN, _STALE_MOST = 0.3, 2.0


@dataclass(frozen=True)
class Working:
    """The linear mixed model for the working response."""

    covariance: Solved
    response: Floats
    projected: Floats  # P times it

    def predictor(self) -> Floats:
        return self.response - self.projected / self.covariance.weights


@dataclass(frozen=True)
class IterativeLikelihood(Likelihood):
    kinship: MarkerKinship
    groups: Ints | None = None  # of an absorbed covariate

    @property
    def spread(self) -> float:
        return self.kinship.spread

    def kindreds(self) -> Ints:
        return self.kinship.pairs.labels

    def linearised(self, predictor: Floats) -> tuple[Floats, Floats]:
        """The working response and its weights."""
        mean = self.family.mean(predictor)
        weights = np.maximum(self.family.weights(mean), 1e-12)
        return predictor + self.family.scores(self.response, mean) / weights, weights

    def guide(self, weights: Floats, ratios: Floats) -> SparseLowRank:
        return self.kinship.approximate(self.design, self.groups, weights, ratios)

    def settled(self, ratios: Floats, predictor: Floats, guide: SparseLowRank | None = None) -> Working:
        """Iterate the working response to its fixed point. Any `guide` must be for the weights at this `predictor`."""
        start, guided_weights = None, self.linearised(predictor)[1]
        for _ in range(_MOST_REWEIGHTINGS):
            response, weights = self.linearised(predictor)
            changes = np.abs(np.log(weights / guided_weights))
            if guide is None or changes.mean() > _STALE_MEAN or changes.max() > _STALE_MOST:
                guide, guided_weights = self.guide(weights, ratios), weights
            covariance = Solved(self.kinship, weights, ratios, guide)
            start = covariance.solve(response[None], SCORE_TOLERANCE, start).projected
            working = Working(covariance, response, start[0])
            change = working.predictor() - predictor
            if self.family.is_linear or np.max(np.abs(change) * np.sqrt(weights)) < _SETTLED:
                return working
            predictor = predictor + np.clip(change, -_LONGEST_CHANGE, _LONGEST_CHANGE)
        raise FitError("the mixed model did not converge. Use principal components or REGENIE predictions instead.")

    def dispersion(self, working: Working) -> float:
        if not self.family.has_dispersion:
            return 1.0
        projection = working.covariance.guide.projection
        squares = float(projection.residuals(working.response[None])[0] @ working.projected)
        if not squares > 1e-16 * np.var(working.response) * working.covariance.weights.sum():
            raise PerfectFitError
        return squares / (self.family.effective_df or projection.df)

    def slopes(self, ratios: Floats, predictor: Floats, kindreds: Ints | None = None) -> Slopes:
        """The trace of P times a term is the mean of s'PTs over random signs s. They are the same at every step."""
        working = self.settled(ratios, predictor)
        covariance, dispersion, n_terms = working.covariance, self.dispersion(working), len(ratios)
        signs, roots = self.kinship.signs(n_probes(len(predictor)), _SEED), np.sqrt(covariance.weights)
        images = self.kinship.terms_times(np.vstack([working.projected, signs * roots]), n_terms)
        tilted = np.array([image[0] for image in images])
        solved = covariance.solve(np.vstack([tilted, signs / roots]), PROBE_TOLERANCE).projected
        traces = np.array([np.vecdot(image[1:], solved[n_terms:]) for image in images])
        quadratic = tilted @ working.projected / dispersion
        information = tilted @ solved[:n_terms].T / dispersion
        information = (information + information.T) / 2
        df = self.family.effective_df or covariance.guide.projection.df
        information -= self.family.has_dispersion * np.outer(quadratic, quadratic) / df
        error = float(traces[0].std(ddof=1) / np.sqrt(len(signs)))
        return Slopes(working.predictor(), (quadratic - traces.mean(axis=1)) / 2, information / 2, error / 2)
