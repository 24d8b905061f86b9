"""Warnings about an ECM fit."""

import numpy as np

from hapscan.models.ecm.inference import Comparison
from hapscan.models.mixed_results import departure_from_normal


def cautions(comparison: Comparison) -> list[str]:
    estimate = comparison.estimate
    candidates = estimate.posterior.problem.candidates
    found = []
    if not estimate.converged:
        found.append(f"The fit did not converge in {estimate.iterations} iterations; its estimates are provisional.")
    if 2 * estimate.loglik_error > max(0.5, 0.05 * comparison.lrt):
        found.append(f"The statistic has a Monte Carlo error of {2 * estimate.loglik_error:.2g}. Use fewer SNPs.")
    if len(candidates.option_factors) == 1 and not candidates.free_frequencies_identified():
        found.append(
            "The frequencies are not identifiable: only the trait separates some clusters, so their frequencies and "
            "effects may be interchanged, and the chi-square p-value is rough. Confirm it with the bootstrap."
        )
    n_patterns, n = len(candidates.pattern_sizes), len(candidates.pattern_of_sample)
    if min(candidates.n_clusters, n_patterns) > n / 2:
        found.append(
            f"{n} samples are few for {candidates.n_clusters} clusters: the cluster and residual variances are hard "
            "to tell apart. Use fewer or larger clusters."
        )
    return found + _shape_cautions(comparison)


def _shape_cautions(comparison: Comparison) -> list[str]:
    """Ambiguous or rare clusters can absorb a long tail, which the test then takes for an effect."""
    posterior, blind = comparison.blind_posterior, comparison.blind
    problem, candidates = posterior.problem, posterior.problem.candidates
    priors = candidates.slot_counts(posterior.entry_probabilities) / candidates.pattern_sizes[candidates.slot_pattern]
    of_patterns = np.add.reduceat(
        priors[:, None] * posterior.effects(blind)[0][candidates.slot_cluster], candidates.slot_offsets[:-1]
    )
    effects = np.sum(of_patterns[candidates.pattern_of_sample] * problem.random_design, axis=1)
    departure = departure_from_normal(problem.data.columns @ np.append(-blind.coefficients, 1) - effects)
    if departure is None:
        return []
    if comparison.lrt > 1.1 * comparison.blind_lrt + 2:
        return [
            f"{departure}, and ambiguous samples are being sorted by their trait, which can make the p-value far too "
            "small. Rely on the trait-blind test, or transform the trait, or bootstrap with the permute option."
        ]
    return [f"{departure}. The p-value assumes that they are; to check it, bootstrap with the permute option."]
