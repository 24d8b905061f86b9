"""BGEN and HapMap files give what the same data give in a VCF."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from bgen import BgenWriter
from other_formats import as_hapmap, hapmap_text, write_bgen
from pytest import approx
from studies import assert_same, make_study, read, run_steps, write_as

from hapscan.errors import HapscanError
from hapscan.io.genotypes.files import companions, find_genotype_files, overview
from hapscan.io.genotypes.genome import Genome, places
from hapscan.io.genotypes.store import ingest
from hapscan.io.single_region.genotype_file import read_region

DATA = Path(__file__).parents[2] / "data"
STUDY = make_study(4, 60)
PHASED = make_study(4, 60, phased=1.0)
NAN = np.nan


def write_sample_file(path, names):
    path.write_text("ID_1 ID_2 missing sex\n0 0 0 D\n" + "".join(f"F {name} 0 1\n" for name in names))


def stored(path, folder, n_parts=1):
    found = [ingest(path, folder / f"part{part}", part, n_parts) for part in range(n_parts)]
    counts = [about["chromosomes"][-1]["stop"] if about["chromosomes"] else 0 for about in found]
    genome = Genome(
        [folder / f"part{k}" for k in range(n_parts)], lambda _: np.arange(found[0]["n_samples"]), [path] * n_parts
    )
    return genome, np.concatenate([places(k, np.arange(count)) for k, count in enumerate(counts)]), found[0]


def with_sample_file(folder):
    write_sample_file(folder / "a_s60.sample", STUDY.table.IID)
    return write_bgen(folder / "a.bgen", STUDY, has_ids=False)


FORMS = {
    "BGEN 1.2": (STUDY, lambda f: write_bgen(f / "a.bgen", STUDY)),
    "BGEN 1.3, phased": (PHASED, lambda f: write_bgen(f / "a.bgen", PHASED, compression="zstd")),
    "BGEN with a .sample": (STUDY, with_sample_file),
    "two letters": (STUDY, lambda f: write_as(f / "a.hmp.txt", as_hapmap(["AA", "GA", "GG", "NN"], STUDY))),
    "one letter, gzipped": (STUDY, lambda f: write_as(f / "a.hmp.txt.gz", as_hapmap(["A", "R", "G", "N"], STUDY))),
    "under any name": (
        STUDY,
        lambda f: write_as(f / "a.csv", as_hapmap(["A/A", "A/G", "G/G", "--"], STUDY).replace("\t", ",")),
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_same_tables_as_from_a_vcf(form, tmp_path):
    study, write = FORMS[form]
    ours = run_steps(study.config(tmp_path / "ours", genotypes=write(tmp_path)))
    theirs = run_steps(study.config(tmp_path / "theirs"))
    for table in ("windows.tsv.gz", "snps.tsv.gz"):
        assert_same(read(ours, table), read(theirs, table))
    assert ours.warnings == []


@pytest.mark.parametrize("name", ["plink2_unphased", "plink2_phased"])
def test_plink_2s_bgen_holds_the_vcf_that_it_was_made_from(name, tmp_path):
    (ours, snps, _), (theirs, same, _) = (
        stored(DATA / "bgen" / f"{name}{ending}", tmp_path / ending[1:]) for ending in (".bgen", ".vcf")
    )
    assert (ours.calls(snps, use_phase=True) == theirs.calls(same, use_phase=True)).all()
    assert ours.dosages(snps) == approx(theirs.dosages(same), abs=1e-3, nan_ok=True)
    assert [ours.strings(snps, field) for field in ("id", "alt")] == [theirs.strings(same, f) for f in ("id", "alt")]


@pytest.mark.parametrize("n_parts", [2, 7, 50])
def test_a_bgen_in_parts(n_parts, tmp_path):
    genome, snps, _ = stored(write_bgen(tmp_path / "a.bgen", PHASED), tmp_path, n_parts)
    assert (genome.calls(snps, use_phase=True) == PHASED.calls).all()


def test_probabilities_and_ploidy_in_a_bgen(tmp_path):
    unphased = [[0.95, 0.05, 0], [0.2, 0.3, 0.5], [0.5, 0, 0.5], [0.02, 0.98, NAN], [0.5, 0.5, NAN]]
    phased = [[0.02, 0.98, 1, 0], [0.5, 0.5, 0.5, 0.5], [0.7, 0.3, 0, 1], [0, 1, NAN, NAN], [0.6, 0.4, NAN, NAN]]
    ploidy = np.array([2, 2, 2, 1, 1], np.uint8)
    with BgenWriter(tmp_path / "a.bgen", 5, list("abcde")) as writer:
        writer.add_variant("v1", ".", "X", 1, ["A", "C"], np.array(unphased), ploidy, bit_depth=16)
        writer.add_variant("v2", "rs2", "X", 2, ["A", "C"], np.array(phased), ploidy, True, 16)
        writer.add_variant("v3", "rs3", "X", 3, ["A", "C", "T"], np.eye(6)[:5])
        writer.add_variant("v4", "rs4", "X", 4, ["A", "C"], np.eye(4)[[0, 1, 2, 3, 0]], 3)
        writer.add_variant("v5", "rs5", "Y", 5, ["A", "C"], np.eye(2)[[0, 1, 1, 0, 0]], 1)
    genome, snps, about = stored(tmp_path / "a.bgen", tmp_path)
    expected = [[0.05, 1.3, 1, 1.96, 1], [0.98, 1, 1.3, 2, 0.8], [0, 1, 2, 0, 1], [0, 0, 0, 1, 1], [0, 2, 2, 0, 0]]
    assert genome.dosages(snps) == approx(np.array(expected), abs=1e-3)
    assert genome.calls(snps, use_phase=True).tolist() == [[0, 3, 3, 2, 3], [5, 1, 3, 2, 3], *expected[2:]]
    assert genome.strings(snps) == ["v1", "rs2", "rs3", "rs3", "rs5"]
    assert about["skipped"] == {"polyploid": 1}


def test_a_blank_chromosome_comes_from_the_name(tmp_path):
    study = PHASED.take(slice(24))
    path = write_bgen(tmp_path / "ukb_hap_chr21_v2.bgen", study, has_ids=False, chromosome="")
    write_sample_file(tmp_path / "ukb_hap_chr21_v2_s150.sample", study.table.IID)
    assert find_genotype_files([str(tmp_path / "*")]) == [path]
    assert companions(path) == [path, tmp_path / "ukb_hap_chr21_v2_s150.sample"]
    (blank,) = overview(path).warnings
    assert "21 was taken from its name" in blank
    assert stored(path, tmp_path)[2]["chromosomes"][0]["name"] == "21"


@pytest.mark.parametrize("other", ["everyone", "a_subset"])
def test_a_bgen_does_not_borrow_another_files_samples(other, tmp_path):
    write_sample_file(write_bgen(tmp_path / f"{other}.bgen", STUDY).with_suffix(".sample"), STUDY.table.IID)
    with pytest.raises(HapscanError, match=r"a\.bgen: holds no sample IDs.*as a\.sample"):
        overview(write_bgen(tmp_path / "a.bgen", STUDY, has_ids=False))


@pytest.mark.parametrize("name", ["a.bgen", "a.hmp.txt"])
def test_one_region(name, tmp_path):
    path = tmp_path / name
    write_bgen(path, STUDY) if name == "a.bgen" else write_as(path, as_hapmap(list("ARGN"), STUDY))
    assert (read_region(STUDY.table, path, "2:2000-5000").calls == STUDY.calls[25:29]).all()


def test_hapmaps_alleles(tmp_path):
    rows = [
        ["indel", "+/-", 1, 1, "+", "0", "-", "N"],
        ["deletion", "C/-", 1, 2, "CC", "C-", "--", "NN"],
        ["unlisted", "NA", 1, "3.0", "TT", "CT", "CC", "NA"],
        ["other_strand", "A/G", 1, 4, "C", "Y", "t", "-"],
        ["half", "G/A", 1, "1e+05", "GG", "AN", "AA", "AG"],
        ["third", "A/G", 1, 200000, "AA", "AG", "AT", "GG"],
        ["three", "A/G/T", 1, 200001, "A", "G", "T", "R"],
        ["one", "A", 1, 200002, "A", "A", "N", "A"],
        ["nowhere", "A/G", 0, 0, "A", "G", "A", "G"],
    ]
    genome, snps, about = stored(write_as(tmp_path / "a.hmp.txt", hapmap_text(rows, "abcd")), tmp_path)
    assert genome.calls(snps[:5]).tolist() == [[0, 1, 2, 3], [0, 1, 2, 3], [2, 1, 0, 3], [0, 1, 2, 3], [0, 3, 2, 1]]
    assert genome.calls(snps[5:]).tolist() == [[0, 1, 0, 2], [0, 0, 1, 0], [0, 2, 0, 1], [0, 0, 2, 0]]
    assert [genome.strings(snps, field) for field in ("ref", "alt")] == [list("+CCCGAAAA"), list("--TTAGTGT")]
    assert genome.table(snps)["position"].tolist() == [1, 2, 3, 4, 100000, 200000, 200000, 200001, 200001]
    assert about["skipped"] == {"no_alternate_allele": 1, "unplaced": 1}
    assert about["calls"] == {"half_calls": 1}


def cut(path, count):
    os.truncate(path, path.stat().st_size - count)
    return path


def with_list(folder, names):
    write_sample_file(folder / "a.sample", names)
    return write_bgen(folder / "a.bgen", STUDY)


def overwritten(path):
    content = bytearray(path.read_bytes())
    content[-20:-4] = b"\xa5" * 16
    path.write_bytes(content)
    return path


TWO_LETTERS = as_hapmap(["AA", "AG", "GG", "NN"], STUDY)
FAULTS = {
    "BGEN cut": (lambda f: cut(write_bgen(f / "a.bgen", STUDY), 9), "truncated"),
    "BGEN cut by half": (lambda f: cut(write_bgen(f / "a.bgen", STUDY), 2000), "truncated"),
    "BGEN overwritten": (
        lambda f: overwritten(write_bgen(f / "a.bgen", STUDY)),
        "variant 2:16000: truncated or damaged",
    ),
    "not BGEN": (lambda f: write_as(f / "a.bgen", STUDY.vcf_text()), "does not start as a BGEN"),
    "no IDs": (lambda f: write_bgen(f / "a.bgen", STUDY, has_ids=False), "holds no sample IDs.*a.sample"),
    "a short list": (lambda f: with_list(f, STUDY.table.IID[1:]), "holds 60 samples, but .* lists 59"),
    "a list in another order": (lambda f: with_list(f, STUDY.table.IID[::-1]), "different orders"),
    "no chromosome": (lambda f: write_bgen(f / "a.bgen", STUDY, chromosome=""), "name no chromosome"),
    "numbers": (
        lambda f: write_as(f / "a.hmp.txt", as_hapmap(["0", "1", "2", "NA"], STUDY)),
        "line 2: 1, 2 is not a call",
    ),
    "thousands": (lambda f: write_as(f / "a.hmp.txt", TWO_LETTERS.replace("000\t", ".000\t")), "position '1.000'"),
    "cut in a line": (lambda f: write_as(f / "a.hmp.txt", TWO_LETTERS[:-10]), "line 41: 68 columns"),
    "cut in a call": (lambda f: write_as(f / "a.hmp.txt", TWO_LETTERS[:-2]), "line 41: the file is truncated"),
    "a column short": (lambda f: write_as(f / "a.hmp.txt", TWO_LETTERS.replace("center\t", "")), "11th column"),
    "unsorted": (lambda f: write_as(f / "a.hmp", as_hapmap(list("ARGN"), STUDY.take([1, 0, 2]))), "not sorted.*TASSEL"),
    "no known format": (lambda f: write_as(f / "a.txt", "one two\n"), "BGEN; VCF or BCF; HapMap"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_file_is_refused_with_its_cause(fault, tmp_path):
    write, message = FAULTS[fault]
    with pytest.raises(HapscanError, match=rf"{tmp_path}/a\..*{message}"):
        run_steps(STUDY.config(tmp_path, genotypes=write(tmp_path)))


def test_a_stale_index_plays_no_part(tmp_path):
    write_bgen(tmp_path / "old.bgen", replace(STUDY, variants=STUDY.variants.assign(id="x")).take(slice(3)))
    path = write_bgen(tmp_path / "a.bgen", STUDY)
    shutil.copy(tmp_path / "old.bgen.bgi", tmp_path / "a.bgen.bgi")
    genome, snps, _ = stored(path, tmp_path)
    assert (genome.calls(snps) == STUDY.calls).all()
