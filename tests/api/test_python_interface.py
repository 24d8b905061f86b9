"""`hapscan.run`, `hapscan.load`, and what their results can do."""

import re
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from places import CLONE
from pytest import approx
from scipy import stats
from studies import make_study, read, run_steps

import hapscan
from hapscan.haplotypes.calls import ALT_REF, HOM_ALT, REF_ALT

N, TESTED = 240, ["beta", "standard_error", "mlog10p"]


def planted():
    """Phased and whole, with a chromosome that looks like a number and a SNP's name that looks like a formula."""
    study, rng = make_study(7, N, [("1", 104), ("02", 104), ("3", 104)], phased=1, missing=0), np.random.default_rng(1)
    counts = np.where(study.calls > 2, 1, study.calls)
    level = study.table.level + 0.9 * counts[counts[:30].var(axis=1).argmax()]
    table = study.table.assign(level=level.mask(np.arange(N) % 20 == 0), w=rng.integers(1, 4, N))
    variants = study.variants.assign(id=study.variants.id.replace("rs1_1", "=A1"))
    return replace(study, table=table, variants=variants)


STUDY = planted()


def finished(folder, traits=None, **settings):
    traits = traits or {"level": {"covariates": ["age"], "variance": "constant"}, "ill": {}}
    config = STUDY.config(folder, traits=traits, figures="none", regions={"min_count": 2, "merge_kb": 1}, **settings)
    return hapscan.load(run_steps(config, until="figures").outdir)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return finished(tmp_path_factory.mktemp("plain"))


def true_copies(rows, alleles):
    calls, wanted = STUDY.calls[rows], np.array([allele == "G" for allele in alleles])[:, None]
    return sum((np.isin(calls, (HOM_ALT, one)) == wanted).all(axis=0) * 1 for one in (ALT_REF, REF_ALT))


def test_the_tables_are_read_whole_or_by_region(results):
    trait, windows = results["level"], read(results.folder)
    assert sorted(results.traits) == sorted(results) == ["ill", "level"]
    assert list(results.findings.query("trait == 'level'").region) == list(trait.regions.query("significant").region)
    assert list(trait.snps().chromosome.unique()) == ["1", "02", "3"]
    assert list(trait.snps("chr1:1,000-3,000").rsid) == ["rs1_0", "=A1", "rs1_2"]
    expected = windows.query("chrom == '02' and end >= 5000 and start <= 6000")
    assert list(trait.windows("02:5000-6000").mlog10p_combined) == list(expected.mlog10p_combined)
    assert len(trait.windows("3")) == (windows.chrom == "3").sum()
    region = trait.regions.iloc[0]
    assert trait.snps(region.region).base_pair_location.agg(["min", "max"]).to_list() == [region.start, region.end]
    none = trait.haplotypes("3:1-2")
    assert (len(none), list(none)) == (0, list(trait.haplotypes()))


def test_copies_are_counted_on_the_true_chromosomes_of_every_sample(results):
    copies = results.copies("1", [40_000, 3000, 90_000], "GAG")
    assert list(copies.index) == list(STUDY.table.IID)
    assert list(copies) == list(true_copies([39, 2, 89], "GAG"))
    assert copies.max() > 0
    assert results.copies("chr1", ["rs1_2", "rs1_39", "rs1_89"], ["a", "g", "g"]).equals(copies)


def test_a_column_gets_the_least_squares_effect_whatever_its_order(results):
    table = STUDY.table.set_index("IID").dropna()
    columns = pd.DataFrame({"mine": np.random.default_rng(0).random(len(table)), "age": table.age}, table.index)
    tested = results["level"].test(columns[::-1])
    design = np.column_stack([np.ones(len(table)), table.age, columns.mine])
    assert list(tested) == TESTED
    assert tested.beta["mine"] == approx(np.linalg.lstsq(design, table.level)[0][-1])
    z = tested.beta["mine"] / tested.standard_error["mine"]
    assert 10 ** -tested.mlog10p["mine"] == approx(2 * stats.norm.sf(abs(z)))
    assert tested.loc["age"].isna().all()


@pytest.mark.parametrize("unit", [1e-9, 100, 1e7])
@pytest.mark.parametrize("trait", ["level", "ill"])
def test_a_columns_unit_changes_only_that_of_its_effect(results, trait, unit):
    table = STUDY.table.set_index("IID")
    columns = pd.DataFrame({"mine": np.random.default_rng(0).random(N), "age": table.age}, table.index)
    plain, scaled = results[trait].test(columns), results[trait].test(columns * unit)
    assert (scaled * [unit, unit, 1]).to_numpy() == approx(plain.to_numpy(), rel=1e-5, nan_ok=True)
    assert list(scaled.mlog10p.isna()) == [False, trait == "level"]


def test_samples_that_a_column_lacks_are_counted(results):
    with pytest.warns(UserWarning, match="40 of the trait's 240 samples") as caught:
        results["ill"].test(STUDY.table.set_index("IID").age[40:])
    assert caught[0].filename == __file__


def assert_leads_are_tested_as_in_the_run(results):
    for name in results.traits:
        leads = results[name].lead_haplotypes
        assert len(leads)
        for lead in leads.itertuples():
            copies = results.copies(lead.chrom, lead.positions, lead.alleles)
            columns = copies // 2 if lead.effect == "recessive" else pd.DataFrame({"renamed": copies})
            expected = [getattr(lead, column) for column in TESTED]
            assert results[name].test(columns).iloc[0].to_list() == approx(expected, rel=1e-3)


def test_testing_a_lead_anew_gives_the_runs_own_numbers(results):
    assert_leads_are_tested_as_in_the_run(results)


@pytest.mark.parametrize(
    "settings",
    [
        {"kinship": "auto", "scan": {"haplotypes": False, "use_phase": False}},
        {"kinship": "auto", "kinship_solver": "iterative"},
    ],
    ids=["dense, by windows", "iterative"],
)
def test_so_it_does_with_kinship_and_weights(settings, tmp_path):
    assert_leads_are_tested_as_in_the_run(finished(tmp_path, {"level": {"weights": "w"}}, **settings))


def test_a_site_with_two_alts_has_three_alleles(tmp_path):
    study = STUDY.take(slice(8))
    pairs = np.random.default_rng(2).integers(0, 3, (N, 2))
    site = "\t".join(["1", "9000", "both", "A", "C,T", ".", "PASS", ".", "GT", *(f"{a}|{b}" for a, b in pairs)])
    (tmp_path / "g.vcf").write_text(study.vcf_text() + site + "\n")
    results = hapscan.load(run_steps(study.config(tmp_path, genotypes=tmp_path / "g.vcf"), until="followup").outdir)
    (tmp_path / "g.vcf").unlink()
    for number, allele in enumerate("ACT"):
        assert list(results.copies("1", [9000], allele)) == list((pairs == number).sum(axis=1))


def test_genotypes_that_were_replaced_since_the_run_are_refused(tmp_path):
    study = STUDY.take(slice(8))
    config = study.config(tmp_path, genotypes=study.write_plink(tmp_path / "g.bed"), scan={"haplotypes": False})
    results = hapscan.load(run_steps(config, until="followup").outdir)
    assert list(results.copies("1", [3000], "G")) == list(true_copies([2], "G"))
    study.swapped([2]).write_plink(tmp_path / "g.bed")
    with pytest.raises(hapscan.HapscanError, match=r"g\.bed: changed"):
        results.copies("1", [3000], "G")


def test_the_plots_are_figures_of_the_scan(results):
    trait = results["level"]
    best = trait.windows().mlog10p_combined.max()
    drawn = max(line.get_ydata().max() for line in trait.plot_manhattan().axes[0].lines if len(line.get_ydata()) > 2)
    assert drawn == approx(best, abs=0.01)
    region = trait.regions.sort_values("rank").iloc[0]
    low, high = trait.plot_region(region.region).axes[0].get_xlim()
    assert low < region.start / 1e6 < region.end / 1e6 < high


def test_a_moved_folder_works_and_one_without_its_cache_says_so(results, tmp_path):
    moved = hapscan.load(shutil.copytree(results.folder, tmp_path / "moved"))
    copies = moved.copies("1", [3000], "G")
    assert moved["level"].test(copies).equals(results["level"].test(copies))
    shutil.rmtree(moved.folder / "cache")
    bare = hapscan.load(moved.folder)
    assert bare["level"].regions.equals(results["level"].regions)
    for needs_it in (
        lambda: bare.copies("1", [3000], "G"),
        lambda: bare["ill"].test(copies),
        bare["ill"].plot_manhattan,
    ):
        with pytest.raises(hapscan.HapscanError, match="need the run's cache"):
            needs_it()


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda results: results["levle"], "no trait 'levle'.*level"),
        (lambda results: results["ill"].snps("9:1-2"), "none of the scanned chromosomes"),
        (lambda results: results["ill"].plot_region("1_1_1"), "no region '1_1_1'"),
        (lambda results: results["ill"].test(STUDY.table[["age"]]), "indexed by sample ID"),
        (lambda results: results["ill"].test(STUDY.table.set_index("IID").site), "must hold finite numbers"),
        (lambda results: results.copies("9", [1000], "A"), "no chromosome '9'"),
        (lambda results: results.copies("1", [1001], "A"), "no SNP 1001"),
        (lambda results: results.copies("1", [1000], "T"), "1:1000 has A/G"),
        (lambda results: results.copies("1", [1000, 2000], "AAA"), "3 for 2"),
        (lambda results: results.copies("1", [1000, "rs1_0"], "AG"), "named twice"),
        (lambda results: hapscan.load(results.folder / "ill"), "holds no results"),
        (lambda results: hapscan.run({"genotypes": "g.vcf", "trait": ["y"]}), "trait"),
    ],
)
def test_a_wrong_request_names_its_fault(results, ask, message):
    with pytest.raises(hapscan.HapscanError, match=message):
        ask(results)


def test_a_dict_is_run_and_a_failure_is_raised(tmp_path):
    config = make_study(n_samples=60).config(tmp_path, figures="none", scan={"haplotypes": False})
    results = hapscan.run(config | {"outdir": tmp_path / "mine"}, cores=1)
    assert (results.folder, len(results["level"].snps())) == (tmp_path / "mine", 40)
    with pytest.raises(hapscan.HapscanError, match="no column 'absent'"):
        hapscan.run(config | {"traits": ["absent"]})


def test_importing_hapscan_loads_no_large_library():
    code = "import sys, hapscan; print({'numpy', 'pandas', 'numba'} & set(sys.modules))"
    code += "; hapscan.load; print('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\nFalse\n"


def test_the_manuals_page_runs_on_the_demo(demo, tmp_path, monkeypatch):
    (tmp_path / "demo").symlink_to(demo)
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("".join(re.findall(r"(?ms)^```python\n(.*?)^```", (CLONE / "docs" / "python.md").read_text())), names)
    assert names["again"].iloc[0].to_list() == approx(names["lead"][TESTED].to_list(), rel=1e-5)
    assert np.isfinite(names["tested"]).all(axis=None)
    assert "<svg" in (tmp_path / "ldl.svg").read_text()
