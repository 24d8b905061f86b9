"""Marginal quasi-likelihood (Breslow and Clayton 1993): a linear mixed model of a regression's working response.

The regression is fitted as if the samples were unrelated. A polygenic effect then makes their scores' covariance about
weight_i weight_j kinship_ij. So no iteration is needed, and the dispersion is free to be above or below 1.
"""

import numpy as np

from hapscan.arrays import Floats
from hapscan.errors import PerfectFitError
from hapscan.stats.families.distributions import Family, Linearised
from hapscan.stats.families.outcome import Outcome


def own_dispersion(scores: Floats, weights: Floats, design: Floats) -> float:
    """The scores' variance over the model's. Unlike Pearson's estimate, it does not hang on samples of tiny weight."""
    n, k = design.shape
    dispersion = float(scores @ scores / weights.sum()) * n / (n - k)
    if dispersion < 1e-12:
        raise PerfectFitError
    return dispersion


def working_form(
    outcome: Outcome, design: Floats, predictor: Floats, scores: Floats, weights: Floats
) -> tuple[Floats, Family]:
    """From each sample's linear predictor without the offset, and its score and expected information for that."""
    weights = np.maximum(weights, 1e-12 * weights.mean())
    # Samples whose covariates all but fix their outcome would pass for evidence that the trait has no noise.
    effective_df = float(np.sum(scores**2 / weights)) / own_dispersion(scores, weights, design)
    is_weighted = outcome.precisions is not None
    precisions = weights if outcome.precisions is None else weights * outcome.precisions
    family = Linearised(outcome.family, precisions / precisions.mean(), effective_df, is_weighted)
    return predictor + scores / weights, family
