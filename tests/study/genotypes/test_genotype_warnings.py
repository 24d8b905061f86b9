"""Sex chromosomes under PLINK's numbers, conditioning on one allele, and the warnings that need the genotypes."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from studies import assert_same, make_study, read, run_steps, write_as

from hapscan.errors import HapscanError
from hapscan.io.chromosomes import is_unplaced
from hapscan.io.samples import Samples
from hapscan.io.side_files.regenie import read_predictions
from hapscan.runner.stored.scans import read_tables
from hapscan.study.genotypes.genotype_warnings import study_warnings
from hapscan.study.genotypes.sex_chromosomes import chromosome_roles, coded_chromosomes, inferred_sex

N = 120
IS_MALE = np.arange(N) % 2 == 0
SCAN = {"tests": ["vc_match"], "window_sizes": [2]}


def genome(sizes, haploid=(), inbred=False):
    """Unlinked SNPs. Males have one copy of the `haploid` chromosomes."""
    study, rng = make_study(1, N, sizes), np.random.default_rng(1)
    alleles = rng.random((2, len(study.variants), N)) < rng.uniform(0.25, 0.75, (len(study.variants), 1))
    is_single = np.outer(study.variants.chrom.isin(haploid), IS_MALE) | (inbred & (np.arange(N) % 10 > 0))
    calls = np.where(is_single, 2 * alleles[0], alleles.sum(axis=0)).astype(np.int8)
    return replace(study, calls=calls, table=study.table.assign(sex=1 + ~IS_MALE))


def run(study, folder, **settings):
    return run_steps(study.config(folder, **({"traits": ["level"], "scan": SCAN} | settings)))


def all_warnings(plan):
    return study_warnings(plan.store, True) + read_tables(plan, plan.traits[0]).warnings


@pytest.mark.parametrize(("code", "autosomes"), [("23", "auto"), ("30", "auto"), ("3", 2)])
def test_a_numbered_x_is_treated_as_x(code, autosomes, tmp_path):
    settings = {"qc": {"min_hwe_p": 1e-4}, "pcs": 1, "traits": {"level": {"covariates": ["sex"]}}}
    plans = {}
    for name in (code, "X"):
        study, folder = genome([("1", 60), ("2", 60), (name, 20)], [name]), tmp_path / name
        folder.mkdir()
        plans[name] = run(study, folder, genotypes=study.write_plink(folder / "a.bed"), autosomes=autosomes, **settings)
    ours, theirs = (read(plan, "snps.tsv.gz") for plan in plans.values())
    assert len(ours) == 140
    assert_same(*(table.drop(columns=["chromosome", "rsid"]) for table in (ours, theirs)))
    assert all_warnings(plans["X"]) == []
    assert [f"({code} as X)" in text for text in all_warnings(plans[code])] == ([True] if autosomes == "auto" else [])


@pytest.mark.parametrize("inbred", [False, True])
def test_a_true_chromosome_23_stays_an_autosome(inbred, tmp_path):
    study = genome([("1", 20), ("22", 20), ("23", 20)], inbred=inbred)
    plan = run(study, tmp_path)
    assert coded_chromosomes(plan.store) == {}
    (warning,) = all_warnings(plan)
    assert "Chromosome 23: read as autosomal" in warning and "`autosomes: 22`" in warning
    assert all_warnings(run(study, tmp_path, autosomes=23)) == []


def test_the_setting_overrules_the_genotypes_and_the_filter_is_then_reported(tmp_path):
    plan = run(genome([("1", 100), ("23", 12)], ["23"]), tmp_path, autosomes=26, qc={"min_hwe_p": 0.01})
    (warning,) = all_warnings(plan)
    assert "`qc.min_hwe_p`" in warning and "most of chromosome 23 (12 of 12)" in warning


def stored(study, folder, **settings):
    return run_steps(study.config(folder, traits=["level"], scan={"haplotypes": False}, **settings), "genotypes")


def sex_in(study, folder):
    return inferred_sex(stored(study, folder).store, Samples("study", list(study.table.IID)))


@pytest.mark.parametrize("name", ["X", "chrZ", "23", "NC_037357.1", "LG7"])
def test_sex_is_inferred_under_any_name_and_despite_pseudoautosomal_snps(name, tmp_path):
    sizes = [("1", 60), ("2", 60), (name, 60)]
    study = genome(sizes, [name])
    study.calls[-12:] = genome(sizes).calls[-12:]
    study.calls[120:, 0] = 3
    assert sex_in(study, tmp_path) == approx([np.nan, *1.0 * IS_MALE[1:]], nan_ok=True)


def test_two_males_are_enough_and_x_may_be_the_only_chromosome(tmp_path):
    few = [0, 2, *range(1, N, 2)]
    assert sex_in(genome([("1", 60), ("X", 60)], ["X"]).take(samples=few), tmp_path) == approx(1.0 * IS_MALE[few])
    assert sex_in(genome([("X", 60)], ["X"]), tmp_path) == approx(1.0 * IS_MALE)


@pytest.mark.parametrize("kind", ["males", "females", "inbred", "no X"])
def test_no_sex_is_inferred_where_x_shows_none(kind, tmp_path):
    study = genome([("1", 60), ("3" if kind == "no X" else "X", 60)], ["X"] * (kind != "inbred"), kind == "inbred")
    chosen = {"males": IS_MALE, "females": ~IS_MALE}.get(kind, slice(None))
    assert sex_in(study.take(samples=chosen), tmp_path) is None


@pytest.mark.parametrize(
    ("names", "haploid", "roles"),
    [
        (["chrIX", "chrX", "chrXI"], [], {"X": "10"}),
        (["X", "XII", "XIX"], ["XIX"], {"X": "10", "XIX": "X"}),
        (["IV", "V", "X"], ["X"], {}),
        (["NC_037328.1", "NC_037329.1", "NC_037357.1"], ["NC_037357.1"], {"NC_037357.1": "X"}),
        (["NC_037328.1", "NC_037329.1", "NC_037330.1"], [], {}),
    ],
)
def test_a_chromosome_whose_name_misleads(names, haploid, roles, tmp_path):
    plan = stored(genome([(name, 30) for name in names], haploid), tmp_path)
    assert chromosome_roles(plan.store) == roles
    assert any("read as a sex chromosome" in text for text in study_warnings(plan.store, True)) == (
        "X" in roles.values()
    )


def test_no_chromosome_of_a_cross_is_taken_for_x(tmp_path):
    study, rng = genome([(f"LG{k}", 20) for k in range(1, 13)]), np.random.default_rng(0)
    switches = np.where(np.arange(240) % 20, np.repeat(np.linspace(0.1, 0.005, 12), 20), 0.5)
    strands = (rng.random((2, 240, N)) < switches[:, None]).cumsum(axis=1) % 2
    assert chromosome_roles(stored(replace(study, calls=strands.sum(axis=0).astype(np.int8)), tmp_path).store) == {}


def test_which_names_hold_unplaced_markers():
    bins = (
        "NaN #N/A 0 00 Chr00 chr0 SL4.0ch00 ST4.03ch00 chrUn Un UNKNOWN chrUn_random chr1_random Gm00 LG0 chromosome_0"
    )
    real = "10 Chr10 chr01 SL4.0ch10 scaffold_0 scaffold00 tig00000000 chrUn_KI270302v1 chr1_KI270706v1_random 1U LG10"
    assert [name for name in f"{bins} {real}".split() if is_unplaced(name.encode())] == bins.split()


def test_regenies_last_row_serves_all_that_is_not_an_autosome(tmp_path):
    (tmp_path / "a.loco").write_text("FID_IID 0_A\n" + "".join(f"{k} {k}\n" for k in range(1, 24)))
    found = read_predictions(tmp_path / "a.loco", Samples("study", ["A"]))
    assert [found[key][0] for key in ("22", "23", "X", "Y", "XY", "PAR1", "PAR2", "25")] == [22, *[23] * 7]


STUDY = genome([("1", 20), ("2", 20)])


def test_a_filter_or_skip_that_takes_a_large_share(tmp_path):
    number = np.arange(40)
    variants = STUDY.variants.assign(
        filter=np.where(number % 4 == 0, "LowQual", "PASS"), alt=np.where(number % 4 == 1, "<DEL>", "G")
    )
    skipped, filtered = all_warnings(run(replace(STUDY, variants=variants), tmp_path))
    assert "symbolic: 10 of the 40 variants (25%)" in skipped
    assert "`qc.pass_only`" in filtered and "10 of the 30 variants" in filtered


def test_a_variant_list_that_matches_nothing(tmp_path):
    (tmp_path / "out.txt").write_text("1:1000\n1:2000\n")
    (warning,) = all_warnings(run(STUDY, tmp_path, qc={"remove_variants": str(tmp_path / "out.txt")}))
    assert "none of its 2 variant IDs (1:1000, 1:2000)" in warning and "such as rs1_0" in warning
    (tmp_path / "out.txt").write_text("rs2_5,bad cluster\n")
    plan = run(STUDY, tmp_path, qc={"remove_variants": str(tmp_path / "out.txt")})
    assert all_warnings(plan) == [] and len(read(plan, "snps.tsv.gz")) == 39


def test_dosages_of_x_without_ploidy_get_a_warning(tmp_path):
    study = genome([("X", 6)], ["X"])
    path = write_as(tmp_path / "a.vcf", study.vcf_text(fields="DS", cells=study.calls.astype(str)))
    assert "males cannot be told" in study_warnings(run(study, tmp_path, genotypes=path).store, True)[0]


def test_dosages_of_x_without_ploidy_stop_a_run_if_the_males_end_at_one(tmp_path):
    study = genome([("X", 120)], ["X"])
    stored(study, tmp_path, genotypes=study.write_vcf(tmp_path / "a.vcf", fields="DS", cells=study.calls.astype(str)))
    path = study.write_vcf(tmp_path / "a.vcf", fields="DS", cells=(study.calls // (1 + IS_MALE)).astype(str))
    with pytest.raises(HapscanError, match="only from 0 to 1"):
        stored(study, tmp_path, genotypes=path)


def test_conditioning_on_one_allele_of_a_split_site(tmp_path):
    variants = STUDY.variants.copy()
    variants.loc[6, ["pos", "id", "alt"]] = [6000, "rs1_5", "T"]
    study = replace(STUDY, variants=variants, table=STUDY.table.assign(copies=STUDY.calls[6]))
    expected = read(run(study, tmp_path, traits={"level": {"covariates": ["copies"]}}), "snps.tsv.gz").beta
    for name in ("chr1:6000:A:T", "1:6000:t:a"):
        ours = read(run(study, tmp_path, traits={"level": {"condition": [name]}}), "snps.tsv.gz").beta
        assert ours.to_numpy() == approx(expected.to_numpy(), rel=1e-4, nan_ok=True)
    for name in ("rs1_5", "1:6000"):
        with pytest.raises(HapscanError, match=r"2 variants.*CHROM:POS:REF:ALT: 1:6000:A:G, 1:6000:A:T"):
            run(study, tmp_path, traits={"level": {"condition": [name]}})
