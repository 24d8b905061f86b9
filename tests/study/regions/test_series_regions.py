"""A study with genes of many rare causes, from its scan to its replication."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from report_study import payloads
from scipy import stats
from studies import assert_same, read

import hapscan
from hapscan.runner.stored.scans import read_tables
from hapscan.runner.stored.traits import fitted_trait, read_genotypes, read_scan
from hapscan.runner.writing.report_facts import write_report
from hapscan.runner.writing.series_output import TOO_FEW
from hapscan.study.regions.search import Search
from hapscan.study.regions.series.find import series_regions, with_polygenes
from hapscan.study.scanning.trait_model import trait_model
from validation.in_process import run_steps
from validation.pgen import write_pgen

N, N_SNPS, SPACING, FOUNDERS, GENE, CAUSES = 2500, 300, 5000, 150, 150, 20
POOL = (np.random.default_rng(0).random((N_SNPS, FOUNDERS)) < 0.5).astype(np.uint8)
POOL[:, 1:CAUSES:2] = 1 - POOL[:, 0:CAUSES:2]  # No SNP goes with the causes.


def cohort(folder, seed, n=N, order=slice(None), miscalled=None, **settings):
    """Returns the configuration, and each sample's copies of the causes. Chromosomes are mosaics of founders'."""
    rng = np.random.default_rng(seed)
    last_switch = np.maximum.accumulate(np.arange(N_SNPS)[:, None] * (rng.random((N_SNPS, 2 * n)) < 0.006))
    founders = np.take_along_axis(rng.integers(FOUNDERS, size=(N_SNPS, 2 * n)), last_switch, axis=0)
    alleles, at_gene = np.take_along_axis(POOL, founders, axis=1).reshape(N_SNPS, n, 2), founders[GENE].reshape(n, 2)
    burden, lead, noise = (at_gene < CAUSES).sum(axis=1), (at_gene == CAUSES).sum(axis=1), rng.standard_normal(n)
    traits = {"gene": noise - 0.55 * burden, "both": noise + 0.6 * burden + 2.5 * lead, "one": noise + 2.5 * lead}
    traits["outliers"] = noise + 14 * (burden > 0) * (np.random.default_rng(seed).random(n) > 0.95)
    table = pd.DataFrame({"IID": [f"S{k}" for k in range(n)], "null": noise} | traits)
    if miscalled:
        alleles[miscalled, noise > 0.6, 0] ^= 1
    folder.mkdir(exist_ok=True)
    write_pgen(folder / "study", [np.ascontiguousarray(alleles[:, order])], n, N_SNPS, N_SNPS, SPACING)
    table.IID.iloc[order].rename("#IID").to_csv(folder / "study.psam", index=False)
    table.to_csv(folder / "traits.tsv", sep="\t", index=False)
    (folder / "genes.bed").write_text(f"1\t{SPACING * GENE}\t{SPACING * (GENE + 2)}\tTRUE1\n1\t100000\t110000\tFAR1\n")
    files = {"genotypes": "study.pgen", "phenotypes": "traits.tsv", "genes": "genes.bed", "outdir": "out"}
    config = {key: str(folder / name) for key, name in files.items()} | {"traits": ["gene"], "kinship": "none"}
    scan = {"window_sizes": [3]} | settings.get("scan", {})
    regions = {"min_count": 0, "alpha": 0.05 * N_SNPS / 600_000}
    return config | {"followup": [], "figures": "none", "regions": regions} | settings | {"scan": scan}, burden


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    config, burden = cohort(
        tmp_path_factory.mktemp("series"), 1, traits=["gene", "both", "one", "null"], followup=["glm"]
    )
    plan = run_steps(config, until="figures")
    return plan, hapscan.load(plan.outdir), burden


def test_a_series_finds_a_gene_that_nothing_else_does(study):
    plan, results, burden = study
    (region,) = results["gene"].regions.itertuples()
    assert (region.found_by, region.significant, region.genes) == ("series", True, "TRUE1")
    assert region.cause_start <= SPACING * (GENE + 1) <= region.cause_end
    best = results["gene"].series(region.region).nlargest(1, "mlog10p").iloc[0]
    assert (best.direction, best.mlog10p) == ("-", approx(region.mlog10p_series, abs=2e-6))
    folder = plan.outdir / "gene" / "regions" / region.region
    carriers = pd.read_csv(folder / "carriers.tsv", sep="\t")
    assert np.corrcoef(carriers.series_copies, burden)[0, 1] > 0.5 and carriers.to_sequence.count() == 5
    assert json.loads((folder / "glm.json").read_text())["status"] == "not applicable"
    assert results["null"].regions.empty and results["null"].series().empty


@pytest.mark.parametrize("settings", [{"family": "survival", "event": "died"}, {"family": "binomial"}])
def test_a_series_finds_the_gene_in_other_families_and_none_in_their_null_traits(settings, tmp_path):
    config, burden = cohort(tmp_path, 1, traits={"gene": settings, "null": settings})
    rng, log_ratios = np.random.default_rng(5), {"gene": burden, "null": 0 * burden}
    table = pd.DataFrame({"IID": [f"S{k}" for k in range(N)], "died": 1})
    for name, log_ratio in log_ratios.items():
        is_case = log_ratio + rng.logistic(size=N) > 0.5
        table[name] = rng.exponential(np.exp(-0.7 * log_ratio)) if "event" in settings else is_case.astype(int)
    table.to_csv(config["phenotypes"], sep="\t", index=False)
    results = hapscan.load(run_steps(config, until="followup").outdir)
    (region,) = results["gene"].regions.itertuples()
    assert (region.found_by, region.significant, region.genes) == ("series", True, "TRUE1")
    assert results["gene"].signals.beta[0] > 0 and results["null"].regions.empty


def test_each_member_has_the_copies_and_effect_of_a_plain_regression(study):
    plan, results, _ = study
    trait, values = results["gene"], pd.read_csv(plan.config.phenotypes, sep="\t").gene
    members, total = trait.series_haplotypes(trait.regions.region[0]), 0
    for member, lead in zip(members.itertuples(), trait.lead_haplotypes.itertuples(), strict=True):
        copies = results.copies("1", lead.positions, lead.alleles).to_numpy()
        assert (member.copies, member.beta) == approx((copies.sum(), stats.linregress(copies, values).slope), rel=1e-5)
        total += copies
    assert len(members) > 5 and total.max() <= 2 and members.share.sum() >= 0.9
    assert trait.signals.beta[0] == approx(stats.linregress(total, values).slope, rel=1e-5)
    assert trait.signals.mlog10p[0] == trait.regions.mlog10p_series[0]


def test_a_lead_says_whether_further_rare_haplotypes_add_to_it(study):
    _, results, _ = study
    both, one = (results[name].regions.nsmallest(1, "rank").iloc[0] for name in ("both", "one"))
    assert (both.n_signals > 0, both.series_adds, one.series_adds) == (True, True, False)
    assert one.mlog10p_series > 10 and "series" not in set(results["one"].regions.found_by)
    assert (results["both"].series_haplotypes(both.region).beta > 0).all()


def test_each_gene_gets_its_best_results(study):
    trait = study[1]["gene"]
    genes, windows = trait.genes.set_index("gene"), trait.windows("1:100001-110000")
    assert genes.mlog10p_series["TRUE1"] > 6 > 3 > genes.mlog10p_series["FAR1"]
    assert genes.region["TRUE1"] == trait.regions.region[0] and pd.isna(genes.region["FAR1"])
    assert genes.mlog10p_window["FAR1"] == approx(windows.mlog10p_combined.max(), abs=2e-6)


def test_chunks_the_samples_order_and_other_traits_change_nothing(study, tmp_path):
    order = np.random.default_rng(2).permutation(N)
    other = run_steps(cohort(tmp_path, 1, order=order, scan={"chunk_snps": 70})[0], until="followup")
    for table in ("series.tsv.gz", "regions.tsv", "genes.tsv", "signals.tsv"):
        assert_same(read(other, table, "gene"), read(study[0], table, "gene"), tolerance=2e-5)


def test_a_series_replicates_as_one_test_and_is_typed_as_one_count(study, tmp_path):
    plan, results, _ = study
    source = str(plan.outdir / "gene" / "lead_haplotypes.tsv")
    config, burden = cohort(tmp_path, 2, traits={"gene": {"replicate": source}}, scan={"haplotypes": False})
    (row,) = read(run_steps(config, until="followup"), "replication.tsv", "gene").itertuples()
    assert (row.status, row.mlog10p > 6, row.beta < 0, np.isnan(row.beta_meta)) == ("series", True, True, True)
    typed = results.type_samples(config["genotypes"])[f"gene:{row.region}"]
    assert typed.mean() / 2 == approx(row.frequency, rel=0.1) and typed.isna().mean() < 0.03
    assert typed.corr(pd.Series(burden, typed.index)) > 0.5


def test_a_small_study_skips_series_and_says_so(tmp_path):
    plan = run_steps(cohort(tmp_path, 1, n=400)[0], until="followup")
    assert read_tables(plan, plan.traits[0]).series.skipped == TOO_FEW
    assert read(plan, "series.tsv.gz", "gene").empty and read(plan, "genes.tsv", "gene").mlog10p_series.isna().all()


def test_a_series_of_wrong_calls_is_doubted_with_its_snp(tmp_path):
    plan = run_steps(cohort(tmp_path, 1, miscalled=120, traits=["null"])[0], until="followup")
    assert (
        read(plan, "series.tsv.gz", "null").mlog10p.max() > 8
        and not read(plan, "regions.tsv", "null").significant.any()
    )
    found = series_alone(plan, plan.traits[0])
    assert [(doubt.code, doubt.snps) for doubt in found[0].doubts] == [("miscalls", ["rs120"])]
    assert all(each.doubts for each in found)


def series_alone(plan, trait):
    """As if no window or haplotype had shown them."""
    search = Search.of(read_scan(plan, trait), read_genotypes(plan, trait), plan.config.regions)
    search = replace(search, thresholds=search.thresholds._replace(haplotypes=np.inf))
    return series_regions(search, trait_model(fitted_trait(plan, trait)), [], 5)


def test_a_series_that_hangs_on_a_few_extreme_carriers_is_doubted(tmp_path):
    # With saddlepoint tails, so few samples make no series at all.
    plan = run_steps(cohort(tmp_path, 1, traits=["outliers"], scan={"saddlepoint": False})[0])
    found = series_alone(plan, plan.traits[0])
    assert "extreme_samples" in [doubt.code for doubt in found[0].doubts]


def test_a_series_is_doubted_if_the_rest_of_its_chromosome_accounts_for_it(study):
    plan, _, burden = study
    region, model = series_alone(plan, plan.trait("gene"))[0], trait_model(fitted_trait(plan, plan.trait("gene")))
    assert not with_polygenes(region, model.on(None)).doubts
    # The true causes stand in for a kinship matrix that takes up their effects.
    assert [doubt.code for doubt in with_polygenes(region, model.on(None).given([1.0 * burden])).doubts] == [
        "polygenes"
    ]


def test_the_report_shows_the_series_and_not_its_strongest_haplotype_as_the_finding(study):
    plan, results, _ = study
    write_report(plan, {})
    gene, both, *_ = payloads(plan.outdir / "report.html")
    (region,), signal = gene["regions"], results["gene"].signals.iloc[0]
    (track,) = (each for each in gene["tracks"] if each["test"] == "series")
    assert track["points"]["value"] == approx(sorted(results["gene"].series().mlog10p, reverse=True), abs=1e-3)
    assert (region["card"]["Frequency"], region["lead"]["mlog10p"]) == (f"{signal.frequency:.1%}", signal.mlog10p)
    assert region["verdict"].startswith("Several rare haplotypes") and not region["panels"]
    assert "further rare haplotypes" in both["regions"][0]["verdict"]
    assert "Wilson DJ (2019)" in (plan.outdir / "report.html").read_text()


def test_a_series_around_a_significant_haplotype_makes_no_region_of_its_own(study):
    plan = study[0]
    trait = plan.trait("one")
    search = Search.of(read_scan(plan, trait), read_genotypes(plan, trait), plan.config.regions)
    assert read(plan, "series.tsv.gz", "one").mlog10p.max() > 10
    assert not series_regions(search, trait_model(fitted_trait(plan, trait)), [], 5)
