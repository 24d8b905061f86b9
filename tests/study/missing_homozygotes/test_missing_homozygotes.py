"""The search for missing homozygotes, from the files to its table and the report."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from herds import MARKED, N_PARENTS, N_SNPS, copies_of_row, small_herd, write_pedigree
from pytest import approx
from scipy import stats
from studies import assert_same, mosaic_alleles, run_steps, run_workflow, sibships

from hapscan.config.study import Config
from hapscan.errors import InputError
from hapscan.haplotypes.clones import first_of_clones
from hapscan.private import counted_samples, in_full, shareable
from hapscan.runner.planning import make_plan
from hapscan.runner.stored.search import read_search


@pytest.fixture(scope="module")
def lethal():
    return small_herd(is_lethal=True)


def config_of(study, folder, parents=None, **settings):
    folder.mkdir(parents=True, exist_ok=True)
    config = {"genotypes": str(study.write_plink(folder / "herd.pgen")), "outdir": str(folder / "out")}
    pedigree = None if parents is None else write_pedigree(folder / "pedigree.csv", study, parents)
    return config | {"missing_homozygotes": True, "pedigree": pedigree, "figures": "none"} | settings


def table_in(outdir):
    return pd.read_csv(outdir / "missing_homozygotes.tsv", sep="\t", dtype={"chrom": str})


def search(study, folder, parents=None, **settings):
    plan = run_steps(config_of(study, folder, parents, **settings))
    return table_in(plan.outdir), read_search(plan)


def test_a_lethal_is_one_row_whose_figures_are_plain_counts(lethal, tmp_path):
    study, parents, true_copies = lethal
    (tmp_path / "genes.bed").write_text("1\t74000\t76000\tCULPRIT\n1\t140000\t141000\tFAR\n")
    table, _ = search(study, tmp_path, parents, genes=str(tmp_path / "genes.bed"))
    (row,) = table.query("significant").itertuples()
    assert (row.chrom, pd.isna(row.doubt)) == ("1", True)
    assert row.start <= 1000 * MARKED.stop and row.end >= 1000 * MARKED.start
    assert row.cause_start <= 1000 * (MARKED.start + MARKED.stop) / 2 <= row.cause_end < 120_000
    assert row.genes == "CULPRIT"

    copies, (sires, dams) = copies_of_row(study, row), parents[N_PARENTS:].T
    expected, from_parents = len(copies) * (copies.mean() / 2) ** 2, copies[sires] @ copies[dams] / 4
    observed, among_offspring = sum(copies == 2), sum(copies[N_PARENTS:] == 2)
    assert (row.frequency, row.expected, row.observed) == approx((copies.mean() / 2, expected, observed), rel=1e-5)
    assert (row.expected_from_parents, row.observed_from_parents) == approx((from_parents, among_offspring))
    tails = stats.poisson.cdf([observed, among_offspring], [expected, from_parents])
    assert [row.mlog10p, row.mlog10p_parents] == approx(-np.log10(tails))

    listed = pd.read_csv(
        tmp_path / "out/missing_homozygotes" / row.signal / "carriers.tsv", sep="\t", dtype={"IID": str}
    )
    assert dict(zip(listed.IID, listed.copies, strict=True)) == {
        name: k for name, k in zip(study.table.IID, copies, strict=True) if k
    }
    assert np.corrcoef(copies, true_copies)[0, 1] ** 2 > 0.9


def test_chunks_sample_order_and_which_allele_is_ref_change_nothing(lethal, tmp_path):
    (study, parents, _), rng = lethal, np.random.default_rng(0)
    pedigree = write_pedigree(tmp_path / "pedigree.csv", study, parents)
    other = study.take(samples=rng.permutation(len(parents))).swapped(rng.random(3 * N_SNPS) < 0.5)
    ours, _ = search(study, tmp_path / "a", pedigree=pedigree)
    assert_same(search(other, tmp_path / "b", pedigree=pedigree, scan={"chunk_snps": 70})[0], ours)


def test_without_parents_random_mating_finds_it_and_a_herd_without_one_has_none(lethal, tmp_path):
    table, _ = search(lethal[0], tmp_path / "a")
    assert table.query("significant").chrom.tolist() == ["1"]
    assert table.mlog10p_parents.isna().all()
    study, parents, _ = small_herd()
    assert not search(study, tmp_path / "b", parents)[0].significant.any()


@pytest.mark.parametrize("has_parents", [True, False])
def test_a_first_cross_has_no_finding_but_its_true_lethal(has_parents, tmp_path):
    study, parents, _ = small_herd(is_lethal=True, is_cross=True)
    if not has_parents:
        study, parents = study.take(samples=slice(N_PARENTS, None)), None
    table, found = search(study, tmp_path, parents)
    assert table.query("significant").chrom.tolist() == ["1"] * has_parents
    assert (table.query("not significant").doubt == "matings").sum() > 2
    assert any("crossbreds" in warning for warning in found.warnings)


@pytest.mark.parametrize("called_as", [1, 0], ids=["heterozygous", "the other homozygote"])
def test_a_snp_whose_homozygotes_are_not_called_is_doubted_and_hides_no_lethal(lethal, called_as, tmp_path):
    study, parents, _ = lethal
    calls, shares = study.calls.copy(), (study.calls == 2).mean(axis=1)
    spoilt = [next(k for k in range(first, first + 40) if 0.02 < shares[k] < 0.06) for first in (MARKED.start, 200)]
    calls[spoilt] = np.where(calls[spoilt] == 2, called_as, calls[spoilt])
    table, _ = search(replace(study, calls=calls), tmp_path, parents)
    assert table.query("significant and doubt.isna()").chrom.tolist() == ["1"]
    assert table.query("doubt == 'miscalls'").first_snp.tolist() == study.variants.id[spoilt].tolist()


def test_a_lethal_with_two_perfect_markers_on_a_common_haplotype_is_believed(tmp_path):
    study, _, copies = small_herd(is_lethal=True)
    study.calls[:N_SNPS] = small_herd(1)[0].calls[:N_SNPS]
    study.calls[[70, 78]] = copies
    assert search(study, tmp_path)[0].query("significant and doubt.isna()").first_snp.tolist() == ["rs1_70"]


def test_a_parent_that_the_genotypes_exclude_is_named_and_not_used(lethal, tmp_path):
    study, parents, _ = lethal
    wrong = parents.copy()
    wrong[1000, 0], wrong[1001, 1] = (parents[1000, 0] + 1) % 300, -1
    _, found = search(study, tmp_path, wrong)
    excluded = pd.read_csv(tmp_path / "out/missing_homozygotes/excluded_parents.tsv", sep="\t", dtype=str)
    assert excluded[["offspring", "role", "parent"]].values.tolist() == [["1000", "sire", f"{wrong[1000, 0]:04d}"]]
    assert f"sire {wrong[1000, 0]:04d} of 1000" in in_full(found.warnings[0])
    assert "1000" not in shareable(found.warnings[0])
    assert found.n_trios == len(parents) - N_PARENTS - 2
    assert f"{2 * N_PARENTS + 1:,} are unknown and 1 have no usable" in found.notes[0]


def test_clones_count_once_and_are_all_listed_as_carriers(lethal, tmp_path):
    study, parents, copies = lethal
    sources = np.repeat([np.flatnonzero(copies == 1)[-1], 0, 1, 2], 250)
    cloned = study.take(samples=np.append(np.arange(len(copies)), sources))
    cloned.table["IID"] = [f"{k:04d}" for k in range(len(cloned.table))]
    ours, found = search(cloned, tmp_path / "a", np.vstack([parents, parents[sources]]))
    assert_same(ours, search(study, tmp_path / "b", parents)[0])
    assert {name for note in found.notes for name, _ in counted_samples(note)} >= set(cloned.table.IID[len(copies) :])
    (row,) = ours.query("significant").itertuples()
    listed = pd.read_csv(tmp_path / "a/out/missing_homozygotes" / row.signal / "carriers.tsv", sep="\t")
    assert listed.IID.tolist() == np.flatnonzero(copies_of_row(cloned, row)).tolist()


def test_clones_are_found_despite_wrong_and_missing_calls_and_sibs_are_not():
    rng = np.random.default_rng(0)
    calls = np.vstack([sibships(rng, 50, 200, 10, missing=0) for _ in range(10)])
    sources = rng.integers(200, size=100)
    copies = np.where(rng.random((500, 100)) < 0.05, rng.integers(3, size=(500, 100)), calls[:, sources])
    copies[rng.random(copies.shape) < 0.3] = 3
    assert first_of_clones(np.hstack([copies, calls]).astype(np.int8)).tolist() == [*100 + sources, *range(100, 300)]


def test_samples_that_are_alike_by_chance_are_no_clones():
    rng = np.random.default_rng(0)
    alleles = np.vstack([mosaic_alleles(rng, 60, 300, founders=3, switch=0, noise=0) for _ in range(4)])
    assert first_of_clones((alleles[:, 0::2] + alleles[:, 1::2]).astype(np.int8)).tolist() == list(range(300))


def test_a_sire_is_not_excluded_by_an_x_with_too_few_males_to_be_recognised(tmp_path):
    study, parents, _ = small_herd(chromosomes=("1", "2", "NC_037357.1"))
    sons = np.arange(1000, 1010)
    males = np.append(sons, parents[sons, 0])
    study.calls[2 * N_SNPS :, males] = 2 * np.random.default_rng(0).integers(2, size=(N_SNPS, 20))
    kept = np.full_like(parents, -1)
    kept[sons, 0] = parents[sons, 0]
    assert not any("exclude" in warning for warning in search(study, tmp_path, kept)[1].warnings)


def test_parents_come_from_the_psam_and_the_sex_chromosomes_are_left_out(tmp_path):
    study, parents, _ = small_herd(is_lethal=True, chromosomes=("X", "2", "3"))
    config, names = config_of(study, tmp_path), np.append(study.table.IID, "0")
    rows = zip(names, names[parents[:, 0]], names[parents[:, 1]], strict=False)
    (tmp_path / "herd.psam").write_text("#IID\tPAT\tMAT\n" + "".join("\t".join(row) + "\n" for row in rows))
    found = read_search(run_steps(config))
    assert (found.n_trios, found.n_snps) == (len(parents) - N_PARENTS, approx(2 * N_SNPS, abs=5))
    assert not any(row.significant or row.chrom == "X" for row in found.signals)


def test_check_refuses_a_sample_that_is_its_own_ancestor(lethal, tmp_path):
    study, parents = lethal[0], lethal[1].copy()
    parents[parents[700, 0], 1] = 700
    with pytest.raises(InputError, match=r"pedigree\.csv: '\d+' is its own ancestor \(.*0700"):
        make_plan(Config.checked(config_of(study, tmp_path, parents), "config"))


def test_genotypes_alone_get_a_report_and_results_that_are_no_longer_asked_for_are_set_aside(lethal, tmp_path):
    config, out = config_of(lethal[0], tmp_path, lethal[1], figures="all"), tmp_path / "out"
    # A chunk size makes it no small study, so the rules run.
    config["scan"] = {"chunk_snps": 500, "haplotypes": False}
    done = run_workflow(config, tmp_path / "config.yaml", "--cores", "2")
    assert "Missing homozygotes: 1 significant signal" in done.stdout
    assert "VanRaden PM" in (out / "report.html").read_text()
    assert (out / "missing_homozygotes/manhattan.png").exists()
    first = table_in(out)

    run_workflow(config | {"regions": {"min_count": 0}}, tmp_path / "config.yaml")
    assert len(table_in(out)) == 1 < len(first)
    run_steps(lethal[0].config(tmp_path, genotypes=config["genotypes"], scan={"haplotypes": False}), until="genotypes")
    assert not list(out.glob("missing_homozygotes*"))
    assert len(table_in(out / "superseded")) == 1
