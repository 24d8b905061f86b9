"""The haplotype regression of survival, ordinal and overdispersed traits, against R where phase is known."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from places import DATA
from pytest import approx

import hapscan
from hapscan.cli.main import main
from hapscan.errors import FitError, InputError
from hapscan.haplotypes.calls import ALT_REF, REF_ALT
from hapscan.models.region import RegionData, Snp
from hapscan.report.panels import model_panel

STUDY = pd.read_csv(DATA / "families.tsv", sep="\t", dtype={"first": str, "second": str})
FROM_R = json.loads((DATA / "families.json").read_text())
TERMS = ["age", "sex[T.m]", "h011", "h101", "h110"]
LEVELS = ["none", "low", "mid", "high"]
FIRST, SECOND = (np.array([list(name) for name in STUDY[side]], int).T for side in ("first", "second"))
PHASED = np.where(FIRST == SECOND, 2 * FIRST, np.where(FIRST, ALT_REF, REF_ALT)).astype(np.int8)
SNPS = tuple(Snp(f"s{j}", ("0", "1")) for j in range(3))


def region(*columns, **changed):
    return RegionData(STUDY.assign(**changed)[[*columns, "age", "sex"]], PHASED, SNPS)


def assert_as_in_r(fit, expected, errors=1e-5):
    assert list(fit.coefficients.estimate[TERMS]) == approx(expected["estimate"], abs=1e-5)
    assert list(fit.coefficients.se[TERMS]) == approx(expected["se"], rel=errors)
    assert (fit.global_test.statistic, fit.global_test.df) == (approx(expected["lrt"], abs=1e-4), 3)


@pytest.mark.parametrize("column", ["time", "year"])
def test_hazard_ratios_are_those_of_coxph(column):
    fit = hapscan.glm(region(column, "died"), None, "survival", event="died")
    assert_as_in_r(fit, FROM_R[column])
    estimate, error = FROM_R[column]["estimate"][2], FROM_R[column]["se"][2]
    row = fit.to_json()["coefficients"]["h011"]
    assert [row["hazard_ratio_lower"], row["hazard_ratio"]] == approx(np.exp([estimate - 1.959964 * error, estimate]))
    frequencies = fit.frequencies.estimate
    assert list(fit.frequencies.se) == approx(list(np.sqrt(frequencies * (1 - frequencies) / 600)))


def test_odds_ratios_and_cut_points_are_those_of_polr():
    fit = hapscan.glm(region("grade"), None, "ordinal", levels=LEVELS)
    assert_as_in_r(fit, FROM_R["grade"], errors=1e-3)
    cuts = dict(zip(["none|low", "low|mid", "mid|high"], FROM_R["grade"]["cuts"], strict=True))
    assert fit.to_json()["cut_points"] == approx(cuts, abs=1e-4)
    ordered = region("grade", grade=pd.Categorical(STUDY.grade, LEVELS, ordered=True))
    assert hapscan.glm(ordered, None, "ordinal").loglik == fit.loglik


def test_overdispersed_counts_get_the_effects_and_test_of_glm_nb():
    counts = replace(region("visits"), offset=STUDY.exposure.to_numpy())
    fit, expected = hapscan.glm(counts, None, "poisson"), FROM_R["visits"]
    assert_as_in_r(fit, expected, errors=1e-3)
    assert fit.to_json()["overdispersion"] == approx(expected["alpha"], rel=1e-5)
    fused = hapscan.fuse(counts, None, "poisson", bound=1, whole_path=False)
    assert fused.global_test.statistic == approx(expected["lrt"], abs=1e-4)
    contrast = fused.pairwise.set_index(["first", "second"]).loc["h000", "h011"]
    assert contrast.se == approx(expected["se"][2], rel=1e-3)


def test_a_strong_haplotype_effect_is_not_taken_for_overdispersion():
    counts = np.random.default_rng(0).poisson(np.exp(1 + STUDY.h011))
    assert "overdispersion" not in hapscan.glm(region("visits", visits=counts), None, "poisson").to_json()


def test_overdispersed_counts_under_separation_get_firths_correction():
    fit = hapscan.glm(region("visits", visits=STUDY.visits * (STUDY.h110 == 0)), None, "poisson")
    assert fit.firth
    assert fit.further["overdispersion"] > 0.5
    assert -12 < fit.coefficients.estimate["h110"] < -3


def test_with_uncertain_phase_each_term_is_its_expectation():
    unphased = replace(region("time", "died"), calls=(FIRST + SECOND).astype(np.int8))
    unphased.calls[np.arange(90) % 3, np.arange(90)] = 3
    fit = hapscan.glm(unphased, "time ~ age + I(h011 > 0)", "survival", event="died")
    pairs = fit.posteriors.astype({"first": str, "second": str})
    carries = (pairs["first"] == "h011") | (pairs["second"] == "h011")
    expected = (pairs.probability * carries).groupby(pairs["sample"]).sum()
    assert expected.between(0.05, 0.95).sum() > 10
    known = hapscan.glm(region("time", "died", "z", z=expected), "time ~ age + z", "survival", event="died")
    assert fit.coefficients.to_numpy() == approx(known.coefficients.to_numpy())


def test_nested_survival_models_are_compared():
    def fit(formula, **options):
        return hapscan.glm(region("time", "died"), formula, "survival", event="died", **options)

    full = pickle.loads(pickle.dumps(fit(None, compare="~ age + sex")))
    assert full.comparison.statistic == approx(FROM_R["time"]["lrt"], abs=1e-4)
    assert full.compare(fit("~ age + sex")).statistic == approx(FROM_R["time"]["lrt"], abs=1e-4)
    assert full.compare(fit("~ 1")).df == 5


def test_a_haplotype_without_events_has_a_finite_estimate_and_spares_the_others():
    fit = hapscan.glm(region("time", "died", died=STUDY.died * (STUDY.h110 == 0)), None, "survival", event="died")
    others = region("time", "died", time=STUDY.time.where(STUDY.h110 == 0))
    expected = hapscan.glm(others, None, "survival", event="died").coefficients
    assert fit.coefficients.drop("h110").to_numpy() == approx(expected.to_numpy(), rel=1e-5)
    assert -8 < fit.coefficients.estimate["h110"] < fit.coefficients.upper["h110"] < 0
    assert "no event: h110" in fit.warnings[-1]
    assert "h110" in str(model_panel("glm", fit.to_json(), 10)["blocks"][0]["rows"])


@pytest.fixture
def table(tmp_path):
    alleles = {f"s{j}.{side}": own[j] for j in range(3) for side, own in ((1, FIRST), (2, SECOND))}
    labels = {"dx": np.where(STUDY.died, "AD", "CN"), "site": np.resize(["Oslo", "oslo", "Rome"], 300)}
    STUDY[["time", "died", "grade", "age", "sex"]].assign(**labels, **alleles).to_csv(tmp_path / "t.csv", index=False)
    return str(tmp_path / "t.csv")


def printed(capsys, *arguments):
    assert main([*arguments, "--snps", "3", "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_command_and_the_panel(table, capsys):
    fit = printed(capsys, "glm", table, "--family", "survival", "--event", "dx", "--case", "AD", "--formula", "~ age")
    assert fit["loglik"] == approx(hapscan.glm(region("time", "died"), "~ age", "survival", event="died").loglik)
    formula = "grade ~ age + sex + h011 + h101 + h110"
    fit = printed(capsys, "glm", table, "--family", "ordinal", "--levels", "none,low,mid,high", "--formula", formula)
    assert fit["coefficients"]["h011"]["estimate"] == approx(FROM_R["grade"]["estimate"][2], abs=0.01)
    panel = model_panel("glm", fit, 10)
    assert "proportional-odds regression on expected haplotype counts" in panel["text"]
    assert panel["blocks"][0]["axis"].startswith("Odds ratio (a ratio above 1 means higher levels)")


def test_the_case_is_guessed_with_a_warning_unless_it_is_named(table, capsys):
    arguments = ("glm", table, "--family", "binomial", "--formula", "dx ~ age")
    guessed, named = printed(capsys, *arguments), printed(capsys, *arguments, "--case", "ad")
    assert "In 'dx', 'CN' is taken as a case and 'AD' as a control." in guessed["warnings"]
    assert not any("taken as a case" in warning for warning in named["warnings"])
    assert named["coefficients"]["age"]["estimate"] == approx(-guessed["coefficients"]["age"]["estimate"])
    assert named["coefficients"]["age"]["estimate"] > 0


@pytest.mark.parametrize("model", ["glm", "fuse", "ecm", "mixture"])
def test_categories_that_differ_only_by_case_are_warned_of_where_used(model, table):
    def warnings(formula):
        options = {"mixture": {"classes": 1}, "fuse": {"bound": 0, "whole_path": False}}.get(model, {})
        return " ".join(getattr(hapscan, model)(pd.read_csv(table).iloc[:, :-4], formula, snps=1, **options).warnings)

    assert "'site' has 'Oslo', 'oslo' as separate categories" in warnings("age ~ site")
    assert "separate categories" not in warnings("age ~ sex")


def test_a_missing_code_is_warned_of():
    fit = hapscan.glm(region("time", age=STUDY.age.mask(STUDY.index < 3, -999)))
    assert "'age' holds -999 in 3 of its rows" in fit.warnings[0]


@pytest.mark.parametrize("family", ["survival", "ordinal"])
@pytest.mark.parametrize("model", ["fuse", "ecm", "mixture"])
def test_the_other_models_say_that_they_do_not_apply(model, family, table, capsys):
    assert main([model, table, "--snps", "3", "--family", family]) == 1
    assert f"{model} does not apply" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("formula", "family", "keywords", "error", "message"),
    [
        ("time ~ age", "survival", {}, InputError, "needs a column of the table as --event"),
        ("Surv(time, died) ~ age", "survival", {"event": "died"}, InputError, "write the time alone"),
        ("time ~ age", "survival", {"event": "dyed"}, InputError, "Did you mean 'died'"),
        ("time ~ age", "survival", {"event": "dx"}, InputError, "Which value marks the event"),
        ("time ~ age", "survival", {"event": "grade"}, InputError, "has two values"),
        ("-time ~ age", "survival", {"event": "died"}, InputError, "a time of 0 or more"),
        ("time ~ 0 + age", "survival", {"event": "died"}, InputError, "absorbs the intercept"),
        ("time ~ age", "gaussian", {"event": "died"}, InputError, "for the survival family"),
        ("grade ~ age", "ordinal", {}, InputError, "order of the levels is unknown"),
        ("grade ~ age", "ordinal", {"levels": LEVELS[1:]}, InputError, "'none' is not among `levels`"),
        ("died ~ age", "ordinal", {}, FitError, "Use the binomial family"),
        ("dx ~ age", "binomial", {"case": "MCI"}, InputError, "holds 'AD' and 'CN', not 'MCI'"),
    ],
)
def test_mistakes_have_plain_messages(formula, family, keywords, error, message, table):
    with pytest.raises(error, match=message):
        hapscan.glm(table, formula, family, snps=3, **keywords)
