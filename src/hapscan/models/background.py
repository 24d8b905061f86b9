"""A trait's own model, for samples that are related, weighted, or in the groups of an absorbed covariate.

The follow-ups' EMs need independent samples of one variance. Under this model they take each genetic term at its
expectation given the genotypes, and work from U = Z'r and V = Z'PZ at the null model's variance ratios.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.errors import FitError
from hapscan.models.random_effects import NO_RESIDUAL
from hapscan.stats.covariance import Covariance
from hapscan.stats.effects import FullFit
from hapscan.stats.families.outcome import Outcome
from hapscan.stats.families.table import TRAIT_FAMILIES, TraitFamily
from hapscan.stats.null import NullModel, orthonormal
from hapscan.stats.projection import within_groups
from hapscan.stats.rank import independent_covariates

# A column is filled in once a further step would take less than this share from its variance.
_FILLING_TOLERANCE, _FILLING_STEPS = 1e-8, 50


@dataclass(frozen=True)
class JointFit:
    """Of the covariates, and then of some further columns."""

    estimates: Floats
    covariance: Floats
    gain: float  # in log-likelihood, over the covariates alone
    dispersion: float


def path_gain(scores: Floats, variance: Floats, effects: Floats, covariance: Floats) -> float:
    """The gain in log-likelihood, for a mixed model that has only scores: their integral from no effects to the fit.

    The scores and their slopes are known at both ends, which fixes a cubic. For a rare haplotype of large effect, the
    score test alone is far too strong, and the Wald test can be far too weak.
    """
    bend = effects @ np.linalg.solve(covariance, effects) - effects @ variance @ effects
    return max(float(scores @ effects / 2 + bend / 12), 0.0)


class _CovariateFit(NamedTuple):
    estimator: Floats  # (covariates, samples): generalised least squares
    estimates: Floats
    covariance: Floats  # over the square of the null model's effect scale


@dataclass(frozen=True)
class BackgroundModel:
    null: NullModel
    outcome: Outcome
    design: Floats  # spans the null model's covariates, and starts with the intercept
    names: list[str]  # of those columns
    rows: Ints  # its samples' places in the region, rising

    @property
    def allows_for(self) -> list[str]:
        """What sets it apart from a plain regression."""
        has = {
            "kinship": self.null.working is not None,
            "weights or unequal variances": self.outcome.precisions is not None,
            "absorbed groups": self.outcome.groups is not None,
        }
        return [name for name, applies in has.items() if applies]

    @property
    def _family(self) -> TraitFamily:
        return TRAIT_FAMILIES[self.outcome.family]

    @cached_property
    def _full_fit(self) -> FullFit:
        return FullFit(self.null, self.outcome, self.design)

    @property
    def _exact(self) -> Covariance:
        return self.null.solved or self.null.covariance

    @cached_property
    def _diagonal(self) -> Floats:
        """Of P. It is 0 for a sample that the covariates fit exactly, which must not be divided by."""
        diagonal = self.null.covariance.diagonal()
        return np.maximum(diagonal, 1e-9 * diagonal.mean())

    @cached_property
    def dispersion(self) -> float:
        """A quantitative trait's residual variance, in a sample of precision 1. Another's is 1, or not known."""
        null, outcome = self.null, self.outcome
        if not self._family.is_linear:
            return 1.0 if np.isinf(null.residual_df) else np.nan
        scores = (outcome.response - null.fitted) * (1 if outcome.precisions is None else outcome.precisions)
        return float(null.effect_scale * scores @ self._exact.times(null.residuals[None])[0] / null.residual_df)

    def with_response(self, response: Floats) -> "BackgroundModel":
        """For a function of a quantitative trait, at the same variance ratios."""
        null, outcome = self.null, self.outcome
        if np.array_equal(response, outcome.response):
            return self
        if not self._family.is_linear:
            raise FitError("formula: the scan's model is of the trait as it is, so leave out the left side.")
        spread = response.std()
        projected = spread * self._exact.project(response[None] / spread)[0]
        scale = float(np.sqrt(response @ projected / null.residual_df))
        own_variances = (
            self.dispersion / null.effect_scale**2 / (1 if outcome.precisions is None else outcome.precisions)
        )
        working = None if null.working is None else response
        fitted = response - own_variances * projected
        null = replace(null, residuals=projected / scale, effect_scale=scale, fitted=fitted, working=working)
        return replace(self, null=null, outcome=replace(outcome, response=response))

    def places(self, rows: Ints) -> Ints:
        """Among its own samples, of those at these rows of the region."""
        return np.searchsorted(self.rows, rows)

    def adding(self, columns: Floats, rows: Ints) -> list[int]:
        """Which of the (rows, count) columns add something to the covariates, and to those before them."""
        places, groups, width = self.places(rows), self.outcome.groups, len(self.names)
        groups = None if groups is None else np.unique(groups[places], return_inverse=True)[1]
        # A constant that has been computed may vary by rounding.
        columns = columns * (np.ptp(columns, axis=0) > 1e-9 * np.abs(columns).max(axis=0))
        both = within_groups(np.column_stack([self.design[places], columns]), groups)
        return [place - width for place in independent_covariates(both) if place >= width]

    def filled(self, columns: Floats, rows: Ints) -> Floats:
        """(count, samples), from (rows, count) columns.

        The samples that are left out get the values that make each column's variance least, found by conjugate
        gradients. That is the same as a fit without them. Their mean would shrink an effect that goes with ancestry.
        """
        places, project = self.places(rows), self.null.covariance.project
        filled = np.repeat(columns.mean(axis=0)[:, None], len(self.rows), axis=1)
        filled[:, places] = columns.T
        if len(rows) == len(self.rows):
            return filled
        is_left_out = ~np.isin(self.rows, rows)
        projected = project(filled)
        direction, previous = np.zeros_like(filled), np.ones(len(filled))
        for _ in range(_FILLING_STEPS):
            guided = -projected * is_left_out / self._diagonal
            sizes = -np.vecdot(projected, guided)
            goals = _FILLING_TOLERANCE * np.vecdot(filled, projected) + 1e-12 * (filled**2 @ self._diagonal)
            if not len(active := np.flatnonzero(sizes > goals)):
                break
            direction[active] = guided[active] + (sizes[active] / previous[active])[:, None] * direction[active]
            images = project(direction[active])
            lengths = (sizes[active] / np.vecdot(direction[active], images))[:, None]
            filled[active] += lengths * direction[active]
            projected[active] += lengths * images
            previous = sizes
        return filled

    @cached_property
    def _covariates(self) -> _CovariateFit:
        """With S the samples' covariance, any unbiased estimator A becomes the best one as A (I - S P)."""
        basis = orthonormal(within_groups(self.design, self.outcome.groups))
        images = self._exact.times(basis.T)
        sizes = images.std(axis=1, keepdims=True) + np.abs(images.mean(axis=1, keepdims=True))
        estimator = np.linalg.solve(basis.T @ self.design, basis.T - sizes * self._exact.project(images / sizes))
        response = self.outcome.response if self.null.working is None else self.null.working
        return _CovariateFit(estimator, estimator @ response, self._exact.times(estimator) @ estimator.T)

    def slopes(self, filled: Floats) -> Floats:
        """(covariates, count): what a unit of each column's effect takes from the covariates' coefficients."""
        return self._covariates.estimator @ filled.T

    def with_covariates(
        self, slopes: Floats, effects: Floats, covariance: Floats, left: float
    ) -> tuple[Floats, Floats]:
        """The covariates' coefficients and then these effects, with the covariance of them all.

        `left` is the share of the null model's residual variance that the effects leave.
        """
        own, width = self._covariates, len(self.names)
        jacobian = np.vstack([-slopes, np.eye(len(effects))])
        joint = jacobian @ covariance @ jacobian.T
        joint[:width, :width] += left * self.null.effect_scale**2 * own.covariance
        return np.append(own.estimates - slopes @ effects, effects), joint

    def fit(self, columns: Floats, rows: Ints) -> JointFit:
        """Each of the (rows, count) columns must add something to the others."""
        null, filled = self.null, self.filled(columns, rows)
        if not len(filled):
            return JointFit(
                *self.with_covariates(self.slopes(filled), np.empty(0), np.empty((0, 0)), 1), 0, self.dispersion
            )
        # A solver's tolerances are for columns of about the size of copies.
        sizes = np.ptp(filled, axis=1) / 2
        filled /= sizes[:, None]
        scores = filled @ null.residuals / null.effect_scale
        variance = self._exact.variance(filled) / null.effect_scale**2
        first_step = np.linalg.solve(variance, scores)
        effects: Floats
        covariance: Floats
        left, df = 1.0, null.residual_df
        if self._family.is_linear:
            unexplained = 1 - float(scores @ first_step) / df
            if unexplained < 1e-9 or df <= len(scores):
                raise FitError(NO_RESIDUAL)
            left = unexplained * df / (df - len(scores))
            effects, covariance, gain = first_step, left * np.linalg.inv(variance), -df / 2 * np.log(unexplained)
        else:
            effects, covariance = self._full_fit.joint(filled)
            gain = path_gain(scores, variance, effects, covariance)
        estimates, covariance = self.with_covariates(self.slopes(filled), effects, covariance, left)
        if not self._family.is_linear:
            estimates[: len(self.names)] += self._covariates.estimator @ self._full_fit.beyond_working_model(
                effects @ filled
            )
        units = np.append(np.ones(len(self.names)), 1 / sizes)
        return JointFit(units * estimates, np.outer(units, units) * covariance, gain, left * self.dispersion)

    def residuals(self, genetic: Floats) -> Floats:
        """Each sample's, given its `genetic` value and all the other samples, scaled to the residual variance."""
        null = self.null
        left = null.residuals - null.covariance.project(genetic[None])[0] / null.effect_scale
        return left * np.sqrt(self.dispersion / self._diagonal)
