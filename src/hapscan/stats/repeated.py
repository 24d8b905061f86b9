"""Several records a sample: y = Xb + s + e, where s is all that the sample's records have in common.

Given b and the variances, a sample's weighted mean of y - Xb holds all that its records tell of s. X may have thousands
of columns, so it is sparse and solved by conjugate gradients, and a few seeded probes stand for the traces of REML.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import linalg, sparse, special

from hapscan.arrays import Floats, Ints
from hapscan.errors import FitError, PerfectFitError
from hapscan.stats.projection import indicators

_LEVEL = 0.01  # the chance that records with one variance are given several
_LEAST_FACTOR = 1 / 16  # of the median variance, so that no environment takes all the weight
_LEAST_SHARE = 1e-6  # of either variance, in their sum
_LONGEST_STEP, _MOST_STEPS, _SETTLED = 1.5, 60, 1e-3
_MOST_SOLVER_STEPS, _SOLVED, _RIDGE = 5000, 1e-7, 1e-11


@dataclass(frozen=True)
class RecordModel:
    """At given variances. Vectors over the records are columns."""

    owners: Ints  # each record's sample, numbered from 0 with no gap
    design: sparse.csr_array  # X, of any rank
    noise: Floats  # each record's variance
    lasting: float  # that of s. If it is infinite, b rests on comparisons within samples alone

    @cached_property
    def _weighted_sum(self) -> sparse.csr_array:
        return sparse.csr_array((1 / self.noise, (self.owners, np.arange(len(self.owners)))))

    @cached_property
    def totals(self) -> Floats:
        """Of each sample's precisions."""
        return self._weighted_sum.sum(axis=1)

    @cached_property
    def _shrinkage(self) -> Floats:
        return 1 / (self.totals + 1 / self.lasting)[:, None]

    @cached_property
    def _products(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        weighted = sparse.diags_array(1 / self.noise) @ self.design
        return sparse.csr_array(self.design.T @ weighted), self._weighted_sum @ self.design

    def means(self, columns: Floats) -> Floats:
        """Weighted, of each sample's records."""
        return sparse.diags_array(1 / self.totals) @ (self._weighted_sum @ columns)

    def solve(self, columns: Floats) -> Floats:
        """The inverse of the records' covariance, times each."""
        return (columns - (self._shrinkage * (self._weighted_sum @ columns))[self.owners]) / self.noise[:, None]

    def coefficients(self, columns: Floats) -> Floats:
        """b for each, by generalised least squares."""
        (gram, sums), left = self._products, self.design.T @ self.solve(columns)
        diagonal = np.maximum(gram.diagonal(), 1e-300)[:, None]
        found, direction = np.zeros_like(left), left / diagonal
        size = np.sum(left * direction, axis=0)
        enough = _SOLVED**2 * size
        for _ in range(_MOST_SOLVER_STEPS):
            if not (is_open := size > enough).any():
                return found
            image = gram @ direction - sums.T @ (self._shrinkage * (sums @ direction)) + _RIDGE * diagonal * direction
            step = np.divide(size, np.sum(direction * image, axis=0), out=np.zeros_like(size), where=is_open)
            found, left = found + step * direction, left - step * image
            size, before = np.sum(left * left / diagonal, axis=0), size
            direction = left / diagonal + np.divide(size, before, out=np.zeros_like(size), where=is_open) * direction
        raise FitError("the effects of the records' covariates did not converge. Remove those that repeat another.")

    def project(self, columns: Floats) -> Floats:
        """P times each."""
        return self.solve(columns - self.design @ self.coefficients(columns))

    def confounded(self, columns: sparse.csr_array) -> Floats:
        """(samples, count): the means of those combinations that are known more between samples than within them."""
        means = (self._weighted_sum @ columns).toarray() / self.totals[:, None]
        weights = 1 / (self.lasting + 1 / self.totals)
        gram = (columns.T @ sparse.diags_array(1 / self.noise) @ columns).toarray()
        within = gram - (means.T * self.totals) @ means
        means -= np.average(means, axis=0, weights=weights)
        between = (means.T * weights) @ means
        shares, combinations = linalg.eigh(between, between + within + 1e-9 * np.diag(gram.diagonal()))
        return means @ combinations[:, shares > 0.5][:, ::-1]


def probes(n_rows: int, n_records: int) -> Floats:
    """Many records need few, as the columns of X are then a small share of them."""
    return np.random.default_rng([2016, n_rows]).choice([-1.0, 1.0], (n_rows, np.clip(400_000 // n_records, 3, 32)))


@dataclass(frozen=True)
class _Evaluation:
    """For the logarithms of the lasting variance and of the noise."""

    scores: Floats
    information: Floats
    squares: Floats  # of each record's residual, in units of its noise
    expected: Floats  # the same, under the model


def _evaluated(model: RecordModel, values: Floats) -> _Evaluation:
    owners, noise, n_samples = model.owners, model.noise, len(model.totals)
    drawn = probes(n_samples + len(owners), len(owners))
    drawn = np.sqrt(model.lasting) * drawn[owners] + np.sqrt(noise)[:, None] * drawn[n_samples:]
    fitted = model.design @ model.coefficients(np.column_stack([values, drawn]))
    residuals, lost = model.solve(values[:, None] - fitted[:, :1])[:, 0], model.solve(fitted[:, 1:])
    own_shares = 1 - 1 / (noise * (model.totals + 1 / model.lasting)[owners])
    expected = own_shares - noise * np.mean(lost**2, axis=1)
    trace = np.sum(1 / (model.lasting + 1 / model.totals)) - np.sum((indicators(owners).T @ lost) ** 2) / lost.shape[1]
    tilted = np.column_stack([model.lasting * np.bincount(owners, residuals)[owners], noise * residuals])
    scores = residuals @ tilted - [model.lasting * trace, expected.sum()]
    return _Evaluation(scores / 2, tilted.T @ model.project(tilted) / 2, noise * residuals**2, expected)


def _spread(fit: _Evaluation, groups: Ints) -> tuple[float, float]:
    """A test that the groups' variances differ, which heavy tails do not mislead; and those variances' own variance."""
    squares, df = np.bincount(groups, fit.squares), np.bincount(groups, fit.expected)
    squares, df, is_free = squares[df > 0.5], df[df > 0.5], fit.expected > 0.05
    if len(df) < 2:
        return 1.0, 0.0
    # A sum of squares has at most this variance for each degree of freedom, however its residuals are correlated.
    unit = max(float(np.var(fit.squares[is_free] / fit.expected[is_free])), 2.0)
    misfit = np.sum((squares * df.sum() / squares.sum() - df) ** 2 / df)
    return float(special.chdtrc(len(df) - 1, misfit / unit)), max(misfit - unit * (len(df) - 1), 0) / df.sum()


@dataclass(frozen=True)
class RecordFit:
    model: RecordModel
    last: _Evaluation
    variance_by: list[str] = field(default_factory=list)

    @property
    def repeatability(self) -> float:
        """The lasting share of an average record's variance."""
        return self.model.lasting / (self.model.lasting + float(self.model.noise.mean()))

    @property
    def repeatability_error(self) -> float:
        variance = np.array([1, -1]) @ np.linalg.inv(self.last.information + 1e-30 * np.eye(2)) @ [1, -1]
        return self.repeatability * (1 - self.repeatability) * float(np.sqrt(abs(variance)))


def _maximised(model: RecordModel, values: Floats, groupings: list[tuple[Ints, float]]) -> RecordFit:
    """Each grouping comes with the spread of its variances, by which a small group's is drawn towards the others'."""
    factors, plain = [np.ones(groups.max() + 1) for groups, _ in groupings], model.noise
    for _ in range(_MOST_STEPS):
        fit = _evaluated(model, values)
        if not fit.squares.sum() > 1e-12:
            raise PerfectFitError
        # Near 0 a variance hardly matters, and its step would swamp the other's.
        step = np.linalg.solve(fit.information + np.diag(np.abs(fit.scores) / _LONGEST_STEP + 1e-9), fit.scores)
        step = np.exp(step.clip(-_LONGEST_STEP, _LONGEST_STEP))
        plain = plain * step[1]
        squares, product = fit.squares * fit.expected.sum() / fit.squares.sum(), np.ones(len(values))
        for own, (groups, spread) in zip(factors, groupings, strict=True):
            prior_df, df = 2 + 2 / max(spread, 1e-3), np.bincount(groups, fit.expected).clip(0)
            change = (prior_df / own + np.bincount(groups, squares)) / (prior_df + df)
            change /= np.exp(np.log(change)[groups].mean())
            own *= change
            squares, product = squares / change[groups], product * own[groups]
        noise = plain * np.maximum(product, _LEAST_FACTOR * np.median(product))
        lasting = float(np.clip(model.lasting * step[0], _LEAST_SHARE * noise.mean(), noise.mean() / _LEAST_SHARE))
        moved = abs(lasting - model.lasting) / (lasting + noise.mean()) + np.abs(noise / model.noise - 1).mean()
        model = replace(model, noise=noise, lasting=lasting)
        if moved < _SETTLED:
            return RecordFit(model, fit)
    raise FitError("the variances of its records did not converge. Look for outliers, or set `variance: constant`.")


def fit_records(
    values: Floats,
    owners: Ints,
    design: sparse.csr_array,
    weights: Floats,
    groupings: Mapping[str, Ints],
    tests_groupings: bool = True,
) -> RecordFit:
    """By REML. The noise is 1 / `weights`, times a factor for each of the `groupings` across which it differs."""
    values = values - values.mean()
    model = RecordModel(owners, design, 1 / weights / np.mean(1 / weights), 1.0)
    scale = float(values @ model.project(values[:, None])[:, 0]) / len(values)
    if not scale > 1e-10 * values.var():
        raise PerfectFitError
    fit = _maximised(replace(model, noise=scale * model.noise, lasting=scale), values, [])
    tests = {name: _spread(fit.last, groups) for name, groups in groupings.items()}
    found = [name for name, (p, _) in tests.items() if p * len(tests) < _LEVEL or not tests_groupings]
    if not found:
        return fit
    fit = _maximised(fit.model, values, [(groupings[name], tests[name][1]) for name in found])
    return replace(fit, variance_by=found)


def own_variance(values: Floats, precisions: Floats) -> float:
    """The likeliest a, if the values' variances are in proportion to a + 1 / `precisions`."""

    def deviance(own: float) -> float:
        weights = 1 / (own + 1 / precisions)
        squares = weights @ (values - np.average(values, weights=weights)) ** 2
        # Rounded, so that equal precisions give a tie.
        return round(float(len(values) * np.log(squares) - np.log(weights).sum()), 6)

    return float(min(np.geomspace(1e-3, 1e3, 121) / np.median(precisions), key=deviance))
