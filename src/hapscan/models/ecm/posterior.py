"""The data of one fit, and what a distribution over assignments implies for the model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from hapscan.arrays import Floats
from hapscan.models.ecm.assignments import Assignments
from hapscan.models.ecm.candidates import Candidates
from hapscan.models.random_effects import ClusterSums, MixedFit, MixedParameters, fit_mixed, predict_effects
from hapscan.models.standardised import Standardised


@dataclass(frozen=True)
class Problem:
    data: Standardised
    random_design: Floats  # (samples, q): ones, then the standardised covariate of a random slope
    candidates: Candidates
    reml: bool

    @property
    def q(self) -> int:
        return self.random_design.shape[1]

    @cached_property
    def _products(self) -> tuple[Floats, Floats]:
        """Z'[Z X y], flattened: summed over each cluster's unambiguous samples, and for each ambiguous sample."""
        candidates, n = self.candidates, self.data.n
        both = np.hstack([self.random_design, self.data.columns])
        products = (self.random_design[:, :, None] * both[:, None, :]).reshape(n, -1)
        certain = (1.0 - candidates.is_ambiguous, (candidates.first_cluster, np.arange(n)))
        return sparse.csr_array(certain, shape=(candidates.n_clusters, n)) @ products, products[candidates.ambiguous]

    def _unflattened(self, products: Floats) -> ClusterSums:
        products = products.reshape(len(products), self.q, -1)
        return ClusterSums(products[:, :, : self.q].copy(), products[:, :, self.q :].copy())

    @cached_property
    def certain_sums(self) -> ClusterSums:
        return self._unflattened(self._products[0])

    def block_sums(self, assignments: Assignments) -> ClusterSums:
        certain, ambiguous = self._products
        members = assignments.members
        owners = (members.data, self.candidates.entry_owner[members.indices], members.indptr)
        products = certain[assignments.block_cluster]
        products[len(certain) :] += sparse.csr_array(owners, shape=(members.shape[0], len(ambiguous))) @ ambiguous
        return self._unflattened(products)

    def loglik_without_effects(self, mixed: MixedParameters) -> float:
        squares = self.data.n * (1 + mixed.coefficients @ mixed.coefficients)
        return float(-(self.data.n * np.log(2 * np.pi * mixed.variance) + squares / mixed.variance) / 2)


def effect_gains(sums: ClusterSums, mixed: MixedParameters) -> Floats:
    """What its random effects add to each block's log-likelihood."""
    shrinkage, log_determinants = sums.shrinkage(mixed.ratio)
    residuals = sums.residual_sums(mixed.coefficients)
    return (np.einsum("ja,jab,jb->j", residuals, shrinkage, residuals) / mixed.variance - log_determinants) / 2


@dataclass(frozen=True)
class Posterior:
    problem: Problem
    assignments: Assignments
    sums: ClusterSums  # of each block
    probabilities: Floats  # of each assignment, within its component
    entry_probabilities: Floats

    @cached_property
    def weights(self) -> Floats:
        return self.assignments.block_weights(self.probabilities)

    def maximise(self, start: Floats | None = None) -> MixedFit:
        """The M-step. The random effects are integrated out, not imputed, so a variance can reach zero at once."""
        return fit_mixed(self.problem.data.n, self.sums, self.weights, self.problem.reml, start)

    def expected_loglik(self, mixed: MixedParameters) -> float:
        gains = float(self.weights @ effect_gains(self.sums, mixed))
        return self.problem.loglik_without_effects(mixed) + gains + self.restriction(mixed)

    def complete_information(self, mixed: MixedParameters) -> Floats:
        """Of the coefficients, were the memberships known."""
        data = self.problem.data
        explained = self.sums.explained(self.sums.shrinkage(mixed.ratio)[0], self.weights)[:-1, :-1]
        return (data.n * np.eye(data.n_covariates) - explained) / mixed.variance

    def restriction(self, mixed: MixedParameters) -> float:
        """What REML adds to the log-likelihood."""
        if not self.problem.reml:
            return 0.0
        return float(-np.linalg.slogdet(self.complete_information(mixed) / (2 * np.pi))[1] / 2)

    def missing_information(self, mixed: MixedParameters) -> Floats:
        """The variance of the coefficients' score over assignments, which ambiguity takes from the information."""
        means, _ = predict_effects(self.sums, mixed)
        of_blocks = np.einsum("ja,jap->jp", means, self.sums.cross[:, :, :-1]) / mixed.variance
        scores = self.assignments.blocks @ self.assignments.changes(of_blocks)
        weighted = scores * self.probabilities[:, None]
        component = self.assignments.component
        centres = np.zeros((component.max(initial=0) + 1, scores.shape[1]))
        np.add.at(centres, component, weighted)
        return scores.T @ weighted - centres.T @ centres

    def effects(self, mixed: MixedParameters) -> tuple[Floats, Floats]:
        """Each cluster's posterior mean and covariance, over the assignments too (Foulkes et al., equation 4.2)."""
        means, covariances = predict_effects(self.sums, mixed)
        cluster = self.assignments.block_cluster
        average = sparse.csr_array((self.weights, (cluster, np.arange(len(cluster)))))
        overall = average @ means
        spread = means - overall[cluster]
        covariances = covariances + spread[:, :, None] * spread[:, None, :]
        return overall, (average @ covariances.reshape(len(cluster), -1)).reshape(-1, *mixed.ratio.shape)


def equally_weighted(problem: Problem, assignments: Assignments, entry_probabilities: Floats) -> Posterior:
    n_draws = len(assignments.component)
    probabilities = np.full(n_draws, 1 / n_draws)
    return Posterior(problem, assignments, problem.block_sums(assignments), probabilities, entry_probabilities)


@dataclass(frozen=True)
class Estimate:
    mixed: MixedParameters
    frequencies: Floats
    posterior: Posterior
    loglik: float  # of the standardised trait and the patterns
    loglik_error: float  # Monte Carlo standard error
    iterations: int
    converged: bool
    trace: tuple[float, ...] = ()  # the exact method's log-likelihood at each iteration
