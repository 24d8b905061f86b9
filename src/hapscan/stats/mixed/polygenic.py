"""The variances of a polygenic effect: REML for linear traits, and PQL for binary ones (Chen et al. 2016)."""

from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from hapscan.arrays import Floats, Ints
from hapscan.errors import FitError
from hapscan.stats.families.distributions import Family
from hapscan.stats.null import fit_glm

MIN_RATIO, MAX_RATIO = 1e-6, 999.0
_ONE_SIDED_5_PERCENT = 1.645
# A step that changes the ratio by a smaller share is taken unchecked, as a check is dear.
_LAST_STEP = 0.005


@dataclass(frozen=True)
class Polygenic:
    ratios: Floats  # the coefficient of each of the Terms, over the dispersion
    heritability: float  # from the kinship matrix alone; on the logit scale for a binary trait
    predictor: Floats
    kindreds: Ints | None = None
    heritability_error: float = 0.0  # the standard error that random probes add


class Slopes(NamedTuple):
    """Of the restricted likelihood, in the ratios."""

    predictor: Floats
    scores: Floats
    information: Floats
    score_error: float = 0.0  # of the first, where random probes estimate it


@dataclass(frozen=True)
class Likelihood(ABC):
    """A trait and its kinship. Each solver has its own."""

    response: Floats
    design: Floats
    family: Family

    @property
    @abstractmethod
    def spread(self) -> float:
        """The variance between samples that a ratio of 1 stands for."""

    @abstractmethod
    def kindreds(self) -> Ints:
        """A label for each sample."""

    @abstractmethod
    def slopes(self, ratios: Floats, predictor: Floats, kindreds: Ints | None = None) -> Slopes:
        """`predictor` is where a binary trait's fit starts. Raises LinAlgError if the ratios give no covariance."""


def has_shared_effect(family: Family) -> bool:
    """In each kindred. Under PQL it takes the kinship's share as well, and the tests become too conservative."""
    return family.has_dispersion


def _stepped(ratio: float, step: float) -> tuple[float, float]:
    """Also the step's relative size. The likelihood flattens as the ratio grows, so a rise is taken in logarithms."""
    change = step / ratio
    return ratio * np.exp(change) if 0 < change < 1 else ratio + step, abs(change)


def fit_polygenic(model: Likelihood) -> Polygenic:
    """Estimate the polygenic variance by average-information steps inside a shrinking bracket."""
    family, spread = model.family, model.spread
    predictor = fit_glm(model.response, model.design, family, np.zeros(len(model.response))).predictor
    low, high, ratio = MIN_RATIO / spread, MAX_RATIO / spread, 0.5 / spread
    previous_ratio = previous_score = 0.0
    for _ in range(60):
        try:
            predictor, scores, informations, score_error = model.slopes(np.array([ratio]), predictor)
        except linalg.LinAlgError:
            # Eigenvalues that are just below zero can still cap a very large ratio.
            high, ratio = ratio, (low + ratio) / 2
            continue
        score, information = scores.item(), informations.item()
        low, high = (ratio, high) if score > 0 else (low, ratio)
        if score**2 < 1e-6 * information or (high - low) * spread < 1e-4 * (1 + high * spread):
            break
        # The average information can be far too small, and its steps then swing to and fro. The last two scores know.
        curvature = (previous_score - score) / (ratio - previous_ratio) if score * previous_score < 0 else information
        previous_ratio, previous_score = ratio, score
        ratio, change = _stepped(ratio, score / max(curvature, 1e-300))
        if not low < ratio < high:
            ratio = np.sqrt(low * high)
        elif change < _LAST_STEP:
            break
    else:
        raise FitError(
            "the polygenic variance did not converge. Check that the kinship matrix is positive semi-definite."
        )
    noise = 1.0 if family.has_dispersion else np.pi**2 / 3
    total = ratio * spread + noise
    error = score_error / max(information, 1e-300) * spread * noise / total**2
    return Polygenic(np.array([ratio]), ratio * spread / total, predictor, heritability_error=error)


def _asks_for_more(scores: Floats, information: Floats) -> bool:
    """A score test of each further term, given the first."""
    slopes = information[0, 1:] / information[0, 0]
    variances = np.diag(information)[1:] - slopes * information[0, 1:]
    identified = variances > 1e-6 * np.diag(information)[1:]
    bars = _ONE_SIDED_5_PERCENT * np.sqrt(np.abs(variances))
    return bool(np.any(identified & (scores[1:] - slopes * scores[0] > bars)))


def bounded_step(ratios: Floats, floors: Floats, scores: Floats, information: Floats) -> Floats:
    """To the maximum of the quadratic approximation, with no ratio below its floor."""
    # Terms that are nearly alike leave the information singular, or by rounding worse.
    sizes, rotation = np.linalg.eigh(information + 1e-6 * np.diag(np.diag(information)))
    roots = np.sqrt(np.maximum(sizes, 1e-12 * (1 + sizes[-1])))
    root = roots[:, None] * rotation.T
    target = root @ (ratios - floors) + scores @ rotation / roots
    return floors + optimize.nnls(root, target)[0] - ratios


def with_kindreds(model: Likelihood, fit: Polygenic) -> Polygenic:
    """Add the terms for kindreds if close relatives are more alike than `fit` allows; otherwise return it."""
    family, kindreds, spread = model.family, model.kindreds(), model.spread
    if len(np.unique(kindreds)) == len(kindreds):
        return fit
    units = np.array([spread, spread, *[1] * has_shared_effect(family)])
    is_first = np.arange(len(units)) == 0
    ratios, floors = fit.ratios * is_first, MIN_RATIO / spread * is_first
    predictor, scores, information, _ = model.slopes(ratios, fit.predictor, kindreds)
    if not _asks_for_more(scores, information):
        return fit
    if family.has_dispersion and ratios @ units > 3:
        # The likelihood is too flat for Newton's method where the samples' own noise is near 0.
        ratios = 1 / units
        predictor, scores, information, _ = model.slopes(ratios, predictor, kindreds)
    for _ in range(60):
        step = bounded_step(ratios, floors, scores, information)
        if scores @ step < 1e-4 or ratios @ units > MAX_RATIO:
            break
        for _ in range(20):
            with suppress(linalg.LinAlgError):
                trial = model.slopes(ratios + step, predictor, kindreds)
                # PQL has no likelihood to compare, so a step is judged by the slope at its end.
                if trial.scores @ step > -0.5 * scores @ step:
                    break
            step /= 2
        else:
            break  # No step gains anything.
        ratios, (predictor, scores, information, _) = ratios + step, trial
    # Far past the limit, the matrix's rounding errors would outweigh the samples' own noise.
    return replace(fit, ratios=ratios * min(1, MAX_RATIO / (ratios @ units)), predictor=predictor, kindreds=kindreds)
