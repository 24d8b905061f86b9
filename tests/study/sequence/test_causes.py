"""From a haplotype to its cause: the interval, the sequenced variants, and the carriers to sequence."""

import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pgenlib
import pysam
import pytest
from herds import MARKED, N_PARENTS, N_SNPS, small_herd
from other_formats import write_bgen
from pytest import approx
from report_study import payloads
from studies import Study, read, run_steps, write_as

from hapscan.config.study import Config
from hapscan.errors import InputError
from hapscan.io.chromosomes import Interval
from hapscan.io.genotypes.files import format_of
from hapscan.io.genotypes.stretches import Stretches
from hapscan.runner.planning import make_plan
from hapscan.runner.stored.regions import read_candidates, read_regions
from hapscan.steps import html_report
from hapscan.study import paths

CAUSE = 75_500


@pytest.fixture(scope="module")
def herd(tmp_path_factory):
    study, parents, copies = small_herd()
    y = 0.6 * copies + np.random.default_rng(2).standard_normal(len(copies))
    study, folder = replace(study, table=study.table.assign(y=y.round(4))), tmp_path_factory.mktemp("causes")
    (folder / "genes.bed").write_text("1\t200\t900\tEARLY\n1\t75000\t76000\tCULPRIT\n1\t79000\t79500\tNEIGHBOUR\n")
    config = study.config(
        folder, genotypes=study.write_plink(folder / "herd.pgen"), traits=["y"], genes=folder / "genes.bed"
    )
    return (
        study,
        parents,
        copies,
        config | {"scan": {"window_sizes": [3]}, "regions": {"min_count": 0}, "figures": "none"},
    )


def sequenced(study, copies, samples):
    """The first chromosome's typed SNPs, and the cause."""
    variants = pd.concat(
        [
            study.variants[:N_SNPS],
            pd.DataFrame([["1", CAUSE, "cause", "AT", "A", "LowQual"]], columns=study.variants.columns),
        ]
    )
    calls = np.vstack([study.calls[:N_SNPS], np.take([0, 4, 2], copies)]).astype(np.int8)
    return Study(variants, calls, study.table).take(variants=np.argsort(variants.pos.to_numpy()), samples=samples)


def some_of_each(copies):
    return np.concatenate([np.flatnonzero(copies == 0)[:40], np.flatnonzero(copies)[:10]])


def region_file(plan, name):
    folder = plan.outdir / "y/regions" / read_regions(plan, plan.traits[0]).regions[0].name
    return pd.read_csv(folder / name, sep="\t", dtype={"IID": str})


def test_the_interval_holds_the_cause_and_its_genes_come_first(herd):
    plan = run_steps(herd[3] | {"figures": "all"}, until="figures")
    row = read(plan, "regions.tsv", "y").query("rank == 1").iloc[0]
    assert 1000 * (MARKED.start - 20) < row.cause_start < CAUSE < row.cause_end < 1000 * (MARKED.stop + 20)
    assert set(row.genes.split(",")[:2]) == {"CULPRIT", "NEIGHBOUR"}
    html_report.run(plan)
    region = payloads(plan.outdir / "report.html")[0]["regions"][0]
    assert region["gene"] == row.genes.split(",")[0] and "assume one cause" in region["cause"]
    assert max(region["locus"]["cause"]["mlog10p"]) == approx(row.mlog10p_haplotype, abs=0.02)


def test_the_carriers_to_sequence_have_the_cause_and_are_not_close_kin(herd):
    _, parents, copies, config = herd
    table = region_file(run_steps(config, until="figures"), "carriers.tsv")
    chosen = table.dropna(subset="to_sequence").sort_values("to_sequence")
    assert chosen.to_sequence.tolist() == [1, 2, 3, 4, 5]
    assert copies[chosen.index].all()
    families = [[sample] if sample < N_PARENTS else [sample, *parents[sample]] for sample in chosen.index]
    assert len(np.unique(np.concatenate(families))) == sum(map(len, families))


@pytest.mark.parametrize("name", ["deep.vcf", "deep.vcf.gz", "deep.bcf", "deep.pgen", "deep.bed", "deep.bgen"])
def test_variants_are_ranked_by_r_squared_in_any_format_and_no_scan_runs_again(herd, name, tmp_path):
    study, _, copies, config = herd
    samples, path = some_of_each(copies), tmp_path / name
    deep = sequenced(study, copies, samples)
    {".pgen": deep.write_plink, ".bed": deep.write_plink, ".bgen": lambda path: write_bgen(path, deep)}.get(
        path.suffix, deep.write_vcf
    )(path)
    if name.endswith(".gz"):
        pysam.tabix_index(str(path), preset="vcf")
    stamp = run_steps(config, until="figures").path(paths.stamp("regions"), trait="y")
    before = stamp.stat().st_mtime_ns
    plan = run_steps(config | {"sequence": str(path)}, until="figures")
    assert stamp.stat().st_mtime_ns == before

    table, lead = region_file(plan, "candidates.tsv"), region_file(plan, "carriers.tsv").lead_copies[samples]
    counts = np.take([0, 1, 2, 0, 1, 1], deep.calls)
    expected = {
        name: np.corrcoef(own, lead)[0, 1] ** 2
        for name, own in zip(deep.variants.id, counts, strict=True)
        if np.ptp(own)
    }
    assert dict(zip(table.rsid, table.r2, strict=True)) == approx(expected, abs=1e-4)
    assert table.r2.is_monotonic_decreasing
    top = table.iloc[0]
    assert [top.rsid, top.carriers_with_it, top.others_with_it, top.in_interval, top.gene] == [
        "cause",
        10,
        0,
        True,
        "CULPRIT",
    ]


def ranking_with(herd, deep, path):
    plan = run_steps(herd[3] | {"sequence": str(deep.write_vcf(path))}, until="figures")
    html_report.run(plan)
    (ranking,) = next(iter(read_candidates(plan, plan.traits[0]).values()))
    return ranking, payloads(plan.outdir / "report.html")[0]["regions"][0]["candidates"][0]["conclusion"]


def test_the_report_says_how_many_tie_and_ref_may_be_the_allele(herd, tmp_path):
    deep = sequenced(herd[0], herd[2], some_of_each(herd[2]))
    deep.calls[3] = 2 - deep.calls[deep.variants.id == "cause"]
    ranking, text = ranking_with(herd, deep, tmp_path / "deep.vcf")
    assert [(each.rsid, each.allele, each.carriers_with_it) for each in ranking.best[:2]] == [
        ("cause", "A", 10),
        ("rs1_3", "A", 10),
    ]
    assert "2 tie at the top" in text


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("no carrier", "No sample in deep.vcf carries the haplotype"),
        ("shifted", "seems to be on another genome build"),
        ("shifted, without IDs", "may be on another genome build"),
        ("shifted by whole SNPs, without IDs", "disagrees with the genotypes"),
        ("other chromosome", "has no variant here"),
    ],
)
def test_a_file_that_cannot_help_gets_a_clear_message(herd, fault, message, tmp_path):
    deep = sequenced(herd[0], herd[2], some_of_each(herd[2])[: 40 if fault == "no carrier" else None])
    deep.variants["pos"] += {"shifted": 77, "shifted, without IDs": 77, "shifted by whole SNPs, without IDs": 7000}.get(
        fault, 0
    )
    if "without IDs" in fault:
        deep.variants["id"] = "."
    if fault == "other chromosome":
        deep.variants["chrom"] = "9"
    assert message in ranking_with(herd, deep, tmp_path / "deep.vcf")[1]


def candidates_from(herd, *files):
    plan = run_steps(herd[3] | {"sequence": list(map(str, files))}, until="followup")
    (ranking,) = next(iter(read_candidates(plan, plan.traits[0]).values()))
    return ranking


def test_files_that_share_a_signal_give_the_ranks_of_the_whole(herd, tmp_path):
    deep = sequenced(herd[0], herd[2], some_of_each(herd[2]))
    is_snp, in_first = (deep.variants.id != "cause").to_numpy(), np.arange(N_SNPS + 1) < 100
    files = [
        deep.take(is_snp & in_first).write_vcf(tmp_path / "chunk1.vcf"),
        deep.take(is_snp & (np.arange(N_SNPS + 1) >= 90)).write_plink(tmp_path / "chunk2.bed"),
        deep.take(~is_snp).write_vcf(tmp_path / "indels.bcf"),
        replace(deep, variants=deep.variants.assign(chrom="2")).write_vcf(tmp_path / "elsewhere.vcf"),
    ]
    whole = candidates_from(herd, deep.write_vcf(tmp_path / "whole.vcf"))
    assert candidates_from(herd, *files) == whole
    assert (whole.best[0].rsid, whole.problem) == ("cause", None)


@pytest.mark.parametrize("merged", ["all", "the cause"])
def test_a_missing_call_is_ref_where_nobody_is_called_so(herd, merged, tmp_path):
    deep = sequenced(herd[0], herd[2], some_of_each(herd[2]))
    expected = candidates_from(herd, deep.write_vcf(tmp_path / "whole.vcf"))
    is_merged = ((deep.variants.id == "cause") | (merged == "all")).to_numpy()[:, None]
    calls = np.where(is_merged & (deep.calls == 0), 3, deep.calls)
    found = candidates_from(herd, replace(deep, calls=calls).write_vcf(tmp_path / "merged.vcf"))
    assert found.best == expected.best and "missing calls were read as 0/0" in found.problem


@pytest.mark.parametrize(("name", "info"), [("a.vcf", "END=79100"), ("a.bcf", "END=79100"), ("a.vcf", "SVLEN=-4600")])
def test_a_deletion_reaches_to_its_end_and_a_file_of_them_is_not_on_another_build(herd, name, info, tmp_path):
    deep = sequenced(herd[0], herd[2], some_of_each(herd[2]))
    variants = deep.variants.assign(pos=deep.variants.pos - 77, id=".", ref="A", alt="<DEL>")
    variants.loc[deep.variants.id == "cause", ["pos", "id"]] = [74_500, "cause"]
    text = replace(deep, variants=variants).vcf_text().replace("LowQual\t.", f"LowQual\t{info}")
    ranking = candidates_from(herd, write_as(tmp_path / name, text))
    assert (ranking.best[0].rsid, ranking.best[0].gene, ranking.problem) == ("cause", "CULPRIT,NEIGHBOUR", None)


def test_check_refuses_a_damaged_file_but_not_an_unsorted_one(herd, tmp_path):
    deep = sequenced(herd[0], herd[2], slice(20)).take(slice(None, None, -1))
    config = Config.checked(herd[3] | {"sequence": str(deep.write_vcf(tmp_path / "deep.vcf"))}, "config")
    make_plan(config)
    write_as(tmp_path / "deep.vcf", deep.take(slice(1)).vcf_text()[:-5] + "\n")
    with pytest.raises(InputError, match="19 sample columns"):
        make_plan(config)


def test_check_refuses_a_file_with_none_of_the_samples(herd, tmp_path):
    deep = sequenced(herd[0], herd[2], slice(20))
    deep.table["IID"] = "x" + deep.table.IID
    with pytest.raises(InputError, match=r"deep\.vcf: none of its 20 sample IDs"):
        make_plan(Config.checked(herd[3] | {"sequence": str(deep.write_vcf(tmp_path / "deep.vcf"))}, "config"))


def test_a_lethal_gets_candidates_too(tmp_path):
    study, _, copies = small_herd(is_lethal=True)
    deep = sequenced(study, copies, some_of_each(copies)).write_vcf(tmp_path / "deep.vcf")
    config = {"genotypes": str(study.write_plink(tmp_path / "herd.pgen")), "outdir": str(tmp_path / "out")}
    run_steps(config | {"missing_homozygotes": True, "sequence": str(deep), "figures": "none"})
    (path,) = (tmp_path / "out/missing_homozygotes").glob("*/candidates.tsv")
    assert pd.read_csv(path, sep="\t").rsid[0] == "cause"
    assert pd.read_csv(path.with_name("carriers.tsv"), sep="\t").to_sequence.count() == 5


VCF = """##fileformat=VCFv4.2
##contig=<ID=chr1>
##FORMAT=<ID=GT,Number=1,Type=String,Description="">
##FORMAT=<ID=DP,Number=1,Type=Integer,Description="">
##FORMAT=<ID=DS,Number=A,Type=Float,Description="">
#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c d
chr1 95 before ACCCCCCCCC A . . . GT 0/1 0/1 0/1 0/1
chr1 100 three A C,GT . . . GT 1/2 0/0 2|2 ./1
chr1 110 unread A C . . . GT:DP 0/0:0 0/0:9 0/1:0 1:5
chr1 120 imputed A C . . . GT:DS 0/0:0.25 0/0:0 0/1:1.5 ./.:.
chr1 130 alone A C . . . GT ./1 ./. 1/1 ./.
chr1 900 after A C . . . GT 0/1 0/1 0/1 0/1
"""


def read_within(path):
    found = format_of(path).within(path, Stretches([Interval("1", 100, 200)]), np.array([0, 2, 3]))
    return {site.id.decode(): np.nan_to_num(copies, nan=-1).tolist() for site, copies in found}


@pytest.mark.parametrize("form", ["plain", "indexed", "stale index", "wrong index", "indexed 4.4", "bcf"])
def test_each_allele_of_a_vcf_is_read_and_nothing_outside(form, tmp_path):
    text = VCF.replace(" 2|2", " |2|2").replace(" 0/", " /0/") if "4.4" in form else VCF
    path = write_as(tmp_path / {"plain": "a.vcf", "bcf": "a.bcf"}.get(form, "a.vcf.gz"), text.replace(" ", "\t"))
    if form.startswith("indexed"):
        pysam.tabix_index(str(path), preset="vcf")
    if form.endswith("index"):
        path.with_name("a.vcf.gz.tbi").write_text("of an earlier file")
    if form == "stale index":
        os.utime(path.with_name("a.vcf.gz.tbi"), (0, 0))
    assert read_within(path) == {
        "three": [[1, 0, 1], [1, 2, 0]],
        "unread": [[-1, -1, 2]],
        "alone": [[1, 2, 0]],
        "imputed": [[0.25, 1.5, -1]],
    }


def test_each_allele_of_a_pgen_and_of_a_hapmap_is_read(tmp_path):
    with pgenlib.PgenWriter(bytes(tmp_path / "a.pgen"), 4, 1, False, allele_ct_limit=3) as writer:
        writer.append_alleles(np.array([1, 2, 0, 0, 2, 2, -9, -9], np.int32), allele_ct=3)
    (tmp_path / "a.pvar").write_text("#CHROM\tPOS\tID\tREF\tALT\n1\t100\tthree\tA\tC,G\n")
    (tmp_path / "a.psam").write_text("#IID\na\nb\nc\nd\n")
    header = "rs# alleles chrom pos strand assembly# center protLSID assayLSID panelLSID QCcode a b c d\n"
    (tmp_path / "a.hmp.txt").write_text(
        (header + "three A/C/G 1 100 + NA NA NA NA NA NA CG AA GG NN\n").replace(" ", "\t")
    )
    assert (
        read_within(tmp_path / "a.pgen") == read_within(tmp_path / "a.hmp.txt") == {"three": [[1, 0, -1], [1, 2, -1]]}
    )
