"""The variance-component score test of haplotype effects (Tzeng and Zhang 2007), for any similarity.

The effects are random, with correlation R = BB'. With H the expected haplotype counts, U = H'r and V its covariance:

    Q = U'RU = |B'U|^2  is a sum of 1-df chi-squares, weighted by the eigenvalues of B'VB

This is the paper's equation 6, without its n by n matrix HRH'.
"""

import math

import numpy as np

from hapscan.arrays import Floats
from hapscan.jit import kernel
from hapscan.scan import codes
from hapscan.scan.engine.calibration import FROM_MLOG10P, FROM_Z
from hapscan.scan.engine.nulls import Group, Nulls
from hapscan.scan.engine.phased_window import PhasedWindow
from hapscan.scan.engine.window_scores import calibrated_combination, needs_care
from hapscan.stats.pvalues.chisquare import LN10
from hapscan.stats.pvalues.tails import Tail, log_tail
from hapscan.stats.spectrum import NOISE, positive_eigenvalues

# A score with less than this share of U'U cannot move the statistic, however far out it is.
_LEAST_SHARE = 1e-3


@kernel
def variance_component_statistic(scores: Floats, root: Floats | None) -> float:
    """Q = |B'U|^2. `root` is B, or None where the effects are independent."""
    total = 0.0
    for k in range(len(scores)):
        if root is None:
            rotated = scores[k]
        else:
            rotated = 0.0
            for h in range(len(scores)):
                rotated += root[h, k] * scores[h]
        total += rotated * rotated
    return total


@kernel
def _calibrate(scores: Floats, window: PhasedWindow, covariance: Floats, nulls: Nulls, trait: int) -> None:
    """Rescale each large score, so that its normal p-value is its saddlepoint one (Zhao et al. 2020)."""
    least_square = _LEAST_SHARE * variance_component_statistic(scores, None)
    for h in range(len(scores)):
        variance = covariance[h, h]
        if variance > NOISE and scores[h] ** 2 > max(FROM_Z**2 * variance, least_square):
            unit = np.zeros(len(window.copies.totals))
            unit[h] = 1.0
            z = scores[h] / math.sqrt(variance)
            scores[h] *= calibrated_combination(z, variance, unit, window, nulls, trait) / z


@kernel
def variance_component_test(
    root: Floats | None, window: PhasedWindow, covariance: Floats, nulls: Nulls, group: Group, tail: Tail, out: Floats
) -> int:
    """Fill the group's entries of (traits,) `out` with -log10 p, and return a status."""
    n_own = len(window.haplotypes)
    if n_own == 0:
        return codes.NO_VARIANCE
    if n_own < len(covariance):
        # Pooled haplotypes have no effect, as they have no similarity to the others.
        covariance = covariance[:n_own, :n_own].copy()
    if root is None:
        eigenvalues = positive_eigenvalues(covariance)
    else:
        eigenvalues = positive_eigenvalues(root.T @ (covariance @ root))
    if len(eigenvalues) == 0:
        return codes.NO_VARIANCE
    scores = np.empty(n_own)
    for column in range(group.first_residual, group.end):
        trait = nulls.trait_of_column[column]
        for h in range(n_own):
            scores[h] = window.copies.loadings[h, column]
        statistic = variance_component_statistic(scores, root)
        out[trait] = -log_tail(eigenvalues, statistic, tail, group.residual_df) / LN10
        if out[trait] > FROM_MLOG10P and needs_care(nulls, trait):
            _calibrate(scores, window, covariance, nulls, trait)
            statistic = variance_component_statistic(scores, root)
            out[trait] = -log_tail(eigenvalues, statistic, tail, group.residual_df) / LN10
    return codes.OK
