"""Penalised fits along a grid of bounds.

The likelihood is a `Surface`'s, with an effect b for every haplotype. The effects sum to zero and obey

    sum over pairs of  c_hk |b_h - b_k| / |a_h - a_k|  <=  bound * sum of c_hk

where a is the unpenalised fit, and c_hk is the root of the expected squared distance between the two haplotypes'
design columns, over L + 1 for L effects. Bound 0 gives one group and bound 1 no penalty. BIC chooses the bound,
counting one parameter for each group after the first and each unpenalised coefficient. Effects in a group are exactly
equal.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.models.fuse.solver import BoundedStep
from hapscan.models.fuse.surfaces import Fit, Surface
from hapscan.models.glm.pairs import SamplePairs


@dataclass(frozen=True)
class Point:
    bound: float
    effects: Floats
    groups: Ints  # of each effect, numbered from the lowest
    fit: Fit
    df: int
    bic: float


def pair_scales(columns: Floats, pair_counts: Floats) -> Floats:
    """c_hk = sqrt(E sum_i (H_ih - H_ik)^2) / (L + 1), from the distinct pairs' columns H and expected counts."""
    gram = (columns.T * pair_counts) @ columns
    return np.sqrt(np.maximum(np.add.outer(np.diag(gram), np.diag(gram)) - 2 * gram, 0)) / (len(gram) + 1)


def fused_path(surface: Surface, pairs: SamplePairs, columns: Floats, bounds: Iterable[float]) -> Iterator[Point]:
    """Bounds must rise, so that each fit is a feasible start for the next."""
    full, n_effects = surface.full, columns.shape[1]
    free = full.coefficients[1 - n_effects :]
    initial = np.append(free, -free.sum())
    # Effects that are equal already would have an infinite weight.
    gaps = np.maximum(np.abs(np.subtract.outer(initial, initial)), 1e-6 * np.ptp(initial) + 1e-100)
    scales = pair_scales(columns, pairs.by_pair(surface.posteriors(full)))
    step, fit = BoundedStep(scales / gaps), surface.null
    for bound in bounds:
        if bound == 0:
            effects: Floats = np.zeros(n_effects)
        elif bound == 1:
            fit, effects = full, initial
        else:
            step.limit = bound * scales.sum() / 2
            fit = surface.climb(fit, step)
            effects = step.effects
        levels, groups = np.unique(effects, return_inverse=True)
        df = len(levels) + len(full.coefficients) - n_effects
        bic = -2 * fit.loglik + np.log(pairs.n_samples) * df
        yield Point(bound, effects, groups, fit, df, float(bic))


def while_bic_can_fall(points: Iterable[Point], full: Fit, n_samples: int) -> Iterator[Point]:
    """Ends where even the unpenalised likelihood would not pay for the groups. They seldom merge again later."""
    best, log_n = np.inf, np.log(n_samples)
    for point in points:
        yield point
        best = min(best, point.bic)
        if -2 * full.loglik + log_n * point.df > best:
            return
