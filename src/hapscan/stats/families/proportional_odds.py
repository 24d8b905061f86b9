"""The proportional-odds model of ordered levels (McCullagh 1980): logit P(Y <= k) = cut_k - predictor.

A sample's score for its predictor is r = P(Y < y) - P(Y > y), with variance W = (1 - sum_k p_k^3) / 3.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from hapscan.arrays import Floats, Ints
from hapscan.errors import FitError, PerfectFitError
from hapscan.stats.families.distributions import Family
from hapscan.stats.families.labels import FEWEST_LEVELS, MOST_LEVELS
from hapscan.stats.families.newton import Concave, Regression, newton_maximum
from hapscan.stats.families.outcome import Description, Outcome
from hapscan.stats.families.table import TRAIT_FAMILIES
from hapscan.stats.families.working import working_form
from hapscan.stats.null import NullModel, conditioned, null_from_scores

# A direction of the cut-points is left out of the basis if it takes less than this share of any column's V.
_LEAST_SHARE = 1e-3


def _ranks(outcome: Outcome) -> Ints:
    """Among the levels that some sample has."""
    return np.unique(outcome.response, return_inverse=True)[1]


def _between(lower: Floats, upper: Floats) -> Floats:
    """expit(upper) - expit(lower), without cancellation."""
    return special.expit(upper) * special.expit(-lower) * -np.expm1(lower - upper)


def _density(logits: Floats) -> Floats:
    return special.expit(logits) * special.expit(-logits)


def _edges(cuts: Floats) -> Floats:
    return np.concatenate([[-np.inf], cuts, [np.inf]])


def likelihood(outcome: Outcome, columns: Floats) -> Concave:
    """The estimates end with the cut-points."""
    ranks, width = _ranks(outcome), columns.shape[1]
    cut_numbers = np.arange(ranks.max())
    # The slopes, in the estimates, of the logits at the two edges of each sample's level.
    lower_slopes = np.column_stack([-columns, ranks[:, None] == cut_numbers + 1])
    upper_slopes = np.column_stack([-columns, ranks[:, None] == cut_numbers])

    def logits(estimates: Floats) -> tuple[Floats, Floats]:
        edges, predictor = _edges(estimates[width:]), columns @ estimates[:width]
        return edges[ranks] - predictor, edges[ranks + 1] - predictor

    def loglik(estimates: Floats) -> float:
        return float(np.log(_between(*logits(estimates))).sum())

    def derivatives(estimates: Floats) -> tuple[Floats, Floats]:
        # The log probability is log expit(upper) + log expit(-lower) + log(1 - exp(lower - upper)).
        lower, upper = logits(estimates)
        with np.errstate(over="ignore"):
            narrowness = 1 / np.expm1(upper - lower)
        gap_slopes = upper_slopes - lower_slopes
        score = special.expit(-upper) @ upper_slopes - special.expit(lower) @ lower_slopes + narrowness @ gap_slopes
        information = (upper_slopes.T * _density(upper)) @ upper_slopes
        information += (lower_slopes.T * _density(lower)) @ lower_slopes
        information += (gap_slopes.T * (narrowness * (1 + narrowness))) @ gap_slopes
        return score, information

    cuts = special.logit(np.cumsum(np.bincount(ranks))[:-1] / len(ranks))
    return Concave(loglik, derivatives, np.concatenate([np.zeros(width), cuts]))


def regression(outcome: Outcome, columns: Floats) -> Regression:
    return newton_maximum(*likelihood(outcome, columns))


def _fitted_logits(outcome: Outcome, design: Floats) -> Floats:
    """(samples, levels + 1): at the edges of every level."""
    covariates = conditioned(design)[:, 1:]
    fit = regression(outcome, covariates)
    if fit.loglik > -1e-3:
        raise PerfectFitError
    coefficients, cuts = np.split(fit.estimates, [covariates.shape[1]])
    return _edges(cuts) - (covariates @ coefficients)[:, None]


def _cut_point_columns(logits: Floats, probabilities: Floats, basis: Floats, total_weight: float) -> Floats:
    """What estimating the cut-points takes from V, beyond the common shift that is the intercept in `basis`."""
    densities = _density(logits[:, 1:-1])
    below, above = probabilities[:, :-1], probabilities[:, 1:]
    # Expected information: between each sample's predictor and the cut-points, and among the cut-points.
    cross = densities * (below + above) / total_weight
    neighbours = (densities[:, :-1] * densities[:, 1:] / above[:, :-1]).sum(axis=0)
    own = (densities**2 * (1 / below + 1 / above)).sum(axis=0)
    information = (np.diag(own) - np.diag(neighbours, 1) - np.diag(neighbours, -1)) / total_weight

    loadings = (basis / basis[:, :1]).T @ cross
    sizes, rotation = np.linalg.eigh(information - loadings.T @ loadings)
    informative = sizes > 1e-10 * information.max()
    return (cross - basis @ loadings) @ (rotation[:, informative] / np.sqrt(sizes[informative]))


def _scores(outcome: Outcome, logits: Floats) -> tuple[Floats, Floats, Floats]:
    """Each sample's score and its variance, and its probability of each level."""
    ranks, probabilities = _ranks(outcome), np.maximum(_between(logits[:, :-1], logits[:, 1:]), 1e-300)
    level_scores = special.expit(logits[:, :-1]) - special.expit(-logits[:, 1:])
    return level_scores[np.arange(len(ranks)), ranks], (probabilities * level_scores**2).sum(axis=1), probabilities


def null_model(outcome: Outcome, design: Floats) -> NullModel:
    logits = _fitted_logits(outcome, design)
    scores, weights, probabilities = _scores(outcome, logits)
    model = null_from_scores(outcome.family, design, scores, weights, probabilities @ np.arange(probabilities.shape[1]))

    columns = _cut_point_columns(logits, probabilities, model.basis, float(weights.sum()))
    shares, rotation = np.linalg.eigh(columns.T @ (columns / model.basis[:, :1]))
    leading = rotation[:, shares > _LEAST_SHARE][:, -TRAIT_FAMILIES[outcome.family].further_columns :]
    return replace(model, basis=np.column_stack([model.basis, columns @ leading]))


def mixed_form(outcome: Outcome, design: Floats) -> tuple[Floats, Family]:
    logits = _fitted_logits(outcome, design)
    scores, weights, _ = _scores(outcome, logits)
    return working_form(outcome, design, -logits[:, 1], scores, weights)


def fault(family: str, response: Floats) -> str | None:
    return None


def summary(outcome: Outcome) -> Description:
    labels = outcome.labels or tuple(str(rank) for rank in range(int(outcome.response.max()) + 1))
    counts = dict(zip(labels, np.bincount(outcome.response.astype(int), minlength=len(labels)).tolist(), strict=True))
    found = [f"{label} ({count:,})" for label, count in counts.items() if count]
    limits = f"an ordinal trait has {FEWEST_LEVELS} to {MOST_LEVELS} levels"
    if len(found) == 1:
        raise FitError(f"{limits}, but its samples have a single level, {found[0]}. Check the column.")
    if len(found) < FEWEST_LEVELS:
        raise FitError(f"{limits}, but its samples have only {' and '.join(found)}. Use the binomial family.")
    if len(found) > MOST_LEVELS:
        raise FitError(f"{limits}, but this has {len(found):,}. Merge some, or use the gaussian family.")
    notes = [f"The levels, from the lowest, with their numbers of samples: {', '.join(found)}."]
    if empty := [label for label, count in counts.items() if not count]:
        notes.append(f"Levels that no analysed sample has: {', '.join(empty[:MOST_LEVELS])}.")
    return Description(notes)


def describe(outcome: Outcome, design: Floats, related: bool) -> Description:
    logits = _fitted_logits(outcome, design)
    if certain := np.count_nonzero(_between(logits[:, :-1], logits[:, 1:]).max(axis=1) > 1 - 1e-7):
        warning = f"The covariates fix the level of {certain:,} samples, which therefore add nothing to the tests."
        return Description(warnings=[warning])
    return Description()
