"""Polygenes whose effects depend on a modifier e (Sul et al. 2016).

They add K ∘ ee' to the samples' covariance, where K is the kinship matrix. Without that term, relatives and ancestry
inflate the tests of an interaction. With s its share of the polygenic variance, both terms are one matrix,

    K ∘ A'A        where A has the rows sqrt(1 - s) and sqrt(s) e

which either solver takes in the place of K.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from hapscan.arrays import Floats, Ints
from hapscan.stats.mixed.iterative.kinship import MarkerKinship
from hapscan.stats.mixed.polygenic import MAX_RATIO, MIN_RATIO, Likelihood, Polygenic, bounded_step
from hapscan.stats.unequal_variances import LinearModel

_PROBES, _SEED, _MOST_STEPS = 24, 2016, 8
_SETTLED = 0.3  # the rise in the log-likelihood that is still to come
_ROWS_AT_ONCE = 256
# Most traits have few polygenes that interact, or none. An estimate of their variance, which cannot fall below 0, would
# then take up chance alone, and make the tests conservative. So it is kept only if it passes the level of 10%.
_SEEN_Z = 1.28


def loadings_for(share: float, modifier: Floats) -> Floats:
    """A."""
    return np.array([np.full(len(modifier), np.sqrt(1 - share)), np.sqrt(share) * modifier])


def load_in_place(kinship: Floats, loadings: Floats) -> Floats:
    for start in range(0, len(kinship), _ROWS_AT_ONCE):
        kinship[start : start + _ROWS_AT_ONCE] *= loadings[:, start : start + _ROWS_AT_ONCE].T @ loadings
    return kinship


def loaded(kinship: Floats | MarkerKinship, loadings: Floats) -> Floats | MarkerKinship:
    return kinship.loaded(loadings) if isinstance(kinship, MarkerKinship) else load_in_place(kinship.copy(), loadings)


def unless_unseen(model: Likelihood, fit: Polygenic) -> Polygenic:
    """For the samples' slopes on a column of the record: without polygenes, unless a test gives a sign of them."""
    least = np.array([MIN_RATIO / model.spread])
    predictor, scores, information, _ = model.slopes(least, fit.predictor)
    return fit if scores.item() > _SEEN_Z * np.sqrt(max(information.item(), 0)) else Polygenic(least, 0.0, predictor)


class _Search:
    """The parameters are the ratios of K and of K ∘ ee', and then changes of the noise by a quadratic in e.

    Without those, a variance that differs would pass for polygenes.
    """

    def __init__(self, model: LinearModel, precisions: Floats, modifier: Floats, ranks: Ints) -> None:
        self._model, self._precisions, self._modifier = model, precisions, modifier
        self._signs = 2.0 * np.random.default_rng(_SEED).integers(0, 2, (_PROBES, len(ranks)))[:, ranks] - 1
        self._shapes = np.sqrt(len(ranks)) * linalg.orth(np.vander(modifier, 3), 1e-8).T
        self._unit = np.mean(1 / precisions) / model.spread
        self.ratios = np.array([0.3, 0.0]) * self._unit

    @property
    def share(self) -> float:
        return float(self.ratios[1] / self.ratios.sum())

    def _slopes(self) -> tuple[Floats, Floats]:
        """The REML scores, with traces from random probes, and their average information."""
        model, modifier, roots = self._model, self._modifier, np.sqrt(self._precisions)
        assert model.kinship is not None
        kinship = loaded(model.kinship, loadings_for(self.share, modifier)) if self.share else model.kinship
        fit = replace(model, kinship=kinship).at(self._precisions, self.ratios.sum())
        vectors = np.vstack([fit.residuals, self._signs * roots])
        plain, modified = np.split(model.kinship_times(np.vstack([vectors, vectors * modifier]).T).T, 2)
        # (terms, vectors, samples): each term of the covariance times the residuals, and times the probes.
        images = np.array([plain, modified * modifier, *(vectors * shape / roots**2 for shape in self._shapes)])
        tilted, solved = np.split(fit.covariance.project(np.vstack([images[:, 0], self._signs / roots])), [len(images)])
        information = images[:, 0] @ tilted.T
        scores = images[:, 0] @ fit.residuals - np.vecdot(images[:, 1:], solved).mean(axis=1)
        return scores / 2, (information + information.T) / 4

    def settle(self, interacts: bool) -> float:
        """Fit them all, or all but the second. Returns the z of a score test that the second should be larger."""
        count = 2 + len(self._shapes)
        free = np.flatnonzero(interacts | (np.arange(count) != 1))
        floors = np.append([MIN_RATIO * self._unit, 0], np.full(len(self._shapes), -10.0))
        for _ in range(_MOST_STEPS):
            (scores, information), step = self._slopes(), np.zeros(count)
            now = np.pad(self.ratios, (0, len(self._shapes)))
            step[free] = bounded_step(now[free], floors[free], scores[free], information[np.ix_(free, free)])
            self.ratios = np.clip(self.ratios + step[:2], floors[:2], MAX_RATIO * self._unit)
            self._precisions = self._precisions / np.clip(1 + step[2:] @ self._shapes, 0.3, 3)
            if scores @ step < 2 * _SETTLED:
                break
        inverse = linalg.pinvh(information / np.outer(sizes := np.sqrt(information.diagonal()), sizes))
        return float(inverse[1] @ (scores / sizes) / np.sqrt(inverse[1, 1]))


def interacting_share(model: LinearModel, precisions: Floats, modifier: Floats, ranks: Ints) -> float:
    """s, by REML, or 0 if a test gives no sign of it. `ranks` put the samples in an order that no layout changes."""
    search = _Search(model, precisions, modifier, ranks)
    if search.settle(interacts=False) > _SEEN_Z:
        search.settle(interacts=True)
    return search.share
