"""Residual variances that differ between samples, as exp(D b) (a + 1 / w).

The w are known precisions, and D holds what the variance may depend on: groups, or components of the genotypes. A rare
haplotype belongs to one subpopulation, so its score has that subpopulation's variance and not the study's (Sofer et al.
2021). The part a is the sample's own value, which no number of records makes smaller.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse, special

from hapscan.arrays import Floats, Ints
from hapscan.errors import FitError
from hapscan.stats.covariance import Covariance, Independent
from hapscan.stats.families.distributions import Weighted
from hapscan.stats.mixed.dense import Dense, Inverse
from hapscan.stats.mixed.dense_fit import kinship_spread
from hapscan.stats.mixed.iterative.kinship import MarkerKinship
from hapscan.stats.mixed.iterative.solves import Solved
from hapscan.stats.mixed.kindreds import Terms
from hapscan.stats.mixed.polygenic import MAX_RATIO, MIN_RATIO
from hapscan.stats.mixed.working_model import Working
from hapscan.stats.null import conditioned, weighted_basis
from hapscan.stats.projection import with_level_columns
from hapscan.stats.sparse_low_rank import SparseLowRank

# Each column of D spans 1, and its coefficient has a normal prior with this variance. That keeps a group whose own
# noise looks nil from taking all the weight, and changes little else.
_PRIOR_VARIANCE = 4.0
# Where a trait hardly varies nothing can show an effect, so no variance is taken to be under this share of the median.
LEAST_VARIANCE = 1 / 16
_LONGEST_STEP = 1.5  # in the logarithm of any variance
_MOST_STEPS, _MOST_HALVINGS = 60, 12
_SETTLED = 1e-3  # the rise in the log-likelihood that is still to come


class Evaluation(NamedTuple):
    covariance: Covariance
    noise: Floats  # each sample's residual variance, on the scale of P's inverse
    residuals: Floats  # Py over the residual standard deviation, whose covariance is P
    level: float | None  # the restricted log-likelihood, where its determinant is at hand


@dataclass(frozen=True)
class LinearModel:
    response: Floats
    design: Floats
    kinship: Floats | MarkerKinship | None = None
    groups: Ints | None = None  # of an absorbed covariate

    @property
    def df(self) -> int:
        return len(self.design) - self.design.shape[1] - (0 if self.groups is None else int(self.groups.max()))

    @property
    def spread(self) -> float:
        if isinstance(self.kinship, MarkerKinship):
            return self.kinship.spread
        return 1.0 if self.kinship is None else kinship_spread(self.kinship)

    def kinship_times(self, vectors: Floats) -> Floats:
        """Of (samples, count), in single precision."""
        assert self.kinship is not None
        if isinstance(self.kinship, MarkerKinship):
            return self.kinship.times(vectors.T).T
        return (self.kinship @ vectors.astype(self.kinship.dtype)).astype(float)

    def _covariance(self, precisions: Floats, ratio: float) -> tuple[Covariance, Floats, float | None]:
        """Also the noise, and the determinants' part in the restricted likelihood if that is at hand."""
        ratios, noise = np.array([ratio]), 1 / precisions
        if isinstance(self.kinship, MarkerKinship):
            guide = self.kinship.approximate(self.design, self.groups, precisions, ratios)
            return Solved(self.kinship, precisions, ratios, guide), noise, None
        if self.kinship is None and self.groups is not None:
            return SparseLowRank.of(self.design, self.groups, sparse.diags_array(precisions, format="csr")), noise, None
        design = conditioned(with_level_columns(self.design, self.groups))
        covariance: Covariance
        if self.kinship is None:
            covariance, noise = Independent(weighted_basis(design, precisions)), precisions.sum() / precisions
            log_determinant, white_design = np.log(noise).sum(), design / np.sqrt(noise)[:, None]
        else:
            working = Working(self.response, design, Weighted(precisions), Terms(self.kinship), ratios, self.response)
            log_determinant, white_design = 2 * np.log(working.factor.diagonal()).sum(), working.white_design
            whitener, basis = working.invert()
            covariance = Dense(Inverse(whitener), basis)
        return covariance, noise, log_determinant + np.linalg.slogdet(white_design.T @ white_design)[1]

    def at(self, precisions: Floats, ratio: float) -> Evaluation:
        """`ratio` is the kinship matrix's coefficient, if there is one."""
        covariance, noise, determinants = self._covariance(precisions, ratio)
        centred = self.response - self.response.mean()
        projected = covariance.project(centred[None])[0]
        squares = float(centred @ projected)
        level = None if determinants is None else float(-(determinants + self.df * np.log(squares)) / 2)
        return Evaluation(covariance, noise, projected / np.sqrt(squares / self.df), level)


def unequal_variance_p(fit: Evaluation, columns: Floats) -> float:
    """Koenker's (1981) test that the variance depends on these (samples, columns). Heavy tails do not mislead it."""
    variances = fit.covariance.diagonal()
    is_free = variances > 1e-9 * variances.max()
    squares = fit.residuals[is_free] ** 2 / variances[is_free]
    squares -= squares.mean()
    basis = linalg.orth(columns[is_free] - columns[is_free].mean(axis=0), 1e-8)
    if not basis.shape[1] or not squares.any():
        return 1.0
    explained = np.sum((squares @ basis) ** 2) / (squares @ squares)
    return float(special.chdtrc(basis.shape[1], len(squares) * explained))


class _Point(NamedTuple):
    parameters: Floats
    level: float | None  # this and the next are of the penalised likelihood
    scores: Floats
    step: Floats  # by average information

    @property
    def promised_rise(self) -> float:
        return float(self.scores @ self.step) / 2

    def rise_from(self, other: "_Point") -> float:
        if self.level is None or other.level is None:
            return float((self.scores + other.scores) @ (self.parameters - other.parameters)) / 2
        return self.level - other.level


class _Search:
    """The parameters are b, the logarithm of any a, and that of the kinship's ratio, which alone has no prior."""

    def __init__(self, model: LinearModel, known: Floats, columns: Floats, has_own_part: bool) -> None:
        self.model, self.known, self.has_own_part = model, known, has_own_part
        self.columns = (columns - columns.mean(axis=0)) / np.ptp(columns, axis=0)
        self.penalties = np.append(np.full(columns.shape[1] + has_own_part, 1 / _PRIOR_VARIANCE), 0.0)
        self.limits = np.log(MIN_RATIO / model.spread), np.log(MAX_RATIO / model.spread)

    def factors(self, parameters: Floats) -> Floats:
        return np.exp(self.columns @ parameters[: self.columns.shape[1]])

    def of_records(self, parameters: Floats) -> Floats:
        return 1 / self.known + (np.exp(parameters[-2]) if self.has_own_part else 0)

    def _slopes(self, parameters: Floats) -> Floats:
        """(samples, parameters but the last): of the logarithms of the variances."""
        if not self.has_own_part:
            return self.columns
        return np.column_stack([self.columns, np.exp(parameters[-2]) / self.of_records(parameters)])

    def at(self, parameters: Floats) -> _Point:
        model, ratio = self.model, float(np.exp(parameters[-1]))
        fit = model.at(1 / (self.factors(parameters) * self.of_records(parameters)), ratio)
        slopes = self._slopes(parameters)
        shares = fit.covariance.diagonal() * fit.noise
        # Each row is a derivative of the covariance, times the residuals.
        tilted = np.vstack([slopes.T * (fit.noise * fit.residuals), np.zeros(len(shares))])
        traces = np.append(shares @ slopes, 0.0)
        if model.kinship is not None:
            tilted[-1] = ratio * model.kinship_times(fit.residuals[:, None])[:, 0]
            traces[-1] = model.df - shares.sum()
        quadratic = tilted @ fit.residuals
        scores = (quadratic - traces) / 2 - self.penalties * parameters
        information = (fit.covariance.variance(tilted) - np.outer(quadratic, quadratic) / model.df) / 2
        information += np.diag(self.penalties)
        # Near either of its limits the ratio hardly matters, and its step would swamp the others'.
        information[-1, -1] += abs(scores[-1]) / _LONGEST_STEP + 1e-9
        level = None if fit.level is None else float(fit.level - self.penalties @ parameters**2 / 2)
        return _Point(parameters, level, scores, np.linalg.solve(information, scores))

    def moved(self, parameters: Floats, step: Floats) -> Floats:
        longest = max(np.abs(self._slopes(parameters) @ step[:-1]).max(), abs(step[-1]), _LONGEST_STEP)
        moved = parameters + step * _LONGEST_STEP / longest
        moved[-1] = np.clip(moved[-1], *self.limits)
        return moved


def fit_precisions(
    model: LinearModel, known: Floats, columns: Floats, ratio: float, has_own_part: bool = False
) -> Floats:
    """1 / the variances, by REML and with a mean variance of 1. `known` is w, and `ratio` the kinship's under it."""
    search = _Search(model, known, columns, has_own_part)
    point = search.at(np.append(np.zeros(len(search.penalties) - 1), np.log(ratio)))
    for _ in range(_MOST_STEPS):
        if point.promised_rise < _SETTLED:
            break
        for halving in range(_MOST_HALVINGS):
            trial = search.moved(point.parameters, point.step / 2**halving)
            try:
                reached = search.at(trial)
            except linalg.LinAlgError:
                continue
            # Heavy tails make the steps overshoot, and they would then zigzag with hardly any gain.
            if reached.rise_from(point) > max(_SETTLED / 10, float(point.scores @ (trial - point.parameters)) / 5):
                break
        else:
            break  # No step gains anything, as happens at a limit of the ratio.
        point = reached
    else:
        raise FitError(
            "the model of unequal variances did not converge. Look for outliers, or set `variance: constant`."
        )
    factors = search.factors(point.parameters)
    variances = np.maximum(factors, LEAST_VARIANCE * np.median(factors)) * search.of_records(point.parameters)
    return variances.mean() / variances
