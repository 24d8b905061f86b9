"""LD blocks from a study's files to its tables."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from places import CLONE
from studies import assert_same, make_study, read, run_steps

from hapscan.config.study import Config
from hapscan.errors import InputError
from hapscan.runner.describe import describe
from hapscan.runner.planning import make_plan
from hapscan.runner.stored.scans import read_tables
from hapscan.study.genotypes.ld_blocks import blocks_overlapping
from validation.in_process import find_blocks

PLINK = np.load(CLONE / "tests" / "data" / "blocks" / "plink.npz")
WHOLE = replace(make_study(0, PLINK["calls"].shape[1], (("1", len(PLINK["calls"])),)), calls=PLINK["calls"])
WHOLE.variants["pos"] = PLINK["positions"]
STUDY = WHOLE.take(slice(80))


def settings(study, folder, **scan):
    defaults = {"window_blocks": True, "window_sizes": [], "haplotypes": False, "tests": ["vc_match"]}
    return study.config(folder, scan=defaults | scan)


def read_blocks(plan):
    return pd.read_csv(plan.outdir / "blocks.bed", sep="\t", names=["chrom", "start", "end", "name"])


def spans(plan):
    return [[block.start + 1, block.end] for block in read_blocks(plan).itertuples()]


def warnings(plan):
    return " ".join(read_tables(plan, plan.traits[0]).warnings)


def test_the_bed_file_holds_plinks_blocks_and_one_setting_scales_all_the_lengths(tmp_path):
    plan = find_blocks(settings(WHOLE, tmp_path))
    assert spans(plan) == PLINK["default"].tolist()
    expected = PLINK["default"][3:6].tolist()
    assert [
        [b.start, b.end] for b in blocks_overlapping(plan.store, "chr1", expected[0][1], expected[2][0])
    ] == expected

    short = settings(WHOLE, tmp_path, block_max_kb=50, block_two_snp_kb=50, block_three_snp_kb=50)
    assert spans(find_blocks(short)) == PLINK["within_50_kb"].tolist()

    sparse = replace(WHOLE, variants=WHOLE.variants.assign(pos=10 * WHOLE.variants.pos))
    plan = find_blocks(settings(sparse, tmp_path / "sparse", block_max_kb=2000))
    assert spans(plan) == (10 * PLINK["default"]).tolist()
    assert "LD blocks: up to 2000 kb (200 kb with two SNPs, 300 kb with three)" in describe(plan)


def test_blocks_are_tested_as_their_bed_file_is_whatever_the_chunks(tmp_path):
    plan = run_steps(settings(STUDY, tmp_path, chunk_snps=9))
    ours, bed = read(plan), plan.outdir / "blocks.bed"
    assert ours[["start", "end"]].to_numpy().tolist() == spans(plan)
    assert "LD block" not in warnings(plan)

    beside = run_steps(settings(STUDY, tmp_path / "beside", window_sizes=[3], window_bed=str(bed)))
    assert read(beside).window.str.startswith("block_").sum() == 2 * len(ours)
    assert read_tables(beside, beside.traits[0]).empty_intervals == 0

    with pytest.raises(InputError, match="would write over this input"):
        run_steps(settings(STUDY, tmp_path, window_bed=str(bed)))
    assert_same(read(run_steps(settings(STUDY, tmp_path, window_blocks=False, window_bed=str(bed)))), ours)


def test_blocks_that_are_no_longer_asked_for_are_set_aside(tmp_path):
    plan = find_blocks(settings(STUDY, tmp_path))
    text = (plan.outdir / "blocks.bed").read_text()
    run_steps(settings(STUDY, tmp_path, window_blocks=False, window_sizes=[3]))
    assert not (plan.outdir / "blocks.bed").exists()
    assert (plan.outdir / "superseded" / "blocks.bed").read_text() == text


def test_blocks_that_a_traits_qc_empties_are_counted(tmp_path):
    config = settings(STUDY, tmp_path) | {"qc": {"min_maf": 0.4}}
    plan = run_steps(config)
    passing = read(plan, "snps.tsv.gz").iloc[:, 1]
    empty = sum(not passing.between(start, end).any() for start, end in spans(plan))
    assert f"passes QC for this trait: {empty} of {len(spans(plan))}." in warnings(plan)


def test_a_study_with_no_block_is_told(tmp_path):
    assert "No LD block was found" in warnings(run_steps(settings(STUDY, tmp_path, block_max_kb=0.5, window_sizes=[3])))
    with pytest.raises(InputError, match="No LD block was found"):
        run_steps(settings(STUDY, tmp_path, block_max_kb=0.5))


def test_inbred_lines_are_recognised(tmp_path):
    lines = replace(STUDY, calls=np.where(STUDY.calls == 1, 0, STUDY.calls).astype(np.int8))
    assert "counted as one chromosome" in warnings(run_steps(settings(lines, tmp_path, window_sizes=[3])))


def test_only_the_genotypes_samples_and_block_settings_find_the_blocks_again(tmp_path):
    config = settings(STUDY, tmp_path)
    (tmp_path / "out.txt").write_text("0001\n")

    def key(**changes):
        return make_plan(Config.checked(config | changes, "config")).keys["blocks"]

    assert key(traits={"ill": {}}, scan=config["scan"] | {"chunk_snps": 5, "window_sizes": [2]}) == key()
    assert key(scan=config["scan"] | {"block_max_kb": 100}) != key()
    assert key(qc={"remove_samples": str(tmp_path / "out.txt")}) != key()


def test_blocks_of_real_genotypes_equal_plinks(reference, tmp_path):
    if not shutil.which("plink1.9"):
        pytest.skip("plink1.9 is not installed")
    vcf, stem = reference / "eur" / "eur.vcf.gz", tmp_path / "plink"
    options = ["--double-id", "--blocks", "no-pheno-req", "--memory", "500"]
    subprocess.run(["plink1.9", "--vcf", vcf, "--out", stem, *options], check=True, capture_output=True)
    theirs = pd.read_csv(stem.with_suffix(".blocks.det"), sep=r"\s+")
    traits = reference / "eur" / "traits.tsv"
    config = {
        "genotypes": str(vcf),
        "phenotypes": str(traits),
        "traits": {"planted": {}},
        "outdir": str(tmp_path / "out"),
    }
    ours = read_blocks(find_blocks(config | {"scan": {"window_blocks": True}}))
    shared = ours.assign(start=ours.start + 1).merge(
        theirs, left_on=["chrom", "start", "end"], right_on=["CHR", "BP1", "BP2"]
    )
    assert len(shared) >= 0.98 * max(len(ours), len(theirs))
