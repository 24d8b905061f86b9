"""Saddlepoint tails of a score, the sum over samples of value * residual (Dey et al. 2017; Bi et al. 2020).

With K the score's cumulant function, and t the root of K'(t) = s, Barndorff-Nielsen's formula is

    P(S > s) = P(Z > w + log(v / w) / w)        w = sqrt(2 (ts - K(t)))        v = t sqrt(K''(t))
"""

import math
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.jit import kernel
from hapscan.stats.pvalues.chisquare import log_normal_tail, normal_score
from hapscan.stats.pvalues.residual_law import BERNOULLI, NODES_PER_UNIT, REACH


class Terms(NamedTuple):
    """A score's terms, each for one sample or for several with the same value."""

    values: Floats
    shares: Floats  # multiplies the law's cumulant function; for a BERNOULLI term, the probability of a case
    laws: Ints  # BERNOULLI, or an index into `tables` and `strata`
    tables: Floats  # as in ResidualLaws
    strata: np.recarray


class Cumulants(NamedTuple):
    level: float  # K(t)
    slope: float  # K'(t)
    curvature: float  # K''(t)


@kernel
def _bernoulli(s: float, probability: float) -> Cumulants:
    """Of (case - probability), with the exponential always taken of a negative number."""
    shrink = math.exp(-abs(s))
    case = probability if s > 0 else probability * shrink
    control = (1 - probability) * shrink if s > 0 else 1 - probability
    total = case + control
    level = math.log(total) + max(s, 0.0) - probability * s
    return Cumulants(level, case / total - probability, case * control / total**2)


@kernel
def _tabulated(s: float, tables: Floats, law: int) -> Cumulants:
    """By Taylor's series from the nearest node."""
    node = np.uint32((min(max(s, -REACH), REACH) + REACH) * NODES_PER_UNIT + 0.5)
    d = s + REACH - node / NODES_PER_UNIT
    k0, k1, k2, k3 = tables[law, node, 0], tables[law, node, 1], tables[law, node, 2], tables[law, node, 3]
    return Cumulants(k0 + d * (k1 + d * (k2 / 2 + d * k3 / 6)), k1 + d * (k2 + d * k3 / 2), k2 + d * k3)


@kernel
def _outlier(s: float, terms: Terms, law: int) -> Cumulants:
    """Of the centred value of one sample, drawn from those with this law."""
    values, shares, laws = terms.values, terms.shares, terms.laws
    size = mean = 0.0
    largest = -np.inf
    for i in range(len(values)):
        if laws[i] == law and shares[i] > 0:
            size += shares[i]
            mean += shares[i] * values[i]
            largest = max(largest, s * values[i])
    if size == 0:
        return Cumulants(0.0, 0.0, 0.0)
    mean /= size
    total = first = second = 0.0
    for i in range(len(values)):
        if laws[i] == law and shares[i] > 0:
            tilted = shares[i] * math.exp(s * values[i] - largest)
            total += tilted
            first += tilted * (values[i] - mean)
            second += tilted * (values[i] - mean) ** 2
    slope = first / total
    return Cumulants(math.log(total / size) + largest - s * mean, slope, second / total - slope**2)


@kernel
def cumulants(t: float, terms: Terms) -> Cumulants:
    values, shares, laws, tables, strata = terms
    level = slope = curvature = 0.0
    # Each kind has its own loop. In a shared one, LLVM would work out both for every term and then choose.
    i = 0
    while i < len(values):
        while i < len(values) and laws[i] == BERNOULLI:
            own = _bernoulli(t * values[i], shares[i])
            level += own.level
            slope += own.slope * values[i]
            curvature += own.curvature * values[i] ** 2
            i += 1
        while i < len(values) and laws[i] != BERNOULLI:
            own = _tabulated(t * values[i], tables, laws[i])
            level += shares[i] * own.level
            slope += shares[i] * own.slope * values[i]
            curvature += shares[i] * own.curvature * values[i] ** 2
            i += 1
    for law in range(len(strata)):
        for k in range(strata[law].n_outliers):
            residual = strata[law].outliers[k]
            own = _outlier(t * residual, terms, law)
            level += own.level
            slope += own.slope * residual
            curvature += own.curvature * residual**2
    return Cumulants(level, slope, curvature)


@kernel
def _log_replacement_excess(t: float, w: float, terms: Terms) -> float:
    """By how much drawing with replacement overstates the tail at this saddlepoint.

    Such draws reach the tail partly by having a larger sum of squares, which a study's own residuals cannot. If the
    tilt shifts a stratum's sum of squares by D, holding it fixed costs about D^2 / (2 variance) more. The factor
    1 - 3 / w^2 makes that agree with the Edgeworth series.
    """
    values, shares, laws, tables, strata = terms
    shifts = np.zeros(len(strata))
    for i in range(len(values)):
        law = laws[i]
        if law != BERNOULLI:
            tilted = _tabulated(t * values[i], tables, law)
            shifts[law] += shares[i] * (tilted.curvature + tilted.slope**2 - _tabulated(0.0, tables, law).curvature)
    excess = 0.0
    for law in range(len(strata)):
        if strata[law].squares_variance > 0:
            excess += shifts[law] ** 2 / (2 * strata[law].squares_variance)
    return excess * max(1 - 3 / w**2, 0.0)


@kernel
def _log_tail(score: float, variance: float, terms: Terms, ignore: float) -> float:
    """log P(S beyond score, on its side of 0). The search ends once that is known to be below `ignore`."""
    side, target = math.copysign(1.0, score), abs(score)
    low, high = 0.0, np.inf
    t = target / variance
    bound = 0.0
    for _ in range(60):
        level, slope, curvature = cumulants(side * t, terms)
        slope *= side
        # Chernoff's bound holds at any t, and is all that is left at the edge of the score's range.
        bound = min(bound, level - t * target)
        if bound < ignore:
            break
        # A tabulated slope jumps a little between nodes, so the bracket may close on a root that is never met.
        if (slope - target) ** 2 < 1e-10 * curvature or high - low < 1e-8 * low:
            w = math.sqrt(-2 * bound)
            log_p = min(log_normal_tail(w + math.log(t * math.sqrt(curvature) / w) / w), bound)
            return log_p - _log_replacement_excess(side * t, w, terms)
        if slope > target:
            high = t
        else:
            low = t
        # The slope of a skewed score grows about exponentially, so step on its logarithm.
        t += math.log(target / slope) * slope / curvature
        if not low < t < min(high, 4 * low if low > 0 else np.inf):
            t = (low + high) / 2 if high < np.inf else 4 * low
    return bound


@kernel
def saddlepoint_z(z: float, variance: float, terms: Terms) -> float:
    """The normal score with the same two-sided p-value as a score that is `z` standard deviations out.

    `variance` is the score's own, cumulants(0).curvature.
    """
    score = z * math.sqrt(variance)
    near = _log_tail(score, variance, terms, -z * z - 100)
    far = _log_tail(-score, variance, terms, near - 12)
    log_p = max(near, far) + math.log1p(math.exp(-abs(near - far)))
    return math.copysign(normal_score(log_p), z)
