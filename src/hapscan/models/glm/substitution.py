"""Haplotype regression by expectation substitution, for the families that are not GLMs.

Each genetic term is replaced by its expectation given the sample's genotypes, and the family's own regression is then
fitted as if that were known. This is exact where phase is known, and its tests are valid where it is not. Large effects
on haplotypes of uncertain phase come out somewhat too small.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from hapscan.arrays import Bools, Floats
from hapscan.errors import FitError, InputError
from hapscan.models.glm.inference import SAME_MODELS, Estimates, LikelihoodRatio, few_events_warnings, ratio_test
from hapscan.models.glm.louis import genotype_only_errors
from hapscan.models.glm.options import GlmOptions
from hapscan.models.glm.terms import ModelDesign
from hapscan.stats.effects import Effects, FullFit
from hapscan.stats.families.newton import Regression
from hapscan.stats.families.outcome import Outcome
from hapscan.stats.families.table import TRAIT_FAMILIES
from hapscan.stats.rank import independent_covariates

# On columns of unit variance, a direction with less information than this has run off to infinity.
_FLAT = 1e-5


def _regress(outcome: Outcome, columns: Floats) -> tuple[Regression, Floats]:
    """The fit on orthogonal columns of unit variance, and the matrix that takes its coefficients to those given."""
    orthonormal, triangle = np.linalg.qr(columns - columns.mean(axis=0))
    root = np.sqrt(len(columns))
    fit = TRAIT_FAMILIES[outcome.family].load().regression(outcome, root * orthonormal)
    return fit, root * np.linalg.inv(triangle)


@dataclass(frozen=True)
class SubstitutionEstimates(Estimates):
    outcome: Outcome

    def against(self, basis: Floats) -> LikelihoodRatio:
        rows = self.model.design.expected_rows()
        smaller = np.column_stack([np.ones(len(rows)), rows @ basis])
        smaller = smaller[:, independent_covariates(smaller)]
        df = len(basis) - smaller.shape[1]
        if df == 0:
            raise InputError(SAME_MODELS)
        null_loglik = _regress(self.outcome, smaller[:, 1:])[0].loglik
        return ratio_test(self.loglik - null_loglik, df, null_loglik)


def _covariance(fit: Regression, unscale: Floats, spreads: Floats) -> tuple[Floats, Bools]:
    """Of the coefficients as given, and which of them have no finite estimate."""
    sizes, directions = np.linalg.eigh(fit.information)
    is_flat = sizes < _FLAT
    slopes = unscale @ directions[: len(unscale)]
    covariance = (slopes[:, ~is_flat] / sizes[~is_flat]) @ slopes[:, ~is_flat].T
    is_infinite = spreads * np.linalg.norm(slopes[:, is_flat], axis=1) > 1e-4
    covariance[is_infinite] = covariance[:, is_infinite] = np.nan
    return covariance, is_infinite


def _penalised(outcome: Outcome, columns: Floats, is_penalised: Bools) -> Effects:
    """Those columns' effects, which a weak prior keeps finite."""
    others = np.column_stack([np.ones(len(columns)), columns[:, ~is_penalised]])
    null = TRAIT_FAMILIES[outcome.family].load().null_model(outcome, others)
    return FullFit(null, outcome, others).joint(columns[:, is_penalised].T)


def _warnings(outcome: Outcome, names: list[str], is_infinite: Bools, is_penalised: Bools) -> list[str]:
    events = outcome.events
    if events is None:
        events = outcome.response != np.bincount(outcome.response.astype(int)).argmax()
    warnings = few_events_warnings(int(events.sum()), len(names))
    fates = {"were penalised to keep them finite": is_penalised, "have no finite estimate": is_infinite & ~is_penalised}
    return warnings + [
        f"These terms {fate}, as their samples all lie at one extreme of the trait or have no event: "
        f"{', '.join(np.array(names)[which])}. The likelihood-ratio tests still hold."
        for fate, which in fates.items()
        if which.any()
    ]


def estimate(
    outcome: Outcome, model: ModelDesign, null_basis: Floats, options: GlmOptions
) -> tuple[Estimates, LikelihoodRatio | None]:
    """The fit, and its test against the model within `null_basis` if that is smaller."""
    design, family = model.design, TRAIT_FAMILIES[outcome.family]
    if model.terms[0] != ():
        raise InputError(f"formula: a {family.regression} model absorbs the intercept. Leave out '0 +' or '- 1'.")
    rows = design.expected_rows()
    if len(independent_covariates(rows)) < design.width:
        raise FitError("The genotypes cannot tell some of the model's terms apart. Pool more haplotypes or use fewer.")
    # The design's columns as the formula gives them, less the intercept.
    columns, names = (rows @ np.linalg.inv(design.unscale))[:, 1:], model.names[1:]
    fit, unscale = _regress(outcome, columns)
    coefficients = unscale @ fit.estimates[: len(names)]
    covariance, is_infinite = _covariance(fit, unscale, columns.std(axis=0))

    further: dict[str, object] = {"method": f"{family.regression} regression on expected haplotype counts"}
    if len(cuts := fit.estimates[len(names) :]):
        levels = [outcome.labels[int(rank)] for rank in np.unique(outcome.response)]
        between = [f"{lower}|{upper}" for lower, upper in pairwise(levels)]
        further["cut_points"] = dict(zip(between, cuts + columns.mean(axis=0) @ coefficients, strict=True))
    coefficients[is_infinite] = np.nan
    is_penalised = is_infinite & (np.arange(1, design.width) >= design.n_covariates) & (options.firth != "never")
    if is_penalised.any():
        effects = _penalised(outcome, columns, is_penalised)
        coefficients[is_penalised], covariance[np.ix_(is_penalised, is_penalised)] = effects
    order = model.order[1:] - 1
    estimates = SubstitutionEstimates(
        model=model,
        coefficients=pd.Series(coefficients, index=names).iloc[order],
        covariance=pd.DataFrame(covariance, index=names, columns=names).iloc[order, order],
        frequencies=design.pairs.frequencies,
        frequency_errors=genotype_only_errors(design.pairs),
        posteriors=design.pairs.weights,
        loglik=fit.loglik,
        dispersion=1.0,
        firth=False,
        iterations=fit.iterations,
        further=further,
        warnings=_warnings(outcome, names, is_infinite, is_penalised),
        outcome=outcome,
    )
    return estimates, estimates.against(null_basis) if null_basis.shape[1] < design.width else None
