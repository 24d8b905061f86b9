"""The likelihoods that the fused penalty can bound: the haplotype GLM's own, and that of a trait's own model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hapscan.arrays import Floats
from hapscan.errors import FitError
from hapscan.models.background import BackgroundModel
from hapscan.models.formula.covariates import CovariateDesign
from hapscan.models.fuse.options import FuseOptions
from hapscan.models.fuse.solver import BoundedStep
from hapscan.models.glm import nested
from hapscan.models.glm.design import PairDesign
from hapscan.models.glm.em import Maximum, maximise, with_firth_if_needed
from hapscan.models.glm.inference import LikelihoodRatio, fit_warnings, likelihood_ratio, ratio_test
from hapscan.models.glm.likelihood import Likelihood, Parameters
from hapscan.models.glm.louis import louis_covariance
from hapscan.models.glm.overdispersion import likelihood_for

NOT_APART = (
    "Some haplotypes' effects cannot be told apart from each other or from the covariates. "
    "Leave out any covariate that is a genotype in this region, or pool more haplotypes."
)


@dataclass(frozen=True)
class Fit:
    coefficients: Floats  # of the covariates, any homozygosity term, and the effects' columns
    frequencies: Floats
    loglik: float
    dispersion: float
    firth: bool
    further: dict[str, Any]  # results that only some fits have, by JSON key
    parameters: Parameters | None = None  # from which an EM goes on


class Surface(ABC):
    """Its design's genetic columns end with the contrasts of the effects."""

    covariates: list[str]
    null: Fit  # with one effect for all
    full: Fit
    covariance: Floats  # of the full fit's coefficients
    global_test: LikelihoodRatio
    warnings: list[str]

    @abstractmethod
    def climb(self, start: Fit, step: BoundedStep) -> Fit:
        """To the best fit within the step's limit."""

    @abstractmethod
    def refit(self, genetic: Floats) -> tuple[Fit, Floats]:
        """Unpenalised, with other (distinct pairs, count) genetic columns. Also its coefficients' covariance."""

    @abstractmethod
    def posteriors(self, fit: Fit) -> Floats:
        """Of each pseudo-individual."""


class JointSurface(Surface):
    """The joint likelihood of trait and genotypes."""

    def __init__(self, covariates: CovariateDesign, design: PairDesign, n_contrasts: int, options: FuseOptions) -> None:
        self.covariates, self._options = covariates.names, options
        likelihood, of_dispersion = likelihood_for(covariates.outcome, design, options)
        full = self._unpenalised(likelihood)
        null = nested.fit_within(full.likelihood, np.eye(design.width)[:, :-n_contrasts], options)
        self._likelihood, self.null = full.likelihood, self._as_fit(null)
        self.full, self.covariance = self._with_covariance(full)
        self.global_test = likelihood_ratio(full, null, n_contrasts)
        self.warnings = fit_warnings(full, options) + of_dispersion

    def _unpenalised(self, likelihood: Likelihood) -> Maximum:
        options = self._options
        return with_firth_if_needed(likelihood, lambda each: nested.fit_from_covariates(each, options), options)

    @staticmethod
    def _as_fit(maximum: Maximum) -> Fit:
        likelihood, parameters = maximum.likelihood, maximum.state.parameters
        return Fit(
            coefficients=likelihood.design.unscale @ parameters.coefficients,
            frequencies=parameters.frequencies,
            loglik=maximum.state.loglik,
            dispersion=likelihood.scale(parameters),
            firth=likelihood.firth,
            further=likelihood.further_results(parameters),
            parameters=parameters,
        )

    def _with_covariance(self, maximum: Maximum) -> tuple[Fit, Floats]:
        width = maximum.likelihood.design.width
        return self._as_fit(maximum), louis_covariance(maximum.likelihood, maximum.state).matrix[:width, :width]

    def climb(self, start: Fit, step: BoundedStep) -> Fit:
        assert start.parameters
        return self._as_fit(maximise(self._likelihood, start.parameters, step, self._options))

    def refit(self, genetic: Floats) -> tuple[Fit, Floats]:
        likelihood = replace(self._likelihood, design=self._likelihood.design.with_genetic(genetic))
        return self._with_covariance(self._unpenalised(likelihood))

    def posteriors(self, fit: Fit) -> Floats:
        assert fit.parameters
        return self._likelihood.at(fit.parameters).weights


class ExpectedSurface(Surface):
    """The quadratic form around the full fit of the expected copies, under the trait's own model."""

    def __init__(self, model: BackgroundModel, design: PairDesign, n_contrasts: int) -> None:
        self.covariates, self._model, self._design = model.names, model, design
        self.full, self.covariance = self.refit(design.genetic)
        null = self.refit(design.genetic[:, :-n_contrasts])[0]
        self.null = replace(null, coefficients=np.append(null.coefficients, np.zeros(n_contrasts)))
        self.global_test = ratio_test(self.full.loglik - self.null.loglik, n_contrasts, self.null.loglik)
        self.warnings = []

    def climb(self, start: Fit, step: BoundedStep) -> Fit:
        full, own = self.full, slice(1 - len(step.effects), None)
        centre, curvature = full.coefficients[own], np.linalg.inv(self.covariance[own, own])
        move = step.nearest(centre, curvature) - centre
        coefficients = full.coefficients + self.covariance[:, own] @ curvature @ move
        # A linear model's sum of squares grows with the quadratic form, from the full fit's to the null one's.
        df = min(self._model.null.residual_df, len(self._model.rows))
        share = float(move @ curvature @ move) / max(float(centre @ curvature @ centre), 1e-300)
        growth = share * np.expm1(2 * (full.loglik - self.null.loglik) / df)
        dispersion = full.dispersion + share * (self.null.dispersion - full.dispersion)
        return replace(
            full, coefficients=coefficients, loglik=full.loglik - df / 2 * np.log1p(growth), dispersion=dispersion
        )

    def refit(self, genetic: Floats) -> tuple[Fit, Floats]:
        model, pairs = self._model, self._design.pairs
        columns = self._design.with_genetic(genetic).sample_totals(pairs.weights)
        if len(model.adding(columns, pairs.rows)) < columns.shape[1]:
            raise FitError(NOT_APART)
        fit, further = model.fit(columns, pairs.rows), {"allows_for": model.allows_for}
        return Fit(fit.estimates, pairs.frequencies, fit.gain, fit.dispersion, False, further), fit.covariance

    def posteriors(self, fit: Fit) -> Floats:
        return self._design.pairs.weights
