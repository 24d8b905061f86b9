"""The ECM with sampled assignments, for any number of ambiguous samples."""

import numpy as np

from hapscan.arrays import Floats
from hapscan.models.ecm.gibbs import GibbsChain
from hapscan.models.ecm.particles import filtered_loglik
from hapscan.models.ecm.posterior import Estimate, Posterior, Problem
from hapscan.models.random_effects import MixedParameters

Point = tuple[MixedParameters, Floats]

MAX_ROUNDS = 10
_ROUND = 8  # iterations, whose estimates are averaged
_SWEEP_WORK = 200_000  # entries visited by an E-step of the first round, where that leaves enough sweeps
_FREQUENCY_STEPS = 5


def draws_to_keep(problem: Problem) -> int:
    """Many clusters average out the noise of few draws, so the blocks of an M-step can be kept to a fixed number."""
    candidates = problem.candidates
    return int(np.clip(min(40_000 // candidates.n_clusters, 200_000 // max(len(candidates.ambiguous), 1)), 6, 4000))


def _average(points: list[Point]) -> Point:
    fits, frequencies = zip(*points, strict=True)
    mixed = MixedParameters(
        np.mean([fit.coefficients for fit in fits], axis=0),
        float(np.mean([fit.variance for fit in fits])),
        np.mean([fit.ratio for fit in fits], axis=0),
    )
    return mixed, np.mean(frequencies, axis=0)


def _has_settled(posterior: Posterior, used: Floats, before: Point, after: Point) -> bool:
    """Whether two rounds differ by little in log-likelihood. `used` are the frequencies behind `posterior`."""
    problem, candidates = posterior.problem, posterior.problem.candidates
    evidence = posterior.entry_probabilities / candidates.entry_priors(used)

    def of_frequencies(frequencies: Floats) -> float:
        of_samples = np.bincount(candidates.entry_owner, evidence * candidates.entry_priors(frequencies))
        return candidates.pattern_loglik(frequencies) + float(np.log(of_samples).sum())

    points = before, _average([before, after]), after
    by_model = np.array([posterior.expected_loglik(mixed) for mixed, _ in points])
    by_frequencies = np.array([of_frequencies(frequencies) for _, frequencies in points])
    # Second differences measure the distance between the rounds, wherever this noisy posterior has its peak. Free
    # frequencies can also creep up a slope that has no curvature.
    distance = 2 * np.abs(np.array([by_model, by_frequencies]) @ [1, -2, 1]).sum() + np.ptp(by_frequencies)
    signal = max(by_model[1] - problem.data.null_loglik(problem.reml), 0)
    # The sampling noise in the estimates grows with the signal and with the number of frequencies.
    return bool(distance < 0.005 + 1e-3 * signal + 1e-3 * max(len(used) - 30, 0))


def maximise_by_sampling(
    problem: Problem, mixed: MixedParameters, frequencies: Floats, rng: np.random.Generator
) -> Estimate:
    candidates = problem.candidates
    chain = GibbsChain(problem, frequencies, rng)
    base_sweeps, n_draws = int(np.clip(_SWEEP_WORK // len(candidates.entry_slot), 4, 500)), draws_to_keep(problem)
    average, converged, rounds = (mixed, frequencies), False, 0
    while not converged and rounds < MAX_ROUNDS:
        sweeps = base_sweeps * 2 ** min(rounds, 3)
        points: list[Point] = []
        for _ in range(_ROUND):
            posterior = chain.posterior(mixed, frequencies, sweeps, n_draws)
            mixed = posterior.maximise(mixed.ratio)
            frequencies = candidates.updated_frequencies(frequencies, posterior.entry_probabilities, _FREQUENCY_STEPS)
            points.append((mixed, frequencies))
        previous, average = average, _average(points)
        rounds += 1
        converged = rounds > 1 and _has_settled(posterior, points[-2][1], previous, average)
    mixed, frequencies = average
    posterior = chain.posterior(mixed, frequencies, max(4 * sweeps, 100), max(4 * n_draws, 50))
    loglik, error = filtered_loglik(problem, mixed, frequencies, rng)
    loglik += posterior.restriction(mixed) + candidates.pattern_loglik(frequencies)
    return Estimate(mixed, frequencies, posterior, loglik, error, rounds * _ROUND, converged)
