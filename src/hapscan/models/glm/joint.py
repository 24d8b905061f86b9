"""The haplotype GLM by the joint likelihood of trait and genotypes (Burkett et al. 2006)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg

from hapscan.arrays import Floats
from hapscan.errors import FitError, InputError, suggestion
from hapscan.models.formula.covariates import distinct_names
from hapscan.models.glm import nested
from hapscan.models.glm.em import Maximum, maximise, newton_solver, with_firth_if_needed
from hapscan.models.glm.inference import Estimates, LikelihoodRatio, fit_warnings, likelihood_ratio
from hapscan.models.glm.likelihood import Likelihood, Parameters
from hapscan.models.glm.louis import Covariance, louis_covariance
from hapscan.models.glm.options import GlmOptions
from hapscan.models.glm.overdispersion import likelihood_for
from hapscan.models.glm.terms import ModelDesign
from hapscan.stats.families.outcome import Outcome


@dataclass(frozen=True)
class JointEstimates(Estimates):
    maximum: Maximum
    options: GlmOptions

    def against(self, basis: Floats) -> LikelihoodRatio:
        smaller = nested.fit_within(self.maximum.likelihood, basis, self.options)
        if smaller.state.objective > self.maximum.state.objective + 1e-3:
            raise FitError(
                "compare: the smaller model fits better, so the larger is at a local maximum. Set its start."
            )
        return likelihood_ratio(self.maximum, smaller, len(basis) - basis.shape[1])


def estimate(
    outcome: Outcome, model: ModelDesign, null_basis: Floats, options: GlmOptions
) -> tuple[Estimates, LikelihoodRatio | None]:
    """The fit, and its test against the model within `null_basis` if that is smaller."""
    design = model.design
    likelihood, of_dispersion = likelihood_for(outcome, design, options)
    null, full = _fit_both(likelihood, null_basis, model, options)
    parameters, covariance = full.state.parameters, louis_covariance(full.likelihood, full.state)
    errors = np.full(len(parameters.frequencies), np.nan)
    errors[covariance.haplotypes] = np.sqrt(np.diag(covariance.matrix)[design.width :][: len(covariance.haplotypes)])
    estimates = JointEstimates(
        model=model,
        coefficients=pd.Series(design.unscale @ parameters.coefficients, index=model.names).iloc[model.order],
        covariance=_covariance_table(model, full, covariance),
        frequencies=parameters.frequencies,
        frequency_errors=errors,
        posteriors=full.state.weights,
        loglik=full.state.loglik,
        dispersion=likelihood.scale(parameters),
        firth=full.likelihood.firth,
        iterations=full.iterations,
        further=likelihood.further_results(parameters),
        warnings=fit_warnings(full, options) + of_dispersion + covariance.warnings,
        maximum=full,
        options=options,
    )
    df = design.width - null_basis.shape[1]
    return estimates, likelihood_ratio(full, null, df) if df else None


def _fit_both(
    likelihood: Likelihood, basis: Floats, model: ModelDesign, options: GlmOptions
) -> tuple[Maximum, Maximum]:
    """The fit without haplotype effects and the fit with them, of the same likelihood."""
    nulls = []

    def attempt(likelihood: Likelihood) -> Maximum:
        nulls.append(null := nested.fit_within(likelihood, basis, options))
        if options.start_coefficients is None and options.start_frequencies is None:
            return nested.fit_beyond(null, options)
        start = _given_start(null.state.parameters, model, options)
        return maximise(likelihood, start, newton_solver(np.eye(model.design.width)), options)

    full = with_firth_if_needed(likelihood, attempt, options)
    if full.state.objective < nulls[-1].state.objective - 1e-3:
        raise FitError("These starting values lead to a local maximum below the model without haplotypes.")
    return nulls[-1], full


def _given_start(null: Parameters, model: ModelDesign, options: GlmOptions) -> Parameters:
    def overlaid(values: Floats, names: list[str], given: dict[str, float] | None, option: str) -> Floats:
        for name in set(given or ()) - set(names):
            raise InputError(f"{option}: the model has no '{name}'. {suggestion(name, names)}")
        return np.array([(given or {}).get(name, value) for name, value in zip(names, values, strict=True)])

    unscale, haplotypes = model.design.unscale, model.design.pairs.names
    coefficients = overlaid(unscale @ null.coefficients, model.names, options.start_coefficients, "start_coefficients")
    frequencies = overlaid(null.frequencies, haplotypes, options.start_frequencies, "start_frequencies")
    return Parameters(linalg.solve(unscale, coefficients), frequencies / frequencies.sum(), null.dispersion)


def _covariance_table(model: ModelDesign, full: Maximum, covariance: Covariance) -> pd.DataFrame:
    names = [*model.names, *(f"f.{model.design.pairs.names[h]}" for h in covariance.haplotypes)]
    names = distinct_names(names + ["dispersion"] * full.likelihood.family.has_dispersion)
    order = np.append(model.order, np.arange(model.design.width, len(names)))
    return pd.DataFrame(covariance.matrix, index=names, columns=names).iloc[order, order]
