"""Unpenalised inference beside the path: all pairwise contrasts, and the refit on the chosen groups."""

import numpy as np
import pandas as pd

from hapscan.arrays import Floats, Ints
from hapscan.models.formula.covariates import distinct_names
from hapscan.models.fuse.coding import Coding
from hapscan.models.fuse.result import Refit
from hapscan.models.fuse.surfaces import Surface
from hapscan.models.glm.inference import wald_table


def pairwise_contrasts(
    names: list[str], effects: Floats, covariance: Floats, family: str, confidence: float
) -> pd.DataFrame:
    first, second = np.triu_indices(len(names), 1)
    variances = covariance[first, first] + covariance[second, second] - 2 * covariance[first, second]
    table = wald_table(effects[first] - effects[second], variances, family, confidence)
    table.insert(0, "first", np.array(names)[first])
    table.insert(1, "second", np.array(names)[second])
    adjusted = _benjamini_hochberg(table["mlog10p"].to_numpy())
    return table.assign(p_fdr=10**-adjusted, mlog10p_fdr=adjusted)


def _benjamini_hochberg(mlog10p: Floats) -> Floats:
    rising = np.argsort(mlog10p)
    scaled = mlog10p[rising] - np.log10(len(rising) / np.arange(len(rising), 0, -1))
    return np.maximum.accumulate(scaled)[np.argsort(rising)]


def group_members(names: list[str], groups: Ints) -> list[list[str]]:
    return [sorted(names[k] for k in np.flatnonzero(groups == group)) for group in range(groups.max() + 1)]


def free_names(covariates: list[str], coding: Coding) -> list[str]:
    """The names of the coefficients that are not penalised."""
    return distinct_names(covariates + ["homozygous"] * coding.homozygous.shape[1])


def refit_groups(
    surface: Surface, frequencies: Floats, coding: Coding, groups: Ints, family: str, confidence: float
) -> Refit:
    """The group that is most frequent by these `frequencies` of the haplotypes is the baseline."""
    n_groups, names = groups.max() + 1, free_names(surface.covariates, coding)
    of_haplotype = groups[coding.effect_of]
    others = np.delete(np.arange(n_groups), np.bincount(of_haplotype, frequencies).argmax())
    fit, covariance = surface.refit(np.hstack([coding.homozygous, coding.columns @ (groups[:, None] == others)]))
    table = wald_table(fit.coefficients, np.diag(covariance), family, confidence)
    by_group = table.iloc[len(names) :].set_axis(others).reindex(range(n_groups))
    by_group = by_group.fillna({"estimate": 0.0} | {name: 1.0 for name in table if name.endswith("_ratio")})
    by_group.insert(0, "haplotypes", group_members(coding.names, groups))
    by_group.insert(1, "frequency", np.bincount(of_haplotype, fit.frequencies))
    by_group.insert(2, "baseline", ~by_group.index.isin(others))
    coefficients = table.iloc[: len(names)].set_axis(names)
    return Refit(by_group, coefficients, fit.loglik, fit.dispersion, fit.firth)
