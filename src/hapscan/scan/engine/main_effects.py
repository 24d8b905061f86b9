"""The scores of some columns' products with a modifier e, given the columns' own main effects.

With M the columns and X their products with e, and C = V_XM V_MM^-1:

    U = U_X - C U_M        V = V_XX - C V_MX

These are the score and variance of X - MC'. For a linear trait they give the regression on both M and X. For a binary
trait they are its first step, which `scan/engine/refits.py` improves on.
"""

import math
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Floats
from hapscan.jit import kernel
from hapscan.stats.spectrum import NOISE, whitener

# Of a haplotype, and of its absence, on each side of the modifier's median.
FEWEST_COPIES = 5
# Of a product's variance. Where the main effects leave less, the rest may be the rounding of single precision.
LEAST_LEFT = 1e-4
_LEAST_DISPERSION = 0.01


class GivenMains(NamedTuple):
    scores: Floats
    covariance: Floats
    slopes: Floats  # C
    effects: Floats  # V_MM^-1 U_M


@kernel
def has_enough(copies: float, most: float) -> bool:
    """Whether the samples on one side, who could have `most` copies, have enough and lack enough."""
    return min(copies, most - copies) > FEWEST_COPIES - 1e-6


@kernel
def dispersion_given(explained: float, rank: int, residual_df: float) -> float:
    """The share of the residual variance that is left by `rank` main effects with this chi-square."""
    if math.isinf(residual_df):
        return 1.0
    return max((residual_df - explained) / max(residual_df - rank, 1.0), _LEAST_DISPERSION)


@kernel
def given_one(
    main_score: float, score: float, of_main: float, across: float, of_product: float, residual_df: float
) -> tuple[float, float, float, float]:
    """For one column: U, V, C, and the dispersion by which U and V have been divided. V is 0 if nothing is left."""
    rank = int(of_main > NOISE)
    inverse = 1 / of_main if rank else 0.0
    slope, dispersion = across * inverse, dispersion_given(main_score**2 * inverse, rank, residual_df)
    left = of_product - slope * across
    if not left > NOISE + LEAST_LEFT * of_product:
        left = 0.0
    return (score - slope * main_score) / dispersion, left / dispersion, slope, dispersion


@kernel
def given_several(scores: Floats, covariance: Floats, residual_df: float) -> GivenMains:
    """Both arguments are of the main effects and then of the products."""
    size = len(scores) // 2
    whitening = whitener(covariance[:size, :size].copy())
    rank = len(whitening)
    z, across = np.zeros(rank), np.zeros((size, rank))
    explained = 0.0
    for k in range(rank):
        for j in range(size):
            z[k] += whitening[k, j] * scores[j]
        explained += z[k] ** 2
        for i in range(size):
            for j in range(size):
                across[i, k] += covariance[size + i, j] * whitening[k, j]
    dispersion = dispersion_given(explained, rank, residual_df)

    found = GivenMains(np.empty(size), np.empty((size, size)), np.zeros((size, size)), np.zeros(size))
    for i in range(size):
        score = scores[size + i]
        for k in range(rank):
            score -= across[i, k] * z[k]
            found.effects[i] += whitening[k, i] * z[k]
            for j in range(size):
                found.slopes[i, j] += across[i, k] * whitening[k, j]
        found.scores[i] = score / dispersion
        for j in range(i + 1):
            left = covariance[size + i, size + j]
            for k in range(rank):
                left -= across[i, k] * across[j, k]
            found.covariance[i, j] = found.covariance[j, i] = left / dispersion
    for i in range(size):
        if not found.covariance[i, i] * dispersion > NOISE + LEAST_LEFT * covariance[size + i, size + i]:
            found.scores[i] = 0.0
            for j in range(size):
                found.covariance[i, j] = found.covariance[j, i] = 0.0
    return found


@kernel
def mains_of(given: GivenMains, coefficients: Floats) -> Floats:
    """The coefficients of the main effects that are taken from this combination of the products."""
    mains = np.zeros(len(coefficients))
    for i in range(len(coefficients)):
        for j in range(len(coefficients)):
            mains[j] += coefficients[i] * given.slopes[i, j]
    return mains


@kernel
def none_given() -> GivenMains:
    return GivenMains(np.empty(0), np.empty((0, 0)), np.empty((0, 0)), np.empty(0))
