"""From files to the table of haplotypes, and the regions that they make."""

import copy
from dataclasses import replace

import numpy as np
import pysam
import pytest
from oracles import plain
from oracles.every_haplotype import all_tests
from pytest import approx
from scipy import stats
from studies import Study, assert_same, make_study, mosaic_alleles, phased_calls, read, run_steps

from hapscan.io.atomic import read_json
from hapscan.runner import phase_jobs
from hapscan.runner.stored.regions import read_fits, read_regions
from hapscan.runner.stored.scans import read_tables
from hapscan.scan.every_haplotype.multiplicity import Z_GRID
from hapscan.scan.every_haplotype.signals import copies_of
from hapscan.study import paths
from hapscan.study.genotypes.chunk_plan import read_chunk_plan
from hapscan.study.genotypes.samples import samples_to_phase
from hapscan.study.scanning.chunk import Chunk

N, SNPS, CAUSE = 500, 150, slice(40, 100)
SCAN = {"min_copies": 10, "max_haplotype_snps": 70}
TABLE = "haplotypes.tsv.gz"


def planted(seed=1):
    """Thirty chromosomes share one long haplotype that raises the trait, and every short stretch of it is common."""
    rng = np.random.default_rng(seed)
    alleles = (rng.random((SNPS, 2 * N)) < 0.25).astype(np.uint8)
    carriers = 2 * rng.choice(N, 30, replace=False)
    alleles[CAUSE, carriers] = 0
    study = make_study(seed, N, [("1", SNPS)])
    study.variants["pos"] *= 10
    study.table["level"] = (1.6 * np.isin(2 * np.arange(N), carriers) + rng.standard_normal(N)).round(4)
    return Study(study.variants, phased_calls(alleles), study.table), alleles, carriers


STUDY, ALLELES, CARRIERS = planted()
PASSING = np.flatnonzero(np.abs(ALLELES.mean(axis=1) - 0.5) <= 0.49)


def run(study, folder, until="followup", scan=None, **settings):
    return run_steps(study.config(folder, traits=["level"], scan=SCAN | (scan or {}), **settings), until)


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    return run(STUDY, tmp_path_factory.mktemp("base"), "followup", followup=["glm", "fuse", "ecm", "mixture"])


def carries(row):
    snps = PASSING[STUDY.variants.pos[PASSING].between(row.start, row.end)]
    assert (len(snps), *STUDY.variants.id[snps[[0, -1]]]) == (row.n_snps, row.first_snp, row.last_snp)
    return ([letter == "G" for letter in row.alleles] == ALLELES[snps].T).all(axis=1)


def test_the_table_holds_brute_forces_best_haplotype_at_each_snp(tmp_path):
    plan = run(STUDY, tmp_path, scan={"saddlepoint": False})
    y = STUDY.table.level.to_numpy()
    expected = all_tests(ALLELES[PASSING], *plain.null_glm(y, np.ones((N, 1)), "gaussian")[:2], 10, 70)
    assert read_tables(plan, plan.traits[0]).haplotypes.n_tested == sum(map(len, expected))
    best = [max((abs(test.z) for test in tests), default=0) for tests in expected]
    table = read(plan, TABLE).sort_values("end")
    assert (table.beta / table.standard_error).abs().to_list() == approx([z for z in best if z > 3.8906], rel=1e-4)
    for row in table.itertuples():
        assert (row.copies, row.frequency) == approx((carries(row).sum(), carries(row).mean()))
        assert row.beta == approx(np.polyfit(copies_of(carries(row)), y, 1)[0], rel=1e-4)
    path = str(plan.outdir / "level" / TABLE)
    fetched = pysam.TabixFile(path, index=path + ".csi").fetch("1", 699_999, 700_000)
    assert len(list(fetched)) == len(table.query("start <= 700000 <= end")) > 0


def test_a_haplotype_that_no_window_finds_makes_a_region_and_feeds_every_follow_up(base):
    (region,) = read(base, "regions.tsv").query("significant").itertuples()
    top = next(read(base, TABLE).nlargest(1, "mlog10p").itertuples())
    assert (region.found_by, region.rank, region.n_significant_windows) == ("haplotypes", 1, 0)
    assert read(base, "regions.tsv").significant.sum() == read_regions(base, base.traits[0]).n_significant
    assert (region.start, region.end, region.mlog10p_haplotype) == (top.start, top.end, top.mlog10p)
    assert carries(top)[CARRIERS].mean() > 0.9
    windows = read(base).query(f"start <= {top.end} and end >= {top.start}")
    assert region.mlog10p_combined == windows.mlog10p_combined.max()
    fits = {model: read_fits(base, base.traits[0]).fits[model][region.region] for model in base.config.followup}
    assert [fit.get("reason") for fit in fits.values()] == [None] * 4
    assert fits["glm"]["frequencies"][fits["glm"]["focus"]]["estimate"] == approx(top.frequency, rel=0.1)
    assert fits["glm"]["frequencies"][fits["glm"]["focus"]]["term"] == fits["glm"]["focus"]


def test_windows_haplotypes_and_series_share_alpha(base, tmp_path):
    counts, n_windows = read_tables(base, base.traits[0]).haplotypes, len(read(base))
    plan = run(STUDY, tmp_path)
    chosen = read_regions(plan, plan.traits[0])
    n_independent = np.interp(stats.norm.isf(10**-chosen.haplotype_threshold / 2), Z_GRID, counts.n_independent)
    assert chosen.n_independent_tests == approx(n_independent, abs=1)
    assert [10**-chosen.threshold, 10**-chosen.haplotype_threshold] == approx(
        [0.025 / n_windows, 0.025 / n_independent], rel=1e-3
    )
    assert 10**-chosen.series_threshold == approx(min(0.01 / read_tables(base, base.traits[0]).series.n_tests, 1e-4))
    plan = run(STUDY, tmp_path, scan={"series": False})
    assert 10 ** -read_regions(plan, plan.traits[0]).threshold == approx(0.025 / n_windows)
    assert not (plan.outdir / "level" / "series.tsv.gz").exists()
    plan = run(STUDY, tmp_path, regions={"threshold": 1e-5})
    chosen = read_regions(plan, plan.traits[0])
    assert [10**-chosen.threshold, 10**-chosen.haplotype_threshold] == approx(
        [1e-5, 1e-5 * n_windows / counts.n_tested]
    )
    plan = run(STUDY, tmp_path, scan={"haplotypes": False})
    assert 10 ** -read_regions(plan, plan.traits[0]).threshold == approx(0.05 / n_windows)
    assert not (plan.outdir / "level" / TABLE).exists()
    assert_same(read(plan), read(base))


@pytest.mark.parametrize("unphased", [False, True])
def test_chunks_sample_order_and_swapped_alleles_change_nothing(unphased, tmp_path):
    rng, study = np.random.default_rng(0), copy.deepcopy(STUDY)
    if unphased:
        study.calls[study.calls > 3] = 1
        study.calls[rng.random(study.calls.shape) < 0.01] = 3
    ours = run(study, tmp_path / "plain")
    other = study.take(samples=rng.permutation(N)).swapped(rng.random(SNPS) < 0.5)
    theirs = run(other, tmp_path / "other", scan={"chunk_snps": 17})
    assert len(read(ours, TABLE)) > 5
    assert_same(read(ours, TABLE), read(theirs, TABLE), 2e-5)
    assert_same(read(ours, "regions.tsv"), read(theirs, "regions.tsv"))
    counts = read_tables(ours, ours.traits[0]).haplotypes.phase_calls
    found = {"given": study.calls > 3, "estimated": study.calls == 1, "filled": study.calls == 3}
    assert counts == {kind: calls.sum() for kind, calls in found.items() if calls.any()}


def test_given_phase_survives_the_borders_of_blocks_jobs_and_files(base, tmp_path, monkeypatch):
    monkeypatch.setattr(phase_jobs, "BLOCK_SNPS", 16)
    monkeypatch.setattr(phase_jobs, "FLANK_SNPS", 4)
    monkeypatch.setattr(phase_jobs, "phase_job_size", lambda plan: 40)
    first = STUDY.take(slice(0, 61)).write_vcf(tmp_path / "a.vcf")
    second = STUDY.take(slice(61, None), slice(None, None, -1)).write_plink(tmp_path / "b.pgen")
    plan = run(STUDY, tmp_path, genotypes=[str(first), str(second)])
    assert len(read_chunk_plan(plan.store).phase_jobs) == 5
    assert_same(read(plan, TABLE), read(base, TABLE))


def test_no_trait_or_window_phases_again(tmp_path):
    def phased(plan):
        return [
            plan.path(paths.PHASED, key=plan.keys["phase"], job=job) for job in read_chunk_plan(plan.store).phase_jobs
        ]

    first = phased(run(STUDY, tmp_path, "tables"))
    scan = {"window_sizes": [2], "min_copies": 30, "intervals": ["1:1-500000"]}
    plan = run_steps(STUDY.config(tmp_path, traits={"ill": {"covariates": ["age"]}}, scan=scan, qc={"min_maf": 0.1}))
    assert phased(plan) == first
    assert read_json(first[0])["calls"]["given"] == (STUDY.calls > 3).sum()
    assert phased(run(STUDY, tmp_path, "tables", scan={"use_phase": False})) != first


def test_haplotypes_stay_inside_intervals_and_within_a_traits_samples(tmp_path):
    study = copy.deepcopy(STUDY)
    study.table.loc[::7, "level"] = np.nan
    plan = run(study, tmp_path, scan={"intervals": ["1:1-300000", "1:450001-1500000"]})
    expected = run(study.take(slice(45, None), np.flatnonzero(study.table.level.notna())), tmp_path / "part")
    assert len(read(expected, TABLE)) > 5
    assert_same(read(plan, TABLE).query("end > 300000").reset_index(drop=True), read(expected, TABLE))


def test_a_region_that_no_window_overlaps_has_no_lead_window(tmp_path):
    (tmp_path / "genes.bed").write_text("1\t0\t50000\n")
    plan = run(STUDY, tmp_path, scan={"window_sizes": [], "window_bed": str(tmp_path / "genes.bed")})
    top = read(plan, "regions.tsv").query("rank == 1").iloc[0]
    assert top.found_by == "haplotypes"
    assert top[["lead_start", "first_snp", "mlog10p_combined"]].isna().all()


def test_a_long_haplotype_does_not_glue_two_loci_together(tmp_path):
    study = copy.deepcopy(STUDY)
    for snp in (45, 95):
        snp = PASSING[np.abs(PASSING - snp).argmin()]
        # A new variant, on no haplotype in particular, that no carrier of the long haplotype has.
        has_it = (np.random.default_rng(snp).random(N) < 0.3) & ~np.isin(np.arange(N), CARRIERS // 2)
        study.calls[snp] = 2 * has_it
        study.table["level"] += 1.5 * has_it
    study.table.loc[CARRIERS // 2, "level"] += 3
    regions = read(run(study, tmp_path, regions={"merge_kb": 20}), "regions.tsv").query("significant")
    by_windows = regions.query("n_significant_windows > 0")
    holds = [[row.start <= place <= row.end for place in (460_000, 960_000)] for row in by_windows.itertuples()]
    assert [True, False] in holds
    assert [False, True] in holds
    assert [True, True] not in holds
    assert (regions.found_by != "windows").any()


def test_a_chunk_is_read_for_any_samples_with_no_trait(tmp_path):
    alleles = mosaic_alleles(np.random.default_rng(8), 40, 150)
    study = replace(make_study(8, 150), calls=phased_calls(alleles))
    plan = run_steps(study.config(tmp_path, qc={"min_maf": 0}, scan={"chunk_snps": 10}), until="genotypes")
    assert not (plan.outdir / "cache" / "null").exists()
    chunk = Chunk(
        plan.store,
        read_chunk_plan(plan.store).chunks[1],
        samples_to_phase(plan.store).subset(np.arange(100)),
        plan.config.scan,
    )
    phased = chunk.phased(chunk.layout.pieces[0])
    assert (phased.own, len(phased.snps)) == (slice(10, 20), 20)
    assert np.array_equal(phased.run.alleles(), alleles[:20, :200])
