"""Regions that wrong calls make, beside true ones, in coalescent genotypes."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import plain
from pytest import approx
from report_study import payloads
from studies import assert_same, make_study, mosaic_alleles, phased_calls, read, run_steps

from hapscan.haplotypes.cohesion import cohesion, match_lengths
from hapscan.io.results.lead_haplotypes import read_lead_haplotypes
from hapscan.runner.stored.regions import read_regions
from hapscan.runner.writing.report_facts import write_report
from validation.untyped_study import simulate

N, N_SNPS, SPOILT = 1000, 200, 100


@given(st.integers(0, 10**6))
def test_cohesion_equals_a_literal_search_for_each_carriers_longest_match(seed):
    rng = np.random.default_rng(seed)
    alleles, is_carrier = mosaic_alleles(rng, 43, 15), rng.permutation(30) < 12
    votes = []
    for query in np.flatnonzero(is_carrier):
        lengths = {}
        for other in set(range(30)) - {query}:
            same = "".join("01"[int(a == b)] for a, b in zip(alleles[:, query], alleles[:, other], strict=True))
            lengths[other] = len(same[:20].split("0")[-1]) + len(same[23:].split("0")[0])
        votes.append(np.mean([is_carrier[other] for other in lengths if lengths[other] == max(lengths.values())]))
    queries = np.flatnonzero(is_carrier)
    ours = match_lengths(alleles, slice(20, 23), queries)
    ours[np.arange(12), queries] = -1
    assert cohesion(ours, is_carrier, ~is_carrier) == approx((np.mean(votes) - 11 / 29) / (1 - 11 / 29))


@cache
def chromosomes():
    return [simulate(number, N, N_SNPS * 5000) for number in (1, 2)]


def cohort(true_on, true_near=SPOILT, effect=1.0):
    """A batch has a higher trait and, on chromosome 1, false heterozygotes. An untyped cause raises the trait too."""
    rng, own = np.random.default_rng(7), chromosomes()[true_on - 1]
    alleles = np.concatenate([each.haplotypes.reshape(N_SNPS, -1) for each in chromosomes()])
    distances = np.abs(own.cause_positions - own.positions[true_near]) + 1e7 * (
        np.abs(own.cause_copies.mean(axis=1) - 0.08) > 0.03
    )
    is_batch, minor = rng.random(N) < 0.3, int(alleles[SPOILT].mean() < 0.5)
    wrong = is_batch & (alleles[SPOILT].reshape(-1, 2) != minor).all(axis=1) & (rng.random(N) < 0.25)
    alleles[SPOILT, 2 * np.flatnonzero(wrong)] = minor
    level = rng.standard_normal(N) + 3 * is_batch + 1.6 * effect * own.cause_copies[distances.argmin()]
    study = make_study(7, N, [("1", N_SNPS), ("2", N_SNPS)])
    study.variants["pos"] = np.concatenate([each.positions for each in chromosomes()])
    return replace(study, calls=phased_calls(alleles), table=study.table.assign(level=level.round(4)))


def run(study, folder, until="followup", **settings):
    return run_steps(study.config(folder, traits=["level"], **settings), until=until)


@pytest.fixture(scope="module")
def flawed(tmp_path_factory):
    plan = run(
        cohort(true_on=2), tmp_path_factory.mktemp("flawed"), "figures", regions={"max_count": 1}, followup=["glm"]
    )
    return plan, write_report(plan, {})


def test_the_false_region_is_doubted_and_takes_no_true_ones_place(flawed):
    table = read(flawed[0], "regions.tsv").query("independent == True or doubt.notna()").set_index("chrom")
    assert table.doubt.fillna("").to_dict() == {"1": "miscalls", "2": ""}
    assert table.doubt_snp["1"] == f"rs1_{SPOILT}"
    assert table.n_signals.to_list() == [0, 1]
    assert table.mlog10p_haplotype["1"] > 7 and np.isnan(table.mlog10p_given_snps["1"])
    leads = read_lead_haplotypes(flawed[0].outdir / "level" / "lead_haplotypes.tsv")
    assert {lead.chromosome: lead.doubt for lead in leads} == {"2": None}
    assert table.significant.to_dict() == {"1": False, "2": True}
    assert set(read(flawed[0].outdir, "findings.tsv", "").chrom) == {"2"}


def test_the_report_and_the_last_lines_count_it_apart(flawed):
    plan, lines = flawed
    assert lines[-1].endswith(", with 1 independent signal; 1 more region is doubted")
    n_believed = len(read(plan, "regions.tsv").query("significant"))
    assert lines[-1].startswith(f"level: {n_believed} significant region")
    assert f"wrong calls at rs1_{SPOILT}" in lines[0]
    (false,) = (each for each in payloads(plan.outdir / "report.html")[0]["regions"] if each["row"]["doubt"])
    assert f"cluster plot of rs1_{SPOILT}" in false["doubts"] and "add to" not in false["given"]
    assert (plan.outdir / "level" / "regions" / false["row"]["region"] / "evidence.png").stat().st_size


def test_the_picture_shows_carriers_that_are_alike_only_if_they_are_true(flawed):
    plan = flawed[0]
    for region in read_regions(plan, plan.traits[0]).regions[:2]:
        shown = region.evidence
        beyond = [sum(shares) - shown.n_snps for shares in (shown.with_carriers, shown.with_others)]
        if region.doubts:
            assert shown.positions[shown.suspect] == chromosomes()[0].positions[SPOILT]
            assert beyond[0] == approx(beyond[1], rel=0.25)
        else:
            assert shown.suspect is None and beyond[0] > 1.5 * beyond[1]


def test_doubts_do_not_depend_on_the_order_of_the_samples_or_on_which_allele_is_ref(flawed, tmp_path):
    rng = np.random.default_rng(0)
    study = cohort(true_on=2).take(samples=rng.permutation(N)).swapped(rng.random(2 * N_SNPS) < 0.5)
    plan = run(study, tmp_path, regions={"max_count": 1})
    assert_same(read(plan, "regions.tsv"), read(flawed[0], "regions.tsv"), tolerance=1e-4)


def test_a_true_signal_behind_a_miscall_stands(tmp_path):
    study = cohort(true_on=1, true_near=SPOILT + 10, effect=1.0)
    plan = run(study, tmp_path, regions={"merge_kb": 500})
    found = read_regions(plan, plan.traits[0])
    region = found.regions[0]
    assert (found.n_signals, found.doubted, region.set_aside) == (1, [], [f"rs1_{SPOILT}"])


def test_a_typed_cause_is_not_doubted_where_there_is_no_ld_to_disagree_with(tmp_path):
    rng, study = np.random.default_rng(1), make_study(1, 400, [("1", 60)])
    calls = rng.binomial(2, 0.3, (60, 400)).astype(np.int8)
    plan = run(
        replace(study, calls=calls, table=study.table.assign(level=calls[30] + rng.standard_normal(400))), tmp_path
    )
    assert read(plan, "regions.tsv").query("significant").doubt.isna().to_list() == [True]


def test_without_the_haplotype_scan_the_report_says_that_no_check_was_made(tmp_path):
    plan = run(make_study(2, 400), tmp_path, "figures", scan={"haplotypes": False}, regions={"max_count": 1})
    assert any("check for miscalled SNPs was not made" in line for line in write_report(plan, {}))
    assert "check for miscalled SNPs was not made" in (plan.outdir / "report.html").read_text()


def test_a_lead_is_tested_again_with_its_own_chromosome_in_the_kinship_matrix(tmp_path):
    study = make_study(4, 250, [("1", 304), ("2", 304)], missing=0, phased=1)
    study.table["level"] += 0.8 * (study.calls[10] == 0)
    traits, scan = {"level": {"variance": "constant"}}, {"saddlepoint": False, "haplotypes": False}
    plan = run_steps(study.config(tmp_path, traits=traits, kinship="auto", scan=scan), until="figures")
    counts = plain.filled(plain.allele_counts(study.calls))
    frequencies = counts.mean(axis=0) / 2
    is_used = np.minimum(frequencies, 1 - frequencies) >= 0.01
    markers = ((counts - 2 * frequencies) / np.sqrt(2 * frequencies * (1 - frequencies)))[:, is_used]
    kinship, y, ones = markers @ markers.T / markers.shape[1], study.table.level.to_numpy(), np.ones((250, 1))
    null = plain.null_mixed(y, ones, kinship, plain.reml(y, ones, kinship), "gaussian")
    region = read(plan, "regions.tsv").query("rank == 1").iloc[0]
    first = study.variants.index[study.variants.id == region.first_snp][0]
    tests = plain.window_tests(
        study.calls[first : first + region.n_snps], *null, ["vc_match", "vc_identity", "haplo_score"]
    )
    assert region.mlog10p_given_polygenes == approx(tests[-1], rel=5e-3)
    assert region.mlog10p_given_polygenes < region.mlog10p_combined
    n_standing_out = int(region.mlog10p_given_polygenes > 6)
    assert f"; {n_standing_out} stand" in write_report(plan, {})[-1]
