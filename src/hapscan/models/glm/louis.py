"""Standard errors that allow for unknown phase: Louis' (1982) observed information."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hapscan.arrays import Floats, Ints
from hapscan.errors import FitError
from hapscan.models.glm.likelihood import Likelihood, State

MAX_FREE_FREQUENCIES = 1000
# With fewer expected copies a frequency is on its way to zero, where it has no standard error.
_LEAST_COPIES = 0.01


@dataclass(frozen=True)
class Covariance:
    """Of the coefficients as given, then the frequencies of `haplotypes`, then the dispersion if it is estimated."""

    matrix: Floats
    haplotypes: Ints  # those whose frequency has a standard error
    warnings: list[str]


def louis_covariance(likelihood: Likelihood, state: State) -> Covariance:
    design, frequencies = likelihood.design, state.parameters.frequencies
    ranked = np.argsort(-frequencies, kind="stable")
    ranked = ranked[2 * design.pairs.n_samples * frequencies[ranked] >= _LEAST_COPIES][:MAX_FREE_FREQUENCIES]
    free = ranked[1:]
    regression, cross, genetic = _information(likelihood, state, free)
    genetic_inverse, is_flat = _inverse_where_curved(genetic, 2 * design.pairs.n_samples * frequencies[free])
    lever = cross @ genetic_inverse
    inverse = _positive_inverse(regression - lever @ cross.T)
    mixed = -inverse @ lever
    matrix = np.block([[inverse, mixed], [mixed.T, genetic_inverse - lever.T @ mixed]])

    shown = np.sort(np.append(free[~is_flat], ranked[0]))
    width, extra = design.width, int(likelihood.family.has_dispersion)
    jacobian = np.zeros((width + len(shown) + extra, len(matrix)))
    jacobian[:width, :width] = design.unscale
    slopes = frequencies[shown, None] * ((shown[:, None] == free) - frequencies[free])
    jacobian[width : width + len(shown), width + extra :] = slopes
    if extra:
        jacobian[-1, width] = state.parameters.dispersion
    without = len(frequencies) - len(shown)
    note = f"Haplotypes too rare or too ambiguous for their frequency to have a standard error: {without}."
    return Covariance(jacobian @ matrix @ jacobian.T, shown, [note] if without else [])


def _information(likelihood: Likelihood, state: State, free: Ints) -> tuple[Floats, Floats, Floats]:
    """The blocks for (coefficients, log dispersion) and for the log frequencies of `free`.

    Each is the expected complete-data information less the variance of the complete-data score within samples.
    """
    design, family, weights = likelihood.design, likelihood.family, state.weights
    pairs, dispersion, frequencies = design.pairs, state.parameters.dispersion, state.parameters.frequencies[free]
    mean = family.mean(state.predictor)
    residuals = family.sign * (likelihood.response - mean) / dispersion
    weighted = weights * residuals
    counts = pairs.counts()[:, free]

    def sums(values: Floats, group: Ints, n_groups: int) -> sparse.csr_array:
        """Weighted haplotype counts, summed within groups of pseudo-individuals."""
        return sparse.csr_array((values, (group, pairs.pair)), shape=(n_groups, len(pairs.first))) @ counts

    scores = np.hstack([design.covariates * pairs.by_sample(weighted)[:, None], design.sample_totals(weighted)])
    regression = design.gram(weights * family.variance(mean) / dispersion - weighted * residuals)
    by_sample = sums(weighted, pairs.sample, pairs.n_samples).T @ design.covariates
    cross = -np.hstack([by_sample, sums(weighted, design.kind, len(design.genetic)).T @ design.genetic]).T
    if family.has_dispersion:
        own, curvature = likelihood.dispersion_derivatives(state)
        edge = design.totals(weighted * (1 - own))
        regression = np.block([[regression, edge[:, None]], [edge, weights @ (curvature - own**2)]])
        cross = np.vstack([cross, -(counts.T @ pairs.by_pair(weights * own))])
        scores = np.column_stack([scores, pairs.by_sample(weights * own)])
    expected = sums(weights, pairs.sample, pairs.n_samples)
    missing = counts.T @ sparse.diags_array(pairs.by_pair(weights)) @ counts - expected.T @ expected
    complete = 2 * pairs.n_samples * (np.diag(frequencies) - np.outer(frequencies, frequencies))
    return regression + scores.T @ scores, cross + (expected.T @ scores).T, complete - missing.toarray()


def _inverse_where_curved(information: Floats, copies: Floats) -> tuple[Floats, np.ndarray]:
    """The inverse, leaving out flat directions, and which frequencies move along those.

    Haplotypes seen only in one ambiguous sample can trade frequency without changing the likelihood.
    """
    scale = np.outer(copies, copies) ** -0.5
    values, vectors = np.linalg.eigh(information * scale)
    curved = values > 1e-4
    inverse = (vectors[:, curved] / values[curved]) @ vectors[:, curved].T
    return inverse * scale, (vectors[:, ~curved] ** 2).sum(axis=1) > 0.05


def _positive_inverse(information: Floats) -> Floats:
    diagonal = np.diag(information)
    if np.isfinite(information).all() and (diagonal > 0).all():
        scale = np.outer(diagonal, diagonal) ** -0.5
        if np.linalg.eigvalsh(information * scale)[0] > 1e-12:
            return np.linalg.inv(information * scale) * scale
    raise FitError(
        "The effects have no standard errors, because the likelihood is flat in some direction. "
        "Pool more haplotypes or use fewer terms."
    )
