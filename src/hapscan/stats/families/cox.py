"""The proportional hazards model of right-censored times (Cox 1972), with Efron's (1977) rule for ties.

Each event has a risk set, and P[j, i] is sample i's share of the hazard in that of event j. A sample's expected events
are W = P'1, and its martingale residual is r = events - W. For any columns Z, the partial likelihood has the score Z'r
and the information Z'(W - P'P)Z.
"""

from dataclasses import replace

import numpy as np

from hapscan.arrays import Floats
from hapscan.errors import FitError, PerfectFitError
from hapscan.stats.families.distributions import Family, Poisson
from hapscan.stats.families.newton import Concave, Regression, newton_maximum
from hapscan.stats.families.outcome import Description, Outcome
from hapscan.stats.families.table import TRAIT_FAMILIES
from hapscan.stats.families.working import working_form
from hapscan.stats.null import NullModel, conditioned, fit_glm, null_from_scores

_FEW_EVENTS = 10
# The share of a typical SNP's variance by which the scan's V may be too large.
_VARIANCE_EXCESS = 5e-4
_SPARE_DIRECTIONS, _PASSES = 8, 8


class RiskSets:
    """Products with P, by running sums over the distinct times of events. P itself is never formed."""

    def __init__(self, outcome: Outcome) -> None:
        self.events = _events(outcome)
        times, tied = np.unique(outcome.response[self.events > 0], return_counts=True)
        self.n_times = len(times)
        # A sample is at risk at the first `reach` of those times.
        self.reach = np.searchsorted(times, outcome.response, side="right")
        self.time_of_event = np.repeat(np.arange(len(times)), tied)
        # Efron's rule: by the k-th of d tied events, k / d of each of them has left the risk set.
        first = np.cumsum(tied) - tied
        self.gone = (np.arange(tied.sum()) - first[self.time_of_event]) / tied[self.time_of_event]

    def _grouped(self, groups: np.ndarray, values: Floats) -> Floats:
        sums = np.zeros((self.n_times + 1, values.shape[1]))
        for own, column in zip(sums.T, values.T, strict=True):
            own[:] = np.bincount(groups, column, len(sums))
        return sums

    def totals(self, values: Floats) -> Floats:
        """(events, columns): the sums of (samples, columns) over each risk set."""
        at_risk = np.cumsum(self._grouped(self.reach, values)[::-1], axis=0)[::-1]
        failing = self._grouped(self.reach, values * self.events[:, None])
        return at_risk[self.time_of_event + 1] - self.gone[:, None] * failing[self.time_of_event + 1]

    def memberships(self, values: Floats) -> Floats:
        """(samples, columns): the sums of (events, columns) over the risk sets that each sample is in."""
        so_far = np.cumsum(self._grouped(self.time_of_event + 1, values), axis=0)
        missed = self._grouped(self.time_of_event + 1, values * self.gone[:, None])
        return so_far[self.reach] - self.events[:, None] * missed[self.reach]


class Shares:
    """P at one linear predictor."""

    def __init__(self, sets: RiskSets, predictor: Floats) -> None:
        self.sets = sets
        self.log_hazards = predictor - predictor.max()
        self.hazards = np.exp(self.log_hazards)[:, None]
        self.totals = sets.totals(self.hazards)

    def loglik(self) -> float:
        return float(self.sets.events @ self.log_hazards - np.log(self.totals).sum())

    def means(self, columns: Floats) -> Floats:
        """P columns."""
        return self.sets.totals(self.hazards * columns) / self.totals

    def spread(self, by_event: Floats) -> Floats:
        """P' by_event."""
        return self.hazards * self.sets.memberships(by_event / self.totals)

    def expected_events(self) -> Floats:
        return self.spread(np.ones_like(self.totals))[:, 0]


def _events(outcome: Outcome) -> Floats:
    if outcome.events is None:
        raise FitError("a survival trait needs `event`, the column that says whose time is that of the event.")
    return outcome.events


def likelihood(outcome: Outcome, columns: Floats) -> Concave:
    sets = RiskSets(outcome)

    def derivatives(coefficients: Floats) -> tuple[Floats, Floats]:
        shares = Shares(sets, columns @ coefficients)
        expected, means = shares.expected_events(), shares.means(columns)
        return columns.T @ (sets.events - expected), (columns.T * expected) @ columns - means.T @ means

    return Concave(lambda each: Shares(sets, columns @ each).loglik(), derivatives, np.zeros(columns.shape[1]))


def regression(outcome: Outcome, columns: Floats) -> Regression:
    with np.errstate(all="ignore"):
        return newton_maximum(*likelihood(outcome, columns))


def _leading_means(shares: Shares, most: int) -> Floats:
    """Columns A with AA' near P'P - WW' / events, and nowhere above it, so that V errs on the safe side.

    They are P'Q for the leading eigenvectors Q of PP' among contrasts of the events, found by subspace iteration.
    """
    n_events = len(shares.totals)
    width = min(most + _SPARE_DIRECTIONS, n_events - 1)
    # The leading directions vary fastest among the last events, whose risk sets are the smallest.
    lateness = np.log(np.arange(n_events, 0, -1)) / np.log(n_events + 1)
    contrasts = np.cos(np.pi * np.outer(lateness, np.arange(1, width + 1)))
    for _ in range(_PASSES):
        contrasts = np.linalg.qr(np.column_stack([np.ones(n_events), contrasts]))[0][:, 1:]
        columns = shares.spread(contrasts)
        contrasts = shares.means(columns)
    sizes, rotation = np.linalg.eigh(columns.T @ columns)
    sizes, rotation = sizes[::-1], rotation[:, ::-1]
    # For a SNP that is unrelated to the trait, a direction takes its size over the number of events from V.
    remainders = np.cumsum(sizes[::-1])[::-1] / n_events
    return columns @ rotation[:, : min(most, np.count_nonzero(remainders > _VARIANCE_EXCESS))]


def _fitted_shares(outcome: Outcome, design: Floats) -> Shares:
    covariates = conditioned(design)[:, 1:]
    fit = regression(outcome, covariates)
    if fit.loglik > -1e-3:
        raise PerfectFitError
    return Shares(RiskSets(outcome), covariates @ fit.estimates)


def null_model(outcome: Outcome, design: Floats) -> NullModel:
    shares = _fitted_shares(outcome, design)
    expected = shares.expected_events()
    model = null_from_scores(outcome.family, design, _events(outcome) - expected, expected, shares.hazards[:, 0])
    means = _leading_means(shares, TRAIT_FAMILIES[outcome.family].further_columns) / np.sqrt(expected.sum())
    # With F the covariates' columns of the plain basis, C = W - AA' is the information, and CX = F - AA'X.
    weights, plain = model.basis[:, :1], model.basis[:, 1:]
    loadings = means.T @ (plain / weights)
    sizes, rotation = np.linalg.eigh(np.eye(plain.shape[1]) - loadings.T @ loadings)
    informative = sizes > 1e-9
    covariates = (plain - means @ loadings) @ (rotation[:, informative] / np.sqrt(sizes[informative]))
    return replace(model, basis=np.column_stack([weights, covariates, means]))


def mixed_form(outcome: Outcome, design: Floats) -> tuple[Floats, Family]:
    """A sample's expected events depend on its own time, so its weight is their mean at its covariates."""
    shares = _fitted_shares(outcome, design)
    expected = shares.expected_events()
    weights = fit_glm(expected, design, Poisson(), np.zeros(len(design))).mean
    return working_form(outcome, design, shares.log_hazards, _events(outcome) - expected, weights)


def fault(family: str, response: Floats) -> str | None:
    return None if (response >= 0).all() else "a time of 0 or more"


def summary(outcome: Outcome) -> Description:
    events = _events(outcome)
    n_events, n_censored = int(events.sum()), int((events == 0).sum())
    if n_events == 0:
        raise FitError(
            f"none of its {n_censored:,} samples has the event, so there is nothing to test. "
            "The `event` column must hold 1 for an event and 0 for a censored time."
        )
    label = f" ('{outcome.labels[1]}')" if outcome.labels else ""
    notes = [f"{n_events:,} samples had the event{label}, and {n_censored:,} were censored."]
    _, tied = np.unique(outcome.response[events > 0], return_counts=True)
    if n_tied := int(tied[tied > 1].sum()):
        notes.append(f"{n_tied:,} events share their time with another; ties were handled by Efron's method.")
    if n_events < _FEW_EVENTS:
        return Description(notes, [f"With only {n_events} of the samples having the event, the tests can find little."])
    return Description(notes)


def describe(outcome: Outcome, design: Floats, related: bool) -> Description:
    expected = _fitted_shares(outcome, design).expected_events()
    if idle := np.count_nonzero(expected < 1e-10):
        note = (
            f"{idle:,} samples add nothing to the tests: they were censored before the first event, "
            "or their covariates rule it out."
        )
        return Description([note])
    return Description()
