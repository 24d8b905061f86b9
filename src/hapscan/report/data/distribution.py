"""The QQ curve and the inflation factor of a test's -log10 p-values."""

from statistics import NormalDist
from typing import TypedDict

import numpy as np

from hapscan.arrays import Floats

_QQ_BEST, _QQ_SPACED = 40, 100


class Curve(TypedDict):
    n: int
    inflation: float | None
    expected: list[float]
    observed: list[float]
    lower: list[float]
    upper: list[float]


def _inflation(ordered: Floats) -> float:
    """The median p-value as a 1-df chi-square, over that law's median (Devlin and Roeder 1999)."""
    middle = np.minimum(ordered[[(len(ordered) - 1) // 2, len(ordered) // 2]], 300).tolist()
    quantile = NormalDist().inv_cdf
    return float(np.mean([quantile(10**-value / 2) ** 2 for value in middle]) / quantile(0.25) ** 2)


def qq_curve(values: Floats) -> Curve:
    """The best points, then ranks evenly spaced along the axis, with a pointwise 95% band. NaN is left out."""
    from scipy.special import betaincinv

    # Single precision sorts in half the time.
    ordered = np.sort(values[~np.isnan(values)].astype(np.float32))[::-1]
    n = len(ordered)
    spaced = np.geomspace(_QQ_BEST, n, _QQ_SPACED).round().astype(int) if n > _QQ_BEST else np.empty(0, int)
    ranks = np.union1d(np.arange(1, min(n, _QQ_BEST) + 1), spaced)
    expected, lower, upper = (
        (-np.log10(p)).round(3).tolist()
        for p in (ranks / (n + 1), *(betaincinv(ranks, n + 1 - ranks, level) for level in (0.975, 0.025)))
    )
    observed = ordered[ranks - 1].astype(float).round(3).tolist()
    inflation = _inflation(ordered) if n else None
    return Curve(n=n, inflation=inflation, expected=expected, observed=observed, lower=lower, upper=upper)
