import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from places import DATA
from pytest import approx
from scipy.special import logsumexp
from scipy.stats import multivariate_normal, norm

import hapscan
from hapscan.errors import FitError, InputError
from hapscan.models.mixture.association import log_f_tail
from hapscan.models.mixture.description import QQ_POINTS, uncertainty
from hapscan.models.region import RegionData, Snp

LME4 = json.loads((DATA / "lme4_fits.json").read_text())


def study(seed, n=150, n_snps=3, effect=2.5):
    """Samples homozygous for the first SNP's alternate allele form the upper class."""
    rng = np.random.default_rng(seed)
    calls, x = rng.binomial(2, 0.45, (n_snps, n)).astype(np.int8), rng.normal(3, 2, n)
    effects = 0.4 * rng.normal(size=3**n_snps)[3 ** np.arange(n_snps) @ calls] + effect * (calls[0] == 2)
    table = pd.DataFrame({"y": 10 + 0.5 * x + effects + rng.normal(size=n), "x": x})
    return RegionData(table, calls, tuple(Snp(f"s{j}", ("A", "G")) for j in range(n_snps)))


def group_residuals(region, coefficients):
    table = region.table
    residuals = table.y - coefficients.get("Intercept", 0) - coefficients["x"] * table.x
    names = [" ".join(["A/A", "A/G", "G/G"][call] for call in calls) for calls in region.calls.T]
    return {name: values.to_numpy() for name, values in residuals.groupby(names)}


def plain_loglik(region, fit, shift=0.0, stretch=1.0, inflation=1.0):
    total = 0
    for residuals in group_residuals(region, fit.coefficients.estimate + shift).values():
        covariance = inflation * fit.group_variance + fit.residual_variance * np.eye(len(residuals))
        logs = multivariate_normal(cov=covariance).logpdf(residuals - stretch * fit.classes[["mean"]].to_numpy())
        total += logsumexp(logs, b=fit.classes.weight.to_numpy())
    return total


@pytest.mark.parametrize("name", ["ml", "reml"])
def test_one_class_is_lme4s_fit(name):
    fit, expected = hapscan.mixture(DATA / "mixture.tsv", snps=4, classes=1, reml=name == "reml"), LME4[name]
    assert [fit.loglik] == approx(expected["loglik"], abs=1e-4)
    assert fit.omnibus.statistic == approx(2 * (expected["loglik"][0] - expected["null_loglik"][0]), abs=1e-4)
    assert [fit.group_variance, fit.residual_variance] == approx(
        expected["covariance"] + expected["residual_variance"], 1e-5
    )
    assert [*fit.coefficients.estimate, *fit.coefficients.se] == approx(expected["coefficients"] + expected["se"], 1e-5)
    assert [*fit.groups.effect[:8], *fit.groups.se[:8]] == approx(expected["effects"] + expected["effect_se"], 1e-5)


def test_the_two_stages_choose_two_classes_and_the_ancova_is_rs():
    found = hapscan.mixture(DATA / "mixture.tsv", snps=4).to_json()
    assert (found["classes"], len(found["selection"])) == (2, 5)
    assert found["shapiro_p"] == approx(1.66512e-06, rel=1e-4)
    assert found["p"] == approx(2 * norm.sf(np.sqrt(found["lrt"])), rel=1e-6, abs=0)
    ancova = found["ancova"]
    assert [ancova["f"], *ancova["df"], ancova["p"]] == approx(LME4["ancova"], rel=1e-6, abs=0)
    assert log_f_tail(60, 77, 1121) == approx(LME4["log_f_tail_60_77_1121"], rel=1e-10)


def test_normal_effects_stop_at_one_class():
    fit = hapscan.mixture(study(1, effect=0))
    assert len(fit.selection) == 1 and fit.separation.empty
    assert (fit.groups.uncertainty == 0).all()
    assert "Omnibus" in fit.summary()


def test_the_papers_probabilities_give_its_uncertainties():
    table = pd.read_table(DATA / "au_table_1.tsv")
    assert uncertainty(table[["class_1", "class_2"]].to_numpy().T) == approx(table.uncertainty.to_numpy(), abs=1.1e-3)


@settings(max_examples=5)
@given(st.integers(0, 10**6), st.integers(2, 3), st.sampled_from(["y ~ x", "y ~ x - 1"]))
def test_the_fit_is_a_peak_of_the_plain_likelihood(seed, classes, formula):
    region = study(seed)
    fit = hapscan.mixture(region, formula, classes=classes)
    assert fit.loglik == approx(plain_loglik(region, fit), abs=1e-7)
    assert fit.classes["mean"] @ fit.classes.weight == approx(0, abs=1e-9)
    assert fit.classes["mean"].is_monotonic_increasing and np.diff(fit.selection.loglik).min() > -1e-7
    for change in [{"shift": 0.003}, {"shift": -0.003}, {"stretch": 1.01}, {"inflation": 0.97}, {"inflation": 1.03}]:
        assert plain_loglik(region, fit, **change) < fit.loglik + 1e-6


def test_posterior_effects_match_integration_over_a_grid():
    region, grid = study(2), np.linspace(-6, 6, 2001)
    fit = hapscan.mixture(region, classes=2)
    priors = fit.classes[["weight"]].to_numpy() * norm.pdf(grid, fit.classes[["mean"]], np.sqrt(fit.group_variance))
    for name, residuals in group_residuals(region, fit.coefficients.estimate).items():
        joint = priors * norm.pdf(residuals[:, None], grid, np.sqrt(fit.residual_variance)).prod(axis=0)
        joint /= joint.sum()
        mean = joint.sum(axis=0) @ grid
        assert fit.probabilities.loc[name].to_numpy() == approx(joint.sum(axis=1), abs=1e-6)
        assert [fit.groups.effect[name], fit.groups.se[name] ** 2] == approx(
            [mean, joint.sum(axis=0) @ (grid - mean) ** 2]
        )


def test_the_snp_behind_the_classes_comes_first_and_the_json_is_bounded():
    fit = hapscan.mixture(study(3, n=3000, effect=4), classes=2)
    found = json.loads(json.dumps(fit.to_json(), allow_nan=False))
    first = found["separation"][0]
    assert (first["name"], first["cramers_v"], first["alt_frequencies"][1]) == ("s0", approx(1, 1e-3), approx(1, 1e-3))
    assert [each["residuals"]["count"] for each in found["qq"]] == found["class_samples"]
    assert all(len(each["residuals"]["observed"]) <= QQ_POINTS for each in found["qq"])
    assert "SNPs that separate" in fit.summary()


def test_box_cox_finds_the_logarithm_and_skew_is_flagged_without_it():
    region = study(4, n=1000, effect=0)
    expected = hapscan.mixture(region, classes=1)
    region.table["y"] = np.exp(region.table.y / 2)
    assert "not normal" in " ".join(hapscan.mixture(region, classes=1).warnings)
    assert hapscan.mixture(region, box_cox=True).box_cox_power == approx(0, abs=0.08)
    assert hapscan.mixture(region, box_cox_power=0, classes=1).omnibus.statistic == approx(expected.omnibus.statistic)
    region.table.loc[0, "y"] = 0
    with pytest.raises(InputError, match="positive"):
        hapscan.mixture(region, box_cox=True)


def test_intervals_that_shrink_to_nothing_come_with_a_warning():
    region = study(5)
    assert "too narrow" not in " ".join(hapscan.mixture(region, classes=1).warnings)
    noise = pd.Series(np.random.default_rng(0).normal(size=150))
    region.table["y"] = 5 * (region.calls[0] == 2) + noise - noise.groupby(list(region.calls)).transform("mean")
    fit = hapscan.mixture(region, "y ~ 1", classes=2)
    assert fit.groups.se.max() < 0.01
    assert "too narrow" in " ".join(fit.warnings)


def test_missing_calls_are_counted_and_phase_is_ignored():
    region = study(5)
    groups = len(hapscan.mixture(region, classes=1).groups)
    region.calls[1, np.flatnonzero(region.calls[1] == 1)[::2]] = 5
    assert len(hapscan.mixture(region, classes=1).groups) == groups
    region.calls[0, :6] = [3, 3, 3, 3, 8, 9]
    dropped, grouped = (hapscan.mixture(region, classes=1, missing=rule) for rule in ("drop", "group"))
    assert (dropped.n, dropped.n_left_out, grouped.n, grouped.n_missing_calls) == (144, 6, 150, 6)
    assert grouped.groups["size"].filter(like="./.").sum() == 6


def test_too_many_or_too_few_groups_are_named():
    assert "approach the number of samples" in " ".join(hapscan.mixture(study(6, n_snps=6), classes=1).warnings)
    assert hapscan.mixture(study(6, n_snps=1)).shapiro is None
    for region, options, message in [
        (study(6, n=12, n_snps=10), {}, "group of its own"),
        (study(6, n_snps=1), {"classes": 4}, "cannot form"),
        (study(6), {"family": "poisson"}, "quantitative"),
    ]:
        with pytest.raises(FitError, match=message):
            hapscan.mixture(region, **options)


def test_a_skewed_trait_in_small_groups_does_not_pass_for_classes():
    """Shapiro-Wilk's own p-value is under 0.001 for nine in ten of these null traits."""
    rng, snps = np.random.default_rng(0), tuple(Snp(f"s{j}", ("A", "G")) for j in range(5))
    calls = rng.binomial(2, 0.25, (5, 500)).astype(np.int8)
    traits = (pd.DataFrame({"y": rng.exponential(size=500)}) for _ in range(10))
    assert min(hapscan.mixture(RegionData(y, calls, snps), classes=1).shapiro.p for y in traits) > 0.001
