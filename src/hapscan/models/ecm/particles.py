"""The observed-data log-likelihood by a particle filter over assignments, in time linear in the sample size."""

from collections.abc import Iterator

import numpy as np
from scipy.special import logsumexp

from hapscan.arrays import Floats, Ints
from hapscan.jit import kernel
from hapscan.models.ecm.candidates import Candidates
from hapscan.models.ecm.posterior import Problem, effect_gains
from hapscan.models.ecm.states import Layout, draw_slot, move, pattern_ranges, scaled_states
from hapscan.models.random_effects import MixedParameters

_LEAST_RUNS, _MOST_RUNS = 3, 8
_ENOUGH = 0.01  # standard error of the log-likelihood
_WORK = 2_000_000  # entries times particles in one run, where that leaves enough particles
_JOINT_CLUSTERS = 32


def filtered_loglik(
    problem: Problem, mixed: MixedParameters, frequencies: Floats, rng: np.random.Generator
) -> tuple[float, float]:
    """The trait's log-likelihood given the patterns, and its Monte Carlo standard error."""
    candidates = problem.candidates
    start, layout = scaled_states(problem, mixed, frequencies)
    ranges = candidates.entry_slot[candidates.first_entry, None] + np.outer(candidates.widths, [0, 1])
    n_particles = int(np.clip(_WORK // max(len(candidates.entry_slot), len(start)), 32, 2000))
    stages = list(_stages(candidates))
    runs: list[list[float]] = []
    error = np.inf
    while len(runs) < _MOST_RUNS and error > _ENOUGH:
        states = np.tile(start, (n_particles, 1, 1))
        # A table sorted by the trait would mislead the filter for most of its way.
        shuffled = [(rng.permutation(samples), scope, int(rng.integers(2**32))) for samples, scope in stages]
        runs.append([_filter(states, layout, samples, ranges, scope, seed) for samples, scope, seed in shuffled])
        if len(runs) >= _LEAST_RUNS:
            error = float(np.sqrt(np.var(runs, axis=0, ddof=1).sum() / len(runs)))
    of_ambiguous = np.sum(logsumexp(runs, axis=0) - np.log(len(runs)))
    loglik = problem.loglik_without_effects(mixed) + effect_gains(problem.certain_sums, mixed).sum() + of_ambiguous
    return float(loglik), error


def _stages(candidates: Candidates) -> Iterator[tuple[Ints, Ints]]:
    """Ambiguous samples that are filtered together, and their clusters.

    A small component is one stage, which makes its likelihood unbiased. A large one, usually tied together by missing
    calls, is taken a pattern at a time: resampling all its clusters would be slow and leave them one ancestor. The
    commonest patterns go first, as they settle the effects that the rare ones depend on.
    """
    patterns = pattern_ranges(candidates)
    component = candidates.component_of_cluster[candidates.slot_cluster[patterns[:, 2]]]
    small = np.bincount(candidates.component_of_cluster)[component] <= _JOINT_CLUSTERS
    for index in np.unique(component[small]):
        samples = np.concatenate([np.arange(first, last) for first, last, _, _ in patterns[component == index]])
        yield samples, np.flatnonzero(candidates.component_of_cluster == index)
    rest = patterns[~small]
    for first, last, low, high in rest[np.argsort(rest[:, 0] - rest[:, 1], kind="stable")]:
        yield np.arange(first, last), candidates.slot_cluster[low:high]


@kernel
def _filter(states: Floats, layout: Layout, samples: Ints, ranges: Ints, scope: Ints, seed: int) -> float:
    """Add samples to the (particles, clusters, 5) states; returns the logarithm of their joint predictive density."""
    np.random.seed(seed)
    n = len(states)
    weights, copies = np.empty(n), np.empty(n, np.int64)
    for particle in range(n):
        weights[particle] = 1.0
    loglik = 0.0
    for sample in samples:
        reference = total_weight = squares = 0.0
        for particle in range(n):
            own = states[particle]
            slot, total, scale = draw_slot(own, layout, sample, ranges[sample, 0], ranges[sample, 1])
            move(own, layout.clusters[slot], layout.rows, sample, 1.0)
            if particle == 0:
                reference = scale
            weights[particle] *= total * np.exp(min(scale - reference, 300.0))
            total_weight += weights[particle]
            squares += weights[particle] * weights[particle]
        loglik += reference + np.log(total_weight / n)
        for particle in range(n):
            weights[particle] *= n / total_weight
        if total_weight * total_weight < 0.5 * n * squares or sample == samples[-1]:
            _resample(states, weights, scope, copies)
    return loglik


@kernel
def _resample(states: Floats, weights: Floats, clusters: Ints, copies: Ints) -> None:
    """Systematic resampling, with weights of mean 1. Survivors stay in place, and only `clusters` are copied."""
    point = np.random.random()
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
