"""The terms for close relatives that `kinship: auto` adds to a noisy matrix."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import plain
from pytest import approx
from scipy import optimize

from hapscan.stats.families.distributions import FAMILIES
from hapscan.stats.mixed.dense_fit import DenseLikelihood, fit_mixed_null
from hapscan.stats.mixed.kindreds import find_kindreds
from hapscan.stats.mixed.polygenic import Slopes, fit_polygenic, with_kindreds

N, SIBLINGS = 300, 5
SAME = np.kron(np.eye(N // SIBLINGS), np.ones((SIBLINGS, SIBLINGS)))
PEDIGREE = (SAME + np.eye(N)) / 2
ONES = np.ones((N, 1))


def noisy(rng, n_snps, pedigree=PEDIGREE):
    snps = np.linalg.cholesky(pedigree) @ rng.standard_normal((len(pedigree), n_snps))
    return snps @ snps.T / n_snps


def fits(seed, family, covariance):
    rng = np.random.default_rng(seed)
    kinship = noisy(rng, 300)
    y = np.linalg.cholesky(covariance(kinship)) @ rng.standard_normal(N)
    model = (y if family == "gaussian" else 1.0 * (y > 0), ONES, FAMILIES[family], kinship)
    alone = fit_polygenic(DenseLikelihood(*model))
    return model, alone, with_kindreds(DenseLikelihood(*model), alone)


def inflation(model, fit):
    """The mean of U squared over the mean of V, for a SNP that follows the pedigree and is not in the matrix."""
    null = fit_mixed_null(DenseLikelihood(*model), fit)
    p = null.covariance.project(np.eye(len(null.residuals)))
    return null.residuals @ PEDIGREE @ null.residuals / np.sum(p * PEDIGREE)


@given(st.lists(st.integers(1, 6), min_size=30, max_size=60), st.integers(0, 2**32 - 1))
def test_sibships_are_found_in_any_order(sizes, seed):
    rng = np.random.default_rng(seed)
    labels = rng.permutation(np.arange(len(sizes)).repeat(sizes))
    same = labels[:, None] == labels
    found = find_kindreds(noisy(rng, 5000, (same + np.eye(len(labels))) / 2))
    assert np.array_equal(found[:, None] == found, same)


def test_one_large_pedigree_falls_apart_into_its_closest_families():
    cousins = np.eye(N // SIBLINGS, k=1) + np.eye(N // SIBLINGS, k=-1)
    found = find_kindreds(PEDIGREE + np.kron(cousins, np.full((SIBLINGS, SIBLINGS), 0.125)))
    assert np.array_equal(found[:, None] == found, SAME)


@pytest.mark.parametrize(
    ("family", "covariance"),
    [("gaussian", PEDIGREE + np.eye(N) / 2), ("gaussian", 4 * SAME + np.eye(N)), ("binomial", 4 * SAME + np.eye(N))],
)
def test_a_noisy_matrix_no_longer_inflates_the_tests(family, covariance):
    model, alone, fit = fits(1, family, lambda _: covariance)
    assert inflation(model, alone) > 1.15
    assert inflation(model, fit) == approx(1, abs=0.07)
    assert fit.heritability == alone.heritability


def test_the_terms_maximise_the_restricted_likelihood():
    model, _, fit = fits(2, "gaussian", lambda kinship: kinship + 2 * kinship * SAME + SAME + np.eye(N))
    y, same = model[0], fit.kindreds[:, None] == fit.kindreds
    terms = np.array([model[3], model[3] * same, same])

    def deviance(ratios):
        return plain.restricted_deviance(y, ONES, np.tensordot(ratios, terms, 1))

    best = optimize.minimize(deviance, np.ones(3), bounds=[(0, 50)] * 3)
    assert deviance(fit.ratios) == approx(best.fun, abs=1e-3)
    residuals, _ = plain.null_mixed(y, ONES, np.tensordot(fit.ratios, terms, 1), 1, "gaussian")
    assert np.corrcoef(residuals, fit_mixed_null(DenseLikelihood(*model), fit).residuals)[0, 1] == approx(1, abs=1e-9)


def test_a_trait_that_follows_the_matrix_keeps_the_plain_model():
    kept = [fits(seed, "gaussian", lambda kinship: kinship + np.eye(N))[2].kindreds is None for seed in range(100)]
    # Two tests at 5% add the terms to at most 10 in 100, give or take 3.
    assert sum(kept) >= 84


def test_the_search_for_the_ratio_ends_though_the_information_is_half_the_curvature():
    class Swinging(DenseLikelihood):
        def slopes(self, ratios, predictor, kindreds=None):
            return Slopes(predictor, 1300 * (0.3 - ratios), np.array([[650.0]]))

    model = Swinging(np.arange(10.0), np.ones((10, 1)), FAMILIES["gaussian"], np.eye(10))
    assert fit_polygenic(model).ratios[0] == approx(0.3, rel=0.01)
