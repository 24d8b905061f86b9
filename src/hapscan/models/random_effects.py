"""The linear mixed model with a random intercept, and perhaps one random slope, from sums over clusters.

With Z a cluster's random design, its trait has covariance variance * (I + Z ratio Z'). Clusters carry weights, so
that the same fit maximises the log-likelihood averaged over uncertain memberships.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from hapscan.arrays import Floats
from hapscan.errors import FitError

# The profile likelihood can have two peaks, so the search begins on a grid.
_RATIOS = np.concatenate([[0.0], np.logspace(-7, 7, 43)])
NO_RESIDUAL = "The genotypes and covariates fit the trait exactly, so no residual variance is left. Check the trait."


@dataclass(frozen=True)
class ClusterSums:
    gram: Floats  # (clusters, q, q): Z'Z, for q random effects
    cross: Floats  # (clusters, q, covariates + 1): Z'[X y]

    def residual_sums(self, coefficients: Floats) -> Floats:
        flat = self.cross.reshape(-1, self.cross.shape[2])
        return (flat @ np.append(-coefficients, 1)).reshape(self.cross.shape[:2])

    def shrinkage(self, ratio: Floats) -> tuple[Floats, Floats]:
        """(ratio^-1 + Z'Z)^-1 and log det(I + Z'Z ratio), in closed forms that allow a singular ratio."""
        gram = self.gram
        determinant = 1 + gram.reshape(len(gram), -1) @ ratio.ravel()
        if len(ratio) == 1:
            return ratio / determinant[:, None, None], np.log(determinant)
        volume = np.linalg.det(ratio)
        determinant += volume * (gram[:, 0, 0] * gram[:, 1, 1] - gram[:, 0, 1] ** 2)
        adjugate = gram[:, ::-1, ::-1] * np.array([[1, -1], [-1, 1]])
        return (ratio + volume * adjugate) / determinant[:, None, None], np.log(determinant)

    def explained(self, shrinkage: Floats, weights: Floats) -> Floats:
        """What the random effects take from the cross-products of [X y]."""
        width = self.cross.shape[2]
        return self.cross.reshape(-1, width).T @ (shrinkage * weights[:, None, None] @ self.cross).reshape(-1, width)


@dataclass(frozen=True)
class MixedParameters:
    coefficients: Floats
    variance: float
    ratio: Floats  # (q, q): the covariance of the random effects over the residual variance


@dataclass(frozen=True)
class MixedFit(MixedParameters):
    loglik: float
    information: Floats  # of the coefficients

    @property
    def covariance(self) -> Floats:
        return np.linalg.inv(self.information).astype(float)


def predict_effects(sums: ClusterSums, fit: MixedParameters) -> tuple[Floats, Floats]:
    """Each cluster's posterior mean (clusters, q) and covariance (clusters, q, q)."""
    shrinkage, _ = sums.shrinkage(fit.ratio)
    return np.einsum("jab,jb->ja", shrinkage, sums.residual_sums(fit.coefficients)), fit.variance * shrinkage


def fit_mixed(n: int, sums: ClusterSums, weights: Floats, reml: bool, start: Floats | None = None) -> MixedFit:
    """For `n` standardised samples. `start` is a ratio near the answer, which speeds a fit with a slope."""
    profile = _Profile(n, sums.cross.shape[2] - 1, reml)
    try:
        if sums.gram.shape[1] == 1:
            return _fit_intercepts(profile, sums, weights)
        return _fit_slopes(profile, sums, weights, start)
    except np.linalg.LinAlgError:
        raise FitError(NO_RESIDUAL) from None


@dataclass(frozen=True)
class _Profile:
    """The likelihood at a given ratio, maximised over the coefficients and the residual variance."""

    n: int
    p: int
    reml: bool

    @property
    def df(self) -> int:
        return self.n - self.p * self.reml

    def remaining(self, explained: Floats) -> Floats:
        return self.n * np.eye(self.p + 1) - explained

    def deviance(self, explained: Floats, log_determinant: Floats) -> Floats:
        pivots = np.diagonal(np.linalg.cholesky(self.remaining(explained)), axis1=-2, axis2=-1) ** 2
        restriction = np.log(pivots[..., :-1]).sum(axis=-1) if self.reml else 0
        return log_determinant + self.df * (np.log(2 * np.pi * pivots[..., -1] / self.df) + 1) + restriction

    def sensitivity(self, explained: Floats) -> Floats:
        """The derivative of the deviance by the remaining cross-products."""
        inverse = np.linalg.inv(self.remaining(explained))
        of_residual = np.outer(inverse[-1], inverse[-1]) / inverse[-1, -1]
        return (self.df - self.reml) * of_residual + self.reml * inverse

    def fit(self, ratio: Floats, explained: Floats, log_determinant: Floats) -> MixedFit:
        cross = self.remaining(explained)
        coefficients = np.linalg.solve(cross[:-1, :-1], cross[:-1, -1]).astype(float)
        variance = float(cross[-1, -1] - cross[-1, :-1] @ coefficients) / self.df
        loglik = -float(self.deviance(explained, log_determinant)) / 2
        return MixedFit(coefficients, variance, ratio, loglik, cross[:-1, :-1] / variance)


def _by_size(sums: ClusterSums, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """The distinct cluster sizes, their total weights, and their weighted outer products, flattened."""
    order = np.argsort(sums.gram[:, 0, 0], kind="stable")
    sizes, starts = np.unique(sums.gram[order, 0, 0], return_index=True)
    rows = sums.cross[order, 0] * np.sqrt(weights[order, None])
    products = np.array([(part.T @ part).ravel() for part in np.split(rows, starts[1:])])
    return sizes, np.add.reduceat(weights[order], starts), products


def _fit_intercepts(profile: _Profile, sums: ClusterSums, weights: Floats) -> MixedFit:
    sizes, counts, products = _by_size(sums, weights)

    def terms(ratio: float | Floats) -> tuple[Floats, Floats]:
        inflation = 1 + ratio * sizes
        explained = ratio / inflation @ products
        return explained.reshape(*explained.shape[:-1], profile.p + 1, -1), np.log(inflation) @ counts

    def slope(ratio: float) -> float:
        damping = 1 / (1 + ratio * sizes)
        return float(counts * sizes @ damping - damping**2 @ products @ profile.sensitivity(terms(ratio)[0]).ravel())

    best = int(np.argmin(profile.deviance(*terms(_RATIOS[:, None]))))
    if best == len(_RATIOS) - 1:
        raise FitError(NO_RESIDUAL)
    ratio = _RATIOS[best]
    low, high = _RATIOS[max(best - 1, 0)], _RATIOS[best + 1]
    if slope(low) < 0 < slope(high):
        ratio = optimize.brentq(slope, low, high, xtol=1e-14, rtol=1e-9)
    return profile.fit(np.array([[ratio]]), *terms(ratio))


def _fit_slopes(profile: _Profile, sums: ClusterSums, weights: Floats, start: Floats | None) -> MixedFit:
    lower = np.tril_indices(2)

    def root(entries: Floats) -> Floats:
        return np.array([[entries[0], 0], entries[1:]])

    def deviance(entries: Floats) -> tuple[float, Floats]:
        factor = root(entries)
        shrinkage, log_determinants = sums.shrinkage(factor @ factor.T)
        explained = sums.explained(shrinkage, weights)
        damping = np.eye(2) - sums.gram @ shrinkage
        damped = damping @ sums.cross
        each = damping @ sums.gram - damped @ profile.sensitivity(explained) @ damped.transpose(0, 2, 1)
        gradient = 2 * np.tensordot(weights, each, 1) @ factor
        return float(profile.deviance(explained, weights @ log_determinants)), gradient[lower]

    # A singular factor is a saddle point, so every start is moved off the boundary.
    starts = [np.eye(2) * size for size in (10 / profile.n, 0.5)] if start is None else [start]
    factors = [np.linalg.cholesky(ratio + np.eye(2) * 0.1 / profile.n)[lower] for ratio in starts]
    searches = [optimize.minimize(deviance, first, jac=True, method="BFGS", tol=1e-5) for first in factors]
    factor = root(min(searches, key=lambda search: search.fun).x)
    shrinkage, log_determinants = sums.shrinkage(factor @ factor.T)
    return profile.fit(factor @ factor.T, sums.explained(shrinkage, weights), weights @ log_determinants)
