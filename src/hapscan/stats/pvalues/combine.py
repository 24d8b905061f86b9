"""Combining p-values, and thresholds over many. All are given as -log10 p."""

import numpy as np

from hapscan.arrays import Floats

# A p-value of 1 would have an infinite say against all the others.
P_CAP = 0.999


def cauchy_combination(mlog10p: Floats) -> Floats:
    """Combine down axis 0 with equal weights, passing over NaN (Liu and Xie 2020)."""
    tested = ~np.isnan(mlog10p)
    filled = np.where(tested, np.maximum(mlog10p, -np.log10(P_CAP)), 0.0)
    # Where p is tiny, the combination scales with it. So lift it to 1e-100 and lower the result as much.
    lift = np.maximum(filled.max(axis=0) - 100, 0)
    p = np.exp(np.log(10) * np.where(filled > lift, lift - filled, -0.3))
    with np.errstate(invalid="ignore"):
        statistic = np.where(tested, 1 / np.tan(np.pi * p), 0).sum(axis=0) / tested.sum(axis=0)
    return lift - np.log10(np.arctan2(1, statistic) / np.pi)


def best_of(mlog10p: Floats, count: int) -> Floats:
    """The smallest of `count` p-values, corrected for that. It holds whatever their scores' correlations."""
    # Šidák (1967). Where p is tiny, the correction is a factor.
    bounded = np.minimum(mlog10p, 100.0)
    with np.errstate(divide="ignore"):
        return (mlog10p - bounded) - np.log10(-np.expm1(count * np.log1p(-(10.0**-bounded))))


def significance_threshold(mlog10p: Floats, rule: str | float, alpha: float) -> float:
    """The -log10 p that a test must reach under 'bonferroni', 'fdr' (Benjamini and Hochberg 1995) or a p-value."""
    if not isinstance(rule, str):
        return float(-np.log10(rule))
    bonferroni = float(np.log10(max(int(np.count_nonzero(~np.isnan(mlog10p))), 1) / alpha))
    if rule == "bonferroni":
        return bonferroni
    best_first = np.sort(mlog10p[mlog10p >= -np.log10(alpha)])[::-1]
    steps = bonferroni - np.log10(np.arange(1, len(best_first) + 1))
    return float(steps[best_first >= steps].min(initial=bonferroni))
