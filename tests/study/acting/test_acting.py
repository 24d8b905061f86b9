"""Signals, copies and typing. The answers come from the true haplotypes and from least squares."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from herds import small_herd
from other_formats import as_hapmap, write_bgen
from pytest import approx
from studies import Study, mosaic_alleles, phased_calls, run_steps

import hapscan
from hapscan.cli.main import main
from hapscan.errors import InputError
from hapscan.runner import outdir
from hapscan.runner.own_files import own_files
from hapscan.steps import html_report

N_SNPS, N_SAMPLES, N_STUDIED, N_MEASURED = 100, 1700, 1400, 1200
NEW = slice(N_STUDIED, None)


def planted():
    """Three ancestors' haplotypes, of which two are on one chromosome and the third acts recessively."""
    rng = np.random.default_rng(8)
    alleles, copies = mosaic_alleles(rng, 2 * N_SNPS, N_SAMPLES, noise=0.001), []
    for span, frequency in ((slice(15, 40), 0.08), (slice(60, 85), 0.12), (slice(135, 160), 0.25)):
        carries = rng.random(2 * N_SAMPLES) < frequency
        alleles[span, carries] = (rng.random(25) < 0.5)[:, None]
        copies.append(carries.reshape(-1, 2).sum(axis=1))
    rows = [(str(1 + k // N_SNPS), 1000 * (k % N_SNPS + 1), f"rs{k}", "A", "G", "PASS") for k in range(2 * N_SNPS)]
    noise = rng.standard_normal((2, N_SAMPLES))
    table = pd.DataFrame({"IID": [f"s{k}" for k in range(N_SAMPLES)]})
    table["level"] = copies[0] - 0.8 * copies[1] + 1.6 * (copies[2] == 2) + noise[0]
    table["other"] = 0.3 * copies[0] + noise[1]
    table.loc[N_MEASURED:, ["level", "other"]] = np.nan
    variants = pd.DataFrame(rows, columns=["chrom", "pos", "id", "ref", "alt", "filter"])
    return Study(variants, phased_calls(alleles), table.round(4)), np.array(copies)


STUDY, TRUE = planted()
UNPHASED = replace(STUDY, calls=np.where(STUDY.calls > 3, 1, STUDY.calls).astype(np.int8)).take(samples=NEW)


def finished(config):
    plan = run_steps(config | {"figures": "none", "kinship": "none", "regions": {"min_count": 0}}, until="figures")
    html_report.run(plan)
    outdir.finish(plan)
    return hapscan.load(plan.outdir)


def table(path):
    return pd.read_csv(path, sep="\t", index_col="IID", dtype={"IID": str})


def r_squared(one, other):
    return pd.Series(np.array(one, float)).corr(pd.Series(np.array(other, float))) ** 2


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder, scan = tmp_path_factory.mktemp("acting"), {"recessive": True, "window_sizes": [3]}
    return finished(STUDY.take(samples=slice(N_STUDIED)).config(folder, traits=["level", "other"], scan=scan))


def coded(results, copies):
    signals = results["level"].signals
    columns = copies["level:" + signals.signal].to_numpy()
    return np.where(signals.effect == "recessive", columns == 2, columns)


def test_the_joint_effects_are_those_of_least_squares_and_make_the_score(results):
    signals, copies = results["level"].signals, table(results.folder / "copies.tsv")
    assert signals.effect.to_list() == ["additive", "additive", "recessive"]
    assert list(copies.index) == list(STUDY.table.IID[:N_STUDIED])
    for name, true in zip(signals.signal, TRUE, strict=True):
        assert r_squared(copies[f"level:{name}"][N_MEASURED:], true[N_MEASURED:N_STUDIED]) > 0.9

    columns, level = coded(results, copies), STUDY.table.level[:N_MEASURED]
    design = np.column_stack([columns[:N_MEASURED], np.ones(N_MEASURED)])
    beta, (left,), *_ = np.linalg.lstsq(design, level)
    assert signals.beta_joint.to_list() == approx(beta[:3], rel=1e-4)
    assert signals.beta.to_list() == approx([np.polyfit(own, level, 1)[0] for own in design.T[:3]], rel=1e-4)
    assert copies["level:score"].to_list() == approx(columns @ beta[:3], abs=1e-4)
    page = (results.folder / "report.html").read_text()
    assert f"they explain {1 - left / N_MEASURED / level.var(ddof=0):.1%}" in page and "Between homozygotes" not in page
    assert {"copies.tsv", "other_traits.tsv", "level/signals.tsv"} <= own_files(results.folder)


def test_the_markers_have_their_stated_r_squared(results):
    copies, counts = table(results.folder / "copies.tsv"), np.where(STUDY.calls > 3, 1, STUDY.calls)[:, :N_MEASURED]
    for row in results["level"].signals.itertuples():
        pairs = zip(row.markers.split("|"), row.marker_alleles.split("|"), strict=True)
        read = np.min(
            [counts[int(name[2:])] if allele == "G" else 2 - counts[int(name[2:])] for name, allele in pairs], 0
        )
        assert 0.8 < row.marker_r2 == approx(r_squared(read, copies[f"level:{row.signal}"][:N_MEASURED]), abs=1e-4)
    assert (results.folder / "report.html").read_text().count('<td class="text">count</td>') >= 3


def test_a_signals_effect_on_another_trait_is_its_regression(results):
    rows = pd.read_csv(results.folder / "other_traits.tsv", sep="\t").query("trait == 'level'")
    columns = coded(results, table(results.folder / "copies.tsv"))[:N_MEASURED]
    slopes = [np.polyfit(column, STUDY.table.other[:N_MEASURED], 1)[0] for column in columns.T]
    assert set(rows.other_trait) == {"other"} and rows.beta.to_list() == approx(slopes, rel=1e-4)


def test_new_samples_are_typed_alike_in_every_format_and_on_either_strand(results, tmp_path):
    out, path = tmp_path / "typed.tsv", UNPHASED.write_vcf(tmp_path / "new.vcf")
    assert main(["type", str(results.folder), str(path), "--out", str(out)]) == 0
    typed = table(out)
    assert list(typed) == list(table(results.folder / "copies.tsv"))
    for name, true in zip(results["level"].signals.signal, TRUE, strict=True):
        assert r_squared(typed[f"level:{name}"], true[NEW]) > 0.9
    assert r_squared(typed["level:score"], (TRUE[0] - 0.8 * TRUE[1] + 1.6 * (TRUE[2] == 2))[NEW]) > 0.9

    other = UNPHASED.swapped(np.arange(2 * N_SNPS) % 2 == 0)
    variants = other.variants.assign(chrom="chr" + other.variants.chrom)
    variants.loc[::3, ["ref", "alt"]] = variants.loc[::3, ["ref", "alt"]].replace({"A": "T", "G": "C"})
    other = replace(other, variants=variants)
    write_bgen(tmp_path / "new.bgen", other)
    (tmp_path / "new.hmp.txt").write_text(as_hapmap(["AA", "AG", "GG", "NN"], UNPHASED))
    halves = [other.take(slice(N_SNPS)), other.take(slice(N_SNPS, None), slice(None, None, -1))]
    for files in (
        [other.write_plink(tmp_path / "new.bed")],
        [tmp_path / "new.bgen"],
        [tmp_path / "new.hmp.txt"],
        [halves[0].write_vcf(tmp_path / "1.bcf"), halves[1].write_plink(tmp_path / "2.pgen")],
    ):
        assert results.type_samples(*files).to_numpy() == approx(typed.to_numpy(), abs=2e-3, nan_ok=True)


def test_one_sample_is_typed_as_among_all_though_its_file_names_only_the_alleles_that_it_has(results, tmp_path):
    among_all, place = results.type_samples(UNPHASED.write_plink(tmp_path / "all.bed")), TRUE[0, NEW].argmax()
    one = UNPHASED.take(samples=[place])
    one = one.swapped(one.calls[:, 0] == 2)
    one = replace(one, variants=one.variants.assign(alt=one.variants.alt.where(one.calls[:, 0] == 1, "0")))
    alone = results.type_samples(one.write_plink(tmp_path / "one.bed"))
    assert alone.iloc[0].to_list() == approx(among_all.iloc[place].to_list(), abs=2e-3)


def test_absent_snps_are_made_up_for_and_a_sample_without_calls_is_na(results, tmp_path):
    rng = np.random.default_rng(1)
    sparse = UNPHASED.take(rng.random(2 * N_SNPS) < 0.7)
    sparse.calls[rng.random(sparse.calls.shape) < 0.03] = sparse.calls[:, 0] = 3
    typed = results.type_samples(sparse.write_plink(tmp_path / "new.bed")).filter(like="level:")
    assert typed.iloc[0].isna().all() and typed[1:].isna().mean().max() < 0.02
    assert min(r_squared(typed[name], true[NEW]) for name, true in zip(typed, TRUE, strict=False)) > 0.85


def test_an_assay_of_one_signals_markers_types_it_and_no_other(results, tmp_path):
    first, _, last = results["level"].signals.itertuples()
    assay = UNPHASED.take(UNPHASED.variants.id.isin(first.markers.split("|")).to_numpy())
    typed = results.type_samples(assay.write_plink(tmp_path / "assay.bed"))
    assert r_squared(typed[f"level:{first.signal}"], TRUE[0, NEW]) > 0.8
    assert typed[f"level:{last.signal}"].isna().all()


@pytest.mark.parametrize(("shift", "message"), [(77, "shares no SNP.*another genome build"), (5000, "SNPs disagree")])
def test_another_build_is_an_error(shift, message, results, tmp_path):
    moved = replace(UNPHASED, variants=UNPHASED.variants.assign(pos=UNPHASED.variants.pos + shift))
    with pytest.raises(InputError, match=message):
        results.type_samples(moved.write_plink(tmp_path / "new.bed"))


def test_no_other_file_is_written_over(results, tmp_path):
    path = UNPHASED.write_vcf(tmp_path / "new.vcf")
    for out in (path, results.folder / "copies.tsv"):
        before = out.read_bytes()
        assert main(["type", str(results.folder), str(path), "--out", str(out)]) == 1
        assert out.read_bytes() == before


def test_a_lethal_is_typed_and_so_is_the_signal_of_a_scan_that_phased_nothing(tmp_path):
    study, _, true = small_herd(is_lethal=True)
    level = 1.0 * (study.calls[20] == 0) + np.random.default_rng(2).standard_normal(len(true))
    study = replace(study, table=study.table.assign(level=level))
    path = study.write_plink(tmp_path / "herd.bed")
    settings = {"traits": ["level"], "missing_homozygotes": True, "scan": {"haplotypes": False}}
    found = finished(study.config(tmp_path, genotypes=path, **settings))
    copies, typed = table(found.folder / "copies.tsv"), found.type_samples(path)
    (lethal,) = copies.filter(like="missing_homozygotes:")
    assert r_squared(copies[lethal], true) > 0.9 and len(found["level"].signals)
    assert r_squared(copies[lethal], typed[lethal]) > 0.9
    # The window's EM is less sure than typing, which also has the SNPs around it.
    assert r_squared(copies["level:score"], typed["level:score"]) > 0.8
