"""A site with several ALTs gives what the same file gives once bcftools has split it."""

import numpy as np
import pgenlib
import pysam.bcftools
import pytest
from bgen import BgenWriter
from hypothesis import given, settings
from hypothesis import strategies as st
from other_formats import hapmap_text
from studies import assert_same, make_study, read, run_steps, write_as

from hapscan.io.genotypes.genome import Genome, places
from hapscan.io.genotypes.store import ingest

N_SITES, N_SAMPLES = 30, 60
TABLE = make_study(0, N_SAMPLES).table
NAMES = list(TABLE.IID)


def drawn(seed):
    """Each site's alleles as letters, and (sites, samples, 2) of their numbers. Some samples have none, -1."""
    rng = np.random.default_rng(seed)
    counts = rng.integers(2, 5, N_SITES)
    alleles = rng.integers(counts[:, None, None], size=(N_SITES, N_SAMPLES, 2))
    alleles[rng.random((N_SITES, N_SAMPLES)) < 0.03] = -1
    return ["ACGT"[:count] for count in counts], alleles


def vcf_text(letters, alleles, mark, has_dosages=False):
    lines = ["##fileformat=VCFv4.2", "##contig=<ID=1>", '##FORMAT=<ID=GT,Number=1,Type=String,Description="">']
    lines += ['##FORMAT=<ID=DS,Number=A,Type=Float,Description="">'] * has_dosages
    lines.append("\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *NAMES]))
    for site, (own, pairs) in enumerate(zip(letters, alleles.tolist(), strict=True), 1):
        cells = [mark.join(map(str, pair)).replace("-1", ".") for pair in pairs]
        if has_dosages:
            dosages = (",".join(str(0.75 * pair.count(alt)) for alt in range(1, len(own))) for pair in pairs)
            cells = [f"{cell}:{text}" for cell, text in zip(cells, dosages, strict=True)]
        fields = "GT:DS" if has_dosages else "GT"
        lines.append("\t".join([f"1\t{site}000\t.\tA\t{','.join(own[1:])}\t.\t.\t.\t{fields}", *cells]))
    return "\n".join(lines) + "\n"


def write_pgen(path, letters, alleles, is_phased):
    with pgenlib.PgenWriter(bytes(path), N_SAMPLES, N_SITES, False, 4, is_phased) as writer:
        for own, pairs in zip(letters, np.where(alleles < 0, -9, alleles).astype(np.int32), strict=True):
            writer.append_alleles(pairs.ravel(), is_phased, len(own))
    rows = (f"1\t{site}000\t.\tA\t{','.join(own[1:])}\n" for site, own in enumerate(letters, 1))
    path.with_suffix(".pvar").write_text("#CHROM\tPOS\tID\tREF\tALT\n" + "".join(rows))
    path.with_suffix(".psam").write_text("\n".join(["#IID", *NAMES, ""]))


def write_bgen(path, letters, alleles, is_phased):
    with BgenWriter(path, N_SAMPLES, NAMES) as writer:
        for site, (own, pairs) in enumerate(zip(letters, alleles, strict=True), 1):
            low, high = np.sort(pairs.clip(0)).T
            by_genotype = np.eye(len(own) * (len(own) + 1) // 2)[high * (high + 1) // 2 + low]
            rows = np.eye(len(own))[pairs].reshape(N_SAMPLES, -1) if is_phased else by_genotype
            rows[pairs[:, 0] < 0] = np.nan
            writer.add_variant(".", ".", "1", 1000 * site, list(own), rows, phased=is_phased)


def written(path, seed, is_phased, has_dosages=False):
    """The file, and a VCF of the same genotypes that `bcftools norm -m-` has split."""
    letters, alleles = drawn(seed)
    text = vcf_text(letters, alleles, "|" if is_phased else "/", has_dosages)
    if path.suffix == ".hmp":
        calls = np.array(list("ACGTN"), object)[alleles].sum(axis=2)
        rows = [[".", "/".join(own), 1, 1000 * (site + 1), *calls[site]] for site, own in enumerate(letters)]
        write_as(path, hapmap_text(rows, NAMES))
    elif path.suffix in (".pgen", ".bgen"):
        (write_pgen if path.suffix == ".pgen" else write_bgen)(path, letters, alleles, is_phased)
    else:
        write_as(path, text)
    split = pysam.bcftools.norm("-m-", str(write_as(path.with_name("whole.vcf"), text)))
    return path, write_as(path.with_name("split.vcf"), split)


def contents(path, columns):
    about = ingest(path, path.with_name(path.name + ".part"))
    genome = Genome([path.with_name(path.name + ".part")], lambda _: columns, [path])
    snps = places(0, np.arange(about["chromosomes"][0]["stop"]))
    numbers = genome.calls(snps), genome.calls(snps, use_phase=True), genome.counts(snps), genome.dosages(snps)
    return genome.strings(snps), [np.nan_to_num(each, nan=-1).round(2).tolist() for each in numbers]


@pytest.mark.parametrize("name", ["a.vcf", "a.bcf", "a.pgen", "a.bgen", "a.hmp"])
@settings(max_examples=8)
@given(seed=st.integers(0, 1000), is_phased=st.booleans(), n_wanted=st.sampled_from([5, N_SAMPLES]))
def test_each_alt_is_read_against_the_rest(name, tmp_path_factory, seed, is_phased, n_wanted):
    has_dosages = name.endswith("cf") and seed % 2 == 1
    paths = written(tmp_path_factory.mktemp("split") / name, seed, is_phased and name != "a.hmp", has_dosages)
    ours, theirs = (contents(path, np.random.default_rng(seed).permutation(N_SAMPLES)[:n_wanted]) for path in paths)
    assert ours == theirs and len(ours[0]) > N_SITES


@pytest.mark.parametrize("name", ["a.vcf", "a.pgen"])
def test_a_scan_gives_the_tables_of_the_split_file(name, tmp_path):
    study = make_study(0, N_SAMPLES)
    paths = written(tmp_path / name, 0, is_phased=False)
    plans = [run_steps(study.config(tmp_path / path.stem, genotypes=path, scan={"window_sizes": 3})) for path in paths]
    for table in ("windows.tsv.gz", "snps.tsv.gz", "haplotypes.tsv.gz"):
        assert_same(*(read(plan, table) for plan in plans))
