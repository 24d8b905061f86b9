"""The effects of some columns, fitted in full under a trait's own model.

U / V is only the first step towards an effect, and overshoots a large odds ratio many times over. The full fit
maximises the family's likelihood, with a log-F(1, 1) prior (Greenland and Mansournia 2015) on each log ratio.
That acts as Firth's penalty does, and keeps an effect finite where all carriers are cases.

Among relatives the polygenic values are fitted too, at the null model's variances. As the effect of a column z grows,
they move along z - Pz / W, to first order. So that one direction, with its normal prior, stands for them all, and
nothing is factored or solved again. Columns are given as (columns, samples).
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from hapscan.arrays import Bools, Floats
from hapscan.errors import FitError
from hapscan.stats.covariance import Covariance
from hapscan.stats.families.counts import fit_counts
from hapscan.stats.families.distributions import FAMILIES, Family
from hapscan.stats.families.newton import Concave, newton_maximum
from hapscan.stats.families.outcome import Outcome
from hapscan.stats.families.table import TRAIT_FAMILIES
from hapscan.stats.null import NullModel, conditioned, weighted_basis
from hapscan.stats.spectrum import NOISE

# In the scans' tables, a weaker test keeps its first step, which is near enough for it.
IN_FULL_FROM_MLOG10P = 4.0
# Of a column's squared length: what counts as nothing left of it.
_NEGLIGIBLE = 1e-9
# The gain in log likelihood at which Newton's method stops. One more step then follows.
_TOLERANCE = 1e-6


class Effects(NamedTuple):
    """On the linear predictor."""

    beta: Floats
    covariance: Floats

    @property
    def standard_error(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())


def _glm_likelihood(outcome: Outcome, law: Family, columns: Floats) -> Concave:
    """Of (samples, columns). The estimates end with the intercept."""
    design, response = np.column_stack([columns, np.ones(len(columns))]), outcome.response
    factors = np.ones(len(design)) if outcome.precisions is None else outcome.precisions

    def derivatives(estimates: Floats) -> tuple[Floats, Floats]:
        mean = law.mean(design @ estimates + outcome.offset)
        return (factors * law.scores(response, mean)) @ design, (design.T * (factors * law.weights(mean))) @ design

    return Concave(
        lambda estimates: float(factors @ law.log_density(response, design @ estimates + outcome.offset, 1.0)),
        derivatives,
        np.append(np.zeros(columns.shape[1]), law.link(response.mean()) - outcome.offset.mean()),
    )


def _steps(columns: Floats) -> Floats:
    """By how much a sample usually differs from the median, if it does: 1 for copies, and 2 in inbred lines."""
    distances = np.abs(columns - np.median(columns, axis=1, keepdims=True))
    return np.vecdot(distances, distances) / distances.sum(axis=1)


def _whitener(products: Floats, least: float) -> Floats:
    """Rows that combine some columns with these products into orthonormal ones."""
    sizes, rotation = np.linalg.eigh((products + products.T) / 2)
    return (rotation[:, sizes > least] / np.sqrt(sizes[sizes > least])).T


class _Start(NamedTuple):
    """The null model, as the family's likelihood takes it."""

    likelihood: Callable[[Floats], Concave]
    law: Family | None  # None for a family that is no GLM
    predictor: Floats  # the covariates' part, centred
    own: Floats  # the likelihood's own estimates: an intercept, or cut-points
    precision: float  # the factor on the likelihood, which is 1 over any dispersion
    polygenic: Floats | None = None  # the rest of the predictor
    weights: Floats | None = None  # W: each sample's information, given its polygenic value
    is_marginal: bool = False  # the model is linear in the polygenic values, at the fit without them


class FullFit:
    def __init__(self, null: NullModel, outcome: Outcome, design: Floats, covariance: Covariance | None = None) -> None:
        """`null` is of this outcome and design. By default, P is the best `covariance` that it has."""
        self._null, self._design = null, design
        self._outcome = outcome if null.relatives else replace(outcome, precisions=None)
        self._family, self._covariance = TRAIT_FAMILIES[outcome.family], covariance or null.solved or null.covariance

    @property
    def is_linear(self) -> bool:
        """Whether a first step is the whole fit."""
        return self._family.is_linear

    @cached_property
    def _basis(self) -> Floats:
        return weighted_basis(self._design, self._null.basis[:, 0])

    def _by_covariates(self, columns: Floats) -> Floats:
        """Their fitted values, in a weighted regression on the covariates."""
        return (columns @ self._basis) @ self._basis.T / self._basis[:, 0]

    @cached_property
    def _start(self) -> _Start:
        null, outcome, module = self._null, self._outcome, self._family.load()
        law = FAMILIES.get(outcome.family)
        if law and law.is_count:
            law = fit_counts(outcome, self._design).distribution
        likelihood = partial(_glm_likelihood, outcome, law) if law else partial(module.likelihood, outcome)
        covariates = conditioned(self._design)[:, 1:]
        slopes, own = np.split(newton_maximum(*likelihood(covariates)).estimates, [covariates.shape[1]])
        predictor = covariates @ slopes
        if law:
            total_weight = likelihood(predictor[:, None]).derivatives(np.append(1.0, own))[1][-1, -1]
        else:
            total_weight = (module.null_model(outcome, self._design) if null.relatives else null).effect_scale ** -2
        if null.relatives is None:
            return _Start(likelihood, law, predictor, own, null.effect_scale**-2 / total_weight)
        response, working = module.mixed_form(outcome, self._design)
        scores, whole = working.scores(response, null.fitted), working.link(null.fitted)
        weights = working.weights(null.fitted) * (scores @ null.residuals) / (null.effect_scale * scores @ scores)
        whole = np.nan_to_num(whole, posinf=30, neginf=-30)
        fixed = self._by_covariates(whole)
        if working.is_linear:
            return _Start(likelihood, law, predictor, own, weights.sum() / total_weight, whole - fixed, weights, True)
        own = np.array([fixed.mean()])
        return _Start(likelihood, law, fixed - own, own, 1.0, whole - fixed, np.maximum(weights, 1e-12))

    def _polygenic_directions(self, columns: Floats, projected: Floats | None) -> Floats:
        """Those in which the columns move the polygenic values, with coefficients of unit variance."""
        if projected is None or self._start.weights is None:
            return columns[:0]
        projected = projected / self._null.effect_scale**2
        moved = columns - self._by_covariates(columns) - projected / self._start.weights
        return _whitener(projected @ moved.T, 1e-6 * np.vecdot(projected, columns).max()) @ moved

    def _dispersion(self, predictor: Floats) -> float:
        """Pearson's sum of squares, where the model estimates a dispersion."""
        law = self._start.law
        if law is None or np.isinf(self._null.residual_df):
            return 1.0
        mean = law.mean(predictor + self._outcome.offset)
        return float(np.sum((self._outcome.response - mean) ** 2 / np.maximum(law.variance(mean), 1e-300)))

    def _fit(self, columns: Floats, projected: Floats | None) -> Effects:
        """`projected` is P times the columns, among relatives."""
        start, count = self._start, len(columns)
        steps = _steps(columns) * bool(self._family.ratio)
        columns = columns - columns.mean(axis=1, keepdims=True)
        # The covariates' coefficients need only grow together, and make up for each column. So many cost no more.
        fixed = np.vstack([start.predictor, self._by_covariates(columns)])
        fixed -= fixed.mean(axis=1, keepdims=True)
        fixed /= np.append(np.linalg.norm(start.predictor) or 1, np.linalg.norm(columns, axis=1))[:, None]
        fixed = _whitener(fixed @ fixed.T, _NEGLIGIBLE) @ fixed
        random = self._polygenic_directions(columns, projected)
        # The estimates are one for each of these terms, and then `own`. The null's polygenic values are held at 1.
        terms = np.vstack([columns, fixed, random, *([] if start.polygenic is None else [start.polygenic])])
        first_random, first_held = count + len(fixed), count + len(fixed) + len(random)
        likelihood = start.likelihood(terms.T)
        at_null = np.concatenate([np.zeros(count), fixed @ start.predictor, np.zeros(len(terms) - first_random)])
        at_null = np.append(at_null, start.own)
        places = np.arange(len(at_null))
        is_random, is_held = (
            (places >= first_random) & (places < first_held),
            (places >= first_held) & (places < len(terms)),
        )
        # The mean of each direction's prior is where the polygenic values would be least.
        centres = np.zeros(len(places))
        centres[is_random] = -random @ self._null.residuals / self._null.effect_scale
        scales = np.pad(steps, (0, len(places) - count))

        def loglik(estimates: Floats) -> float:
            log_f = (special.log_expit(scales * estimates) + special.log_expit(-scales * estimates)) / 2
            normal = -is_random.astype(float) * (estimates - centres) ** 2 / 2
            return start.precision * likelihood.loglik(estimates) + float(log_f.sum() + normal.sum())

        def derivatives(estimates: Floats) -> tuple[Floats, Floats]:
            score, information = (start.precision * each for each in likelihood.derivatives(estimates))
            shares = special.expit(scales * estimates)
            score = score + scales * (0.5 - shares) - is_random * (estimates - centres)
            return score, information + np.diag(scales**2 * shares * (1 - shares) + is_random)

        is_free = ~is_held & ~(is_random & start.is_marginal)
        estimates = _maximum(Concave(loglik, derivatives, at_null + (is_held & (not start.is_marginal))), is_free)
        # One more step. Under a marginal model, only this one takes in the polygenic values.
        score, information = derivatives(estimates)
        score -= information[:, is_held] @ (1 - estimates[is_held])
        inverse = _inverse(information[np.ix_(~is_held, ~is_held)])
        beta = estimates[:count] + (inverse @ score[~is_held])[:count]
        before, after = (self._dispersion(each[: len(terms)] @ terms + each[-1]) for each in (at_null, estimates))
        return Effects(beta, inverse[:count, :count] * after / before)

    def _projected(self, columns: Floats) -> Floats | None:
        return self._covariance.project(columns) if self._null.relatives else None

    def joint(self, columns: Floats) -> Effects:
        """Raises FitError if the covariates, or the other columns, determine one of them."""
        columns = np.array(columns, float)
        variance = self._covariance.variance(columns - columns.mean(axis=1, keepdims=True))
        sizes = np.sqrt(np.maximum(variance.diagonal(), 0))
        if not sizes.min() ** 2 > NOISE or np.linalg.eigvalsh(variance / np.outer(sizes, sizes))[0] < _NEGLIGIBLE:
            raise FitError("a column adds nothing to the covariates and the other columns. Leave it out.")
        if not self._family.is_linear:
            return self._fit(columns, self._projected(columns))
        inverse, scale = np.linalg.inv(variance), self._null.effect_scale
        return Effects(scale * inverse @ (columns @ self._null.residuals), scale**2 * inverse)

    def each(self, columns: Floats) -> Floats:
        """(columns, 2): each one's own effect and standard error. NaN if there is no fit. Not for linear traits."""
        found, projected = np.full((len(columns), 2), np.nan), self._projected(columns)
        for row, own in enumerate(found):
            with suppress(FitError):
                effects = self._fit(columns[[row]], None if projected is None else projected[[row]])
                own[:] = effects.beta[0], effects.standard_error[0]
        return found

    def beyond_working_model(self, genetic: Floats) -> Floats:
        """What the covariates' part of the predictor gains when these values are added, beyond a linear model's change.

        Hazard and odds ratios grow once a large cause is fitted beside them. The samples are taken as unrelated.
        """
        covariates, genetic = conditioned(self._design)[:, 1:], genetic - genetic.mean()
        function = self._start.likelihood(np.column_stack([genetic, covariates]))
        is_free = np.arange(len(function.start)) > 0
        without = _maximum(function, is_free)
        start = np.append(1, without[1:])
        # Under the inverse link, that may give some sample no mean.
        if not np.isfinite(function.loglik(start)):
            return np.zeros(len(genetic))
        slopes, own = np.split((_maximum(function._replace(start=start), is_free) - start)[1:], [covariates.shape[1]])
        return covariates @ slopes + (own if self._start.law else 0) + self._by_covariates(genetic)


def _maximum(function: Concave, is_free: Bools) -> Floats:
    """With the other estimates as they start."""

    def whole(free: Floats) -> Floats:
        estimates = function.start.copy()
        estimates[is_free] = free
        return estimates

    def derivatives(free: Floats) -> tuple[Floats, Floats]:
        score, information = function.derivatives(whole(free))
        return score[is_free], information[np.ix_(is_free, is_free)]

    with np.errstate(all="ignore"):
        fit = newton_maximum(
            lambda free: function.loglik(whole(free)), derivatives, function.start[is_free], _TOLERANCE
        )
    return whole(fit.estimates)


def _inverse(information: Floats) -> Floats:
    """Where a covariate fixes some samples' outcome, its own coefficient has no information left."""
    sizes = np.sqrt(np.maximum(information.diagonal(), 1e-300))
    return linalg.pinvh(information / np.outer(sizes, sizes), rtol=1e-12) / np.outer(sizes, sizes)
