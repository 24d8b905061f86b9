"""Effects fitted in full, against plain fits of the whole likelihood."""

import numpy as np
import pytest
from oracles import families, plain
from pytest import approx
from scipy import optimize, special, stats

from hapscan.errors import FitError
from hapscan.stats.effects import FullFit
from hapscan.stats.families.outcome import Outcome
from hapscan.stats.families.table import TRAIT_FAMILIES
from hapscan.stats.mixed.dense_fit import fit_mixed_null
from hapscan.stats.mixed.polygenic import Polygenic
from hapscan.study.null.solvers import dense_likelihood

N = 400


def drawn(rng, family, predictor):
    zeros = np.zeros(len(predictor))
    if family == "survival":
        times, limits = rng.exponential(np.exp(-predictor)), rng.exponential(1, len(predictor))
        return Outcome(family, np.minimum(times, limits).round(1), zeros, events=1.0 * (times < limits))
    latent = predictor + rng.logistic(size=len(predictor))
    response = {
        "binomial": lambda: latent > 2,
        "ordinal": lambda: np.digitize(latent, [0, 2]),
        "poisson": lambda: rng.poisson(np.exp(predictor - 1)),
        "gamma": lambda: rng.gamma(4, 0.25 / (4 + predictor)),
    }[family]()
    return Outcome(family, 1.0 * response, zeros)


def log_likelihood(outcome, predictor, own):
    y = outcome.response
    if outcome.family == "survival":
        return families.cox_terms(y, outcome.events, predictor)[0]
    if outcome.family == "ordinal":
        below = special.expit(np.array([-np.inf, own[0], own[0] + np.exp(own[1]), np.inf]) - predictor[:, None])
        return np.log(np.diff(below)[np.arange(len(y)), y.astype(int)]).sum()
    if outcome.family == "gamma":
        return stats.gamma.logpdf(y, 4, scale=0.25 / np.maximum(4 + predictor + own[0], 1e-3)).sum()
    if outcome.family == "poisson":
        return stats.poisson.logpmf(y, np.exp(predictor + own[0])).sum()
    return stats.bernoulli.logpmf(y, special.expit(predictor + own[0])).sum()


def unrelated(outcome, design):
    return FullFit(TRAIT_FAMILIES[outcome.family].load().null_model(outcome, design), outcome, design)


@pytest.mark.parametrize("family", ["binomial", "poisson", "gamma", "ordinal", "survival"])
def test_a_large_effect_is_the_maximum_of_the_likelihood_with_its_prior(family):
    rng, n = np.random.default_rng(1), 120 if family == "survival" else N
    x, copies = rng.standard_normal((n, 3)), 1.0 * (rng.random(n) < 0.12)
    x[:, 1] += copies
    outcome = drawn(rng, family, x @ [0.5, -0.3, 0.1] + 2.5 * copies)

    def loss(estimates):
        prior = (estimates[0] / 2 - np.logaddexp(0, estimates[0])) * (family != "gamma")
        return -log_likelihood(outcome, estimates[0] * copies + x @ estimates[1:4], estimates[4:]) - prior

    best = optimize.minimize(loss, np.zeros(6), tol=1e-3).x
    fit = unrelated(outcome, np.column_stack([np.ones(n), x]))
    (beta, error), effects = fit.each(copies[None])[0], fit.joint(copies[None])
    assert beta == approx(best[0], rel=0.01) and (beta, error) == (effects.beta, effects.standard_error)
    assert fit.each(2 - copies[None])[0] == approx([-beta, error], rel=1e-6)
    assert fit.each(1e-3 * copies[None])[0] == approx([1e3 * beta, 1e3 * error], rel=1e-4)


@pytest.mark.parametrize(("n_ill", "n_well"), [(20, 0), (15, 10), (0, 60)])
def test_a_two_by_two_table_gives_firths_estimate(n_ill, n_well):
    """Which adds a half to each cell."""
    cells = np.array([n_ill, n_well, 300, 700])
    y, copies = np.repeat([1.0, 0, 1, 0], cells), np.repeat([1.0, 1, 0, 0], cells)
    beta, error = unrelated(Outcome("binomial", y, 0 * y), np.ones((len(y), 1))).each(copies[None])[0]
    assert beta == approx(np.log(cells + 0.5) @ [1, -1, -1, 1], abs=0.07)
    assert error == approx(np.sqrt(np.sum(1 / (cells + 0.5))), rel=0.04)


def test_columns_that_determine_each_other_are_refused():
    rng = np.random.default_rng(0)
    copies = rng.binomial(2, 0.3, N)
    with pytest.raises(FitError, match="adds nothing"):
        unrelated(drawn(rng, "binomial", 1.0 * copies), np.ones((N, 1))).joint(np.array([copies, 2 - copies]))


def among_siblings(family, effect, seed):
    """Families of eight, in a quarter of which half the members carry one copy."""
    rng, sibship = np.random.default_rng(seed), np.arange(N) // 8
    kinship = (np.eye(N) + (sibship[:, None] == sibship)) / 2
    copies = 1.0 * (sibship % 4 == 0) * (rng.random(N) < 0.5)
    design = np.column_stack([np.ones(N), rng.standard_normal((N, 2))])
    polygenes = np.linalg.cholesky(kinship) @ rng.standard_normal(N)
    outcome = drawn(rng, family, 0.4 * design[:, 1] + effect * copies + 0.7 * polygenes)
    null = fit_mixed_null(dense_likelihood(outcome, design, kinship), Polygenic(np.array([0.6]), 0.0, np.zeros(N)))
    return FullFit(null, outcome, design), outcome, design, kinship, copies


def whole_mixed_fit(outcome, x, kinship):
    """The last column's effect and its error, with the polygenic values fitted on the n by n matrix."""
    (y, law), predictor = TRAIT_FAMILIES[outcome.family].load().mixed_form(outcome, x), np.zeros(N)
    for _ in range(1 if law.is_linear else 12):
        mean = law.mean(predictor)
        weights = law.weights(mean)
        working = predictor + law.scores(y, mean) / weights
        inverse = np.linalg.inv(np.diag(1 / weights) + 0.6 * kinship)
        projected = plain.projection(inverse, x) @ working
        predictor = working - projected / weights
    covariance = np.linalg.inv(x.T @ inverse @ x)
    dispersion = working @ projected / law.effective_df if law.is_linear else 1
    return (covariance @ x.T @ inverse @ working)[-1], np.sqrt(dispersion * covariance[-1, -1])


@pytest.mark.parametrize("family", ["binomial", "poisson", "gamma", "ordinal", "survival"])
@pytest.mark.parametrize("effect", [0, 2.5])
def test_among_relatives_an_effect_is_near_that_of_the_whole_mixed_model(family, effect):
    fit, outcome, design, kinship, copies = among_siblings(family, effect, seed=1)
    beta, error = whole_mixed_fit(outcome, np.column_stack([design, copies]), kinship)
    ours = fit.each(copies[None])[0]
    assert ours[0] == approx(beta, abs=0.5 * error) and ours[1] == approx(error, rel=0.1)
