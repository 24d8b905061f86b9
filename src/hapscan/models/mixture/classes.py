"""Maximum likelihood for a mixture of normal group effects. No step depends on the number of samples."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from hapscan.arrays import Floats
from hapscan.models.mixture.groups import GroupSums
from hapscan.models.random_effects import MixedFit

_SCREENING_STEPS = 60
_POLISHED = 4


@dataclass(frozen=True)
class Mixture:
    """On the standardised scale."""

    coefficients: Floats
    means: Floats  # their weighted mean is 0
    weights: Floats
    group_variance: float
    residual_variance: float


@dataclass(frozen=True)
class MixtureFit:
    mixture: Mixture  # classes in the order of their means
    loglik: float
    covariance: Floats  # of the coefficients
    converged: bool

    @property
    def n_parameters(self) -> int:
        return len(self.mixture.coefficients) + 2 * len(self.mixture.means)


def as_one_class(fit: MixedFit) -> MixtureFit:
    mixture = Mixture(fit.coefficients, np.zeros(1), np.ones(1), float(fit.ratio[0, 0] * fit.variance), fit.variance)
    return MixtureFit(mixture, fit.loglik, fit.covariance, True)


def _memberships(deviations: Floats, variances: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """From (..., classes, groups) deviations: the class probabilities, and each group's log density."""
    logs = np.log(np.maximum(weights, 1e-300))[..., None] - deviations**2 / (2 * variances)
    peak = logs.max(axis=-2, keepdims=True)
    terms = np.exp(logs - peak)
    totals = terms.sum(axis=-2, keepdims=True)
    return terms / totals, (peak + np.log(totals / np.sqrt(2 * np.pi * variances)))[..., 0, :]


def class_posterior(groups: GroupSums, mixture: Mixture) -> tuple[Floats, Floats, Floats]:
    """(classes, groups) probabilities, and the posterior mean and standard deviation of each group's effect."""
    noise = mixture.residual_variance / groups.sizes
    deviations = groups.mean_residuals(mixture.coefficients) - mixture.means[:, None]
    probabilities, _ = _memberships(deviations, mixture.group_variance + noise, mixture.weights)
    reliability = mixture.group_variance / (mixture.group_variance + noise)
    given_class = mixture.means[:, None] + reliability * deviations
    effects = np.sum(probabilities * given_class, axis=0)
    between = np.sum(probabilities * (given_class - effects) ** 2, axis=0)
    return probabilities, effects, np.sqrt(reliability * noise + between)


class _Likelihood:
    """A function of one free vector, whose entries are scaled to about a standard error.

    The vector holds the coefficients, the class means before centring, the logarithms of the weights before they
    are normalised, the groups' standard deviation and the logarithm of the residual variance.
    """

    def __init__(self, groups: GroupSums, single: MixtureFit, n_classes: int) -> None:
        self.groups, self.p, self.k = groups, groups.data.n_covariates, n_classes
        variances = single.mixture.group_variance + single.mixture.residual_variance / groups.sizes
        of_mean, of_weight = np.sum(1 / variances) ** -0.5, np.sqrt(n_classes / len(variances))
        units = [0] * self.p + [of_mean] * n_classes + [of_weight] * n_classes + [of_mean, groups.data.n**-0.5]
        self.units = np.diag(units)
        self.units[: self.p, : self.p] = np.linalg.cholesky(single.covariance)

    def pack(self, mixture: Mixture) -> Floats:
        scales = np.array([np.sqrt(mixture.group_variance), np.log(mixture.residual_variance)])
        natural = [mixture.coefficients, mixture.means, np.log(np.maximum(mixture.weights, 1e-6)), scales]
        return np.linalg.solve(self.units, np.concatenate(natural))

    def unpack(self, vector: Floats) -> Mixture:
        natural, p, k = self.units @ vector, self.p, self.k
        means, logs = natural[p : p + k], natural[p + k : -2]
        weights = np.exp(logs - np.logaddexp.reduce(logs))
        variance = float(np.exp(np.clip(natural[-1], -40, 40)))
        return Mixture(natural[:p], means - weights @ means, weights, float(natural[-2] ** 2), variance)

    def loss(self, vector: Floats) -> tuple[float, Floats]:
        """Minus the log-likelihood, and its gradient."""
        groups, mixture = self.groups, self.unpack(vector)
        s2, contrast, n_groups = mixture.residual_variance, np.append(-mixture.coefficients, 1), len(groups.sizes)
        variances = mixture.group_variance + s2 / groups.sizes
        deviations = groups.means @ contrast - mixture.means[:, None]
        probabilities, densities = _memberships(deviations, variances, mixture.weights)
        within, df = groups.within @ contrast, groups.data.n - n_groups
        squares = within @ contrast / s2
        loglik = densities.sum() - (df * np.log(2 * np.pi * s2) + squares + np.log(groups.sizes).sum()) / 2
        pulls = probabilities * deviations / variances
        by_variance = (np.sum(pulls * deviations, axis=0) - 1) / (2 * variances)
        by_mean = pulls.sum(axis=1)
        gradient = [
            (pulls.sum(axis=0) @ groups.means + within / s2)[:-1],
            by_mean - by_mean.sum() * mixture.weights,
            probabilities.sum(axis=1) - mixture.weights * (n_groups + by_mean.sum() * mixture.means),
            [
                2 * self.units[-2] @ vector * by_variance.sum(),
                s2 * by_variance @ (1 / groups.sizes) + (squares - df) / 2,
            ],
        ]
        return -float(loglik), -np.concatenate(gradient) @ self.units

    def covariance(self, vector: Floats) -> Floats:
        """Of the coefficients. The pseudo-inverse passes over the directions in which the likelihood is flat."""
        steps = 1e-4 * np.eye(len(vector))
        hessian = np.array([self.loss(vector + step)[1] - self.loss(vector - step)[1] for step in steps]) / 2e-4
        inverse = np.linalg.pinv((hessian + hessian.T) / 2, rcond=1e-6, hermitian=True)
        return self.units[: self.p] @ inverse @ self.units[: self.p].T


def _binned(groups: GroupSums, mixture: Mixture) -> tuple[Floats, Floats, Floats]:
    """Groups of nearly the same size and residual, merged: mean residuals, their noise variances, and counts."""
    residuals, noise = groups.mean_residuals(mixture.coefficients), mixture.residual_variance / groups.sizes
    keys = np.round(5 * residuals / np.sqrt(noise)) * 100 + np.round(3 * np.log(groups.sizes))
    _, bin_of, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return np.bincount(bin_of, residuals) / counts, np.bincount(bin_of, noise) / counts, counts.astype(float)


def _screened_starts(groups: GroupSums, fewer: Mixture, count: int, rng: np.random.Generator) -> list[Mixture]:
    """Run many starts at once with the regression held fixed, and return the best that differ."""
    residuals, noise, counts = _binned(groups, fewer)
    k, spread = len(fewer.means) + 1, fewer.group_variance + fewer.weights @ fewer.means**2
    # Besides the random starts, a small class is added to the last fit at places across the residuals' range.
    added = np.quantile(residuals, [0, 0.03, 0.25, 0.5, 0.75, 0.97, 1])
    means = np.vstack([rng.choice(residuals, (count, k)), [np.append(fewer.means, mean) for mean in added]])
    weights = np.vstack([np.full((count, k), 1 / k), np.tile(np.append(0.95 * fewer.weights, 0.05), (len(added), 1))])
    variance = np.append(spread * rng.random(count) ** 2 / k, np.full(len(added), fewer.group_variance / 2))
    for _ in range(_SCREENING_STEPS):
        variances, deviations = variance[:, None, None] + noise, residuals - means[:, :, None]
        probabilities, densities = _memberships(deviations, variances, weights)
        precisions = (probabilities + 1e-100) * counts / variances
        weights = probabilities @ counts / counts.sum()
        means = precisions @ residuals / precisions.sum(axis=2)
        excess = np.sum(precisions / variances * ((residuals - means[:, :, None]) ** 2 - noise), axis=(1, 2))
        variance = (variance + np.maximum(excess / np.sum(precisions / variances, axis=(1, 2)), 0)) / 2
    _, distinct = np.unique(np.round(-densities @ counts, 1), return_index=True)
    # The standard deviation's gradient vanishes at zero, so it starts above.
    variance = np.maximum(variance, 0.1 * noise.min())
    return [
        _centred(groups, Mixture(fewer.coefficients, means[i], weights[i], variance[i], fewer.residual_variance))
        for i in distinct[:_POLISHED]
    ]


def _centred(groups: GroupSums, mixture: Mixture) -> Mixture:
    """Move the weighted mean of the class means into the intercept."""
    shift = mixture.weights @ mixture.means
    intercept = (groups.sizes @ groups.means / groups.data.n)[:-1]
    means, coefficients = mixture.means - shift, mixture.coefficients + shift * intercept
    return Mixture(coefficients, means, mixture.weights, mixture.group_variance, mixture.residual_variance)


def _split(fewer: Mixture) -> Mixture:
    """The same model with one more class, so that a larger model never fits worse."""
    weights = np.append(fewer.weights, 0.0)
    weights[[0, -1]] = weights[0] / 2
    means = np.append(fewer.means, fewer.means[0])
    return Mixture(fewer.coefficients, means, weights, fewer.group_variance, fewer.residual_variance)


def add_class(
    groups: GroupSums, single: MixtureFit, fewer: MixtureFit, starts: int, rng: np.random.Generator
) -> MixtureFit:
    """The best fit with one class more than `fewer`. `single` is the maximum-likelihood fit with one class."""
    likelihood = _Likelihood(groups, single, len(fewer.mixture.means) + 1)
    searches = [
        optimize.minimize(
            likelihood.loss, likelihood.pack(start), jac=True, method="BFGS", options={"gtol": 1e-4, "maxiter": 500}
        )
        for start in [*_screened_starts(groups, fewer.mixture, starts, rng), _split(fewer.mixture)]
    ]
    best = min(searches, key=lambda search: search.fun)
    found = likelihood.unpack(best.x)
    order = np.argsort(found.means)
    ordered = Mixture(
        found.coefficients, found.means[order], found.weights[order], found.group_variance, found.residual_variance
    )
    return MixtureFit(ordered, -float(best.fun), likelihood.covariance(best.x), bool(np.abs(best.jac).max() < 1e-2))
