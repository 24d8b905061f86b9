import numpy as np
import pytest
from pytest import approx
from scipy import optimize, sparse

from hapscan.errors import PerfectFitError
from hapscan.stats.projection import indicators
from hapscan.stats.repeated import fit_records


def trial(seed, n_samples=60, n_sites=6, share=0.6, lasting=1.0, deviations=1.0):
    rng = np.random.default_rng(seed)
    is_grown = rng.random((n_samples, n_sites)) < share
    is_grown[np.arange(n_samples), np.arange(n_samples) % n_sites] = True
    owners, sites = np.nonzero(is_grown)
    noise = rng.standard_normal(len(owners)) * (np.ones(n_sites) * deviations)[sites]
    values = 5 * rng.standard_normal(n_sites)[sites] + np.sqrt(lasting) * rng.standard_normal(n_samples)[owners] + noise
    return values, owners, sites


def plain_reml(values, owners, design, weights):
    def deviance(variances):
        covariance = variances[0] * (owners[:, None] == owners) + np.diag(variances[1] / weights)
        inverse = np.linalg.inv(covariance)
        information = design.T @ inverse @ design
        left = values - design @ np.linalg.solve(information, design.T @ inverse @ values)
        return np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(information)[1] + left @ inverse @ left

    return optimize.minimize(deviance, [1, 1], bounds=[(0, None), (1e-3, None)]).x


@pytest.mark.parametrize("lasting", [0, 1, 30])
def test_the_variances_are_those_of_reml_on_the_records(lasting):
    values, owners, sites = trial(1, lasting=lasting)
    weights = 1.0 + np.arange(len(values)) % 2
    with_intercept = sparse.csr_array(sparse.hstack([np.ones((len(sites), 1)), indicators(sites)]))
    model = fit_records(values, owners, with_intercept, weights, {}).model
    expected = plain_reml(values, owners, indicators(sites).toarray(), weights)
    assert [model.lasting, model.noise[0]] == approx(expected, rel=0.02, abs=0.005)


def test_each_site_gets_its_own_variance_only_if_they_differ():
    deviations = np.array([1, 1, 1, 2, 3, 0.6])
    for true, found in ((deviations, ["site"]), (np.ones(6), [])):
        values, owners, sites = trial(2, n_samples=1000, deviations=true)
        fit = fit_records(values, owners, indicators(sites), np.ones(len(values)), {"site": sites})
        assert fit.variance_by == found
        assert np.sqrt(fit.model.noise) == approx(true[sites], rel=0.12)


def test_the_repeatabilitys_error_is_fishers_for_a_balanced_trial():
    values, owners, sites = trial(3, n_samples=500, n_sites=4, share=1)
    fit = fit_records(values, owners, indicators(sites), np.ones(len(values)), {})
    share = fit.repeatability
    assert fit.repeatability_error == approx((1 - share) * (1 + 3 * share) * np.sqrt(2 / (4 * 3 * 499)), rel=0.02)


def test_a_trait_of_the_site_alone_is_refused():
    _, owners, sites = trial(4)
    with pytest.raises(PerfectFitError):
        fit_records(sites**2.0, owners, indicators(sites), np.ones(len(sites)), {})
