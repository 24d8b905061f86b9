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
from hapscan.stats.mixed.polygenic import MAX_RATIO, MIN_RATIO, bounded_step
from hapscan.stats.unequal_variances import LinearModel

_PROBES, _SEED, _MOST_STEPS = 24, 2016, 8
_SETTLED = 0.1  # the rise in the log-likelihood that is still to come
_ROWS_AT_ONCE = 256
_LEAST_SHARE = 1e-3


def loadings_for(share: float, modifier: Floats) -> Floats:
    """A."""
    return np.array([np.full(len(modifier), np.sqrt(1 - share)), np.sqrt(share) * modifier])


def load_in_place(kinship: Floats, loadings: Floats) -> Floats:
    for start in range(0, len(kinship), _ROWS_AT_ONCE):
        kinship[start : start + _ROWS_AT_ONCE] *= loadings[:, start : start + _ROWS_AT_ONCE].T @ loadings
    return kinship


def loaded(kinship: Floats | MarkerKinship, loadings: Floats) -> Floats | MarkerKinship:
    return kinship.loaded(loadings) if isinstance(kinship, MarkerKinship) else load_in_place(kinship.copy(), loadings)


def interacting_share(model: LinearModel, precisions: Floats, modifier: Floats, ranks: Ints) -> float:
    """s, by REML with average information. `ranks` put the samples in an order that no file's layout changes.

    The noise is fitted beside it as a quadratic in e, or a variance that differs would pass for polygenes.
    """
    assert model.kinship is not None
    n, spread = len(modifier), model.spread
    signs = 2.0 * np.random.default_rng(_SEED).integers(0, 2, (_PROBES, n))[:, ranks] - 1
    shapes = np.sqrt(n) * linalg.orth(np.vander(modifier, 3), 1e-8).T
    ratios = np.full(2, 0.2 / spread * np.mean(1 / precisions))
    least = MIN_RATIO * ratios
    for _ in range(_MOST_STEPS):
        kinship = loaded(model.kinship, loadings_for(ratios[1] / ratios.sum(), modifier))
        fit = replace(model, kinship=kinship).at(precisions, ratios.sum())
        vectors = np.vstack([fit.residuals, signs * np.sqrt(precisions)])
        plain, modified = np.split(model.kinship_times(np.vstack([vectors, vectors * modifier]).T).T, 2)
        # (terms, vectors, samples): each term of the covariance times the residuals, and times the probes.
        images = np.array([plain, modified * modifier, *(vectors * shape / precisions for shape in shapes)])
        solved = fit.covariance.project(np.vstack([images[:, 0], signs / np.sqrt(precisions)]))
        tilted, of_probes = np.split(solved, [len(images)])
        scores = (images[:, 0] @ fit.residuals - np.vecdot(images[:, 1:], of_probes).mean(axis=1)) / 2
        information = images[:, 0] @ tilted.T / 2
        now, floors = np.append(ratios, np.zeros(len(shapes))), np.append(least, np.full(len(shapes), -10.0))
        step = bounded_step(now, floors, scores, (information + information.T) / 2)
        ratios = np.clip(ratios + step[:2], least, MAX_RATIO / spread * np.mean(1 / precisions))
        precisions = precisions / np.clip(1 + step[2:] @ shapes, 0.3, 3)
        if scores @ step < 2 * _SETTLED:
            break
    share = float(ratios[1] / ratios.sum())
    return share if share > _LEAST_SHARE and ratios[1] > 2 * least[1] else 0.0
