"""Calls, positions and samples that a file spells in its own way are read rightly, or the user is told."""

import bz2
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from bgen import BgenWriter
from hypothesis import given
from hypothesis import strategies as st
from other_formats import as_hapmap, hapmap_text, write_bgen
from pytest import approx
from studies import make_study, read, run_steps, write_as

from hapscan.config.study import Config
from hapscan.errors import InputError
from hapscan.io.chromosomes import Interval, chromosome_key, read_bed
from hapscan.io.genotypes import opening
from hapscan.io.genotypes.files import read_samples
from hapscan.io.genotypes.genome import Genome, places
from hapscan.io.genotypes.phase_marks import has_one_way_marks
from hapscan.io.genotypes.store import ingest
from hapscan.io.positions import exact_position
from hapscan.io.single_region.genotype_file import read_region
from hapscan.runner.checking import checked_plan
from hapscan.study.genotypes.genotype_warnings import study_warnings

STUDY = make_study(4, 60)
PHASED = make_study(4, 100, phased=1.0)
IDS = list(STUDY.table.IID)
QUICK = {"haplotypes": False, "window_sizes": 3, "tests": "vc_match"}


def stored(path):
    about = ingest(path, path.parent / "part")
    genome = Genome([path.parent / "part"], lambda _: np.arange(about["n_samples"]), [path])
    return genome, places(0, np.arange(about["chromosomes"][-1]["stop"])), about


def checked(folder, genotypes, study=STUDY, **settings):
    return checked_plan(Config.checked(study.config(folder, genotypes=genotypes, **settings), "config"))


def with_variants(**columns):
    return replace(STUDY, variants=STUDY.variants.assign(**columns))


@pytest.mark.parametrize(
    ("listed", "calls", "alleles"),
    [
        ("A/G", "A H G N", "A G"),
        ("NA", "c h t -", "C T"),
        ("[G/A]", "GG HH AA ./.", "G A"),
        ("G>A", "G|G G|A A|A 0/0", "G A"),
        ("A/B", "AA AB BB --", "A B"),
        ("NA", "A H B -", "A B"),
        ("NA", "DD ID II NN", "D I"),
        ("NA", "+ 0 - N", "+ -"),
        ("A/AT", "A/A A/AT AT/AT N", "A AT"),
        ("-/CT", "-- -CT CTCT NN", "- CT"),
    ],
)
def test_hapmaps_spellings(listed, calls, alleles, tmp_path):
    text = hapmap_text([["rs1", listed, 1, 5, *calls.split()]], "abcd")
    genome, snps, about = stored(write_as(tmp_path / "a.hmp.txt", text))
    assert (genome.calls(snps).tolist(), about["doubts"]) == ([[0, 1, 2, 3]], {})
    assert genome.strings(snps, "ref") + genome.strings(snps, "alt") == alleles.split()


def test_codes_for_three_bases_are_missing_and_counted(tmp_path):
    text = hapmap_text([["rs1", "A/G", 1, 5, "A", "R", "H", "V"], ["rs2", "C/T", "NaN", 6, *"CTCT"]], "abcd")
    genome, snps, about = stored(write_as(tmp_path / "a.hmp.txt", text))
    assert genome.calls(snps).tolist() == [[0, 1, 3, 3]]
    assert (about["doubts"], about["skipped"]) == ({"three_bases": 2}, {"unplaced": 1})


def sequenced(fields, cells):
    kinds = {"GT": "1,Type=String", "AD": "R,Type=Integer", "DS": "1,Type=Float"}
    kinds |= {"PL": "G,Type=Integer", "GL": "G,Type=Float"}
    lines = ["##fileformat=VCFv4.2", "##contig=<ID=1>"]
    lines += [f'##FORMAT=<ID={k},Number={kinds.get(k, "1,Type=Integer")},Description="">' for k in fields.split(":")]
    lines.append("#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c d".replace(" ", "\t"))
    return "\n".join([*lines, f"1 5 rs1 A G . . . {fields} {cells}\n".replace(" ", "\t")])


@pytest.mark.parametrize("name", ["a.vcf", "a.bcf"])
@pytest.mark.parametrize(
    ("fields", "cells", "calls"),
    [
        ("GT:AD:DP:GQ", "0/0:0,0:0:0 0/0:10,0:10:0 0/1:5,5:10:99 0/0", [3, 0, 1, 0]),
        ("GT:AD", "0/0:0,0 0/0:0,1 1/1:0,9 0/0:.", [3, 0, 2, 0]),
        ("GT:DP:PS", "0/0:0:. 0/0:.:. 0|1:9:5 0/0:20:.", [3, 0, 1, 0]),
        ("GT:DP:GQ", "0/0:0:1 0/0:0:60 0/1:9:60 ./.:0:0", [3, 0, 1, 3]),
        ("GT:DP", "0/0:0 0/0:8 0/1:0 1/1:7", [3, 0, 3, 2]),
        ("GT:PL", "1/1:0,0,0 0/0:0,30,255 0/1:0,0,0 0/1:.", [3, 0, 3, 1]),
        ("GT:DP:PL", "0/1:4:0,0,0 0/0:9:0,30,255 0/1:9:100,0,100 1/1:.:.", [3, 0, 1, 2]),
        ("GT:GL", "0/1:-0.477,-0.477,-0.477 0/0:0,-0.3,-0.9 1/1:0.0,0.0,0.0 1/1:-9,-1e-05,0", [3, 0, 3, 2]),
        ("GT:RO:AO", "0/1:0:0 0/0:8:0 1/1:0:8 0/0:0:.", [3, 0, 2, 3]),
        ("GT:NR", "1/1:0 0/0:10 0/1:20 0/0:.", [3, 0, 1, 0]),
        # The second sample's reads are of an allele that was split off.
        ("GT:PL:AD", "0/0:0,0,0:0,0 0/0:90,90,90:0,0 0/1:9,0,9:1,1 0/0:0,9,90:3,0", [3, 0, 1, 0]),
        # Placeholders, counts of ALT alone, and imputed calls.
        ("GT:DP:PL", "0/0:0:0,0,0 0/0:0:0,0,0 0/1:0:0,0,0 1/1:0:0,0,0", [0, 0, 1, 2]),
        ("GT:AO", "0/0:0 0/0:0 0/1:4 1/1:7", [0, 0, 1, 2]),
        ("GT:DP:DS", "0/0:0:0.05 0/0:8:0 0/1:9:1 1/1:7:2", [0, 0, 1, 2]),
    ],
)
def test_a_call_with_no_read_is_missing(fields, cells, calls, name, tmp_path):
    genome, snps, about = stored(write_as(tmp_path / name, sequenced(fields, cells)))
    assert genome.calls(snps).tolist() == [calls]
    assert about["doubts"].get("no_reads", 0) == calls.count(3) - cells.count("./.")


def test_a_run_counts_the_calls_with_no_read(tmp_path):
    cells = np.array(["0/0:20", "0/1:20", "1/1:20", "0/0:0"])[STUDY.calls]
    path = STUDY.write_vcf(tmp_path / "a.vcf", fields="GT:DP", cells=cells)
    (warning,) = study_warnings(run_steps(STUDY.config(tmp_path, genotypes=path, scan=QUICK)).store, True)
    assert warning.startswith(f"a.vcf: {(STUDY.calls == 3).sum()} calls were read as missing. They had no reads")


@given(st.integers(0, 1000))
def test_true_phase_is_told_from_a_fixed_order(seed):
    calls = make_study(seed, 150, [("1", 200)], phased=1.0).calls
    is_phased, by_snp = calls > 3, 4 + np.arange(200)[:, None] % 2
    assert not has_one_way_marks(calls)
    assert has_one_way_marks(np.where(is_phased, by_snp, calls))
    assert has_one_way_marks(np.where(is_phased & (np.arange(150) < 50), 4, calls))


@pytest.mark.parametrize("name", ["a.vcf", "a.bcf", "a.bgen", "a.pgen"])
def test_false_phase_marks_are_not_used(name, tmp_path):
    study, path = replace(PHASED, calls=PHASED.calls.clip(max=4)), tmp_path / name
    {"a.bgen": lambda path: write_bgen(path, study), "a.pgen": study.write_plink}.get(name, study.write_vcf)(path)
    plan = run_steps(study.config(tmp_path, genotypes=path, scan=QUICK))
    (warning,) = {*plan.warnings, *study_warnings(plan.store, True)}
    assert "phase marks are not used" in warning
    region = read_region(study.table, path, "1:1-15000")
    assert region.notes[0] == warning and (region.calls == np.where(study.calls > 3, 1, study.calls)[:15]).all()
    plan = run_steps(study.config(tmp_path, genotypes=path, scan=QUICK | {"use_phase": False}))
    assert plan.warnings + study_warnings(plan.store, plan.config.scan.use_phase) == []


@pytest.mark.parametrize("false_in", ["nobody", "a few samples", "one chromosome"])
def test_false_marks_anywhere_cost_a_file_all_its_phase(false_in, tmp_path):
    study = make_study(4, 400, [("1", 600), ("2", 200)], phased=1.0)
    where = {"nobody": np.s_[:0], "a few samples": np.s_[:, :12], "one chromosome": np.s_[600:]}[false_in]
    study.calls[where] = study.calls[where].clip(max=4)
    genome, snps, _ = stored(study.write_plink(tmp_path / "a.pgen"))
    expected = study.calls if false_in == "nobody" else np.where(study.calls > 3, 1, study.calls)
    assert (genome.calls(snps, use_phase=True) == expected).all()


def test_the_true_phase_of_an_f2_is_kept():
    rng = np.random.default_rng(0)
    first, second = (rng.random((2, 200, 300)) < np.append(0.5, np.full(199, 0.004))[:, None]).cumsum(axis=1) % 2
    assert not has_one_way_marks(np.where(first == second, 2 * first, 4 + first))


def test_low_probabilities_of_bgen_1_1_are_no_call(tmp_path):
    rows = np.array([[0, 0, 0.05], [0, 0.5, 0], [0, 0, 0], [0, 0, 0.92], [0.5, 0.5, 0]])
    with BgenWriter(tmp_path / "a.bgen", 5, list("abcde"), "zlib", layout=1) as writer:
        writer.add_variant("v", "rs1", "1", 1, ["A", "C"], rows)
    genome, snps, about = stored(tmp_path / "a.bgen")
    assert genome.dosages(snps)[0] == approx([np.nan, np.nan, np.nan, 2, 0.5], abs=1e-3, nan_ok=True)
    assert (genome.calls(snps).tolist(), about["doubts"]) == ([[3, 3, 3, 2, 3]], {"low_probability": 2})


def test_a_bgens_positions_reach_four_billion(tmp_path):
    path = write_bgen(tmp_path / "a.bgen", STUDY)
    positions = STUDY.variants.pos + (1 << 31) - 10_000
    content = path.read_bytes()
    for chromosome, old, new in zip(STUDY.variants.chrom, STUDY.variants.pos, positions, strict=True):
        before = b"\x01\x00" + chromosome.encode()
        content = content.replace(before + old.to_bytes(4, "little"), before + new.to_bytes(4, "little"))
    path.write_bytes(content)
    plan = run_steps(STUDY.config(tmp_path, genotypes=path, qc={"min_maf": 0}, scan=QUICK))
    assert read(plan, "snps.tsv.gz").base_pair_location.to_list() == positions.to_list()


def test_reading_a_bgen_leaves_the_root_logger_alone(tmp_path):
    code = "import logging, pathlib, sys; from hapscan.io.genotypes.files import overview; "
    code += "overview(pathlib.Path(sys.argv[1])); print(logging.root.handlers)"
    command = [sys.executable, "-c", code, write_bgen(tmp_path / "a.bgen", STUDY)]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "[]\n"


def bgen_with_list(folder, own, listed, name="a.sample"):
    (folder / name).write_text("ID_1 ID_2 missing\n0 0 0\n" + "".join(f"0 {each} 0\n" for each in listed))
    return write_bgen(folder / "a.bgen", replace(STUDY, table=STUDY.table.assign(IID=own)))


NAMED, NUMBERS = [f"s{k}" for k in range(60)], [str(k + 1) for k in range(60)]


@pytest.mark.parametrize(
    ("own", "listed"),
    [
        (NAMED, ["other", *sorted(NAMED[1:])]),
        (NAMED, ["s1", "s0", *NUMBERS[2:]]),
        ([f"{name}_{name}" for name in NAMED], sorted(NAMED)),
        ([name.upper() for name in NAMED], sorted(NAMED)),
        (NUMBERS, ["other", *sorted(NUMBERS[1:])]),
    ],
)
def test_a_sample_file_may_not_move_a_sample(own, listed, tmp_path):
    with pytest.raises(InputError, match="different orders"):
        read_samples(bgen_with_list(tmp_path, own, listed))


@pytest.mark.parametrize(
    ("own", "listed", "name"),
    [
        (NAMED, ["-1", *NAMED[1:]], "a.sample"),
        (NUMBERS, [str(7 * k) for k in range(60)], "a.sample"),
        ([f"(anonymous_sample_{number})" for number in NUMBERS], NAMED, "a_s60.sample"),
    ],
)
def test_a_sample_file_may_rename_samples(own, listed, name, tmp_path):
    assert read_samples(bgen_with_list(tmp_path, own, listed, name)).iids == listed


@pytest.mark.parametrize(
    ("text", "position"),
    [("1e+05", 100_000), ("1.5e+07", 15_000_000), ("12345.0", 12345), ("1.234500e+04", 12345), ("-1", -1)]
    + [(text, None) for text in ("1.23457e+08", "1.23E+08", "1.000", "1.5", "1e+99", "1,000", "")],
)
def test_a_position_is_read_only_if_it_cannot_have_been_rounded(text, position):
    assert exact_position(text) == position


def test_files_as_r_and_pandas_write_them(tmp_path):
    study = with_variants(pos=[f"{k}e+05" if k < 10 else f"{k}00000.0" for k in range(1, 41)], chrom="1.0")
    bed = study.write_plink(tmp_path / "a.bed")
    bed.with_suffix(".fam").write_text("".join(f'"F" "{name}" 0 0 0 -9\n' for name in IDS))
    bed.with_suffix(".bim").write_text(bed.with_suffix(".bim").read_text().replace("\tA\n", '\t"A"\n'))
    for path in (bed, study.write_vcf(tmp_path / "a.vcf")):
        region = read_region(STUDY.table, path, "1:100000-1100000")
        assert [(snp.position, snp.alleles) for snp in region.snps] == [(k * 10**5, ("A", "G")) for k in range(1, 12)]
        assert (region.calls == STUDY.calls[:11]).all()
    assert read_bed(write_as(tmp_path / "b.bed", '"chr1" 1e+05 2e+05 "g"\n')) == [Interval("1", 100_001, 200_000, "g")]
    assert chromosome_key("1.1") == "1.1" and chromosome_key("1.2E+01") == "12"


def tetraploids(folder, name):
    cells = np.array(["0/0", "0/1", "1/1", "./."], object)[STUDY.calls]
    cells[:, -2:] = "0/0/0/1"
    return STUDY.write_vcf(folder / name, cells=cells)


def changed(path, change, suffix=None):
    file = path.with_suffix(suffix or path.suffix)
    file.write_bytes(change(file.read_bytes()))
    return path


HOPELESS = {
    "no map": (lambda f: with_variants(chrom="0").write_plink(f / "a.bed"), "40 have no chromosome or position"),
    "gVCF": (lambda f: with_variants(alt="G,<NON_REF>").write_vcf(f / "a.vcf"), "gVCF.*GenotypeGVCFs"),
    "filtered": (lambda f: with_variants(filter="LowQual").write_vcf(f / "a.vcf"), "`qc.pass_only: false`"),
    "no calls": (lambda f: replace(STUDY, calls=STUDY.calls * 0 + 3).write_vcf(f / "a.vcf"), "no sample with a call"),
    "one allele": (
        lambda f: write_as(f / "a.hmp", as_hapmap(list("AAAN"), STUDY).replace("A/G", "A")),
        "only one allele",
    ),
    "polyploid": (lambda f: tetraploids(f, "a.vcf"), "2 of its 60 samples are polyploid: 0058, 0059.*file itself"),
    "polyploid BCF": (lambda f: tetraploids(f, "a.bcf"), "polyploid: 0058, 0059"),
    "unsorted": (lambda f: STUDY.take([1, 0, 2]).write_vcf(f / "a.vcf"), "not sorted"),
    "an allele too many": (lambda f: write_as(f / "a.vcf", STUDY.vcf_text().replace("0/1", "0/2", 1)), "ALT does not"),
    "no call": (lambda f: write_as(f / "a.vcf", STUDY.vcf_text().replace("0/1", "A/G", 1)), "cannot be read"),
    "dosage": (lambda f: STUDY.write_vcf(f / "a.vcf", fields="DS", cells=STUDY.calls.astype(str)), "outside 0 to 2"),
    "tab in an ID": (
        lambda f: changed(STUDY.write_plink(f / "a.pgen"), lambda old: old.replace(b"_3", b"\t3"), ".pvar"),
        "line 5",
    ),
    "bed cut": (lambda f: changed(STUDY.write_plink(f / "a.bed"), lambda old: old[:-15]), "holds 39 variants"),
    "pgen cut": (lambda f: changed(STUDY.write_plink(f / "a.pgen"), lambda old: old[:-9]), "truncated"),
    "bgen joined": (lambda f: changed(write_bgen(f / "a.bgen", STUDY), lambda old: old * 2), "cat-bgen"),
    "overlap": (lambda f: [str(STUDY.write_vcf(f / name)) for name in ("a.vcf", "b.bcf")], "overlap from 1:1000"),
    "rounded": (lambda f: with_variants(pos="1.23E+08").write_vcf(f / "a.vcf"), "'1.23E.08' may have been rounded"),
    "ped": (lambda f: write_as(f / "a.ped", "F 1 0 0 1 1 A A\n"), "plink2 --pedmap a "),
    "ped's stem": (lambda f: write_as(f / "a.ped", "F 1 0 0 1 1 A A\n").with_suffix(""), "plink2 --pedmap a "),
    "matrix": (lambda f: write_as(f / "a.csv", "taxa,m1,m2,m3\nS1,0,1,2\nS2,2,NA,0\n"), "numeric.*--import-dosage"),
    "final report": (lambda f: write_as(f / "a.txt", "[Header]\nGSGT Version\t2\n[Data]\n"), "Illumina.*--lfile"),
    "bzip2": (lambda f: (f / "a.hmp").write_bytes(bz2.compress(b"rs#")) and f / "a.hmp", "with bzip2.*Unpack it"),
}


@pytest.mark.parametrize("case", HOPELESS)
def test_check_stops_with_the_real_cause(case, tmp_path):
    write, message = HOPELESS[case]
    with pytest.raises(InputError, match=rf"/a\..*{message}"):
        checked(tmp_path, write(tmp_path))


@pytest.mark.parametrize("scan", [{"chromosomes": [3]}, {"intervals": ["1:900000-950000"]}])
def test_check_stops_for_a_stretch_that_a_small_file_lacks(scan, tmp_path):
    with pytest.raises(InputError, match="no variant"):
        checked(tmp_path, STUDY.write_vcf(tmp_path / "a.vcf"), scan=scan)


def test_check_passes_what_may_yet_be_usable(tmp_path, monkeypatch):
    unplaced = with_variants(chrom="Chr00").write_plink(tmp_path / "a.bed")
    assert len(checked(tmp_path, [str(unplaced), str(STUDY.write_vcf(tmp_path / "b.vcf"))]).genotypes) == 2
    filtered = with_variants(filter="LowQual").write_vcf(tmp_path / "c.vcf")
    assert checked(tmp_path, filtered, qc={"pass_only": False}).warnings == []
    monkeypatch.setattr(opening, "_MOST_VARIANTS", 1)
    assert checked(tmp_path, with_variants(chrom=["0"] * 39 + ["2"]).write_plink(tmp_path / "d.bed")).warnings == []


def test_one_region_is_read_from_a_file_that_is_unsorted_elsewhere(tmp_path):
    path = STUDY.take([1, 0, *range(2, 40)]).write_vcf(tmp_path / "a.vcf")
    assert (read_region(STUDY.table, path, "2:1000-3000").calls == STUDY.calls[24:27]).all()


def test_a_bgen_may_start_with_a_variant_of_one_allele(tmp_path):
    with BgenWriter(tmp_path / "a.bgen", 60, IDS) as writer:
        writer.add_variant("v", "rs1", "1", 1, ["A", "G"], np.eye(3)[np.zeros(60, int)])
        writer.add_variant("v", "rs2", "1", 2, ["A", "C"], np.eye(3)[np.arange(60) % 3])
    # The library's writer takes two alleles or more.
    two, one = b"\2\0\1\0\0\0A\1\0\0\0G", b"\1\0\1\0\0\0A"
    (tmp_path / "a.bgen").write_bytes((tmp_path / "a.bgen").read_bytes().replace(two, one))
    assert checked(tmp_path, tmp_path / "a.bgen").warnings == []
    assert stored(tmp_path / "a.bgen")[2]["skipped"] == {"no_alternate_allele": 1}
