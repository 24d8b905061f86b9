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
from hapscan.stats.spectrum import NOISE, RANK_CUT

# Of a haplotype, and of its absence, on each side of the modifier's median.
FEWEST_COPIES = 5
# Of a product's variance. Where the main effects leave less, the rest may be the rounding of single precision.
LEAST_LEFT = 1e-4
_LEAST_DISPERSION = 0.01


class GivenMains(NamedTuple):
    scores: Floats
    covariance: Floats
    factor: Floats  # the main effects' columns of V's Cholesky factor, with their whitened scores as a last row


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
    """Both arguments are of the main effects and then of the products. Only V's lower triangle is read."""
    size = len(scores) // 2
    factor = np.zeros((2 * size + 1, size))
    z, rank, explained = factor[-1], 0, 0.0
    for j in range(np.uint64(size)):
        left, score = covariance[j, j], scores[j]
        for k in range(j):
            left -= factor[j, k] ** 2
            score -= factor[j, k] * z[k]
        # A main effect that the earlier ones determine, as they do the last of a window's haplotypes, keeps its zeros.
        if not left > NOISE + RANK_CUT * covariance[j, j]:
            continue
        factor[j, j] = root = math.sqrt(left)
        z[j] = score / root
        rank, explained = rank + 1, explained + z[j] ** 2
        for i in range(j + np.uint64(1), np.uint64(2 * size)):
            left = covariance[i, j]
            for k in range(j):
                left -= factor[i, k] * factor[j, k]
            factor[i, j] = left / root
    dispersion, across = dispersion_given(explained, rank, residual_df), factor[size:]

    found = GivenMains(np.empty(size), np.empty((size, size)), factor)
    for i in range(size):
        score = scores[size + i]
        for k in range(np.uint64(size)):
            score -= across[i, k] * z[k]
        found.scores[i] = score / dispersion
        for j in range(i + 1):
            left = covariance[size + i, size + j]
            for k in range(np.uint64(size)):
                left -= across[i, k] * across[j, k]
            found.covariance[i, j] = found.covariance[j, i] = left / dispersion
    for i in range(size):
        if not found.covariance[i, i] * dispersion > NOISE + LEAST_LEFT * covariance[size + i, size + i]:
            found.scores[i] = 0.0
            for j in range(size):
                found.covariance[i, j] = found.covariance[j, i] = 0.0
    return found


@kernel
def _unwhitened(factor: Floats, white: Floats) -> Floats:
    """The main effects' own coefficients, from those of their orthonormal combinations."""
    size = len(white)
    coefficients = np.zeros(size)
    for j in range(size - 1, -1, -1):
        left = white[j]
        for i in range(j + 1, size):
            left -= factor[i, j] * coefficients[i]
        coefficients[j] = left / factor[j, j] if factor[j, j] else 0.0
    return coefficients


@kernel
def mains_of(factor: Floats, coefficients: Floats) -> Floats:
    """The coefficients of the main effects that are taken from this combination of the products."""
    size = len(coefficients)
    white = np.zeros(size)
    for i in range(size):
        for k in range(size):
            white[k] += coefficients[i] * factor[size + i, k]
    return _unwhitened(factor, white)


@kernel
def fitted_mains(factor: Floats) -> Floats:
    """V_MM^-1 U_M."""
    return _unwhitened(factor, factor[-1])
