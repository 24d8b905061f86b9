"""A haplotype regression's estimates, and their tests. P-values are computed as logarithms, so that none underflows."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from hapscan.arrays import Floats
from hapscan.errors import InputError
from hapscan.models.glm.em import Maximum
from hapscan.models.glm.options import LikelihoodOptions
from hapscan.models.glm.terms import ModelDesign
from hapscan.stats.families.table import TRAIT_FAMILIES
from hapscan.stats.pvalues.chisquare import LN10, interpreted_log_chisquare_tail

SAME_MODELS = "compare: the two models are the same. Leave some term out of the smaller one."


@dataclass(frozen=True)
class LikelihoodRatio:
    statistic: float
    df: int
    p: float
    mlog10p: float
    null_loglik: float
    penalised: bool  # both likelihoods include the larger model's Firth penalty


def ratio_test(gain: float, df: int, null_loglik: float, penalised: bool = False) -> LikelihoodRatio:
    """From the gain in log-likelihood."""
    statistic = max(2 * gain, 0.0)
    log_p = interpreted_log_chisquare_tail(statistic, df)
    return LikelihoodRatio(statistic, df, float(np.exp(log_p)), abs(log_p) / LN10, null_loglik, penalised)


def likelihood_ratio(full: Maximum, nested: Maximum, df: int) -> LikelihoodRatio:
    return ratio_test(full.state.objective - nested.state.objective, df, nested.state.loglik, full.likelihood.firth)


def wald_table(estimates: Floats, variances: Floats, family: str, confidence: float) -> pd.DataFrame:
    errors = np.sqrt(variances)
    log_p = np.minimum(np.log(2) + special.log_ndtr(-np.abs(estimates / errors)), 0)
    margin = special.ndtri(0.5 + confidence / 2) * errors
    table = {"estimate": estimates, "se": errors, "z": estimates / errors, "p": np.exp(log_p)}
    table |= {"mlog10p": np.abs(log_p) / np.log(10), "lower": estimates - margin, "upper": estimates + margin}
    if ratio := TRAIT_FAMILIES[family].ratio_column:
        with np.errstate(over="ignore"):
            table |= {ratio: np.exp(estimates), **{f"{ratio}_{end}": np.exp(table[end]) for end in ("lower", "upper")}}
    return pd.DataFrame(table)


def fit_warnings(maximum: Maximum, options: LikelihoodOptions) -> list[str]:
    """What the reader of this fit's p-values must know."""
    likelihood, notes = maximum.likelihood, []
    if likelihood.firth:
        reason = "Separation: some effect has no finite maximum-likelihood estimate. " * (options.firth == "auto")
        notes.append(f"{reason}Firth's correction was applied; Wald intervals are rough for terms with few events.")
    n_samples, width = likelihood.design.pairs.n_samples, likelihood.design.width
    if likelihood.family.has_dispersion and n_samples < 20 * width:
        notes.append(
            f"With {n_samples} samples for {width} coefficients, large-sample p-values are somewhat too small."
        )
    elif likelihood.can_separate:
        rate = likelihood.mean_response
        events = round(n_samples * (min(rate, 1 - rate) if likelihood.family.is_binary else rate))
        notes += few_events_warnings(events, width)
    return notes


def few_events_warnings(events: int, width: int) -> list[str]:
    warning = f"With {events} events for {width} coefficients, large-sample p-values are only rough."
    return [warning] if events < 5 * width else []


@dataclass(frozen=True)
class Estimates(ABC):
    model: ModelDesign
    coefficients: pd.Series  # by name, in the formula's order
    covariance: pd.DataFrame  # of those, and then of whatever else was estimated
    frequencies: Floats
    frequency_errors: Floats
    posteriors: Floats  # of each pseudo-individual
    loglik: float
    dispersion: float
    firth: bool
    iterations: int
    further: dict[str, object]  # results that only some fits have, by JSON key
    warnings: list[str]

    @property
    def variances(self) -> Floats:
        return np.diag(self.covariance)[: len(self.coefficients)]

    @abstractmethod
    def against(self, basis: Floats) -> LikelihoodRatio:
        """The test against the model whose coefficients, of the design's own columns, lie in the span of `basis`."""

    def against_nested(self, reduced: ModelDesign) -> LikelihoodRatio:
        design = self.model.design
        basis, inside = design.express(reduced.design)
        if outside := [name for place, name in enumerate(reduced.names) if place not in inside]:
            lacking = ", ".join(outside)
            raise InputError(f"compare: the smaller model is not nested in the larger, which lacks {lacking}.")
        if len(inside) == design.width:
            raise InputError(SAME_MODELS)
        return self.against(basis @ reduced.design.unscale)
