"""Fit the mixed model with ambiguous clusters to a region."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pandas as pd

from hapscan.arrays import Floats
from hapscan.errors import FitError, InputError, suggestion
from hapscan.models.ecm.clusters import Clusters, haplotype_clusters, listed_clusters
from hapscan.models.ecm.expected import fit_expected
from hapscan.models.ecm.inference import Comparison, Fitter, cautions
from hapscan.models.ecm.options import EcmOptions
from hapscan.models.ecm.posterior import Estimate, Problem
from hapscan.models.ecm.result import Bootstrap, EcmResult, Imputation, RandomSlope, rubins_rules
from hapscan.models.formula.covariates import CovariateDesign, covariate_design
from hapscan.models.random_effects import MixedParameters
from hapscan.models.region import RegionData
from hapscan.models.results import boundary_test, coefficient_table
from hapscan.models.standardised import standardise


def fit(region: RegionData, formula: str | None, family: str, options: EcmOptions) -> EcmResult:
    """Clusters are the region's haplotype pairs."""
    design = covariate_design(region, formula, family)
    if region.focus is not None and options.carriers is None:
        options = options.model_copy(update={"carriers": region.haplotype_name(region.focus)})
    return _fit(region, design, haplotype_clusters(region, design.rows, options), options)


def fit_listed(
    region: RegionData, lists: Sequence[Sequence[str]], formula: str | None, options: EcmOptions
) -> EcmResult:
    """Clusters are those listed for each row of the region's table. A row with none is left out."""
    if options.carriers is not None or ("frequencies" in options.model_fields_set and options.frequencies == "hwe"):
        raise InputError("Listed clusters have no haplotypes: leave out carriers and frequencies.")
    usable = np.array([len(each) > 0 for each in lists], dtype=bool)
    if not usable.any():
        raise InputError("clusters: no sample has a candidate cluster.")
    design = covariate_design(region, formula, usable=usable)
    if not usable.all():
        design.warnings.append(f"{np.sum(~usable)} samples were left out for having no candidate cluster.")
    clusters = listed_clusters([lists[row] for row in design.rows])
    return _fit(region, design, clusters, options.model_copy(update={"frequencies": "free"}))


def _fit(region: RegionData, design: CovariateDesign, clusters: Clusters, options: EcmOptions) -> EcmResult:
    candidates = clusters.candidates
    if candidates.pattern_sizes.max() == 1 and candidates.n_clusters >= len(design.rows):
        raise FitError("No two samples have the same candidate clusters, so the variances cannot be told apart.")
    random_design, units = _random_design(design, options.slope)
    if region.background:
        return fit_expected(region, design, design.under(region.background), clusters, random_design, units, options)
    response = design.response if region.offset is None else design.response - region.offset[design.rows]
    data = standardise(response, design.design)
    problem = Problem(data, random_design, candidates, options.reml)
    fitter = Fitter(candidates, options.method, np.random.default_rng(options.seed))
    return _Analysis(region, design, clusters, options, problem, data.scale * units, fitter).result()


def _random_design(design: CovariateDesign, slope: str | None) -> tuple[Floats, Floats]:
    """The standardised random design, and the matrix that takes its effects to the covariate's own scale."""
    ones = np.ones((len(design.rows), 1))
    if slope is None:
        return ones, np.eye(1)
    matches = [name for name in design.names if name == slope or name.startswith(f"{slope}[")]
    if len(matches) != 1:
        raise InputError(f"slope: '{slope}' must be one column of the fixed effects. {suggestion(slope, design.names)}")
    values = design.design[:, design.names.index(matches[0])]
    if values.min() == values.max():
        raise InputError(f"slope: '{slope}' is constant. Name a covariate that varies.")
    mean, sd = values.mean(), values.std()
    return np.column_stack([ones, (values - mean) / sd]), np.array([[1, -mean / sd], [0, 1 / sd]])


@dataclass(frozen=True)
class _Analysis:
    region: RegionData
    design: CovariateDesign
    clusters: Clusters
    options: EcmOptions
    problem: Problem
    effect_units: Floats  # takes standardised random effects to the trait's and covariate's units
    fitter: Fitter

    def result(self) -> EcmResult:
        data, reml = self.problem.data, self.options.reml
        comparison = self.fitter.compare(self.problem)
        estimate = comparison.estimate
        warnings = [*self.design.warnings, *self.clusters.warnings, *cautions(comparison)]
        shift = data.loglik(0.0, reml)
        frequencies = pd.DataFrame({"estimate": estimate.frequencies}, index=self.clusters.frequency_names)
        return EcmResult(
            trait=self.design.trait,
            n=data.n,
            n_left_out=len(self.region.table) - data.n,
            n_ambiguous=len(self.problem.candidates.ambiguous),
            dropped_pairs=self.clusters.dropped_pairs,
            snps=self.region.snps,
            options=self.options,
            method=self.fitter.method,
            converged=estimate.converged,
            iterations=estimate.iterations,
            trace=tuple(value + shift for value in estimate.trace),
            loglik=estimate.loglik + shift,
            null_loglik=comparison.null_loglik + shift,
            test=boundary_test(comparison.statistic, self.options.df),
            lrt_error=2 * estimate.loglik_error,
            trait_blind=boundary_test(comparison.blind_lrt, self.options.df),
            cluster_variance=float(self._covariance(estimate.mixed)[0, 0]),
            residual_variance=estimate.mixed.variance * data.scale**2,
            coefficients=self._coefficients(estimate, warnings),
            frequencies=frequencies.sort_index(),
            clusters=self._cluster_table(estimate),
            slope=self._slope(comparison, warnings),
            bootstrap=self._bootstrap(comparison.lrt),
            imputation=self._imputation(),
            warnings=warnings,
        )

    def _covariance(self, mixed: MixedParameters) -> Floats:
        return mixed.variance * self.effect_units @ mixed.ratio @ self.effect_units.T

    def _coefficients(self, estimate: Estimate, warnings: list[str]) -> pd.DataFrame:
        data, mixed, posterior = self.problem.data, estimate.mixed, estimate.posterior
        information = posterior.complete_information(mixed) - posterior.missing_information(mixed)
        errors = np.full(data.n_covariates, np.nan)
        if np.all(np.linalg.eigvalsh(information) > 0):
            errors = data.standard_errors(np.linalg.inv(information).astype(float))
        else:
            warnings.append("The fixed effects have no standard errors: their information is not positive definite.")
        return coefficient_table(self.design.names, data.coefficients(mixed.coefficients), errors)

    def _cluster_table(self, estimate: Estimate) -> pd.DataFrame:
        posterior = estimate.posterior
        means, covariances = posterior.effects(estimate.mixed)
        return self.clusters.table(
            estimate.frequencies, posterior.entry_probabilities, means, covariances, self.effect_units
        )

    def _slope(self, comparison: Comparison, warnings: list[str]) -> RandomSlope | None:
        if self.options.slope is None:
            return None
        intercepts = self.fitter.compare(replace(self.problem, random_design=self.problem.random_design[:, :1]))
        if not intercepts.estimate.converged:
            warnings.append("The fit without the random slope did not converge, so the slope's test is provisional.")
        covariance = self._covariance(comparison.estimate.mixed)
        test = boundary_test(comparison.lrt - intercepts.lrt, 2)
        return RandomSlope(self.options.slope, float(covariance[1, 1]), float(covariance[0, 1]), test)

    def _bootstrap(self, lrt: float) -> Bootstrap | None:
        count, permute = self.options.bootstrap, self.options.permute
        if count == 0:
            return None
        larger = unconverged = 0
        for replicate in islice(self.fitter.null_replicates(self.problem, permute), count):
            larger += replicate.lrt >= lrt - 1e-7
            unconverged += not replicate.estimate.converged
        return Bootstrap(self.options.bootstrap_kind, count, unconverged, (1 + larger) / (1 + count))

    def _imputation(self) -> Imputation | None:
        data, count = self.problem.data, self.options.imputations
        if count == 0:
            return None
        fits = self.fitter.imputed_fits(self.problem, count)
        estimates = [data.coefficients(each.coefficients) for each in fits]
        errors = [data.standard_errors(each.covariance) for each in fits]
        lrt = 2 * float(np.mean([each.loglik for each in fits]) - data.null_loglik(self.options.reml))
        return Imputation(
            count,
            rubins_rules(self.design.names, estimates, errors),
            float(np.mean([self._covariance(each)[0, 0] for each in fits])),
            float(np.mean([each.variance for each in fits])) * data.scale**2,
            boundary_test(lrt, self.options.df),
        )
