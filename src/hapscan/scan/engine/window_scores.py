"""A phased window's scores as its tests take them: of its haplotypes, or of their interactions with a modifier."""

import numpy as np

from hapscan.arrays import Floats
from hapscan.haplotypes.patterns import pattern_of_sample
from hapscan.jit import kernel
from hapscan.scan.engine.calibration import calibrated_by_pattern
from hapscan.scan.engine.expected_copies import pattern_values, score_covariance
from hapscan.scan.engine.interaction_tails import CAREFUL_FROM_Z, calibrated_by_label
from hapscan.scan.engine.main_effects import fitted_mains, given_several, mains_of
from hapscan.scan.engine.nulls import Group, Nulls
from hapscan.scan.engine.phased_window import PhasedWindow


@kernel
def joint_covariance(window: PhasedWindow, nulls: Nulls, group: Group) -> Floats:
    """V of the haplotypes and then of their products with the modifier, from the sums by pattern."""
    plain = score_covariance(window.copies, window.patterns, group, nulls.pairings[group.index])
    crossed = score_covariance(window.copies, window.patterns, group, nulls.pairings[group.crossed])
    squared = score_covariance(window.copies, window.patterns, group, nulls.pairings[group.squared])
    size = len(plain)
    joint = np.empty((2 * size, 2 * size))
    for i in range(size):
        for j in range(size):
            joint[i, j], joint[size + i, size + j] = plain[i, j], squared[i, j]
            joint[size + i, j] = joint[j, size + i] = crossed[i, j]
    return joint


@kernel
def as_interaction(window: PhasedWindow, covariance: Floats, group: Group) -> tuple[PhasedWindow, Floats]:
    """With the scores of the products, given the main effects, in the place of the group's own. Also their V."""
    loadings, column = window.copies.loadings, group.first_residual
    scores = np.empty(len(covariance))
    for h in range(len(loadings)):
        scores[h], scores[len(loadings) + h] = loadings[h, column], loadings[h, column + group.shift]
    given = given_several(scores, covariance, group.residual_df)
    for h in range(len(loadings)):
        loadings[h, column] = given.scores[h]
    calls, patterns, haplotypes, copies, status, _ = window
    return PhasedWindow(calls, patterns, haplotypes, copies, status, given.factor), given.covariance


@kernel
def needs_care(nulls: Nulls, trait: int) -> bool:
    """Whether `calibrated_combination` may change a z."""
    return bool(nulls.traits[trait].is_calibrated or nulls.traits[trait].is_interaction)


@kernel
def calibrated_combination(
    z: float, variance: float, coefficients: Floats, window: PhasedWindow, nulls: Nulls, trait: int
) -> float:
    """The z whose normal p-value is the calibrated one, for a combination of the scores that has this V."""
    copies, is_interaction = window.copies, nulls.traits[trait].is_interaction
    if is_interaction and not abs(z) > CAREFUL_FROM_Z:
        return z
    values = pattern_values(copies, coefficients)
    if not is_interaction:
        return calibrated_by_pattern(z, variance, values, window.patterns, window.calls, nulls, trait)
    mains = pattern_values(copies, mains_of(window.mains, coefficients))
    fitted, labels = pattern_values(copies, fitted_mains(window.mains)), pattern_of_sample(window.calls)[1]
    return calibrated_by_label(z, values, mains, fitted, labels, nulls, trait)
