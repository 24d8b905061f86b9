"""The null model of a family that is a plain generalised linear model."""

import numpy as np

from hapscan.arrays import Floats
from hapscan.stats.families.distributions import FAMILIES, Family, Weighted
from hapscan.stats.families.outcome import Description, Outcome
from hapscan.stats.families.working import working_form
from hapscan.stats.null import NullModel, fit_glm, fit_null

_CERTAIN_LOGIT = 15


def _distribution(outcome: Outcome) -> Family:
    family = FAMILIES[outcome.family]
    return Weighted(outcome.precisions) if family.is_linear and outcome.precisions is not None else family


def fault(family: str, response: Floats) -> str | None:
    return FAMILIES[family].fault(response)


def summary(outcome: Outcome) -> Description:
    return Description()


def describe(outcome: Outcome, design: Floats, related: bool) -> Description:
    family = _distribution(outcome)
    fit = fit_glm(outcome.response, design, family, outcome.offset)
    certain = np.count_nonzero(np.abs(fit.predictor) > _CERTAIN_LOGIT)
    if family.is_binary and certain:
        warning = f"The covariates fix the outcome of {certain:,} of the samples. Those add nothing to the tests."
        return Description(warnings=[warning])
    return Description()


def null_model(outcome: Outcome, design: Floats) -> NullModel:
    if outcome.groups is not None:
        # `check` imports this module, and has no use for kernels.
        from hapscan.stats.sparse_low_rank import absorbed_null

        return absorbed_null(outcome.response, design, outcome.groups, _distribution(outcome))
    return fit_null(outcome.response, design, _distribution(outcome), outcome.offset)


def mixed_form(outcome: Outcome, design: Floats) -> tuple[Floats, Family]:
    family = _distribution(outcome)
    if family.is_linear or family.is_binary:
        return outcome.response, family
    fit = fit_glm(outcome.response, design, family, outcome.offset)
    scores = family.scores(outcome.response, fit.mean)
    return working_form(outcome, design, fit.predictor - outcome.offset, scores, family.weights(fit.mean))
