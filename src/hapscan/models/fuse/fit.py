"""Fit the fused model to one region."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hapscan.errors import FitError, InputError
from hapscan.models.formula.covariates import CovariateDesign, covariate_design, require_samples
from hapscan.models.fuse import contrasts
from hapscan.models.fuse.coding import Coding, code_haplotypes
from hapscan.models.fuse.options import FuseOptions
from hapscan.models.fuse.path import Point, fused_path, while_bic_can_fall
from hapscan.models.fuse.result import FuseResult
from hapscan.models.fuse.solver import group_contrasts
from hapscan.models.fuse.surfaces import NOT_APART, ExpectedSurface, JointSurface, Surface
from hapscan.models.glm import output
from hapscan.models.glm.design import PairDesign
from hapscan.models.glm.pairs import SamplePairs, sample_pairs, well_called
from hapscan.models.region import RegionData


def fit(region: RegionData, formula: str | None, family: str, options: FuseOptions) -> FuseResult:
    """`formula` holds the trait and covariates only. None means: the first column ~ all other columns."""
    covariates, pairs, warnings = _usable_samples(region, formula, family, options)
    design, coding = _design(covariates, pairs, code_haplotypes(pairs, options))
    basis = group_contrasts(np.arange(len(coding.names)))
    n_contrasts = basis.shape[1]
    surface: Surface
    if region.background:
        model = covariate_design(region, formula, family).under(region.background)
        surface = ExpectedSurface(model, design, n_contrasts)
    else:
        surface = JointSurface(covariates, design, n_contrasts, options)
    initial = basis @ surface.full.coefficients[-n_contrasts:]
    covariance = basis @ surface.covariance[-n_contrasts:, -n_contrasts:] @ basis.T
    points = _path(surface, pairs, coding, options)
    chosen = min(points, key=lambda point: point.bic if options.bound is None else abs(point.bound - options.bound))
    effects = {"effect": chosen.effects, "group": chosen.groups}
    effects |= {"unpenalised": initial, "unpenalised_se": np.sqrt(np.diag(covariance))}
    terms = [coding.names[effect] for effect in coding.effect_of]
    return FuseResult(
        formula=output.formula_text(formula, covariates.trait),
        trait=covariates.trait,
        family=covariates.outcome.family,
        **output.sample_counts(region, pairs),
        snps=region.snps,
        bound=chosen.bound,
        bic=chosen.bic,
        df=chosen.df,
        loglik=chosen.fit.loglik,
        dispersion=chosen.fit.dispersion,
        groups=contrasts.group_members(coding.names, chosen.groups),
        effects=pd.DataFrame(effects, index=coding.names),
        coefficients=pd.DataFrame(
            {"estimate": chosen.fit.coefficients[:-n_contrasts]},
            index=contrasts.free_names(surface.covariates, coding),
        ),
        frequencies=output.frequency_table(region, pairs, estimate=chosen.fit.frequencies, term=terms),
        posteriors=output.posterior_table(region, pairs, surface.posteriors(chosen.fit)),
        pooled=coding.pooled,
        path=pd.DataFrame(
            [(point.bound, point.groups.max() + 1, point.df, point.fit.loglik, point.bic) for point in points],
            columns=["bound", "n_groups", "df", "loglik", "bic"],
        ),
        path_effects=pd.DataFrame([point.effects for point in points], columns=coding.names),
        refit=contrasts.refit_groups(
            surface, pairs.frequencies, coding, chosen.groups, covariates.outcome.family, options.confidence
        ),
        pairwise=contrasts.pairwise_contrasts(
            coding.names, initial, covariance, covariates.outcome.family, options.confidence
        ),
        global_test=surface.global_test,
        firth=surface.full.firth,
        options=options,
        warnings=warnings + coding.warnings + surface.warnings,
        further=chosen.fit.further,
    )


def _usable_samples(
    region: RegionData, formula: str | None, family: str, options: FuseOptions
) -> tuple[CovariateDesign, SamplePairs, list[str]]:
    usable, uncalled = well_called(region, options)
    covariates = covariate_design(region, formula, family, usable)
    warnings = uncalled + covariates.warnings
    pairs = sample_pairs(region, covariates.rows, options)
    if pairs.n_samples < len(covariates.rows):
        covariates = covariate_design(region, formula, family, np.isin(np.arange(len(usable)), pairs.rows))
    return covariates, pairs, list(dict.fromkeys(warnings + covariates.warnings + pairs.warnings))


def _design(covariates: CovariateDesign, pairs: SamplePairs, coding: Coding) -> tuple[PairDesign, Coding]:
    """The columns: covariates, the homozygosity term if it is needed, and all the effects but the last."""
    effects = coding.columns @ group_contrasts(np.arange(len(coding.names)))
    design = PairDesign.build(pairs, covariates.design, coding.homozygous, pairs.pair)
    if np.sum(design.covariates.mean(axis=0) ** 2) < 1 - 1e-8:
        raise InputError("formula: the fused model needs an intercept, because its effects sum to zero.")
    coding = replace(coding, homozygous=coding.homozygous[:, design.independent_genetic()])
    design = design.with_genetic(np.hstack([coding.homozygous, effects]))
    require_samples(pairs.n_samples, design.width)
    if len(design.independent_genetic()) < design.genetic.shape[1]:
        raise FitError(NOT_APART)
    return design, coding


def _path(surface: Surface, pairs: SamplePairs, coding: Coding, options: FuseOptions) -> list[Point]:
    grid = np.linspace(0, 1, int(np.ceil(1 / options.grid_step - 1e-9)) + 1).round(10).tolist()
    if options.bound is not None:
        grid = sorted({*(grid if options.whole_path else []), options.bound})
    points = fused_path(surface, pairs, coding.columns, grid)
    return list(points if options.whole_path else while_bic_can_fall(points, surface.full, pairs.n_samples))
