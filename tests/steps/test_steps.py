"""From files to tables and regions."""

import gzip
import json

import numpy as np
import pandas as pd
import pysam
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import plain
from pytest import approx
from studies import assert_same, make_study, read, run_steps

from hapscan.errors import HapscanError
from hapscan.io.chromosomes import chromosome_key, genome_order
from hapscan.io.results.bulk_rows import FIXED, SIGNIFICANT, WHOLE, format_rows, texts
from hapscan.runner.stored.nulls import read_null
from hapscan.runner.stored.regions import read_fits
from hapscan.runner.stored.scans import read_tables
from hapscan.scan.regions import significant_regions, topped_up
from hapscan.study.genotypes.chunk_plan import read_chunk_plan

STUDY = make_study(4, 200, [("1", 40), ("2", 30), ("scaffold_9", 2)])
STUDY.calls[[5, 6, 7, 20]] = 0
STUDY.calls[12, :60] = 3
ALL_TRAITS = {"level": {}, "ill": {}, "visits": {"family": "poisson"}, "wait": {"family": "gamma"}}
ALL_TRAITS = {name: settings | {"covariates": ["age", "site"]} for name, settings in ALL_TRAITS.items()}
PASSING = STUDY.variants.drop([5, 6, 7, 12, 20])
DEFAULT = ["vc_match", "vc_identity", "haplo_score"]


def design(table):
    return np.column_stack([np.ones(len(table)), table.age, table.site == "Oslo", table.site == "Rome"])


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    return run_steps(STUDY.config(tmp_path_factory.mktemp("base"), traits=ALL_TRAITS), until="followup")


def test_windows_are_runs_of_passing_snps_within_chromosomes(base):
    expected = [
        (chrom, snps.pos.iloc[k], snps.pos.iloc[k + size - 1], snps.id.iloc[k], snps.id.iloc[k + size - 1], size, 200)
        for chrom, snps in PASSING.groupby("chrom")
        for k in range(len(snps))
        for size in (3, 4, 5)
        if k + size <= len(snps)
    ]
    windows = read(base)
    assert list(windows.iloc[:, :7].itertuples(index=False, name=None)) == expected
    assert list(windows)[7:] == [*(f"mlog10p_{test}" for test in (*DEFAULT, "combined")), "status"]
    assert read_tables(base, base.traits[0]).excluded == {"low_maf": 4, "missing_calls": 1}
    path = str(base.outdir / "level" / "windows.tsv.gz")
    fetched = pysam.TabixFile(path, index=path + ".csi").fetch("2", 9999, 10000)
    assert len(list(fetched)) == len(windows.query("chrom == '2' and start <= 10000 <= end")) == 12


def test_tables_hold_the_literal_statistics(base):
    for trait, family in (("level", "gaussian"), ("visits", "poisson"), ("wait", "gamma")):
        residuals, p, _ = plain.null_glm(STUDY.table[trait].to_numpy(float), design(STUDY.table), family)
        row = read(base, trait=trait).query("first_snp == 'rs1_3' and n_snps == 4").filter(like="mlog10p")
        assert row.iloc[0].to_list() == approx(
            plain.window_tests(STUDY.calls[[3, 4, 8, 9]], residuals, p, DEFAULT), abs=3e-4
        )
    counts, snps = plain.allele_counts(STUDY.calls[PASSING.index]), read(base, "snps.tsv.gz")
    slopes = [np.linalg.lstsq(np.c_[g, design(STUDY.table)], STUDY.table.level)[0][0] for g in plain.filled(counts).T]
    assert snps.beta.to_list() == approx(slopes, rel=1e-5)
    assert snps.effect_allele_frequency.to_list() == approx(np.nanmean(counts, axis=1) / 2, rel=1e-5)
    assert (snps.n == np.isfinite(counts).sum(axis=1)).all()
    assert (snps.effect_allele + snps.other_allele == "GA").all()


@pytest.mark.parametrize("size", [1, 7, 33])
def test_chunk_size_changes_nothing(size, base, tmp_path):
    plan = run_steps(STUDY.config(tmp_path, traits=ALL_TRAITS, scan={"chunk_snps": size}), until="followup")
    assert len(read_chunk_plan(plan.store).chunks) == -(-72 // size)
    for trait in ALL_TRAITS:
        for table in ("windows.tsv.gz", "snps.tsv.gz", "regions.tsv"):
            assert_same(read(plan, table, trait), read(base, table, trait))


def test_sample_order_and_swapped_alleles_change_nothing(base, tmp_path):
    rng = np.random.default_rng(0)
    swapped = rng.random(72) < 0.5
    plan = run_steps(STUDY.take(samples=rng.permutation(200)).swapped(swapped).config(tmp_path, traits=ALL_TRAITS))
    for trait in ALL_TRAITS:
        assert_same(read(plan, trait=trait), read(base, trait=trait))
        ours, theirs = (read(run, "snps.tsv.gz", trait) for run in (plan, base))
        assert (ours.beta * np.where(swapped[PASSING.index], -1, 1)).to_list() == approx(
            theirs.beta.to_list(), rel=2e-5
        )
        assert_same(ours.filter(like="log_10"), theirs.filter(like="log_10"))


@pytest.mark.parametrize("chunk_snps", [None, 1, 6])
def test_steps_lengths_and_bed_windows(chunk_snps, base, tmp_path):
    bed = "chr1\t5500\t11000\tGENE<1>\n1\t5000\t8000\tempty\n1\t0\t99000\twhole\n2\t28999\t29000\n9\t1\t2\n"
    (tmp_path / "genes.bed").write_text(bed)
    scan = {"window_sizes": [4], "step": 3, "window_kb": [3], "window_bed": str(tmp_path / "genes.bed")}
    plan = run_steps(STUDY.config(tmp_path, scan=scan | {"chunk_snps": chunk_snps}), until="followup")
    windows, every = read(plan), read(base)
    stepped = every.query("n_snps == 4").groupby("chrom").nth(slice(None, None, 3)).reset_index(drop=True)
    assert_same(windows.query("window == '4 SNPs'").drop(columns="window").reset_index(drop=True), stepped)
    anchors = PASSING.groupby("chrom").nth(slice(None, None, 3))
    sizes = [
        len(PASSING.query(f"chrom == '{a.chrom}' and {a.pos} <= pos < {a.pos + 3000}")) for a in anchors.itertuples()
    ]
    assert windows.query("window == '3 kb'").n_snps.to_list() == sizes
    genes = windows[~windows.window.isin(["4 SNPs", "3 kb"])]
    assert genes[["window", "start", "end", "n_snps", "status"]].to_numpy().tolist() == [
        ["whole", 1000, 40000, 35, "too_many_snps"],
        ["GENE<1>", 9000, 11000, 3, "ok"],
        ["2:29000-29000", 29000, 29000, 1, "ok"],
    ]
    assert genes.mlog10p_combined.iloc[1] == approx(every.query("start == 9000").mlog10p_combined.iloc[0], abs=2e-6)
    assert read_tables(plan, plan.traits[0]).empty_intervals == 2


def test_a_scan_limited_to_intervals_never_bridges_them(base, tmp_path):
    plan = run_steps(STUDY.config(tmp_path, scan={"intervals": ["chr2:1-6,000", "2:8000-12000"]}))
    inside = read(base).query("chrom == '2' and (end <= 6000 or (start >= 8000 and end <= 12000))")
    assert_same(read(plan), inside.reset_index(drop=True))
    assert read_chunk_plan(plan.store).skipped == {"not_selected": 61}
    with pytest.raises(HapscanError, match=r"no variant on 7\. They have 1, 2, scaffold_9"):
        run_steps(STUDY.config(tmp_path, scan={"chromosomes": [7]}))


def test_lists_and_filters_equal_a_study_without_what_they_drop(tmp_path):
    study = make_study(5, 200)
    study.calls[8], study.calls[:, 17] = np.resize([0, 2], 200), 3
    lists = {
        "keep_samples": "".join(f"F {name}\n" for name in study.table.IID[:190]),
        "remove_samples": "#IID\n0003\nstranger\n",
        "keep_variants": "\n".join(study.variants.id[1:]),
        "remove_variants": "rs2_4\r\n",
    }
    for name, content in lists.items():
        (tmp_path / name).write_text(content)
    qc = {name: str(tmp_path / name) for name in lists} | {"min_hwe_p": 1e-6, "max_sample_missing": 0.5}
    plan = run_steps(study.config(tmp_path, qc=qc))
    rest = study.take(np.setdiff1d(range(40), [0, 8, 28]), np.setdiff1d(range(190), [3, 17]))
    assert_same(read(plan), read(run_steps(rest.config(tmp_path / "rest"))))
    excluded = read_tables(plan, plan.traits[0]).excluded
    assert excluded == {"not_in_keep_list": 1, "in_remove_list": 1, "hardy_weinberg": 1}
    assert read_null(plan, plan.traits[0]).dropped == {"too many missing calls": 1}


def test_variant_qc_is_on_each_traits_own_samples(tmp_path):
    study = make_study(6)
    study.calls[2] = np.arange(150) < 30
    study.table.loc[:29, "level"] = np.nan
    plan = run_steps(study.config(tmp_path, traits=["level", "ill"]))
    assert ["rs1_2" in set(read(plan, "snps.tsv.gz", trait).rsid) for trait in ("level", "ill")] == [False, True]
    assert [read(plan, trait=trait).n[0] for trait in ("level", "ill")] == [120, 150]


def test_conditioning_equals_a_covariate_and_so_does_the_test_given_the_best_snp(base, tmp_path):
    region = read(base, "regions.tsv").query("rank == 1").iloc[0]
    snps = read(base, "snps.tsv.gz").query(
        f"chromosome == '{region.chrom}' and {region.start} <= base_pair_location <= {region.end}"
    )
    best = snps.loc[snps.neg_log_10_p_value.idxmax()]
    assert region.best_snp == best.rsid
    study = STUDY.take()
    study.table["snp"] = plain.filled(plain.allele_counts(STUDY.calls[STUDY.variants.id == best.rsid]))
    expected = read(run_steps(study.config(tmp_path, traits={"level": {"covariates": ["age", "site", "snp"]}})))
    for name in (best.rsid, f"chr{best.chromosome}:{best.base_pair_location}"):
        traits = {"level": {"covariates": ["age", "site"], "condition": [name]}}
        assert_same(read(run_steps(STUDY.config(tmp_path, traits=traits))), expected)
    lead = expected.query(f"first_snp == '{region.first_snp}' and n_snps == {region.n_snps}")
    assert region.mlog10p_given_best_snp == approx(lead.mlog10p_combined.iloc[0], abs=2e-6)
    with pytest.raises(HapscanError, match=r"rs0 \(0 variants\)"):
        run_steps(STUDY.config(tmp_path, traits={"level": {"condition": "rs0"}}))


def test_one_failed_null_model_spares_the_traits_batched_with_it(base, tmp_path):
    traits = ALL_TRAITS | {"wait": {"condition": "rs0"}}
    with pytest.raises(HapscanError, match="Trait 'wait'"):
        run_steps(STUDY.config(tmp_path, traits=traits))
    assert_same(read(tmp_path / "out"), read(base))


def test_regions_merge_and_are_topped_up():
    chromosomes, starts = np.array([0, 0, 0, 0, 0, 1, 1, 1]), np.array([10, 20, 130, 400, 420, 10, 30, 900])
    columns = (chromosomes, starts, starts + 30, np.array([8, 9, 7.5, 7, 6.9, 12, np.nan, 2]))
    regions = significant_regions(*columns, 7, gap=80)
    assert [tuple(vars(region).values())[:5] for region in regions] == [
        (1, 10, 40, 5, 1),
        (0, 10, 160, 1, 3),
        (0, 400, 430, 3, 1),
    ]
    assert [tuple(vars(region).values())[:5] for region in topped_up(regions, *columns, 9, 80)[3:]] == [
        (1, 900, 930, 7, 0)
    ]


@pytest.mark.parametrize("threshold", ["bonferroni", "1e-3", 1e-300])
def test_the_region_table(threshold, tmp_path):
    settings = {"threshold": threshold, "merge_kb": 1, "min_count": 4}
    plan = run_steps(STUDY.config(tmp_path, regions=settings), until="followup")
    windows, regions = read(plan), read(plan, "regions.tsv")
    cut = -np.log10(0.05 / len(windows) if threshold == "bonferroni" else float(threshold))
    assert regions.n_significant_windows.sum() == (windows.mlog10p_combined >= cut).sum()
    assert (regions.significant == (regions.mlog10p_combined >= cut)).all()
    assert regions.sort_values("rank").mlog10p_combined.iloc[0] == windows.mlog10p_combined.max()
    assert len(regions) == 4
    assert regions.equals(regions.sort_values(["chrom", "start"]))


def test_followups_record_why_they_did_not_run(tmp_path):
    settings = {"followup": ["glm", "ecm"], "models": {"glm": {"formula": "~ . + hTTTT"}}, "regions": {"max_count": 1}}
    plan = run_steps(STUDY.config(tmp_path, traits=["ill"], **settings), until="followup")
    (glm,), (ecm,) = (read_fits(plan, plan.traits[0]).fits[model].values() for model in ("glm", "ecm"))
    assert (glm["status"], ecm["status"]) == ("failed", "not applicable")
    assert "hTTTT" in glm["reason"]


def test_users_text_stays_inside_the_output_folder(tmp_path):
    names = ["../up", "a/b", "$(touch x) {y}", "cache", "BMI", "bmi", "größe (cm)"]
    study = make_study(7, chromosomes=[("../<b>", 12)])
    study.table[names] = study.table[["level"] * 7].to_numpy()
    plan = run_steps(study.config(tmp_path, traits=names), until="followup")
    assert len(list(plan.outdir.glob("*/windows.tsv.gz"))) == len(list(tmp_path.rglob("windows.tsv.gz"))) == 7
    assert "/" not in read(plan, "regions.tsv", "größe (cm)").region[0]
    assert gzip.decompress((plan.outdir / "größe (cm)" / "windows.tsv.gz").read_bytes()).count(b"\n../<b>\t") == 27


@pytest.mark.parametrize(
    "order", [["1", "2", "10", "X", "Y", "MT", "scaffold2", "scaffold10"], ["I", "II", "IV", "V", "IX", "X", "MT"]]
)
def test_genome_order(order):
    assert genome_order({chromosome_key(f"Chr{name}") for name in order}) == order


@given(st.lists(st.floats(-1e200, 1e200) | st.floats(-10, 10) | st.just(np.nan), min_size=1), st.integers(0, 10**15))
def test_rows_read_back_as_written(values, whole):
    numbers = np.array(values)
    columns = [texts(["é"]).take(np.zeros(len(values), int)), (WHOLE, np.full(len(values), whole))]
    lines = bytes(format_rows([*columns, (FIXED, numbers), (SIGNIFICANT, numbers)])).decode().splitlines()
    for line, value in zip(lines, values, strict=True):
        name, count, fixed, significant = json.loads(
            '["' + line.replace("\t", '",', 1).replace("\t", ",").replace("NA", "NaN") + "]"
        )
        assert (name, count) == ("é", whole)
        assert fixed == approx(value, abs=5.1e-7, rel=5.1e-6 if abs(value) > 1e12 else 1e-15, nan_ok=True)
        assert significant == approx(value, rel=5.1e-6, abs=1e-299, nan_ok=True)


def test_real_data_agrees_with_the_reference(reference, tmp_path):
    eur, covariates = reference / "eur", {"covariates": ["qcov1", "qcov2", "batch"]}
    families = {"pheno": "gaussian", "case": "binomial", "count": "poisson", "planted": "gaussian"}
    config = {"genotypes": str(eur / "eur.vcf.gz"), "phenotypes": str(eur / "traits.tsv"), "outdir": str(tmp_path)}
    config |= {"qc": {"min_maf": 0}, "scan": {"saddlepoint": False}, "followup": []}
    traits = {name: covariates | {"family": family} for name, family in families.items()}
    plan = run_steps(config | {"traits": traits}, until="followup")
    for trait, expected in pd.read_csv(eur / "expected_chr22.tsv", sep="\t").groupby("trait"):
        both = expected.merge(read(plan, trait=trait), on=["first_snp", "n_snps", "n"])
        errors = {test: (both[f"mlog10p_{test}_x"] - both[f"mlog10p_{test}_y"]).abs() for test in DEFAULT}
        assert len(both) == 600
        assert errors["vc_match"].max() < 1e-4
        assert max(errors[test].max() for test in DEFAULT) < 0.005
    top = read(plan, "regions.tsv", "planted").query("rank == 1").iloc[0]
    assert (top.first_snp, top.n_snps, top.significant) == ("rs60270248", 5, True)
    assert top.mlog10p_haplo_score == approx(10.55, abs=0.02)

    config |= {"phenotypes": str(eur / "EUR_subset.pheno.covars"), "outdir": str(tmp_path / "untidy")}
    untidy = run_steps(config | {"traits": {"PHENO": {"covariates": ["QCOV1", "QCOV2", "CAT_COV"]}}})
    assert_same(read(untidy, trait="PHENO"), read(plan, trait="pheno"))
