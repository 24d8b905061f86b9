"""The law of T, the sum of max(z - CUT, 0) squared over independent normal scores with mean 0."""

from functools import lru_cache

import numpy as np
from scipy import fft, special

from hapscan.arrays import Floats, Ints

CUT = 1.75
# Where T measures inflation, no term counts for more, so that a few true effects hardly move it.
LARGEST_TERM = 5.0

_STEP, _POINTS, _KEPT = 1 / 16, 4096, 256
# The tilted masses are known down to this share of the largest. Further out, a slope of 1/2 overstates the tail.
_PRECISION = 1e-11
_SPREADS = np.linspace(1, 4, 601)


def _mean_up_to(cut: Floats | float, edges: Floats | float) -> Floats:
    """E min(max(z - cut, 0) squared, edge), but for a constant. Its differences give a term's law."""
    z = cut + np.sqrt(edges)
    tail, density = special.ndtr(-z), np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return (edges - 1 - cut**2) * tail - (z - 2 * cut) * density


@lru_cache(64)
def _term_masses(cut: float, step: float) -> Floats:
    """On a grid. Each value is shared between its two neighbours there, which keeps the mean."""
    above = np.diff(_mean_up_to(cut, step * np.arange(_POINTS + 1))) / step
    return -np.diff(above, prepend=1.0)


@lru_cache(8192)
def _log_tails(count: int, cut: float) -> tuple[Floats, Floats]:
    """Values of T, and log P(T > value). The convolution is tilted, or rounding would swamp the tail."""
    expected = count * special.ndtr(-cut)
    step, tilt = _STEP * 2.0 ** max(np.ceil(np.log2(expected / 60)), 0), min(0.5, 2 / np.sqrt(expected))
    values = step * np.arange(_POINTS)
    with np.errstate(divide="ignore"):
        one = np.exp(np.log(np.maximum(_term_masses(cut, step), 0)) + tilt * values)
    tilted = fft.irfft(fft.rfft(one / one.sum(), 2 * _POINTS) ** count)[:_POINTS]
    known = np.flatnonzero(tilted > _PRECISION * tilted.max())
    values, tilted = values[known], tilted[known]
    masses = np.log(tilted) + count * np.log(one.sum()) - tilt * values
    beyond = masses[-1] - np.log(np.expm1(step / 2))
    tails = np.logaddexp.accumulate(np.append(masses[1:], beyond)[::-1])[::-1]
    kept = np.unique((np.linspace(0, 1, _KEPT) ** 2 * (len(values) - 1)).round().astype(int))
    return np.append(0, values[kept] + step / 2), np.append(0, np.minimum(tails[kept], 0))


def log_tail(sums: Floats, counts: Ints, spread: float = 1.0) -> Floats:
    """log P(T >= sum), for each of `sums` over so many scores, whose standard deviation is `spread`."""
    scaled, logs = np.asarray(sums, float) / spread**2, np.zeros(len(sums))
    order = np.argsort(counts, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(counts[order])) + 1) if len(order) else []:
        values, tails = _log_tails(int(counts[own[0]]), CUT / spread)
        logs[own] = np.interp(scaled[own], values, tails) - np.maximum(scaled[own] - values[-1], 0) / 2
    return logs


def spread_for(mean_term: float) -> float:
    """The standard deviation, from 1 up, of scores whose terms have this mean when held to LARGEST_TERM."""
    cuts = CUT / _SPREADS
    means = _SPREADS**2 * (_mean_up_to(cuts, LARGEST_TERM / _SPREADS**2) - _mean_up_to(cuts, 0.0))
    return round(float(np.interp(mean_term, means, _SPREADS)), 2)
