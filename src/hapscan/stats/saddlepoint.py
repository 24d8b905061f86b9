"""Saddlepoint tails of a binary trait's score, the sum of value * (case - probability) (Dey et al. 2017)."""

import math

import numpy as np
from scipy import special

from hapscan.arrays import Floats
from hapscan.jit import kernel
from hapscan.stats.chisquare import log_normal_tail, normal_score

_REACH, _PER_UNIT, _BINS = 40, 16, 256
TABLE_SHAPE = (2 * _REACH * _PER_UNIT + 1, 4)


def cumulant_table(probabilities: Floats) -> Floats:
    """The cumulant function of the centred number of cases, and three derivatives, on a grid."""
    logits = special.logit(probabilities)
    counts = np.histogram(logits, _BINS)[0]
    p = np.histogram(logits, _BINS, weights=probabilities)[0][counts > 0] / counts[counts > 0]
    s = np.linspace(-_REACH, _REACH, TABLE_SHAPE[0])[:, None]
    tilted = special.expit(special.logit(p) + s)
    variance = tilted * special.expit(-special.logit(p) - s)
    terms = [np.log1p(p * np.expm1(s)) - p * s, tilted - p, variance, variance * (1 - 2 * tilted)]
    return np.column_stack([term @ counts[counts > 0] for term in terms])


@kernel
def _cumulants(t: float, values: Floats, shares: Floats, table: Floats) -> tuple[float, float, float]:
    level = slope = curvature = 0.0
    for i in range(len(values)):
        value, s = values[i], t * values[i]
        if len(table):
            node = np.uint32((min(max(s, -_REACH), _REACH) + _REACH) * _PER_UNIT + 0.5)
            d = s + _REACH - node / _PER_UNIT
            k0, k1, k2, k3 = table[node, 0], table[node, 1], table[node, 2], table[node, 3]
            if abs(s) > _REACH:
                k2 = k3 = 0.0
            level += shares[i] * (k0 + d * (k1 + d * (k2 / 2 + d * k3 / 6)))
            slope += shares[i] * value * (k1 + d * (k2 + d * k3 / 2))
            curvature += shares[i] * value * value * (k2 + d * k3)
        else:
            p, shrink = shares[i], math.exp(-abs(s))
            case, control = (p, (1 - p) * shrink) if s > 0 else (p * shrink, 1 - p)
            level += math.log(case + control) + max(s, 0.0) - p * s
            slope += value * (case / (case + control) - p)
            curvature += value * value * case * control / (case + control) ** 2
    return level, slope, curvature


@kernel
def _log_tail(score: float, variance: float, values: Floats, shares: Floats, table: Floats, ignore: float) -> float:
    """log P(S beyond score, on its side of 0). The search ends once that is known to be below `ignore`."""
    side, target = math.copysign(1.0, score), abs(score)
    low, high, t = 0.0, np.inf, target / variance
    bound = 0.0
    for _ in range(60):
        level, slope, curvature = _cumulants(side * t, values, shares, table)
        slope *= side
        # Chernoff's bound holds at any t, and is all that is left at the edge of the score's range.
        bound = min(bound, level - t * target)
        if bound < ignore:
            break
        if (slope - target) ** 2 < 1e-10 * curvature:
            w = math.sqrt(-2 * bound)
            return min(log_normal_tail(w + math.log(t * math.sqrt(curvature) / w) / w), bound)
        low, high = (low, t) if slope > target else (t, high)
        # The slope grows about exponentially where cases are few, so step on its logarithm.
        t += math.log(target / slope) * slope / curvature
        if not low < t < min(high, 4 * low if low > 0 else np.inf):
            t = (low + high) / 2 if high < np.inf else 4 * low
    return bound


@kernel
def saddlepoint_z(z: float, values: Floats, shares: Floats, table: Floats) -> float:
    """The normal score with the same two-sided p-value as a score that is `z` standard deviations out.

    With an empty `table`, `values` are by sample and `shares` are case probabilities. Otherwise `values` are by group
    of samples, `shares` are the groups' shares of the total weight, and each group has the study's mix of risks.
    """
    variance = _cumulants(0.0, values, shares, table)[2]
    score = z * math.sqrt(variance)
    near = _log_tail(score, variance, values, shares, table, -z * z - 100)
    far = _log_tail(-score, variance, values, shares, table, near - 12)
    return math.copysign(normal_score(max(near, far) + math.log1p(math.exp(-abs(near - far)))), z)
