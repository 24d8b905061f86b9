"""The E-step by Gibbs sampling, and the log-likelihood by a particle filter. Both are linear in the sample size."""

from collections.abc import Iterator

import numpy as np
from scipy.special import logsumexp

from hapscan.arrays import Floats, Ints
from hapscan.models.ecm import kernels
from hapscan.models.ecm.assignments import drawn_assignments, impute
from hapscan.models.ecm.candidates import Candidates
from hapscan.models.ecm.posterior import Posterior, Problem, effect_gains, equally_weighted
from hapscan.models.random_effects import MixedParameters

_FILTER_RUNS = 8
_FILTER_WORK = 2_500_000  # entries times particles in one run, where that leaves enough particles
_JOINT_CLUSTERS = 32
_CHUNK = 1024  # samples whose random numbers are held at once


def _scaled(problem: Problem, mixed: MixedParameters) -> tuple[Floats, Floats]:
    """The kernels' cluster states without ambiguous samples, and their rows for the ambiguous samples."""
    values, vectors = np.linalg.eigh(mixed.ratio)
    root = np.zeros((problem.q, 2))
    root[:, : problem.q] = vectors * np.sqrt(np.maximum(values, 0))
    sd, certain, samples = np.sqrt(mixed.variance), problem.certain_sums, problem.candidates.ambiguous
    precision = (np.eye(2) + root.T @ certain.gram @ root)[:, [0, 0, 1], [0, 1, 1]]
    states = np.column_stack([precision, certain.residual_sums(mixed.coefficients) @ root / sd])
    residuals = (problem.data.columns @ np.append(-mixed.coefficients, 1))[samples] / sd
    return np.ascontiguousarray(states), np.column_stack([problem.random_design[samples] @ root, residuals])


def _pattern_ranges(candidates: Candidates) -> Ints:
    """For each ambiguous pattern, its range of ambiguous samples and its range of slots."""
    ambiguous = candidates.pattern_of_sample[candidates.ambiguous]
    pattern, first, sizes = np.unique(ambiguous, return_index=True, return_counts=True)
    return np.column_stack([first, first + sizes, *(candidates.slot_offsets[pattern + end] for end in (0, 1))])


class GibbsChain:
    """One chain of assignments, which carries on as the parameters change."""

    def __init__(self, problem: Problem, frequencies: Floats, rng: np.random.Generator) -> None:
        candidates = problem.candidates
        self.problem = problem
        self.rng = rng
        self.patterns = _pattern_ranges(candidates)
        self.slots = candidates.entry_slot[impute(candidates, frequencies, 1, rng)[0]]

    def _swaps(self, priors: Floats, sweeps: int) -> Ints:
        """Two different slots of each pattern for each sweep, mostly the likeliest ones."""
        ranked = np.lexsort((-priors, self.problem.candidates.slot_pattern))
        low, width = self.patterns[:, 2], self.patterns[:, 3] - self.patterns[:, 2]
        one, step = self.rng.geometric(0.6, (2, sweeps, len(low))) - 1
        return ranked[np.stack([low + one % width, low + (one + 1 + step % (width - 1)) % width], axis=-1)]

    def posterior(self, mixed: MixedParameters, frequencies: Floats, sweeps: int, n_draws: int) -> Posterior:
        candidates = self.problem.candidates
        states, rows = _scaled(self.problem, mixed)
        priors = candidates.slot_priors(frequencies)
        totals = np.zeros(len(candidates.entry_slot))
        drawn = np.empty((min(n_draws, sweeps), len(rows)), dtype=np.intp)
        points = self.rng.random((sweeps, len(rows)))
        swaps = np.ascontiguousarray(self._swaps(priors, sweeps))
        thresholds = -self.rng.standard_exponential(swaps.shape[:2])
        kernels.gibbs_sweeps(
            states,
            rows,
            self.slots,
            self.patterns,
            candidates.slot_cluster,
            priors,
            points,
            swaps,
            thresholds,
            totals,
            drawn,
        )
        drawn += candidates.first_entry - candidates.entry_slot[candidates.first_entry]
        return equally_weighted(self.problem, drawn_assignments(candidates, drawn), totals / sweeps)


def _stages(candidates: Candidates) -> Iterator[tuple[Ints, Ints]]:
    """Ambiguous samples that are filtered together, and their clusters.

    A small component is one stage, which makes its likelihood unbiased. A large one, usually tied together by missing
    calls, is taken a pattern at a time: resampling all its clusters would be slow and leave them one ancestor. The
    commonest patterns go first, as they settle the effects that the rare ones depend on.
    """
    patterns = _pattern_ranges(candidates)
    component = candidates.component_of_cluster[candidates.slot_cluster[patterns[:, 2]]]
    small = np.bincount(candidates.component_of_cluster)[component] <= _JOINT_CLUSTERS
    for index in np.unique(component[small]):
        samples = np.concatenate([np.arange(first, last) for first, last, _, _ in patterns[component == index]])
        yield samples, np.flatnonzero(candidates.component_of_cluster == index)
    rest = patterns[~small]
    for first, last, low, high in rest[np.argsort(rest[:, 0] - rest[:, 1], kind="stable")]:
        yield np.arange(first, last), candidates.slot_cluster[low:high]


def _filter_runs(problem: Problem, mixed: MixedParameters, frequencies: Floats, rng: np.random.Generator) -> Floats:
    """(runs, stages) logarithms of each stage's predictive density."""
    candidates = problem.candidates
    start, rows = _scaled(problem, mixed)
    priors, clusters = candidates.slot_priors(frequencies), candidates.slot_cluster
    ranges = candidates.entry_slot[candidates.first_entry, None] + np.outer(candidates.widths, [0, 1])
    n = int(np.clip(_FILTER_WORK // max(len(candidates.entry_slot), len(start)), 24, 2000))
    stages, work = list(_stages(candidates)), np.empty((2, len(priors)))
    logs = np.zeros((_FILTER_RUNS, len(stages)))
    for run in range(_FILTER_RUNS):
        states, weights = np.tile(start, (n, 1, 1)), np.ones(n)
        for stage, (samples, scope) in enumerate(stages):
            # A table sorted by the trait would mislead the filter for most of its way.
            samples = rng.permutation(samples)
            for first in range(0, len(samples), _CHUNK):
                part = samples[first : first + _CHUNK]
                points = rng.random((len(part), n + 1))
                logs[run, stage] += kernels.filter_samples(
                    states, weights, rows[part], ranges[part], clusters, priors, scope, points, work
                )
            kernels.resample(states, weights, scope, rng.random())
    return logs


def filtered_loglik(
    problem: Problem, mixed: MixedParameters, frequencies: Floats, rng: np.random.Generator
) -> tuple[float, float]:
    """The trait's log-likelihood given the patterns, and its Monte Carlo standard error."""
    logs = _filter_runs(problem, mixed, frequencies, rng)
    of_ambiguous = np.sum(logsumexp(logs, axis=0) - np.log(_FILTER_RUNS))
    loglik = problem.loglik_without_effects(mixed) + effect_gains(problem.certain_sums, mixed).sum() + of_ambiguous
    return float(loglik), float(np.sqrt(logs.var(axis=0, ddof=1).sum() / _FILTER_RUNS))
