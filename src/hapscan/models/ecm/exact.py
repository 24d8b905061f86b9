"""The ECM of Foulkes et al., summing over every assignment of the ambiguous samples."""

from dataclasses import replace

import numpy as np

from hapscan.arrays import Floats
from hapscan.models.ecm.assignments import Assignments
from hapscan.models.ecm.posterior import Estimate, Posterior, Problem, effect_gains
from hapscan.models.random_effects import MixedParameters

MAX_ITERATIONS = 1000
TOLERANCE = 1e-8
_FREQUENCY_STEPS = 10


class ExactEcm:
    def __init__(self, problem: Problem, assignments: Assignments) -> None:
        self.problem = problem
        self.assignments = assignments
        self.sums = problem.block_sums(assignments)
        self.starts = np.flatnonzero(np.diff(assignments.component, prepend=-1))

    def evaluate(self, mixed: MixedParameters, frequencies: Floats) -> Estimate:
        """The E-step, with the observed-data log-likelihood."""
        assignments, candidates = self.assignments, self.problem.candidates
        gains = effect_gains(self.sums, mixed)
        log_priors = assignments.members @ np.log(candidates.entry_priors(frequencies))
        logs = assignments.blocks @ (assignments.changes(gains) + log_priors)
        peaks = np.maximum.reduceat(logs, self.starts)
        terms = np.exp(logs - peaks[assignments.component])
        totals = np.add.reduceat(terms, self.starts)
        probabilities = terms / totals[assignments.component]
        of_entries = probabilities @ assignments.blocks @ assignments.members
        posterior = Posterior(self.problem, assignments, self.sums, probabilities, of_entries)
        of_effects = gains[: candidates.n_clusters].sum() + np.sum(peaks + np.log(totals))
        of_trait = self.problem.loglik_without_effects(mixed) + of_effects + posterior.restriction(mixed)
        loglik = float(of_trait + candidates.pattern_loglik(frequencies))
        return Estimate(mixed, frequencies, posterior, loglik, 0.0, 0, True)

    def _step(self, current: Estimate) -> Estimate:
        update = self.problem.candidates.updated_frequencies
        mixed, entries = current.posterior.maximise(current.mixed.ratio), current.posterior.entry_probabilities
        bold = self.evaluate(mixed, update(current.frequencies, entries, _FREQUENCY_STEPS))
        # Only a single step in the frequencies is sure to raise the likelihood.
        return bold if bold.loglik >= current.loglik else self.evaluate(mixed, update(current.frequencies, entries, 1))

    def maximise(self, mixed: MixedParameters, frequencies: Floats) -> Estimate:
        current = self.evaluate(mixed, frequencies)
        trace = [current.loglik]
        converged = False
        while not converged and len(trace) <= MAX_ITERATIONS:
            current = self._step(current)
            converged = abs(current.loglik - trace[-1]) < TOLERANCE
            trace.append(current.loglik)
        return replace(current, iterations=len(trace) - 1, converged=converged, trace=tuple(trace))
