"""The two-stage procedure of Au et al. on a region: test with one class, then look for more.

1. Fit one class, which is the ordinary random-intercept model.
2. Test its fit by Shapiro-Wilk on the groups' standardised mean residuals, and test for any group variance by the
   likelihood ratio against an equal mixture of chi-squares on 0 and 1 df. The overall `p` is twice the smaller
   p-value. With fewer than four groups there is no test of fit, and `p` is the omnibus test's.
3. If the fit is rejected at `alpha / 2`, fit 2 to 5 classes by maximum likelihood, and keep the lowest AIC among
   them. Random starts are screened together, and the best are refined with all parameters free.

A group's uncertainty is (1 - its largest class probability) / (1 - 1 / classes): 0 if its class is sure, 1 if all are
equally likely. The ANCOVA F test, which treats the groups as fixed effects, is given for comparison.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from hapscan.arrays import Calls, Floats, Ints
from hapscan.errors import FitError
from hapscan.haplotypes.calls import MISSING
from hapscan.models.cluster_scores import ClusterScores
from hapscan.models.formula.covariates import CovariateDesign, covariate_design
from hapscan.models.mixture.association import SHAPIRO_LIMIT, ancova, f_test, goodness_of_fit
from hapscan.models.mixture.classes import Mixture, MixtureFit, add_class, as_one_class, class_posterior
from hapscan.models.mixture.description import normal_quantiles, separation, uncertainty
from hapscan.models.mixture.effective import effective_groups
from hapscan.models.mixture.groups import (
    POWER_LIMIT,
    GroupSums,
    best_power,
    box_cox,
    distinct_genotypes,
    genotypes_of,
    named_groups,
    sum_groups,
)
from hapscan.models.mixture.options import MAX_CLASSES, MixtureOptions
from hapscan.models.mixture.result import ClassQuantiles, MixtureResult
from hapscan.models.region import RegionData
from hapscan.models.results import (
    Significance,
    boundary_test,
    coefficient_table,
    departure_from_normal,
    interval_columns,
)
from hapscan.models.standardised import standardise

_NO_VARIANCE = 1e-4


@dataclass(frozen=True)
class _Samples:
    """Those that are fitted, in their groups."""

    region: RegionData
    design: CovariateDesign
    names: list[str]  # of the groups
    distinct: Calls  # (genotypes, SNPs)
    genotype_of_sample: Ints
    n_missing_calls: int
    power: float | None  # of the Box-Cox transformation


def fit(region: RegionData, formula: str | None, family: str, options: MixtureOptions) -> MixtureResult:
    genotypes = genotypes_of(region.calls)
    called = (genotypes != MISSING).all(axis=0)
    design = covariate_design(region, formula, family, usable=called if options.missing == "drop" else None)
    distinct, genotype_of_sample = distinct_genotypes(genotypes[:, design.rows])
    names, group_of_sample = named_groups(region, design.rows, distinct, genotype_of_sample)
    _require_groups(len(names), len(design.rows), options.classes or 1)
    response, power = _response(region, design, group_of_sample, options)
    samples = _Samples(region, design, names, distinct, genotype_of_sample, int(np.sum(~called)), power)
    if region.background is None:
        groups = sum_groups(standardise(response, design.design), group_of_sample)
        return _result(samples, groups, as_one_class(groups.one_class(options.reml)), design.names, options)

    whole = covariate_design(region, formula, family)
    if power is not None:
        whole = replace(whole, outcome=replace(whole.outcome, response=box_cox(whole.response, power)))
    model, ones = whole.under(region.background), np.ones((len(design.rows), 1))
    members = sparse.csr_array((ones[:, 0], (np.arange(len(ones)), group_of_sample)))
    scores = ClusterScores(model, design.rows, members, ones)
    one_class = scores.fit()
    groups, single = effective_groups(scores, one_class, group_of_sample)
    return replace(
        _result(samples, groups, single, ["Intercept"], options.model_copy(update={"reml": True})),
        ancova=f_test(scores.explained, scores.rank, round(scores.df) - scores.rank),
        residual_variance=one_class.residual_variance,
        coefficients=coefficient_table(model.names, one_class.coefficients, one_class.coefficient_errors),
        allows_for=model.allows_for,
    )


def _result(
    samples: _Samples, groups: GroupSums, single: MixtureFit, covariates: list[str], options: MixtureOptions
) -> MixtureResult:
    """`single` is the groups' fit with one class."""
    region, design, names, power = samples.region, samples.design, samples.names, samples.power
    data, group_of_sample = groups.data, groups.group_of_sample
    shapiro = goodness_of_fit(groups, single.mixture, np.random.default_rng(options.seed))
    fits = _fit_classes(groups, shapiro, options)
    selection = _selection(groups, fits)
    n_classes = options.classes or (1 if len(fits) == 1 else int(selection["aic"].iloc[1:].idxmin()))
    chosen, reml = (single, options.reml) if n_classes == 1 else (fits[n_classes - 1], False)

    mixture = chosen.mixture
    probabilities, effects, errors = class_posterior(groups, mixture)
    table = _group_table(groups, names, probabilities, effects, errors)
    classes = _class_table(mixture, table, data.scale)
    residuals = data.columns @ np.append(-mixture.coefficients, 1) - effects[group_of_sample]
    members = np.array(
        [np.bincount(samples.genotype_of_sample, shares[group_of_sample]) for shares in probabilities], float
    )
    separating = separation(samples.distinct, members, [snp.name for snp in region.snps])
    warnings = [
        *design.warnings,
        *_missing_warnings(samples.n_missing_calls, options),
        *_group_warnings(groups, single),
    ]
    if mixture.group_variance < _NO_VARIANCE * mixture.residual_variance:
        warnings.append(
            "The groups' variance within classes is estimated as 0. Each group is given its class's effect, and its "
            "prediction interval is too narrow, as it leaves out the error of that estimate."
        )
    return MixtureResult(
        trait=design.trait,
        n=data.n,
        n_left_out=len(region.table) - data.n,
        n_missing_calls=samples.n_missing_calls,
        snps=region.snps,
        options=options,
        box_cox_power=power,
        omnibus=boundary_test(2 * (single.loglik - data.null_loglik(options.reml))),
        shapiro=shapiro,
        ancova=ancova(groups),
        estimation="reml" if reml else "ml",
        converged=chosen.converged,
        loglik=data.loglik(chosen.loglik, reml),
        group_variance=mixture.group_variance * data.scale**2,
        residual_variance=mixture.residual_variance * data.scale**2,
        coefficients=coefficient_table(
            covariates, data.coefficients(mixture.coefficients), data.standard_errors(chosen.covariance)
        ),
        selection=selection,
        classes=classes,
        groups=table,
        probabilities=pd.DataFrame(probabilities.T, index=names, columns=classes.index),
        separation=separating if n_classes > 1 else separating.iloc[:0],
        qq=_quantiles(table, n_classes, residuals * data.scale, group_of_sample),
        warnings=warnings + _class_warnings(selection, classes, options, power),
    )


def _require_groups(n_groups: int, n: int, n_classes: int) -> None:
    if n_groups < 2:
        raise FitError("All samples have the same genotype, so there is no variance between groups to estimate.")
    if n_groups == n:
        raise FitError(f"Each of the {n} samples is a genotype group of its own. Use fewer SNPs.")
    if n_classes > n_groups:
        raise FitError(f"{n_groups} genotype groups cannot form {n_classes} classes. Ask for fewer.")


def _response(
    region: RegionData, design: CovariateDesign, group_of_sample: Ints, options: MixtureOptions
) -> tuple[Floats, float | None]:
    power = options.box_cox_power
    if power is None and not options.box_cox:
        return design.response - (0 if region.offset is None else region.offset[design.rows]), None
    if region.offset is not None:
        raise FitError("An offset is on the trait's own scale, so it cannot be combined with Box-Cox.")
    if power is None:
        power = best_power(design.response, design.design, group_of_sample)
    return box_cox(design.response, power), power


def _fit_classes(groups: GroupSums, shapiro: Significance | None, options: MixtureOptions) -> list[MixtureFit]:
    """Maximum-likelihood fits from one class up to the most that are called for."""
    rejected = shapiro is not None and shapiro.p < options.alpha / 2
    most = options.classes or (min(MAX_CLASSES, len(groups.sizes) - 1) if rejected else 1)
    fits = [as_one_class(groups.one_class(reml=False))]
    rng = np.random.default_rng(options.seed)
    while len(fits) < most:
        fits.append(add_class(groups, fits[0], fits[-1], options.starts, rng))
    return fits


def _selection(groups: GroupSums, fits: list[MixtureFit]) -> pd.DataFrame:
    logliks = np.array([groups.data.loglik(each.loglik, reml=False) for each in fits])
    columns = {
        "loglik": logliks,
        "aic": 2 * (np.array([each.n_parameters for each in fits]) - logliks),
        "converged": [each.converged for each in fits],
    }
    return pd.DataFrame(columns, index=pd.RangeIndex(1, len(fits) + 1, name="classes"))


def _group_table(
    groups: GroupSums, names: list[str], probabilities: Floats, effects: Floats, errors: Floats
) -> pd.DataFrame:
    columns = {
        "size": groups.counts,
        "class": probabilities.argmax(axis=0) + 1,
        "uncertainty": uncertainty(probabilities),
        **interval_columns("effect", effects * groups.data.scale, errors * groups.data.scale),
    }
    return pd.DataFrame(columns, index=names)


def _class_table(mixture: Mixture, table: pd.DataFrame, scale: float) -> pd.DataFrame:
    count, assigned = len(mixture.means), table["class"] - 1
    columns = {
        "mean": mixture.means * scale,
        "weight": mixture.weights,
        "groups": np.bincount(assigned, minlength=count),
        "samples": np.bincount(assigned, table["size"], count).astype(int),
    }
    return pd.DataFrame(columns, index=pd.RangeIndex(1, count + 1, name="class"))


def _quantiles(table: pd.DataFrame, n_classes: int, residuals: Floats, group_of_sample: Ints) -> list[ClassQuantiles]:
    effects, members = table["effect"].to_numpy(), [table["class"].to_numpy() == k + 1 for k in range(n_classes)]
    return [
        ClassQuantiles(normal_quantiles(effects[member]), normal_quantiles(residuals[member[group_of_sample]]))
        for member in members
    ]


def _missing_warnings(count: int, options: MixtureOptions) -> list[str]:
    fate = "were left out" if options.missing == "drop" else "are grouped with 'missing' as a genotype"
    return [f"{count} samples with a missing call {fate}."] if count else []


def _group_warnings(groups: GroupSums, single: MixtureFit) -> list[str]:
    n_groups, n = len(groups.sizes), groups.data.n
    found = []
    if n_groups > n / 2:
        found.append(
            f"The {n_groups} groups approach the number of samples, {n}, so group effects are hard to tell from "
            "residuals. Use fewer SNPs."
        )
    if n_groups > SHAPIRO_LIMIT:
        found.append(f"The Shapiro-Wilk p-value is only approximate for more than {SHAPIRO_LIMIT} groups.")
    if departure := departure_from_normal(groups.residuals_within(single.mixture.coefficients)):
        found.append(
            f"{departure}. The Shapiro-Wilk test allows for that, but the omnibus test and any classes take them to "
            "be. Transform the trait, as with box_cox."
        )
    return found


def _class_warnings(
    selection: pd.DataFrame, classes: pd.DataFrame, options: MixtureOptions, power: float | None
) -> list[str]:
    found = [f"The fit with {k} classes did not converge." for k in selection.index[~selection["converged"]]]
    if (empty := int(np.sum(classes["groups"] == 0))) > 0:
        found.append(f"{empty} of the {len(classes)} classes are no group's likeliest; fewer classes may be enough.")
    if len(classes) > 1 and selection.loc[1, "aic"] < selection.loc[len(classes), "aic"]:
        found.append(f"One class has a lower AIC than {len(classes)}, so the classes are weakly supported.")
    if options.box_cox_power is None and power is not None and abs(power) > POWER_LIMIT - 0.01:
        found.append(f"The Box-Cox power stopped at the edge of its range, {power:.0f}.")
    return found
