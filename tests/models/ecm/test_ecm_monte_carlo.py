import runpy

import numpy as np
import pandas as pd
import pytest
from oracles.ecm import integrated_pair
from places import CLONE, DATA
from pytest import approx
from scipy.stats import norm

import hapscan
from hapscan.models.ecm.clusters import listed_clusters
from hapscan.models.ecm.gibbs import GibbsChain
from hapscan.models.ecm.particles import filtered_loglik
from hapscan.models.ecm.posterior import Problem
from hapscan.models.random_effects import MixedParameters
from hapscan.models.standardised import standardise

VALIDATION = runpy.run_path(str(CLONE / "validation" / "ecm_scalable.py"))


@pytest.mark.parametrize("index", [10, 21, 17, 13, 24])
def test_sampling_agrees_with_the_exact_sum(index):
    pair = VALIDATION["compare"](index)
    assert pair.agrees and pair.converged and pair.largest_fall < 1e-9


@pytest.mark.parametrize("options", [{"slope": "x"}, {"reml": True}])
def test_sampling_agrees_where_one_sample_links_many_clusters(options):
    rng = np.random.default_rng(1)
    cluster, x = np.arange(160) % 40, rng.normal(size=160)
    y = rng.normal(size=40)[cluster] + 0.7 * rng.normal(size=40)[cluster] * x + rng.normal(size=160)
    lists = [[own, (own + 1) % 3] if own < 3 and row < 80 else [own] for row, own in enumerate(cluster)]
    lists[-1] = list(range(40))
    exact, sampled = (
        hapscan.ecm(pd.DataFrame({"y": y, "x": x}), clusters=lists, method=method, **options)
        for method in ("exact", "monte_carlo")
    )
    assert sampled.lrt == approx(exact.lrt, abs=0.1)
    assert sampled.cluster_variance == approx(exact.cluster_variance, rel=0.02)
    assert sampled.clusters.effect.to_numpy() == approx(exact.clusters.effect.to_numpy(), abs=0.05)


@pytest.mark.parametrize(("share", "gap"), [(0.5, 3.0), (0.5, 0.0), (0.1, 1.0)])
def test_the_samplers_match_quadrature_far_beyond_the_exact_sum(share, gap):
    rng, n, priors = np.random.default_rng(2), 600, np.array([share, 1 - share])
    ones = np.ones((n, 1))
    data = standardise(gap * (rng.random(n) < share) + rng.normal(size=n), ones)
    problem = Problem(data, ones, listed_clusters([["a", "b"]] * n).candidates, reml=False)
    variance = data.scale**-2
    mixed = MixedParameters(np.zeros(1), variance, np.array([[0.4 / variance]]))
    loglik, squares = integrated_pair(data.columns[:, -1], priors, 0.4, variance)
    found, error = filtered_loglik(problem, mixed, priors, rng)
    assert found == approx(loglik, abs=0.1) and error < 0.1
    means, covariances = GibbsChain(problem, priors, rng).posterior(mixed, priors, 3000, 1000).effects(mixed)
    assert np.sum(means**2) + covariances.sum() == approx(squares, rel=0.08)
    if share == 0.5:
        # Either cluster is as likely to be the higher one, so a chain that visits both modes averages them out.
        assert means[0] == approx(means[1], abs=0.3)


def test_a_seed_fixes_the_result():
    path = DATA / "ecm.tsv"
    first, second = (hapscan.ecm(path, snps=2, method="monte_carlo") for _ in range(2))
    assert first.method == "monte_carlo"
    assert first.to_json() == second.to_json()


def test_a_skewed_trait_without_effects_gets_the_trait_blind_test():
    rng, n = np.random.default_rng(3), 800
    table = pd.DataFrame({"y": np.exp(0.7 * rng.permutation(norm.ppf((np.arange(n) + 0.5) / n)))})
    fit = hapscan.ecm(table, clusters=["a", "b", "a|c", "a|c"] * (n // 4 - 1) + ["c"] * 4)
    assert 2 * (fit.loglik - fit.null_loglik) > 15
    assert fit.p == fit.trait_blind.p > 0.01
    assert "the test is the trait-blind one" in " ".join(fit.warnings)
