"""Whole runs with an interaction with a column of several categories, beside a run for each level alone."""

import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import special, stats
from studies import make_study, read, run_steps

import hapscan
from hapscan.runner.stored.scans import read_tables
from hapscan.runner.writing.report_facts import write_report
from hapscan.stats.pvalues.combine import best_of

N, RNG, SITES = 400, np.random.default_rng(5), ["Köln", "Oslo", "Rome"]
PLAIN = make_study(n_samples=N, chromosomes=(("1", 110), ("2", 110)), missing=0)
IDS, FIRST, SECOND = PLAIN.table.IID.to_numpy(), *stats.zscore(PLAIN.calls[[20, 150]], axis=1)


def predictor(owners, sites):
    """One cause acts only in Oslo, and the other only in Rome."""
    return 1.3 * FIRST[owners] * (sites == "Oslo") - 1.3 * SECOND[owners] * (sites == "Rome")


def people():
    """Too few live in Bern for a scan of their own."""
    sites = PLAIN.table.site.mask(np.arange(N) < 4, "Bern").to_numpy()
    means = predictor(np.arange(N), sites)
    columns = {"level": means + RNG.standard_normal(N), "ill": 1 * (special.expit(3 * means) > RNG.random(N))}
    return PLAIN.table.assign(site=sites, **columns).round(4)


def plots():
    """Each level is compared in other samples."""
    owners, places = np.nonzero(RNG.random((N, 3)) < 0.7)
    sites = np.array(SITES)[places]
    level = RNG.standard_normal(N)[owners] + predictor(owners, sites) + RNG.standard_normal(len(owners))
    return pd.DataFrame({"IID": IDS[owners], "site": sites, "level": level.round(4)})


TABLES = {"people": people(), "plots": plots()}
# The table, the trait, and the kinship's solver.
CASES = {
    "samples": ("people", "level", None),
    "binary": ("people", "ill", None),
    "records": ("plots", "level", None),
    "related samples": ("people", "level", "dense"),
    "related records": ("plots", "level", "iterative"),
}


def configured(folder, case, terms, replicate=(), **settings):
    table, trait, solver = CASES[case]
    folder.mkdir(exist_ok=True)
    TABLES[table].to_csv(folder / "table.tsv", sep="\t", index=False)
    traits = {trait: {"interaction": terms, "repeated": table == "plots", "variance": "constant"}}
    traits[f"{trait}_x_{terms[0]}"] = {"replicate": list(replicate)}
    settings |= {"kinship": "auto", "kinship_solver": solver} if solver else {"kinship": "none"}
    plain = {"figures": "none", "regions": {"min_count": 0}, "scan": {"window_sizes": [3], "series": False}}
    return PLAIN.config(folder, phenotypes=folder / "table.tsv", traits=traits, **plain | settings)


def run(folder, case):
    terms = ["site", *(f"site={site}" for site in SITES)]
    write_report(plan := run_steps(configured(folder, case, terms), until="figures"), {})
    results, trait = hapscan.load(plan.outdir), CASES[case][1]
    return plan, results[f"{trait}_x_site"], [results[f"{trait}_x_site={site}"] for site in SITES]


@pytest.fixture(scope="module", params=CASES)
def finished(request, tmp_path_factory):
    return request.param, *run(tmp_path_factory.mktemp("sites"), request.param)


def sidak(mlog10p):
    p = 10.0 ** -np.asarray(mlog10p, float)
    return -np.log10(3 * p - 3 * p**2 + p**3)


@given(st.floats(0, 250))
def test_the_best_of_three_has_the_chance_that_any_of_three_independent_tests_does_as_well(mlog10p):
    assert best_of(np.array(mlog10p), 3) == approx(sidak(mlog10p), abs=1e-9)


def test_each_test_is_the_best_levels_corrected_for_their_number(finished):
    case, _, joint, alone = finished
    # Under the iterative solver, a level alone has a sketch of its own samples.
    close = {"abs": 0.1, "rel": 0.03} if case == "related records" else {"abs": 1e-4}
    for table, column in (("snps", "neg_log_10_p_value"), ("windows", "mlog10p_combined")):
        by_level = np.array([getattr(each, table)()[column] for each in alone])
        assert getattr(joint, table)()[column].to_numpy() == approx(sidak(np.fmax.reduce(by_level)), **close)
    for snp, place in ((20, 1), (150, 2)):
        assert joint.snps().level[snp] == SITES[place]
        assert joint.snps().beta[snp] == approx(alone[place].snps().beta[snp], **close)
    best = pd.concat({site: each.haplotypes() for site, each in zip(SITES, alone, strict=True)}, names=["level"])
    best = best.reset_index("level").sort_values("mlog10p").groupby(["chrom", "end"]).last().query("mlog10p > 6")
    found = joint.haplotypes().set_index(["chrom", "end"]).loc[best.index]
    assert len(best) and found.level.tolist() == best.level.tolist()
    assert found.mlog10p.to_numpy() == approx(sidak(best.mlog10p), **close)


def test_each_cause_has_one_region_with_its_level_and_its_effect_at_every_level(finished):
    case, plan, joint, _ = finished
    regions = joint.regions.query("significant and independent")
    assert regions[["chrom", "level", "n_signals"]].to_numpy().tolist() == [["1", "Oslo", 1], ["2", "Rome", 1]]
    for row, snp in zip(regions.itertuples(), (20, 150), strict=True):
        effects = joint.effects(row.region).set_index("level")
        assert row.cause_start <= PLAIN.variants.pos[snp] <= row.cause_end
        assert effects.index.tolist() == SITES
        assert (effects.beta / effects.standard_error).abs().idxmax() == row.level
        if case == "samples":
            copies = read(plan, f"regions/{row.region}/carriers.tsv", joint.name).lead_copies
            own = TABLES["people"].assign(copies=copies).query("site == @row.level")
            assert effects.beta[row.level] == approx(np.polyfit(own.copies, own["level"], 1)[0], abs=1e-3)


def test_python_gives_a_leads_own_numbers(finished):
    _, plan, joint, _ = finished
    for signal in joint.signals.itertuples():
        copies = read(plan, f"regions/{signal.region}/carriers.tsv", joint.name).astype({"IID": str})
        found = joint.test(copies.set_index(copies.IID.str.zfill(4)).lead_copies, signal.chrom).iloc[0]
        assert (found.level, found.mlog10p) == (signal.level, approx(signal.mlog10p, rel=2e-3))
        assert np.sign(signal.beta_joint) == np.sign(signal.beta) == np.sign(found.beta)


@pytest.mark.parametrize("finished", ["samples"], indirect=True)
def test_another_cohort_tests_only_the_level_that_was_found(finished, tmp_path, monkeypatch):
    case, plan, joint, _ = finished
    assert "Bern against the rest" in (plan.outdir / "report.html").read_text()
    monkeypatch.setitem(TABLES, "people", TABLES["people"].assign(level=2 * TABLES["people"]["level"]))
    leads = [str(plan.outdir / joint.name / "lead_haplotypes.tsv")]
    rows = read(run_steps(configured(tmp_path, case, ["site"], leads), until="followup"), "replication.tsv", joint.name)
    assert not rows.status.str.contains("other_scale").any()
    assert rows.beta.to_numpy() == approx(2 * rows.beta_discovery, rel=0.02)
    assert sidak(rows.mlog10p) == approx(joint.lead_haplotypes.mlog10p.to_numpy(), rel=0.02)


def test_replication_keeps_apart_levels_that_differ_only_in_capitals(tmp_path, monkeypatch):
    genotypes = dict(zip(SITES, ["AA", "Aa", "aa"], strict=True))
    monkeypatch.setitem(TABLES, "people", TABLES["people"].replace({"site": genotypes}))
    first = run_steps(configured(tmp_path / "first", "samples", ["site"]), until="followup")
    assert set(read(first, "regions.tsv", "level_x_site").level) == {"Aa", "aa"}
    leads = [str(first.outdir / "level_x_site" / "lead_haplotypes.tsv")]
    second = run_steps(configured(tmp_path / "second", "samples", ["site"], leads), until="followup")
    rows = read(second, "replication.tsv", "level_x_site")
    assert rows.beta.to_numpy() == approx(rows.beta_discovery, rel=0.02)


def test_recessive_scans_and_chunks_change_no_additive_test(tmp_path):
    found = []
    for name, scan in (("whole", {}), ("cut", {"chunk_snps": 40, "recessive": True})):
        plan = run_steps(configured(tmp_path / name, "records", ["site"], scan={"window_sizes": [3]} | scan))
        rows = read(plan, "haplotypes.tsv.gz", "level_x_site")
        found.append(rows.query("effect == 'additive'").reset_index(drop=True))
    pd.testing.assert_frame_equal(*found)
    assert (rows.effect == "recessive").any()


def test_a_label_that_looks_like_a_formula_is_read_back_as_it_was_given(tmp_path, monkeypatch):
    monkeypatch.setitem(TABLES, "people", TABLES["people"].replace({"Oslo": "=A1"}))
    plan = run_steps(configured(tmp_path, "samples", ["site"]), until="followup")
    joint = hapscan.load(plan.outdir)["level_x_site"]
    for table in (joint.snps("1"), joint.haplotypes("1"), joint.regions, joint.signals):
        assert "=A1" in set(table.level)
    assert "'=A1" in set(read(plan, "snps.tsv.gz", joint.name).level)


@pytest.mark.parametrize("finished", ["samples", "related records"], indirect=True)
def test_the_report_gives_the_tails_of_every_level(finished):
    _, plan, *_ = finished
    joint, *each = (read_tables(plan, trait).calibration for trait in plan.traits if trait.contrast)
    counts = Counter("look normal" in text for text in each)
    assert sorted(map(int, re.findall(r"At (\d) of the 3 levels", joint))) == sorted(counts.values())
    assert f"such as {SITES[0]}: {each[0].partition('(')[0]}" in joint
