"""Samplers of cluster assignments, with the random effects integrated out.

Variables are scaled so that the effects and the residuals are standard normal. A sample is a row (u0, u1, r) of
random design and residual; u1 is 0 without a slope. A cluster's state is (a00, a01, a11, s0, s1), where
A = I + sum u u' and s = sum u r, so that its effects are N(A^-1 s, A^-1). All randomness comes in as arguments.
"""

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.jit import kernel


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
def gain(states: Floats, cluster: int) -> float:
    """What its effects add to a cluster's log-likelihood."""
    a00, a01, a11 = states[cluster, 0], states[cluster, 1], states[cluster, 2]
    s0, s1 = states[cluster, 3], states[cluster, 4]
    determinant = a00 * a11 - a01 * a01
    return ((a11 * s0 * s0 - 2 * a01 * s0 * s1 + a00 * s1 * s1) / determinant - np.log(determinant)) / 2


@kernel
def draw_slot(
    states: Floats,
    rows: Floats,
    sample: int,
    clusters: Ints,
    priors: Floats,
    low: int,
    high: int,
    point: float,
    work: Floats,
) -> tuple[int, float, float]:
    """Draw one of the slots low:high, leaving their weights in work[0].

    Also returns their total, and the logarithm of the factor that makes it the density relative to N(0, 1).
    """
    u0, u1, r = rows[sample, 0], rows[sample, 1], rows[sample, 2]
    peak = -np.inf
    for slot in range(low, high):
        c = clusters[slot]
        determinant = states[c, 0] * states[c, 2] - states[c, 1] ** 2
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
    chosen, rest = low, point * total - work[0, low]
    while rest > 0 and chosen < high - 1:
        chosen += 1
        rest -= work[0, chosen]
    return chosen, total, peak + r * r / 2


@kernel
def exchange(
    states: Floats, rows: Floats, slots: Ints, clusters: Ints, low: int, high: int, one: int, other: int
) -> int:
    """Swap the samples low:high between two slots; returns how many more `other` then has than before."""
    surplus = 0
    for sample in range(low, high):
        if slots[sample] == one or slots[sample] == other:
            surplus += 1 if slots[sample] == one else -1
            move(states, clusters[slots[sample]], rows, sample, -1.0)
            slots[sample] = one + other - slots[sample]
            move(states, clusters[slots[sample]], rows, sample, 1.0)
    return surplus


@kernel
def gibbs_sweeps(
    states: Floats, rows: Floats, slots: Ints, patterns: Ints, clusters: Ints, priors: Floats, points: Floats,
    swaps: Ints, thresholds: Floats, totals: Floats, drawn: Ints,
) -> None:  # fmt: skip
    """Update `slots` once per row of `points`, adding each entry's probability to `totals` and filling `drawn`.

    A row of `patterns` is a range of samples and one of slots. Single moves cannot cross between the two modes of
    clusters that hold only ambiguous samples, so each sweep also proposes to swap two slots of each pattern.
    """
    work = np.empty((2, len(priors)))
    every = len(points) // len(drawn)
    for sample in range(len(slots)):
        move(states, clusters[slots[sample]], rows, sample, 1.0)
    for sweep in range(len(points)):
        entry = 0
        for p in range(len(patterns)):
            first, last, low, high = patterns[p, 0], patterns[p, 1], patterns[p, 2], patterns[p, 3]
            one, other = swaps[sweep, p, 0], swaps[sweep, p, 1]
            before = gain(states, clusters[one]) + gain(states, clusters[other])
            surplus = exchange(states, rows, slots, clusters, first, last, one, other)
            after = gain(states, clusters[one]) + gain(states, clusters[other])
            if after - before + surplus * np.log(priors[other] / priors[one]) < thresholds[sweep, p]:
                exchange(states, rows, slots, clusters, first, last, one, other)
            for sample in range(first, last):
                move(states, clusters[slots[sample]], rows, sample, -1.0)
                slot, total, _ = draw_slot(
                    states, rows, sample, clusters, priors, low, high, points[sweep, sample], work
                )
                slots[sample] = slot
                move(states, clusters[slot], rows, sample, 1.0)
                for slot in range(low, high):
                    totals[entry] += work[0, slot] / total
                    entry += 1
                drawn[min(sweep // every, len(drawn) - 1), sample] = slots[sample]


@kernel
def resample(states: Floats, weights: Floats, clusters: Ints, point: float) -> None:
    """Systematic resampling, with weights of mean 1. Survivors stay in place, and only `clusters` are copied."""
    copies = np.empty(len(weights), np.int64)
    for particle in range(len(weights)):
        point += weights[particle]
        copies[particle] = int(point)
        point -= copies[particle]
        weights[particle] = 1.0
    donor = 0
    for particle in range(len(weights)):
        if copies[particle] == 0:
            while donor < len(weights) - 1 and copies[donor] < 2:
                donor += 1
            copies[donor] -= 1
            for cluster in clusters:
                for k in range(5):
                    states[particle, cluster, k] = states[donor, cluster, k]


@kernel
def filter_samples(
    states: Floats, weights: Floats, rows: Floats, ranges: Ints, clusters: Ints, priors: Floats, scope: Ints,
    points: Floats, work: Floats,
) -> float:  # fmt: skip
    """Add samples to every particle in turn; returns the logarithm of their joint predictive density.

    `states` is (particles, clusters, 5), `ranges` holds each sample's slots, and `points` one more than the particles.
    """
    n = len(weights)
    loglik = 0.0
    for sample in range(len(rows)):
        reference = total_weight = squares = 0.0
        for particle in range(n):
            own = states[particle]
            low, high = ranges[sample, 0], ranges[sample, 1]
            slot, total, scale = draw_slot(
                own, rows, sample, clusters, priors, low, high, points[sample, particle], work
            )
            move(own, clusters[slot], rows, sample, 1.0)
            if particle == 0:
                reference = scale
            weights[particle] *= total * np.exp(min(scale - reference, 300.0))
            total_weight += weights[particle]
            squares += weights[particle] ** 2
        loglik += reference + np.log(total_weight / n)
        for particle in range(n):
            weights[particle] *= n / total_weight
        if total_weight**2 < 0.5 * n * squares:
            resample(states, weights, scope, points[sample, n])
    return loglik
