"""What the report says, read from its HTML and embedded data."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from report_study import HOSTILE, Shape, finished_run, payloads, real_fits
from scipy import stats

from hapscan.io.atomic import read_json, write_json
from hapscan.report import panels
from hapscan.report.data.facts import TraitFacts
from hapscan.report.html import payload
from hapscan.report.html.haplotype_table import haplotype_table
from hapscan.runner.writing import report_facts, samples_to_check
from hapscan.runner.writing.report_facts import write_report
from hapscan.study import paths

SMALL = Shape(n_snps=600)


def text_of(plan):
    source = re.sub(r"(?s)<(script|style)\b.*?</\1>", "", plan.path(paths.REPORT).read_text("utf-8"))
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", source)).split())


def quick_run(folder, shape=SMALL, **settings):
    return finished_run(folder, shape, draw=False, **{"followup": []} | settings)


def amend(path, **changes):
    """What a stage or a null model left."""
    stamp = read_json(path)
    stamp["result" if "result" in stamp else "facts"] |= changes
    write_json(path, stamp)


def test_the_demos_report_agrees_with_its_tables(demo):
    results = demo / "results"
    names = [trait["folder"] for trait in read_json(results / paths.PLAN)["traits"]]
    for name, data in zip(names, payloads(results / paths.REPORT), strict=True):
        windows = pd.read_csv(results / name / "windows.tsv.gz", sep="\t")
        for test in data["tests"]:
            chi2 = stats.chi2.isf(10 ** -windows[f"mlog10p_{test}"].dropna(), 1)
            assert data["curves"][test]["inflation"] == approx(np.median(chi2) / stats.chi2.median(1), abs=1e-3)
        track = next(track for track in data["tracks"] if (track["test"], track["kind"]) == ("haplo_score", 1))
        points, table = track["points"], windows[windows["n_snps"] == 4].set_index("first_snp")
        shown = table.loc[points["first"]]
        assert shown["mlog10p_haplo_score"].tolist() == approx(points["value"], abs=1e-3)
        assert (shown["last_snp"].tolist(), shown["start"].tolist()) == (points["last"], points["start"])
        assert set(table.index[table["mlog10p_haplo_score"] > track["cut"] + 1e-3]) <= set(points["first"])
        stems = [results / name / "manhattan", results / name / "qq"]
        stems += [results / name / "regions" / region["row"]["region"] / "region" for region in data["regions"]]
        for stem in stems:
            assert stem.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
            assert stem.with_suffix(".pdf").read_bytes().startswith(b"%PDF")


def test_a_sound_run_has_no_warning_and_cites_only_what_it_used(tmp_path):
    text = text_of(quick_run(tmp_path, scan={"tests": ["vc_match"]}))
    assert "finished with no warnings" in text
    assert "Tzeng JY, Zhang D (2007)" in text
    assert not re.search("Schaid|Burkett|Liu Y|Mbatchou", text)


def test_failures_then_warnings_stand_before_the_results(tmp_path, monkeypatch):
    monkeypatch.setattr(samples_to_check, "_MOST_LEFT_OUT", 0)  # The made-up study has no genotype file.
    shape = Shape(n_snps=3000, traits=("kept", "lost"), inflation=2)
    plan = quick_run(tmp_path, shape, scan={"tail": "simulation", "simulations": 999}, followup=[])
    stamp = {stage: plan.path(paths.STAMP, trait="kept", stage=stage) for stage in ("tables", "regions")}
    amend(
        plan.path(paths.NULL, null="null0"), dropped={"trait missing": 12}, warnings=["The covariate 'x' was dropped."]
    )
    amend(stamp["tables"], statuses={"ok": 90, "one_haplotype": 10}, empty_intervals=4)
    amend(stamp["regions"], n_significant=31, n_tested=90)
    plan.path(paths.STAMP, trait="lost", stage="tables").unlink()
    write_report(plan, {"lost": "The disk was <full>."})
    text = text_of(plan)
    in_order = [
        "lost: The disk was <full>.",
        "below 1/1,000",
        "P-values are inflated",
        "The covariate 'x' was dropped.",
        "12 samples were left out (trait missing: 12)",
        "10 of 100 windows could not be tested",
        "4 intervals of scan.window_bed",
        "30 more significant regions are listed in regions.tsv",
        "31 significant regions",
    ]
    assert re.search(".*".join(map(re.escape, in_order)), text)


@pytest.mark.parametrize(
    ("settings", "phrases"),
    [
        ({"kinship": "auto"}, ["heritability at 0.43", "corrected for age and kinship"]),
        ({"kinship": "auto"}, ["allowed for 77 groups", "Zaitlen N"]),
        ({"regenie": "pred.list"}, ["corrected for age and kinship", "Mbatchou J"]),
    ],
)
def test_the_report_says_how_structure_was_allowed_for(tmp_path, settings, phrases):
    text = text_of(quick_run(tmp_path, Shape(n_snps=600, prefix=HOSTILE), followup=["glm"], **settings))
    assert [phrase for phrase in [*phrases, "optimistic", "all that the scan's model did"] if phrase not in text] == []


@pytest.mark.parametrize(("n_cautions", "is_warned"), [(6, False), (6000, True)])
def test_a_few_windows_of_a_genome_are_counted_without_a_warning(n_cautions, is_warned, tmp_path):
    plan = quick_run(tmp_path, Shape(n_snps=600))
    amend(plan.path(paths.STAMP, trait="height", stage="tables"), statuses={"ok": 900_000, "one_haplotype": n_cautions})
    amend(plan.path(paths.STAMP, trait="height", stage="regions"), n_tested=900_000 + n_cautions)
    write_report(plan, {})
    assert ("some lack a test" in text_of(plan)) == is_warned
    assert f"one_haplotype {n_cautions:,}" in text_of(plan).replace(":", "")


def test_a_model_that_did_not_run_says_why(tmp_path):
    plan = quick_run(tmp_path, Shape(n_snps=600, prefix=HOSTILE), followup=["glm", "ecm"])
    for model, status in (("glm", "failed"), ("ecm", "not applicable")):
        stamp = plan.path(paths.STAMP, trait="height", stage="followup")
        fit = {"model": model, "status": status, "reason": f"Because {model}."}
        fits = read_json(stamp)["result"]["fits"]
        amend(stamp, fits=fits | {model: dict.fromkeys(fits[model], fit)})
    write_report(plan, {})
    glm, ecm = payloads(plan.path(paths.REPORT))[0]["regions"][0]["panels"]
    assert "Haplotype GLM: the fit failed in region 1" in text_of(plan)
    assert (glm["conclusion"], ecm["conclusion"]) == ("The fit failed. Because glm.", "Not run. Because ecm.")


@pytest.mark.parametrize(("last_line", "message"), [("broken", "line 301"), ("", "has no line for chromosome")])
def test_an_unusable_gene_file_warns_and_keeps_the_scan(tmp_path, last_line, message):
    (tmp_path / "genes.bed").write_text("scaffold_1\t1\t500\tA\n" * 300 + last_line)
    assert message in text_of(quick_run(tmp_path / "out", genes=str(tmp_path / "genes.bed")))


def test_many_traits_share_the_size_limit_and_keep_their_peaks(tmp_path, monkeypatch):
    monkeypatch.setattr(payload, "_DATA_CHARACTERS", 240_000)
    plan = quick_run(tmp_path, Shape(traits=tuple("abc"), n_regions=10, peak=400))
    assert sum(map(len, re.findall(r'id="trait-\d+">([^<]*)<', plan.path(paths.REPORT).read_text("utf-8")))) <= 240_000
    for data in payloads(plan.path(paths.REPORT)):
        assert len(data["regions"]) == 10
        assert max(track["points"]["value"][0] for track in data["tracks"]) == 400
    assert "1.0e-400" in text_of(plan)


def test_panels_are_bounded_and_say_what_they_leave_out():
    fit = real_fits(HOSTILE)["ecm"]
    (forest,) = panels.model_panel("ecm", fit, 5)["blocks"]
    largest = pd.DataFrame(fit["clusters"]).nlargest(5, "size").sort_values("effect", ascending=False)
    assert [row[0] for row in forest["rows"]] == largest["name"].tolist()
    assert np.array([row[1:4] for row in forest["rows"]]) == approx(
        largest[["effect", "lower", "upper"]].values, rel=1e-3
    )
    assert f"Only 5 of {len(fit['clusters'])} clusters" in forest["note"]


@pytest.mark.parametrize("model", ["glm", "fuse", "ecm"])
def test_a_follow_ups_conclusion_names_the_planted_haplotype(model):
    alleles = np.random.default_rng(1).permutation(32)[2] >> np.arange(5) & 1
    conclusion = panels.model_panel(model, real_fits("rs")[model], 25)["conclusion"]
    assert "h" + "".join("AG"[allele] for allele in alleles) in conclusion.partition("against")[0]


@pytest.mark.parametrize(("mlog10p", "ending"), [(1.2, "do not clearly differ (p = 0.063)."), (None, "be compared.")])
def test_a_follow_up_that_finds_nothing_singles_nothing_out(mlog10p, ending):
    assert panels.model_panel("ecm", real_fits("rs")["ecm"] | {"mlog10p": mlog10p}, 25)["conclusion"].endswith(ending)


def test_the_methods_tell_what_this_run_did_and_nothing_else(tmp_path):
    def methods(plan):
        return text_of(plan).partition("Written from this run's settings")[2].partition("Run times")[0]

    of_mixed = ["the heritability, was fitted once by REML", "its own SNPs left out", "stood out from the polygenic"]
    plain = methods(quick_run(tmp_path / "plain", Shape(n_snps=200, family="binomial"), scan={"haplotypes": False}))
    assert "recessive and dominant codings" in plain and "log-F(1, 1)" in plain and "error rate of 5%" in plain
    assert not re.search(
        "|".join([*of_mixed, "FILTER", "doubted", "Durbin", "each had half", "series", "other traits"]), plain
    )

    # With no region, nothing is tested given the polygenes, but the chromosomes are left out all the same.
    plan = quick_run(tmp_path / "mixed", Shape(n_snps=200, n_regions=0), kinship="auto")
    mixed = {"heritability": 0.4, "n_markers": 200, "n_kindreds": 0, "groups": {"1": 0}}
    amend(plan.path(paths.NULL, null="null0"), mixed=mixed)
    write_report(plan, {})
    assert all(phrase in methods(plan) for phrase in of_mixed) and "log-F" not in methods(plan)


def test_a_binary_traits_forest_is_of_odds_ratios():
    fit = real_fits(HOSTILE)["glm"] | {"family": "binomial"}
    forest = panels.model_panel("glm", fit, 99)["blocks"][0]
    assert forest["axis"].startswith("Odds ratio")
    for name, estimate, *_ in forest["rows"]:
        assert estimate == approx(np.exp(fit["coefficients"][name]["estimate"]), rel=1e-3)


def test_haplotypes_are_spelled_from_their_names_where_a_model_gives_no_alleles():
    snps = [{"name": "a", "alleles": ["A", "AT"]}, {"name": "b", "alleles": ["C", "G"]}]
    fit = {"snps": snps, "frequencies": {"hA_G": {"estimate": 0.3}, "hAT_C": {"estimate": 0.7}}, "n_haplotypes": 2}
    assert [row["alternate"] for row in haplotype_table({"ecm": fit}, 9)["rows"]] == ["10", "01"]


@pytest.mark.parametrize("rare_inflation", [1.0, 1.5])
def test_inflation_of_rare_haplotypes_alone_is_warned_of(rare_inflation, tmp_path):
    finished_run(tmp_path, Shape(n_snps=20_000, rare_inflation=rare_inflation), draw=False, followup=[])
    assert ("Rare haplotypes are inflated" in (tmp_path / "report.html").read_text()) == (rare_inflation > 1)


@pytest.mark.parametrize(("heritability", "is_polygenic"), [(0.5, True), (0.02, False)])
def test_inflation_under_kinship_is_put_down_to_polygenes_only_for_a_heritable_trait(
    heritability, is_polygenic, tmp_path
):
    plan = quick_run(tmp_path, Shape(n_snps=3000, inflation=2), kinship="auto", followup=[])
    amend(
        plan.path(paths.NULL, null="null0"),
        mixed={"heritability": heritability, "n_markers": 2000, "n_kindreds": 0, "groups": {"1": 0}},
    )
    assert ("P-values are inflated" in " ".join(write_report(plan, {}))) != is_polygenic
    assert ("many small true effects" in text_of(plan)) == is_polygenic


@pytest.mark.parametrize("has_levels", [False, True])
def test_the_correction_for_several_levels_is_not_taken_for_deflation(has_levels, tmp_path, monkeypatch):
    plan = quick_run(tmp_path, Shape(n_snps=3000, inflation=0.5), followup=[])
    monkeypatch.setattr(report_facts, "TraitFacts", lambda **facts: TraitFacts(**facts | {"has_levels": has_levels}))
    assert ("P-values are deflated" in " ".join(write_report(plan, {}))) != has_levels


def test_a_run_of_many_traits_ends_by_naming_only_those_with_a_finding(tmp_path):
    plan = quick_run(tmp_path, Shape(n_snps=200, traits=tuple(f"t{k}" for k in range(21)), n_regions=0, peak=1))
    amend(plan.path(paths.STAMP, trait="t4", stage="regions"), n_significant=2, n_examined=2, n_signals=2)
    lines = [line for line in write_report(plan, {}) if not line.startswith(("Warning", "Note"))]
    assert lines == ["t4: 2 significant regions, with 2 independent signals", "20 traits have no significant region"]
