import json
import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles.ecm import summed_loglik
from places import DATA
from pytest import approx
from scipy.stats import f_oneway

import hapscan
from hapscan.cli.main import main
from hapscan.errors import FitError, InputError
from hapscan.models.results import boundary_test

LME4 = json.loads((DATA / "lme4_fits.json").read_text())


def small(**options):
    return hapscan.ecm(DATA / "ecm.tsv", "y ~ age", snps=2, **options)


def listed_study(seed, n=30, n_ambiguous=4):
    """Four clusters with intercepts and slopes; the first samples have one or two further candidates."""
    rng = np.random.default_rng(seed)
    cluster, x = np.arange(n) % 4, rng.normal(1, 2, n)
    y = np.array([-1, 0, 0.7, 2])[cluster] + (0.5 * rng.normal(size=4))[cluster] * x + rng.normal(size=n)
    others = [rng.choice(4, rng.integers(1, 3)) if sample < n_ambiguous else [] for sample in range(n)]
    lists = [sorted({"abcd"[c] for c in [own, *more]}) for own, more in zip(cluster, others, strict=True)]
    return pd.DataFrame({"y": y, "x": x}), lists


def plain_loglik(fit, table, lists, shift=(0, 0), inflation=1):
    design = np.column_stack([np.ones(len(table)), table.x])
    covariance = np.diag([fit.cluster_variance, 0])
    if fit.slope:
        covariance[1] = covariance[:, 1] = fit.slope.covariance, fit.slope.variance
    residuals = table.y.to_numpy() - design @ (fit.coefficients.estimate.to_numpy() + shift)
    frequencies = fit.frequencies.estimate.to_dict()
    return summed_loglik(residuals, design, lists, frequencies, inflation * covariance, fit.residual_variance)


@pytest.mark.parametrize(
    "case",
    [case for model in ("ecm", "mixture") for case in json.loads((DATA / f"{model}.json").read_text())],
    ids=lambda case: case["command"],
)
def test_commands_print_the_reference_answers(case, monkeypatch, capsys):
    def check(found, expected):
        if not isinstance(expected, dict):
            assert found == approx(expected, abs=2e-3)
            return
        for key, value in expected.items():
            check(found[key], value)

    monkeypatch.chdir(DATA)
    assert main([*shlex.split(case["command"]), "--json"]) == 0
    check(json.loads(capsys.readouterr().out), case["expect"])


@pytest.mark.parametrize("name", ["ml", "reml", "slope_ml", "slope_reml"])
def test_without_ambiguity_it_is_lme4s_fit(name):
    table, expected, slope = pd.read_table(DATA / "mixture.tsv"), LME4[name], name.startswith("slope")
    counts = table.iloc[:, 2::2].to_numpy() + table.iloc[:, 3::2].to_numpy()
    table["y"] += slope * 0.3 * table.age * (counts[:, 0] - counts[:, 1] * counts[:, 2])
    groups = ["".join(map(str, row)) for row in counts]
    fit = hapscan.ecm(table, "y ~ age", clusters=groups, reml=name.endswith("reml"), slope="age" if slope else None)
    covariance = [fit.cluster_variance, *([fit.slope.covariance] * 2 + [fit.slope.variance] if slope else [])]
    sizes = pd.Series(groups).value_counts()
    assert fit.loglik - sizes @ np.log(sizes / len(table)) == approx(expected["loglik"][0], abs=1e-4)
    assert fit.lrt == approx(2 * (expected["loglik"][0] - expected["null_loglik"][0]), abs=1e-4)
    assert [*covariance, fit.residual_variance] == approx(expected["covariance"] + expected["residual_variance"], 1e-4)
    assert [*fit.coefficients.estimate, *fit.coefficients.se] == approx(expected["coefficients"] + expected["se"], 1e-4)
    assert [*fit.clusters.effect[:8], *fit.clusters.se[:8]] == approx(expected["effects"] + expected["effect_se"], 1e-4)


def test_the_papers_genotype_counts_give_its_frequencies():
    counts = {("AA", "CC"): 23, ("AA", "CG"): 24, ("AA", "GG"): 4, ("AG", "CC"): 31, ("AG", "CG"): 13, ("GG", "CC"): 14}
    table = pd.DataFrame([(*pair, "AA") for pair, count in counts.items() for _ in range(count)], columns=[*"abc"])
    table.insert(0, "y", np.random.default_rng(1).normal(size=109))
    fit = hapscan.ecm(table, snps=3, coding="genotypic")
    assert (fit.method, fit.n_ambiguous) == ("exact", 13)
    assert fit.frequencies.estimate.to_dict() == approx(
        {"hACA": 0.47, "hAGA": 0.205, "hGCA": 0.325, "hGGA": 0}, abs=0.01
    )


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([None, "x"]))
def test_the_fit_is_a_peak_of_the_plain_sum_and_never_falls_on_the_way(seed, slope):
    table, lists = listed_study(seed)
    fit = hapscan.ecm(table, "y ~ x", clusters=lists, slope=slope)
    assert fit.converged
    assert np.diff(fit.trace).min() > -1e-8
    assert fit.loglik == approx(plain_loglik(fit, table, lists), abs=1e-7)
    for change in [{"shift": (0.01, 0)}, {"shift": (0, -0.01)}, {"inflation": 0.98}, {"inflation": 1.02}]:
        assert plain_loglik(fit, table, lists, **change) < fit.loglik + 1e-7


@pytest.mark.parametrize(("method", "tolerance"), [("exact", 1e-4), ("monte_carlo", 0.01)])
def test_standard_errors_follow_the_plain_sums_curvature(method, tolerance):
    table, lists = listed_study(3, n=24, n_ambiguous=7)
    fit = hapscan.ecm(table, "y ~ x", clusters=lists, method=method)
    steps = 1e-3 * np.eye(2)

    def curvature(a, b):
        return sum(s * t * plain_loglik(fit, table, lists, s * a + t * b) for s in (1, -1) for t in (1, -1)) / -4e-6

    information = [[curvature(a, b) for a in steps] for b in steps]
    assert fit.coefficients.se.to_numpy() == approx(np.sqrt(np.diag(np.linalg.inv(information))), rel=tolerance)


def test_carriers_of_a_haplotype_are_one_cluster():
    fit = small(carriers="h11")
    assert list(fit.clusters.index) == ["h00/h00", "h00/h01", "h00/h10", "h01/h01", "h01/h10", "h10/h10", "h11/*"]
    assert list(fit.clusters.index[fit.clusters.ambiguous]) == ["h01/h10", "h11/*"]
    assert fit.clusters.certain["h11/*"] == 8
    assert fit.clusters["size"].sum() == approx(100)
    rare = fit.frequencies.estimate["h11"]
    assert fit.clusters.frequency["h11/*"] == approx(2 * rare * (1 - rare))


def test_free_frequencies_warn_only_where_the_genotypes_cannot_determine_them():
    fit = small(frequencies="free")
    assert "not identifiable" in " ".join(fit.warnings)
    assert fit.frequencies.estimate["h00/h01"] == approx(0.30)
    assert fit.frequencies.estimate[["h00/h11", "h01/h10"]].sum() == approx(0.13)
    table, lists = listed_study(1)
    assert hapscan.ecm(table, "y ~ x", clusters=lists).warnings == []
    ring = [["ab", "bc", "ca"][sample % 3] for sample in range(9)]
    assert "identifiable" not in " ".join(hapscan.ecm(table[:9], "y ~ x", clusters=map(list, ring)).warnings)


def test_the_bootstrap_finds_the_exact_p_value_of_a_balanced_design():
    rng = np.random.default_rng(4)
    table = pd.DataFrame({"y": rng.normal(size=24) + np.repeat([0, 0.3, 1.3], 8), "ward": np.repeat([*"abc"], 8)})
    fit = hapscan.ecm(table, "y ~ 1", clusters="ward", bootstrap=200)
    # Here the statistic rises with the ANOVA's F.
    expected = f_oneway(*table.y.to_numpy().reshape(3, 8)).pvalue
    assert fit.lrt > 0
    assert fit.bootstrap.p == approx(expected, abs=3 * np.sqrt(expected * (1 - expected) / 200))


def test_imputation_without_ambiguity_is_the_fit_itself():
    table, lists = listed_study(2, n_ambiguous=0)
    fit = hapscan.ecm(table, "y ~ x", clusters=lists, imputations=3)
    assert fit.imputation.test.statistic == approx(fit.lrt) == fit.trait_blind.statistic
    assert fit.imputation.coefficients.to_numpy() == approx(fit.coefficients.to_numpy())


def test_equal_cluster_means_give_no_variance_and_a_p_value_of_one():
    fit = hapscan.ecm(pd.DataFrame({"y": [1, 2, 4] * 4}), clusters=np.repeat([1, 2, 3, 4], 3))
    assert (fit.cluster_variance, fit.lrt, fit.p) == (0, 0, 1)


def test_boundary_tests_match_published_critical_values_and_do_not_underflow():
    assert [boundary_test(x, df).p for df, x in enumerate([2.706, 5.138, 7.045], 1)] == approx([0.05] * 3, abs=1e-4)
    assert boundary_test(1600.0).mlog10p == approx(349.437, abs=1e-3)  # the normal tail at 40


def test_everything_asked_for_reaches_the_json_and_the_summary():
    table, lists = listed_study(5)
    table.loc[7, "x"], lists[8] = np.nan, []
    fit = hapscan.ecm(table, "y ~ x", clusters=lists, slope="x", bootstrap=2, permute=True, imputations=2, reml=True)
    found = json.loads(json.dumps(fit.to_json(), allow_nan=False))
    assert (found["n"], found["n_left_out"], found["bootstrap"]["kind"]) == (28, 2, "permutation")
    assert found["clusters"][0]["slope_lower"] < found["clusters"][0]["slope"]
    assert all(text in fit.summary() for text in ("Slope of x", "2 imputations", "no candidate cluster", "x (1)"))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"family": "binomial"}, FitError, "quantitative"),
        ({"carriers": "h12"}, InputError, "carriers"),
        ({"slope": "agee"}, InputError, "Did you mean 'age'"),
        ({"imputations": 1}, InputError, "2 or more"),
        ({"clusters": ["a"]}, InputError, "leave out snps"),
    ],
)
def test_mistakes_are_named(options, error, message):
    with pytest.raises(error, match=message):
        small(**options)


@pytest.mark.parametrize(
    ("clusters", "method", "message"),
    [
        (["a"] * 20, "auto", "one cluster"),
        (range(20), "auto", "told apart"),
        (["a|b"] * 20, "exact", "too many"),
        ([0, 1] * 10, "auto", "no residual variance"),
        ([0, 1], "auto", "20 rows"),
    ],
)
def test_hopeless_clusters_are_refused(clusters, method, message):
    with pytest.raises(hapscan.HapscanError, match=message):
        hapscan.ecm(pd.DataFrame({"y": [0.0, 1.0] * 10}), clusters=clusters, method=method)
