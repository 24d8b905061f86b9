"""The tail of an interaction's score. Each function returns the z whose normal p-value is the calibrated one.

Besides the saddlepoint, a quantitative trait gets a check of the carriers' own variance. If some of them carry a strong
cause and the others do not, they vary more than the model says, and by chance the cause is unevenly spread.
"""

import math

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.jit import kernel
from hapscan.scan.engine.calibration import calibrated_by_sample, calibrated_in_bulk
from hapscan.scan.engine.nulls import MODIFIER, RESIDUALS, WEIGHTS, Nulls

# The normal tail serves up to here.
CAREFUL_FROM_Z = 2.5
# The carriers' own variance is used if it is too large at the level of 1%.
_RAISED_Z = 2.33
_BINS = 64


@kernel
def _take_out(column: Floats, other: Floats, weights: Floats) -> None:
    """Leave in `column` the residuals of its weighted regression on `other`."""
    product = size = 0.0
    for i in range(len(column)):
        product += weights[i] * other[i] * column[i]
        size += weights[i] * other[i] ** 2
    slope = product / size if size > 0 else 0.0
    for i in range(len(column)):
        column[i] -= slope * other[i]


@kernel
def _adjusted(column: Floats, by_sample: Floats) -> Floats:
    """Less its weighted regression on the modifier, whose weighted mean is 0, and on the intercept."""
    adjusted, mean = np.empty(len(column)), 0.0
    for i in range(len(column)):
        mean += by_sample[WEIGHTS, i] * column[i]
    for i in range(len(column)):
        adjusted[i] = column[i] - mean
    _take_out(adjusted, by_sample[MODIFIER], by_sample[WEIGHTS])
    return adjusted


@kernel
def with_own_variance(z: float, fair: float, column: Floats, main: Floats, by_sample: Floats) -> float:
    """`fair`, unless the samples that make up the score vary too much about the fit of `main` and of `column`.

    Then z is divided by their own deviation, as by a sandwich estimate, and takes the tail of a t with their number.
    """
    weights, n = by_sample[WEIGHTS], len(column)
    column, main, left = _adjusted(column, by_sample), _adjusted(main, by_sample), np.empty(n)
    for i in range(n):
        left[i] = by_sample[RESIDUALS, i] / weights[i]
    _take_out(column, main, weights)
    _take_out(left, main, weights)
    _take_out(left, column, weights)
    of_all = of_squares = own = total = total_squares = 0.0
    for i in range(n):
        square, share = weights[i] * left[i] ** 2, weights[i] * column[i] ** 2
        of_all += square / n
        of_squares += square**2 / n
        own += share * square
        total += share
        total_squares += share**2
    count = total**2 / total_squares
    df = max(count - 2, 1.0)
    ratio, spread = own / total / of_all * count / df, of_squares / of_all**2 - 1
    # The cube root of a mean of squares is nearly normal.
    if not 3 * (ratio ** (1 / 3) - 1) * math.sqrt(df / spread) > _RAISED_Z:
        return fair
    # Wallace's (1959) normal score for a t.
    size = math.sqrt(df * math.log1p(z**2 / ratio / df)) * (8 * df + 1) / (8 * df + 3)
    return math.copysign(min(size, abs(fair)), z)


@kernel
def _binned(z: float, column: Floats, by_sample: Floats, nulls: Nulls, trait: int) -> float:
    """With samples of like value taken together. NaN if that is not good enough."""
    column, weights, is_binary = _adjusted(column, by_sample), by_sample[WEIGHTS], nulls.traits[trait].is_binary
    reach = 0.0
    for i in range(len(column)):
        column[i] *= 1.0 if is_binary else math.sqrt(weights[i])
        reach = max(reach, abs(column[i]))
    if not reach > 0:
        return np.nan
    values, shares = np.zeros(_BINS + 1), np.zeros(_BINS + 1)
    for i in range(len(column)):
        place, share = np.uint32((column[i] / reach + 1) * (_BINS / 2) + 0.5), weights[i] if is_binary else 1.0
        values[place] += share * column[i] / reach
        shares[place] += share
    for k in range(_BINS + 1):
        values[k] /= max(shares[k], 1e-300)
    return calibrated_in_bulk(z, values, shares, nulls, trait)


@kernel
def calibrated_interaction(z: float, column: Floats, main: Floats, nulls: Nulls, trait: int) -> float:
    """For the score of a `column` that is free of the main effects. `main` is any multiple of their fitted sum."""
    about, fair = nulls.traits[trait], z
    by_sample = nulls.by_sample[nulls.groups[about.group].interaction]
    if about.is_calibrated:
        fair = np.nan if about.is_local else _binned(z, column, by_sample, nulls, trait)
        if math.isnan(fair):
            fair = calibrated_by_sample(z, column, nulls, trait)
    return fair if about.is_binary else with_own_variance(z, fair, column, main, by_sample)


@kernel
def calibrated_by_label(
    z: float, products: Floats, mains: Floats, fitted: Floats, labels: Ints, nulls: Nulls, trait: int
) -> float:
    """For the column `products` times the modifier, less `mains`. These and the `fitted` main effects are by label."""
    modifier = nulls.by_sample[nulls.groups[nulls.traits[trait].group].interaction, MODIFIER]
    column, main = np.empty(len(labels)), np.empty(len(labels))
    for i in range(len(labels)):
        column[i] = products[labels[i]] * modifier[i] - mains[labels[i]]
        main[i] = fitted[labels[i]]
    return calibrated_interaction(z, column, main, nulls, trait)
