"""The E-step by Gibbs sampling of the assignments, in time linear in the sample size."""

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.jit import kernel
from hapscan.models.ecm.assignments import drawn_assignments, impute
from hapscan.models.ecm.posterior import Posterior, Problem, equally_weighted
from hapscan.models.ecm.states import Layout, draw_slot, move, pattern_ranges, scaled_states
from hapscan.models.random_effects import MixedParameters

Effect = tuple[float, float]

_LEAPS = 3  # proposals for each pattern, on every other sweep


class GibbsChain:
    """One chain of assignments, which carries on as the parameters change."""

    def __init__(self, problem: Problem, frequencies: Floats, rng: np.random.Generator) -> None:
        candidates = problem.candidates
        self.problem = problem
        self.rng = rng
        self.patterns = pattern_ranges(candidates)
        self.slots = candidates.entry_slot[impute(candidates, frequencies, 1, rng)[0]]

    def posterior(self, mixed: MixedParameters, frequencies: Floats, sweeps: int, n_draws: int) -> Posterior:
        candidates = self.problem.candidates
        states, layout = scaled_states(self.problem, mixed, frequencies)
        ranked = np.lexsort((-layout.priors, candidates.slot_pattern))
        totals = np.zeros(len(candidates.entry_slot))
        drawn = np.empty((min(n_draws, sweeps), len(self.slots)), dtype=np.intp)
        _sweep(states, layout, self.slots, self.patterns, ranked, sweeps, int(self.rng.integers(2**32)), totals, drawn)
        drawn += candidates.first_entry - candidates.entry_slot[candidates.first_entry]
        return equally_weighted(self.problem, drawn_assignments(candidates, drawn), totals / sweeps)


@kernel
def _sweep(
    states: Floats,
    layout: Layout,
    slots: Ints,
    patterns: Ints,
    ranked: Ints,
    sweeps: int,
    seed: int,
    totals: Floats,
    drawn: Ints,
) -> None:
    """Update `slots`, adding each entry's probability to `totals` and filling `drawn` at even intervals."""
    np.random.seed(seed)
    rows, clusters, work = layout.rows, layout.clusters, layout.work
    densities = np.empty((2, len(slots)))
    for sample in range(len(slots)):
        move(states, clusters[slots[sample]], rows, sample, 1.0)
    for sweep in range(sweeps):
        entry, draw = 0, sweep * len(drawn) // sweeps
        for p in range(len(patterns)):
            first, last, low, high = patterns[p, 0], patterns[p, 1], patterns[p, 2], patterns[p, 3]
            if last - first > 1 and sweep % 2 == 0:
                _leap(states, layout, slots, (first, last, low, high), ranked, densities)
            for sample in range(first, last):
                move(states, clusters[slots[sample]], rows, sample, -1.0)
                chosen, total, _ = draw_slot(states, layout, sample, low, high)
                slots[sample] = drawn[draw, sample] = chosen
                move(states, clusters[chosen], rows, sample, 1.0)
                for slot in range(low, high):
                    totals[entry] += work[0, slot] / total
                    entry += 1


@kernel
def _leap(
    states: Floats, layout: Layout, slots: Ints, pattern: tuple[int, int, int, int], ranked: Ints, densities: Floats
) -> None:
    """Reassign a whole pattern: draw its clusters' effects, move them with the assignments summed out, and draw again.

    One sample at a time, a chain is slow to shift a cluster that holds only ambiguous samples, and cannot cross to
    the mode in which two such clusters have changed places.
    """
    rows, clusters, priors, effects = layout
    first, last, low, high = pattern
    for slot in range(low, high):
        effects[0, slot], effects[1, slot] = _draw_effect(states, clusters[slot])
    for sample in range(first, last):
        move(states, clusters[slots[sample]], rows, sample, -1.0)
        densities[0, sample] = 1e-300
        for slot in range(low, high):
            densities[0, sample] += priors[slot] * _density(rows, sample, (effects[0, slot], effects[1, slot]))
    for _ in range(min(_LEAPS, high - low)):
        # Mostly the likeliest slots, as they hold most of the samples.
        rank, width = int(-0.7 * np.log(1 - np.random.random())), high - low
        gap = 1 + int(-2.5 * np.log(1 - np.random.random())) % (width - 1)
        _propose(states, layout, first, last, ranked[low + rank % width], ranked[low + (rank + gap) % width], densities)
    for sample in range(first, last):
        slot, rest = low - 1, (1 - np.random.random()) * densities[0, sample]
        while rest > 0 and slot < high - 1:
            slot += 1
            rest -= priors[slot] * _density(rows, sample, (effects[0, slot], effects[1, slot]))
        slots[sample] = slot
        move(states, clusters[slot], rows, sample, 1.0)


@kernel
def _propose(states: Floats, layout: Layout, first: int, last: int, one: int, other: int, densities: Floats) -> None:
    """A Metropolis step for two slots' effects: swap them, or mirror or jog them about their weighted mean."""
    rows, clusters, priors, effects = layout
    a, b = (effects[0, one], effects[1, one]), (effects[0, other], effects[1, other])
    kind = np.random.random()
    share = 0.5 if kind < 0.2 else priors[other] / (priors[one] + priors[other])
    step = 2 * (a[0] - b[0]), 2 * (a[1] - b[1])
    if kind > 0.5:
        step = np.random.standard_normal(), np.random.standard_normal()
    new_a = a[0] - share * step[0], a[1] - share * step[1]
    new_b = b[0] + (1 - share) * step[0], b[1] + (1 - share) * step[1]
    log_ratio = _log_prior(states, clusters[one], new_a) - _log_prior(states, clusters[one], a)
    log_ratio += _log_prior(states, clusters[other], new_b) - _log_prior(states, clusters[other], b)
    for sample in range(first, last):
        old = priors[one] * _density(rows, sample, a) + priors[other] * _density(rows, sample, b)
        new = priors[one] * _density(rows, sample, new_a) + priors[other] * _density(rows, sample, new_b)
        densities[1, sample] = max(densities[0, sample] - old, 1e-300) + new
        log_ratio += np.log(densities[1, sample] / densities[0, sample])
    if np.log(np.random.random()) < log_ratio:
        effects[0, one], effects[1, one] = new_a
        effects[0, other], effects[1, other] = new_b
        for sample in range(first, last):
            densities[0, sample] = densities[1, sample]


@kernel
def _draw_effect(states: Floats, cluster: int) -> Effect:
    l00 = np.sqrt(states[cluster, 0])
    l10 = states[cluster, 1] / l00
    l11 = np.sqrt(states[cluster, 2] - l10 * l10)
    t0 = states[cluster, 3] / l00
    second = ((states[cluster, 4] - l10 * t0) / l11 + np.random.standard_normal()) / l11
    return (t0 + np.random.standard_normal() - l10 * second) / l00, second


@kernel
def _log_prior(states: Floats, cluster: int, effect: Effect) -> float:
    b0, b1 = effect
    quadratic = states[cluster, 0] * b0 * b0 + 2 * states[cluster, 1] * b0 * b1 + states[cluster, 2] * b1 * b1
    return states[cluster, 3] * b0 + states[cluster, 4] * b1 - quadratic / 2


@kernel
def _density(rows: Floats, sample: int, effect: Effect) -> float:
    error = rows[sample, 2] - rows[sample, 0] * effect[0] - rows[sample, 1] * effect[1]
    return np.exp(-error * error / 2)
