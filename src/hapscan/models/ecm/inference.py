"""Fit the model and its null, and test one against the other.

The missing data are the memberships. The random effects are integrated out, so each M-step is an ordinary mixed model
on weighted clusters, and without ambiguity the fit is that of lme4.

- `exact` sums over every joint assignment. Clusters that no ambiguous sample links are summed apart, and the limit is
  65,536 terms in all. Under ML the log-likelihood never falls between iterations.
- `monte_carlo` draws assignments by Gibbs sampling, with moves that exchange two clusters' effects, and averages the
  estimates over rounds of eight iterations until two rounds agree. A particle filter then gives the log-likelihood
  and its error. Time is linear in the number of (sample, candidate) pairs. Where more than 32 clusters are linked,
  the filter resamples only those of the current genotype, which ignores weak dependence between genotypes.

With up to four SNPs, every compatible pair is kept if the exact sum can cover them. Otherwise haplotypes with under
0.001 expected copies are dropped, as are pairs 100,000 times less likely than a sample's best (`dropped_pairs`).

- No cluster effects: Twice the gain in observed-data log-likelihood. Equal mixture of chi-squares on 0 and 1 df; on 2
  and 3 df with a slope, an upper bound.
- `trait_blind`: The same, from the log-likelihood averaged over memberships drawn without the trait. The same;
  conservative.
- `slope`: Against the model with a random intercept only. Equal mixture on 1 and 2 df.
- `bootstrap`: The first statistic. Its replicates under the null model.
- `imputation`: The mean of the imputed data sets' statistics. As the first; conservative.

The paper compares expected complete-data log-likelihoods instead, a statistic that ambiguity inflates.
Where residuals are not normal it can inflate this one too, and the trait-blind statistic then takes its place.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hapscan.arrays import Floats
from hapscan.errors import InputError
from hapscan.models.ecm.assignments import MAX_ASSIGNMENTS, all_assignments, drawn_assignments, impute
from hapscan.models.ecm.candidates import Candidates
from hapscan.models.ecm.exact import ExactEcm
from hapscan.models.ecm.monte_carlo import draws_to_keep, maximise_by_sampling
from hapscan.models.ecm.posterior import Estimate, Posterior, Problem, equally_weighted
from hapscan.models.random_effects import MixedFit, MixedParameters
from hapscan.models.results import departure_from_normal
from hapscan.models.standardised import standardise

# Added to the starting variance ratio: at zero the trait cannot tell clusters apart, so zero is often a local maximum.
_HEAD_START = 0.25
CHECK_BY_PERMUTING = "The p-value assumes that they are; to check it, bootstrap with the permute option."


@dataclass(frozen=True)
class Comparison:
    estimate: Estimate
    null_loglik: float
    blind: MixedFit  # fitted to assignments drawn without regard to the trait
    blind_posterior: Posterior

    @property
    def lrt(self) -> float:
        return max(2 * (self.estimate.loglik - self.null_loglik), 0.0)

    @property
    def blind_lrt(self) -> float:
        problem = self.blind_posterior.problem
        return 2 * (self.blind.loglik - problem.data.null_loglik(problem.reml))

    @cached_property
    def departure(self) -> str | None:
        """How the trait-blind fit's residuals depart from the normal, if they do."""
        posterior, blind = self.blind_posterior, self.blind
        problem, candidates = posterior.problem, posterior.problem.candidates
        counts = candidates.slot_counts(posterior.entry_probabilities)
        priors = counts / candidates.pattern_sizes[candidates.slot_pattern]
        of_slots = priors[:, None] * posterior.effects(blind)[0][candidates.slot_cluster]
        of_patterns = np.add.reduceat(of_slots, candidates.slot_offsets[:-1])
        effects = np.sum(of_patterns[candidates.pattern_of_sample] * problem.random_design, axis=1)
        return departure_from_normal(problem.data.columns @ np.append(-blind.coefficients, 1) - effects)

    @property
    def is_sorted_by_trait(self) -> bool:
        """Ambiguous clusters can absorb a long tail, which the likelihood then takes for an effect."""
        return self.lrt > 1.1 * self.blind_lrt + 2 and self.departure is not None

    @property
    def statistic(self) -> float:
        """That of the reported test."""
        return self.blind_lrt if self.is_sorted_by_trait else self.lrt


def choose_method(candidates: Candidates, asked: str) -> str:
    feasible = candidates.n_assignments <= MAX_ASSIGNMENTS
    if asked == "exact" and not feasible:
        raise InputError(
            f"method: {len(candidates.ambiguous)} ambiguous samples have more than {MAX_ASSIGNMENTS:,} assignments, "
            "too many for the exact sum. Use auto or monte_carlo."
        )
    if asked == "monte_carlo" and len(candidates.ambiguous) > 0:
        return asked
    return "exact" if feasible else "monte_carlo"


def _imputed(problem: Problem, frequencies: Floats, n_draws: int, rng: np.random.Generator) -> Posterior:
    candidates = problem.candidates
    assignments = drawn_assignments(candidates, impute(candidates, frequencies, n_draws, rng))
    return equally_weighted(problem, assignments, candidates.entry_priors(frequencies))


class Fitter:
    """Fits traits to one set of candidates. What does not depend on the trait is computed once."""

    def __init__(self, candidates: Candidates, method: str, rng: np.random.Generator) -> None:
        self.method = choose_method(candidates, method)
        self.assignments = all_assignments(candidates) if self.method == "exact" else None
        self.frequencies, self.null_converged = candidates.null_frequencies(candidates.start)
        self.rng = rng

    def _maximise(self, problem: Problem, blind: MixedFit) -> Estimate:
        mixed = MixedParameters(blind.coefficients, blind.variance, blind.ratio + _HEAD_START * np.eye(problem.q))
        # A frequency that has all but vanished would take too long to come back.
        frequencies = np.maximum(self.frequencies, 0.01 / max(problem.data.n, len(self.frequencies)))
        frequencies /= frequencies.sum()
        if self.assignments is None:
            return maximise_by_sampling(problem, mixed, frequencies, self.rng)
        return ExactEcm(problem, self.assignments).maximise(mixed, frequencies)

    def compare(self, problem: Problem) -> Comparison:
        data, candidates = problem.data, problem.candidates
        imputed = _imputed(problem, self.frequencies, min(draws_to_keep(problem), 50), self.rng)
        blind = imputed.maximise()
        estimate = self._maximise(problem, blind)
        # If the fit found frequencies that suit the patterns better, the null model must have them too.
        rivals = [self.frequencies, candidates.null_frequencies(estimate.frequencies)[0]]
        frequencies = max(rivals, key=candidates.pattern_loglik)
        null_loglik = data.null_loglik(problem.reml) + candidates.pattern_loglik(frequencies)
        if estimate.loglik < null_loglik + 1e-8:
            variance = data.n / (data.n - problem.reml * data.n_covariates)
            null = MixedParameters(np.zeros(data.n_covariates), variance, np.zeros_like(blind.ratio))
            posterior = replace(imputed, entry_probabilities=candidates.entry_priors(frequencies))
            estimate = replace(estimate, mixed=null, frequencies=frequencies, posterior=posterior, loglik=null_loglik)
        converged = estimate.converged and self.null_converged
        return Comparison(replace(estimate, converged=converged), null_loglik, blind, imputed)

    def null_replicates(self, problem: Problem, permute: bool) -> Iterator[Comparison]:
        """Fits to traits without cluster effects. The statistic is free of the null model's parameters."""
        design, residuals = problem.data.columns[:, :-1], problem.data.columns[:, -1]
        while True:
            trait = self.rng.permutation(residuals) if permute else self.rng.standard_normal(len(residuals))
            yield self.compare(replace(problem, data=standardise(trait, design)))

    def imputed_fits(self, problem: Problem, count: int) -> list[MixedFit]:
        """The ordinary mixed model on each of `count` data sets, with clusters drawn from the patterns alone."""
        return [_imputed(problem, self.frequencies, 1, self.rng).maximise() for _ in range(count)]


def cautions(comparison: Comparison) -> list[str]:
    estimate = comparison.estimate
    found = []
    if not estimate.converged:
        found.append(f"The fit did not converge in {estimate.iterations} iterations; its estimates are provisional.")
    if 2 * estimate.loglik_error > max(0.5, 0.05 * comparison.lrt):
        found.append(f"The statistic has a Monte Carlo error of {2 * estimate.loglik_error:.2g}. Use fewer SNPs.")
    return found + design_cautions(estimate.posterior.problem.candidates) + _shape_cautions(comparison)


def design_cautions(candidates: Candidates) -> list[str]:
    found = []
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
    return found


def _shape_cautions(comparison: Comparison) -> list[str]:
    if comparison.is_sorted_by_trait:
        return [
            f"{comparison.departure}, and ambiguous samples were being sorted by their trait, so the test is the "
            "trait-blind one. The clusters' variance and effects may be too large. Transform the trait."
        ]
    return [f"{comparison.departure}. {CHECK_BY_PERMUTING}"] if comparison.departure else []
