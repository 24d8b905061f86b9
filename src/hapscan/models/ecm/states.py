"""The posterior of each cluster's effects given its members, as the samplers keep it.

Variables are scaled so that the effects and the residuals are standard normal. A sample is a row (u0, u1, r) of
random design and residual; u1 is 0 without a slope. A cluster's state is (a00, a01, a11, s0, s1), where
A = I + sum u u' and s = sum u r, so that its effects are N(A^-1 s, A^-1).
"""

from typing import NamedTuple

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.jit import kernel
from hapscan.models.ecm.candidates import Candidates
from hapscan.models.ecm.posterior import Problem
from hapscan.models.random_effects import MixedParameters


class Layout(NamedTuple):
    rows: Floats  # of the ambiguous samples
    clusters: Ints  # of each slot
    priors: Floats  # of each slot
    work: Floats  # (2, slots) scratch


def scaled_states(problem: Problem, mixed: MixedParameters, frequencies: Floats) -> tuple[Floats, Layout]:
    """The clusters' states without their ambiguous samples."""
    values, vectors = np.linalg.eigh(mixed.ratio)
    root = np.zeros((problem.q, 2))
    root[:, : problem.q] = vectors * np.sqrt(np.maximum(values, 0))
    sd, certain, candidates = np.sqrt(mixed.variance), problem.certain_sums, problem.candidates
    precision = (np.eye(2) + root.T @ certain.gram @ root)[:, [0, 0, 1], [0, 1, 1]]
    states = np.column_stack([precision, certain.residual_sums(mixed.coefficients) @ root / sd])
    residuals = problem.data.columns @ np.append(-mixed.coefficients, 1) / sd
    rows = np.column_stack([problem.random_design @ root, residuals])[candidates.ambiguous]
    priors = candidates.slot_priors(frequencies)
    return np.ascontiguousarray(states), Layout(rows, candidates.slot_cluster, priors, np.empty((2, len(priors))))


def pattern_ranges(candidates: Candidates) -> Ints:
    """For each ambiguous pattern, its range of ambiguous samples and its range of slots."""
    ambiguous = candidates.pattern_of_sample[candidates.ambiguous]
    pattern, first, sizes = np.unique(ambiguous, return_index=True, return_counts=True)
    return np.column_stack([first, first + sizes, *(candidates.slot_offsets[pattern + end] for end in (0, 1))])


@kernel
def move(states: Floats, cluster: int, rows: Floats, sample: int, sign: float) -> None:
    """Add a sample to a cluster, or with a sign of -1 remove it."""
    u0, u1, r = rows[sample, 0], rows[sample, 1], rows[sample, 2]
    states[cluster, 0] += sign * u0 * u0
    states[cluster, 1] += sign * u0 * u1
    states[cluster, 2] += sign * u1 * u1
    states[cluster, 3] += sign * u0 * r
    states[cluster, 4] += sign * u1 * r


@kernel
def draw_slot(states: Floats, layout: Layout, sample: int, low: int, high: int) -> tuple[int, float, float]:
    """Draw one of the slots low:high with the effects integrated out, leaving their weights in work[0].

    Also returns their total, and the logarithm of the factor that makes it the density relative to N(0, 1).
    """
    rows, clusters, priors, work = layout
    u0, u1, r = rows[sample, 0], rows[sample, 1], rows[sample, 2]
    peak = -np.inf
    for slot in range(low, high):
        c = clusters[slot]
        determinant = states[c, 0] * states[c, 2] - states[c, 1] * states[c, 1]
        v0, v1 = states[c, 2] * u0 - states[c, 1] * u1, states[c, 0] * u1 - states[c, 1] * u0
        precision = determinant / (determinant + u0 * v0 + u1 * v1)
        error = r - (v0 * states[c, 3] + v1 * states[c, 4]) / determinant
        work[0, slot] = priors[slot] * np.sqrt(precision)
        work[1, slot] = -precision * error * error / 2
        peak = max(peak, work[1, slot])
    total = 0.0
    for slot in range(low, high):
        work[0, slot] *= np.exp(work[1, slot] - peak)
        total += work[0, slot]
    chosen, rest = low, np.random.random() * total - work[0, low]
    while rest > 0 and chosen < high - 1:
        chosen += 1
        rest -= work[0, chosen]
    return chosen, total, peak + r * r / 2
