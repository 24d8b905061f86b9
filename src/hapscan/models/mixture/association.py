"""Tests of association between the genotype groups and the trait."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from hapscan.arrays import Floats
from hapscan.models.mixture.classes import Mixture
from hapscan.models.mixture.groups import GroupSums
from hapscan.models.results import Significance, departure_from_normal
from hapscan.stats.pvalues.chisquare import LN10

SHAPIRO_LIMIT = 5000  # groups up to which Royston's p-value was calibrated
_RECHECKED_P, _DRAWS = 0.05, 200


@dataclass(frozen=True)
class Ancova:
    test: Significance
    df: tuple[int, int]


def _shapiro(scores: Floats) -> tuple[Floats, Floats]:
    """W and its p-value, for each row."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*N > 5000")
        statistic, p = stats.shapiro(scores, axis=-1)
    return statistic, np.clip(p, 1e-300, 1)


def goodness_of_fit(groups: GroupSums, single: Mixture, rng: np.random.Generator) -> Significance | None:
    """Shapiro-Wilk on the groups' standardised mean residuals; None where there are too few to test.

    The means of small groups have the residuals' own shape. Where that is not normal, a small p-value is set against
    those of groups that are drawn from the residuals.
    """
    deviations = np.sqrt(single.group_variance + single.residual_variance / groups.sizes)
    scores = groups.mean_residuals(single.coefficients) / deviations
    # With three groups the fitted intercept and variance leave the statistic's shape nearly fixed by the sizes.
    if len(scores) < 4 or np.ptp(scores) < 1e-8:
        return None
    statistic, p = _shapiro(scores)
    if p < _RECHECKED_P and departure_from_normal(groups.residuals_within(single.coefficients)):
        # Taking out the groups' means would also take out much of the skew.
        residuals, counts = stats.zscore(groups.data.columns @ np.append(-single.coefficients, 1)), groups.counts
        sums = [np.bincount(groups.group_of_sample, rng.permutation(residuals)) for _ in range(_DRAWS)]
        noise = np.array(sums) * np.sqrt(single.residual_variance / (groups.sizes * counts))
        drawn = (noise + np.sqrt(single.group_variance) * rng.standard_normal(noise.shape)) / deviations
        z = special.ndtri(_shapiro(drawn)[1].clip(max=1 - 1e-9))
        p = max(p, special.ndtr((special.ndtri(p) - z.mean()) / z.std()))
    return Significance(float(statistic), abs(float(np.log10(p))))


def bonferroni(omnibus: Significance, fit: Significance | None) -> float:
    """-log10 of the adjusted p-value for any association."""
    return omnibus.mlog10p if fit is None else max(max(omnibus.mlog10p, fit.mlog10p) - float(np.log10(2)), 0.0)


def log_f_tail(statistic: float, df1: int, df2: int) -> float:
    if (p := stats.f.sf(statistic, df1, df2)) > 1e-250:
        return float(np.log(p))
    # The incomplete beta function's hypergeometric series, which converges this far into the tail.
    a, b, x = df2 / 2, df1 / 2, df2 / (df2 + df1 * statistic)
    term = total = 1.0
    k = 0
    while term > 1e-16 * total:
        term *= x * (a + b + k) / (a + 1 + k)
        total += term
        k += 1
    return float(a * np.log(x) + b * np.log1p(-x) - np.log(a) - special.betaln(a, b) + np.log(total))


def ancova(groups: GroupSums) -> Ancova | None:
    """The F test of fixed group effects; None where it has no degrees of freedom."""
    data = groups.data
    values, vectors = np.linalg.eigh(groups.within[:-1, :-1])
    varying = values > 1e-9 * data.n
    residual = groups.within[-1, -1] - np.sum((groups.within[-1, :-1] @ vectors[:, varying]) ** 2 / values[varying])
    rank = len(groups.sizes) + int(varying.sum())
    return f_test(1 - residual / data.n, rank - data.n_covariates, data.n - rank)


def f_test(explained: float, df1: int, df2: int) -> Ancova | None:
    """From the share of the null model's sum of squares that the groups explain."""
    if min(df1, df2) < 1 or explained >= 1:
        return None
    statistic = float(max(explained, 0) / df1 / ((1 - explained) / df2))
    return Ancova(Significance(statistic, abs(log_f_tail(statistic, df1, df2)) / LN10), (df1, df2))
