"""The law of T, the sum of max(z - CUT, 0) squared over independent normal scores with mean 0."""

from functools import lru_cache

import numpy as np
from scipy import fft, special

from hapscan.arrays import Floats, Ints

CUT = 1.75
# Where T measures inflation, no term counts for more, so that a few true effects hardly move it.
LARGEST_TERM = 5.0

_STEP, _POINTS, _KEPT, _COUNT_BITS = 1 / 16, 4096, 256, 6
# The tilted masses are known down to this share of the largest. Further out, the log tail goes on at its last slope.
# That is held to 1/2, which it nears from above.
_PRECISION = 1e-11
_SPREADS = np.linspace(1, 4, 601)


def _mean_up_to(cut: Floats | float, edges: Floats | float) -> Floats:
    """E min(max(z - cut, 0) squared, edge), but for a constant. Its differences give a term's law."""
    z = cut + np.sqrt(edges)
    tail, density = special.ndtr(-z), np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return (edges - 1 - cut**2) * tail - (z - 2 * cut) * density


def _mean_term(cut: Floats | float, largest: Floats | float = 1e4) -> Floats:
    return _mean_up_to(cut, largest) - _mean_up_to(cut, 0.0)


@lru_cache(64)
def _tilted_term(cut: float, tilt: float, points: int) -> tuple[np.ndarray, float]:
    """The Fourier transform of one term's tilted law, and the logarithm of the total that it had."""
    # Each value is shared between its two neighbours on the grid, which keeps the mean.
    above = np.diff(_mean_up_to(cut, _STEP * np.arange(_POINTS + 1))) / _STEP
    masses = -np.diff(above, prepend=1.0) * np.exp(tilt * _STEP * np.arange(_POINTS))
    return fft.rfft(masses / masses.sum(), points), float(np.log(masses.sum()))


@lru_cache(8192)
def _log_tails(count: int, cut: float) -> tuple[Floats, Floats]:
    """Values of T, and log P(T > value). The convolution is tilted, or rounding would swamp the tail."""
    mean = count * float(_mean_term(cut))
    tilt, points = (
        min(0.5, 2.0 ** -np.ceil(np.log2(mean / 2) / 2)),
        2 ** int(np.ceil(np.log2(_POINTS + 4 * mean / _STEP))),
    )
    transform, log_total = _tilted_term(cut, tilt, points)
    tilted = fft.irfft(transform**count)[: points // 2]
    known = np.flatnonzero(tilted > _PRECISION * tilted.max())
    masses = np.log(tilted[known]) + count * log_total - tilt * _STEP * known
    beyond = masses[-1] - np.log(np.expm1(_STEP / 2))
    tails = np.logaddexp.accumulate(np.append(masses[1:], beyond)[::-1])[::-1]
    kept = np.unique((np.linspace(0, 1, _KEPT) ** 2 * (len(known) - 1)).round().astype(int))
    return np.append(0, _STEP * (known[kept] + 0.5)), np.append(0, np.minimum(tails[kept], 0))


def log_tail(sums: Floats, counts: Ints, spread: float = 1.0) -> Floats:
    """log P(T >= sum), for each of `sums` over so many scores, whose standard deviation is `spread`."""
    # Like counts share a law. The few scores that a sum then lacks are given their mean term.
    steps, cut = 1 << np.maximum(np.frexp(counts)[1] - _COUNT_BITS, 0), CUT / spread
    rounded = -(-counts // steps) * steps
    scaled, logs = np.asarray(sums, float) / spread**2 + (rounded - counts) * _mean_term(cut), np.zeros(len(sums))
    order = np.argsort(rounded, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(rounded[order])) + 1) if len(order) else []:
        values, tails = _log_tails(int(rounded[own[0]]), cut)
        slope = min((tails[-10] - tails[-9]) / (values[-9] - values[-10]), 0.5)
        logs[own] = np.interp(scaled[own], values, tails) - np.maximum(scaled[own] - values[-1], 0) * slope
    return logs


def spread_for(mean_term: float) -> float:
    """The standard deviation, from 1 up, of scores whose terms have this mean when held to LARGEST_TERM."""
    means = _SPREADS**2 * _mean_term(CUT / _SPREADS, LARGEST_TERM / _SPREADS**2)
    return round(float(np.interp(mean_term, means, _SPREADS)), 2)
