"""The null model of counts: Poisson, or negative binomial where they are overdispersed."""

from dataclasses import dataclass

import numpy as np

from hapscan.arrays import Floats
from hapscan.errors import FitError
from hapscan.stats.families.dispersion import DispersionTest, best_overdispersion, dispersion_test
from hapscan.stats.families.distributions import Family, NegativeBinomial, Poisson
from hapscan.stats.families.outcome import Description, Outcome
from hapscan.stats.families.working import own_dispersion, working_form
from hapscan.stats.null import GlmFit, NullModel, fit_glm, null_from_scores


@dataclass(frozen=True)
class CountFit:
    test: DispersionTest
    distribution: Family
    glm: GlmFit
    alpha: float = 0.0


def fit_counts(outcome: Outcome, design: Floats) -> CountFit:
    counts, ones = outcome.response, np.ones(len(design))
    fit = fit_glm(counts, design, Poisson(), outcome.offset)
    test = dispersion_test(counts, fit.mean, design.shape[1], ones)
    if not test.is_over:
        return CountFit(test, Poisson(), fit)
    previous = np.inf
    for _ in range(100):
        alpha = best_overdispersion(counts, fit.mean, ones)
        distribution = NegativeBinomial(alpha)
        fit = fit_glm(counts, design, distribution, outcome.offset)
        if abs(alpha - previous) < 1e-7 * alpha:
            return CountFit(test, distribution, fit, alpha)
        previous = alpha
    raise FitError("the negative binomial model did not converge. Look for extreme counts, or use fewer covariates.")


def fault(family: str, response: Floats) -> str | None:
    return Poisson().fault(response)


def summary(outcome: Outcome) -> Description:
    return Description()


def describe(outcome: Outcome, design: Floats, related: bool) -> Description:
    fit = fit_counts(outcome, design)
    if fit.test.is_over:
        note = f"{fit.test.finding}, so the model is negative binomial, with variance mean + {fit.alpha:.3g} mean²."
        return Description([note], regression="negative binomial")
    if fit.test.is_under:
        return Description([f"{fit.test.finding}, and the tests take their own variance."], regression="quasi-Poisson")
    if related:
        return Description(["The counts' variance was estimated with the mixed model."], regression="quasi-Poisson")
    return Description(["A test found no overdispersion, so the counts were taken as Poisson."])


def null_model(outcome: Outcome, design: Floats) -> NullModel:
    fit = fit_counts(outcome, design)
    scores = fit.distribution.scores(outcome.response, fit.glm.mean)
    weights = fit.distribution.weights(fit.glm.mean)
    is_poisson = not (fit.test.is_over or fit.test.is_under)
    # The law only sets the weights. Counts with excess zeros, say, have another variance than its likeliest.
    dispersion = None if is_poisson else own_dispersion(scores, weights, design)
    return null_from_scores(outcome.family, design, scores, weights, fit.glm.mean, dispersion)


def mixed_form(outcome: Outcome, design: Floats) -> tuple[Floats, Family]:
    fit = fit_counts(outcome, design)
    scores = fit.distribution.scores(outcome.response, fit.glm.mean)
    weights = fit.distribution.weights(fit.glm.mean)
    return working_form(outcome, design, fit.glm.predictor - outcome.offset, scores, weights)
