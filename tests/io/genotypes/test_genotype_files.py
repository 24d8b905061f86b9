"""The same study gives the same results in every form, and a damaged file gives none."""

import os
from dataclasses import replace

import numpy as np
import pysam
import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st
from oracles import plain
from pytest import approx
from studies import GENOTYPES, assert_same, make_study, read, run_steps, write_as

from hapscan.errors import HapscanError
from hapscan.io.genotypes import vcf_records, vcf_stretches
from hapscan.io.genotypes.genome import Genome, places
from hapscan.io.genotypes.store import ingest
from hapscan.io.single_region.genotype_file import read_region
from hapscan.runner.stored.scans import read_tables
from hapscan.study.genotypes.chunk_plan import read_chunk_plan

STUDY = make_study()


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return run_steps(STUDY.config(tmp_path_factory.mktemp("plain")))


def with_stale_index(folder):
    pysam.tabix_index(str(STUDY.take(slice(5)).write_vcf(folder / "a.vcf.gz")), preset="vcf")
    return STUDY.write_vcf(folder / "a.vcf.gz")


def in_pieces(folder):
    order = np.random.default_rng(0).permutation(150)
    STUDY.take(slice(11, 24), order).write_vcf(folder / "part1.bcf")
    STUDY.take(slice(11), order[::-1]).write_vcf(folder / "part2.vcf.gz")
    STUDY.take(slice(24, None), order[order]).write_plink(folder / "part0.bed")
    return [str(folder / "part*.bed"), str(folder / "part1.bcf"), str(folder / "part2.vcf.gz")]


def with_zstd(folder):
    pvar = STUDY.write_plink(folder / "a.pgen").with_suffix(".pvar")
    (folder / "a.pvar.zst").write_bytes(zstandard.compress(pvar.read_bytes()))
    pvar.unlink()
    return folder / "a"


def half_calls():
    return np.where(STUDY.calls == 3, np.resize(["./1", "0/.", ".", ".|."], STUDY.calls.shape), GENOTYPES[STUDY.calls])


def haploid_calls():
    return np.array(["0", "0/1", "1", "."])[STUDY.calls]


FORMS = {
    "bgzip": lambda f: STUDY.write_vcf(f / "a.vcf.gz"),
    "gzip": lambda f: STUDY.write_vcf(f / "a.vcf.gzip").rename(f / "a.vcf.gz"),
    "bcf": lambda f: STUDY.write_vcf(f / "a.bcf"),
    "bed": lambda f: STUDY.write_plink(f / "a.bed"),
    "pgen": lambda f: STUDY.write_plink(f / "a.pgen"),
    "pvar.zst": with_zstd,
    "stale index": with_stale_index,
    "no contigs": lambda f: STUDY.write_vcf(f / "a.vcf", contigs=False),
    "crlf": lambda f: write_as(f / "a.vcf", STUDY.vcf_text().replace("\n", "\r\n")),
    "bom": lambda f: write_as(f / "a.vcf", "\ufeff" + STUDY.vcf_text()),
    "no last newline": lambda f: write_as(f / "a.vcf", STUDY.vcf_text().rstrip()),
    "blank lines": lambda f: write_as(f / "a.vcf", STUDY.vcf_text() + "\n\n"),
    "pieces": in_pieces,
    "chromosomes reversed": lambda f: STUDY.take([*range(24, 40), *range(24)]).write_vcf(f / "a.vcf"),
    "half calls": lambda f: STUDY.write_vcf(f / "a.vcf", cells=half_calls()),
    "half calls in bcf": lambda f: STUDY.write_vcf(f / "a.bcf", cells=half_calls()),
    "haploid": lambda f: STUDY.write_vcf(f / "a.vcf", cells=haploid_calls()),
    "haploid in bcf": lambda f: STUDY.write_vcf(f / "a.bcf", cells=haploid_calls()),
    "more fields": lambda f: STUDY.write_vcf(f / "a.vcf", fields="GT:DP", cells=GENOTYPES[STUDY.calls] + ":17"),
    "dosages unasked": lambda f: STUDY.write_vcf(f / "a.vcf", fields="GT:DS", cells=GENOTYPES[STUDY.calls] + ":0.7"),
    "brackets in the name": lambda f: STUDY.write_vcf(f / "a [1] {é}.vcf"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_tables(form, expected, tmp_path):
    folder = tmp_path / "inputs"
    folder.mkdir()
    config = STUDY.config(tmp_path, genotypes=FORMS[form](folder))
    before = {path: path.stat().st_mtime_ns for path in (folder, *folder.iterdir())}
    plan = run_steps(config)
    for table in ("windows.tsv.gz", "snps.tsv.gz"):
        assert_same(read(plan, table), read(expected, table))
    assert {path: path.stat().st_mtime_ns for path in (folder, *folder.iterdir())} == before
    if form.startswith("half"):
        assert read_chunk_plan(plan.store).calls["half_calls"] == np.isin(half_calls(), ["./1", "0/."]).sum()
    if form.startswith("haploid"):
        assert read_chunk_plan(plan.store).calls == {"haploid_calls": np.isin(STUDY.calls, [0, 2]).sum()}


@pytest.mark.parametrize("name", ["a.vcf", "a.bcf"])
def test_unusable_records_are_skipped_and_counted(name, expected, tmp_path):
    def record(alt, quality="PASS", fields="GT", cell="0/1"):
        return "\t".join(["2", "99000", ".", "A", alt, ".", quality, ".", fields, *[cell] * 150]) + "\n"

    text = STUDY.vcf_text(fields="GT:DP") + record("<DEL>,*", cell="1/2") + record("<DEL>") + record("*") + record(".")
    text += record("C", fields="DP", cell="3") + record("C", cell="0/1/1") + record("C", "LowQual")
    plan = run_steps(STUDY.config(tmp_path, genotypes=write_as(tmp_path / name, text)))
    assert_same(read(plan), read(expected))
    counted = {"symbolic": 4, "no_alternate_allele": 1, "no_genotypes": 1, "polyploid": 1}
    assert read_chunk_plan(plan.store).skipped == counted
    assert read_tables(plan, plan.traits[0]).excluded == {"failed_filter": 1}


def test_unplaced_plink_variants_are_skipped_and_counted(expected, tmp_path):
    study = STUDY.take([0, 1, *range(12), 2, *range(12, 40)])
    study.variants.loc[[0, 1, 14], ["chrom", "pos"]] = [["0", 5], ["1", 0], ["1", -1]]
    plan = run_steps(study.config(tmp_path, genotypes=study.write_plink(tmp_path / "a.bed")))
    assert_same(read(plan), read(expected))
    assert read_chunk_plan(plan.store).skipped == {"unplaced": 3}


def test_a_bim_in_map_order_is_put_in_order_of_position(expected, tmp_path):
    bed = STUDY.take([0, 3, 2, 1, *range(4, 40)]).write_plink(tmp_path / "a.bed")
    rows = [line.split() for line in bed.with_suffix(".bim").read_text().splitlines()]
    bed.with_suffix(".bim").write_text(
        "".join(" ".join([*r[:2], str(k / 10), *r[3:]]) + "\n" for k, r in enumerate(rows))
    )
    plan = run_steps(STUDY.config(tmp_path, genotypes=bed))
    assert_same(read(plan), read(expected))
    assert "sorted by genetic map, with 2 variants" in read_chunk_plan(plan.store).warnings[0]


@pytest.mark.parametrize(("name", "n_parts"), [("a.bed", 1), ("a.vcf", 1), ("a.vcf", 5), ("a.bcf", 3)])
def test_records_a_few_bases_out_of_order_are_sorted_wherever_the_file_is_divided(name, n_parts, tmp_path, monkeypatch):
    monkeypatch.setattr(vcf_records, "count_parts", lambda *_: n_parts)
    study, rng = make_study(5, 500, [("1", 100)], phased=0.9), np.random.default_rng(0)
    study.variants["pos"] //= 50
    sets = np.cumsum(rng.random(study.calls.shape) < 0.4, axis=0) + 1
    plans = []
    for order in (np.arange(100), np.arange(100).reshape(-1, 20)[:, ::-1].ravel()):
        own, path = study.take(order), tmp_path / str(order[0]) / name
        path.parent.mkdir()
        cells = GENOTYPES[own.calls] + ":" + sets[order].astype(str)
        own.write_plink(path) if name == "a.bed" else own.write_vcf(path, fields="GT:PS", cells=cells)
        plans.append(run_steps(study.config(path.parent, genotypes=path, scan={"window_sizes": [3]})))
    for table in ("windows.tsv.gz", "snps.tsv.gz", "haplotypes.tsv.gz"):
        assert_same(*(read(plan, table) for plan in plans))
    assert "put in order of position" in read_chunk_plan(plans[1].store).warnings[0]


def test_long_chromosomes_repeated_positions_indels_and_missing_ids(expected, tmp_path):
    variants = STUDY.variants.assign(chrom="chr" + STUDY.variants.chrom, id=".", alt="GTT")
    variants["pos"] = 2**32 + variants.pos // 2000
    plan = run_steps(replace(STUDY, variants=variants).config(tmp_path, scan={"chromosomes": [2]}))
    ours, theirs = read(plan), read(expected).query("chrom == '2'")
    assert ours.mlog10p_combined.to_numpy() == approx(theirs.mlog10p_combined.to_numpy())
    assert ours.first_snp[0] == f"chr2:{2**32}:A:GTT"
    path = str(plan.outdir / "level" / "snps.tsv.gz")
    assert len(list(pysam.TabixFile(path, index=path + ".csi").fetch("chr2"))) == 16


@given(
    seed=st.integers(0, 10**6),
    n_samples=st.sampled_from([1, 2, 5, 130, 20_000]),
    name=st.sampled_from(["a.vcf", "a.vcf.gz", "a.bcf"]),
    fields=st.sampled_from(["GT", "GT:DP", "GT:DS:PS"]),
    n_parts=st.integers(1, 7),
)
def test_calls_round_trip_through_the_store_however_the_file_is_divided(
    tmp_path_factory, seed, n_samples, name, fields, n_parts
):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("store")
    n_snps = 6 if n_samples > 130 else 300
    calls = rng.choice(5, (n_snps, n_samples), p=rng.dirichlet(np.ones(5))).astype(np.int8)
    calls += (calls == 4) & (rng.random(calls.shape) < 0.5)
    dosages, sets = rng.integers(0, 9, calls.shape) / 4, rng.integers(1, 4, calls.shape)
    extra = {"GT": "", "GT:DP": ":9"}.get(fields, ":" + dosages.astype(str) + ":" + sets.astype(str))
    study = replace(make_study(0, n_samples, [("1", n_snps)]), calls=calls)
    path = study.write_vcf(folder / name, fields=fields, cells=GENOTYPES[calls] + extra)
    found = [ingest(path, folder / str(part), part, n_parts)["chromosomes"] for part in range(n_parts)]
    snps = np.concatenate([places(part, np.arange(runs[0]["stop"] if runs else 0)) for part, runs in enumerate(found)])
    columns = rng.permutation(n_samples)[: max(n_samples // 2, 1)]
    genome = Genome([folder / str(part) for part in range(n_parts)], lambda _: columns)
    assert genome.strings(snps) == list(study.variants.id)
    assert (genome.calls(snps) == np.where(calls > 3, 1, calls)[:, columns]).all()
    phased = genome.calls(snps, use_phase=True)
    assert (np.where(phased > 5, phased - 2, phased) == calls[:, columns]).all()
    if "DS" in fields:
        assert (genome.dosages(snps) == dosages[:, columns]).all()
        hets = calls[:, columns[0]] > 3
        assert ((phased[hets, 0] > 5)[1:] == (np.diff(sets[hets, columns[0]]) != 0)).all()


def test_a_part_longer_than_one_store_file(tmp_path):
    study = make_study(1, 12, [("1", 9000)])
    ingest(study.write_vcf(tmp_path / "a.vcf"), tmp_path / "part")
    genome = Genome([tmp_path / "part"], lambda _: np.arange(12))
    assert (genome.calls(places(0, np.arange(9000))) == study.calls).all()


@pytest.mark.parametrize("name", ["a.vcf", "a.bcf", "a.pgen"])
def test_phase_is_used_within_its_set_unless_switched_off(name, tmp_path):
    study, path = make_study(2, phased=0.9), tmp_path / name
    sets = None if name == "a.pgen" else np.cumsum(np.random.default_rng(0).random(study.calls.shape) < 0.4, axis=0) + 1
    if sets is None:
        study.write_plink(path)
    else:
        study.write_vcf(path, fields="GT:PS", cells=GENOTYPES[study.calls] + ":" + sets.astype(str))
    null = plain.null_glm(study.table.level.to_numpy(), np.ones((150, 1)), "gaussian")[:2]
    tests, unphased = ["vc_identity", "haplo_score"], np.where(study.calls > 3, 1, study.calls)
    for use_phase, calls in ((True, study.calls), (False, unphased)):
        scan = {"tests": tests, "window_sizes": [4], "use_phase": use_phase, "chunk_snps": 7}
        ours = read(run_steps(study.config(tmp_path, genotypes=path, traits=["level"], scan=scan)))
        expected = plain.window_tests(calls[6:10], *null, tests, None if sets is None else sets[6:10])
        assert ours.filter(like="mlog10p").iloc[6].to_list() == approx(expected, abs=3e-4)


@pytest.mark.parametrize("fields", ["GT:DS", "DS"])
def test_dosages_are_used_on_request(fields, tmp_path):
    noise = np.random.default_rng(0).integers(-4, 5, STUDY.calls.shape) / 16
    dosages = (np.nan_to_num(plain.allele_counts(STUDY.calls), nan=1) + noise).clip(0, 2)
    cells = dosages.astype(str) if fields == "DS" else GENOTYPES[STUDY.calls] + ":" + dosages.astype(str)
    path = STUDY.write_vcf(tmp_path / "a.vcf", fields=fields, cells=cells)
    plan = run_steps(STUDY.config(tmp_path, genotypes=path, traits=["level"], scan={"dosages": True}))
    level, snps = STUDY.table.level.to_numpy(), read(plan, "snps.tsv.gz")
    assert snps.beta.to_list() == approx([np.polyfit(row, level, 1)[0] for row in dosages], rel=1e-5)
    assert snps.effect_allele_frequency.to_list() == approx(dosages.mean(axis=1) / 2, rel=1e-5)
    null = plain.null_glm(level, np.ones((150, 1)), "gaussian")[:2]
    assert read(plan).mlog10p_vc_match[0] == approx(plain.vc_score(dosages[:3].T @ dosages[:3], *null), abs=2e-6)


BIG = make_study(3, 400, [("1", 150), ("2", 150)])


@pytest.mark.parametrize("name", ["a.vcf", "a.vcf.gz", "a.bcf", "a.bed"])
@pytest.mark.parametrize(("region", "first"), [("1:1-9000", 0), ("chr1:142000-999999", 141), ("2:40000-48000", 189)])
def test_one_region_of_a_file(name, region, first, tmp_path, monkeypatch):
    monkeypatch.setattr(vcf_stretches, "_PROBE_BYTES", 3000)
    path = BIG.write_plink(tmp_path / name) if name == "a.bed" else BIG.write_vcf(tmp_path / name)
    found = read_region(BIG.table[:0:-1], path, region)
    assert (found.calls == BIG.calls[first : first + 9, 1:]).all()
    assert found.table.level.to_list() == BIG.table.level[1:].to_list()


def cut(path, size):
    os.truncate(path, size if size > 0 else path.stat().st_size + size)
    return path


def overwritten(path):
    with path.open("r+b") as file:
        file.seek(path.stat().st_size // 2)
        file.write(b"\xa5" * 40)
    return path


def without_last_line(path, suffix):
    path.with_suffix(suffix).write_text("".join(path.with_suffix(suffix).read_text().splitlines(True)[:-1]))
    return path


DAMAGE = {
    "bgzip cut": (lambda f: cut(BIG.write_vcf(f / "a.vcf.gz"), -3000), "truncated"),
    "bgzip without its end": (lambda f: cut(BIG.write_vcf(f / "a.vcf.gz"), -28), "truncated"),
    "bgzip overwritten": (lambda f: overwritten(BIG.write_vcf(f / "a.vcf.gz")), "damaged or truncated after byte"),
    "gzip cut": (lambda f: cut(BIG.write_vcf(f / "a.vcf.gzip"), -3000), "truncated"),
    "bcf overwritten": (lambda f: overwritten(BIG.write_vcf(f / "a.bcf")), "damaged"),
    "text cut": (lambda f: cut(BIG.write_vcf(f / "a.vcf"), -801), "record 2:150000: 200 sample columns"),
    "text cut in a call": (lambda f: cut(BIG.write_vcf(f / "a.vcf"), -3), "record 2:150000.*truncated"),
    "text cut in the site": (lambda f: cut(BIG.write_vcf(f / "a.vcf"), -1610), "after record 2:149000"),
    "text overwritten": (lambda f: overwritten(BIG.write_vcf(f / "a.vcf")), "record"),
    "a column too many": (lambda f: write_as(f / "a.vcf", BIG.vcf_text()[:-1] + "\t0/0\n"), "401 sample columns"),
    "an allele too many": (lambda f: write_as(f / "a.vcf", BIG.vcf_text()[:-2] + "2\n"), "2:150000.*allele"),
    "two files joined": (lambda f: write_as(f / "a.vcf", BIG.vcf_text() * 2), "after record 2:150000"),
    "unsorted": (lambda f: BIG.take([0, 2, 1, *range(3, 300)]).write_vcf(f / "a.vcf"), "1:2000 comes after 1:3000"),
    "unsorted halves": (lambda f: BIG.take([*range(75, 300), *range(75)]).write_vcf(f / "a.vcf"), "1:1000 comes after"),
    "unsorted bim": (lambda f: BIG.take([1, 0, *range(2, 300)]).write_plink(f / "a.bed"), "not sorted"),
    "bed cut": (lambda f: cut(BIG.write_plink(f / "a.bed"), -100), "holds 299 variants"),
    "pgen cut": (lambda f: cut(BIG.write_plink(f / "a.pgen"), -50), "truncated"),
    "pvar cut": (lambda f: without_last_line(BIG.write_plink(f / "a.pgen"), ".pvar"), "lists 299"),
    "psam cut": (lambda f: without_last_line(BIG.write_plink(f / "a.pgen"), ".psam"), "lists 399"),
    "not genotypes": (lambda f: write_as(f / "a.vcf", "IID,level\n1,2\n"), "does not start with"),
    "empty": (lambda f: write_as(f / "a.vcf", ""), "does not start with"),
}


@pytest.mark.parametrize("n_parts", [1, 3])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_fails_naming_the_file_and_place(damage, n_parts, tmp_path, monkeypatch):
    monkeypatch.setattr(vcf_records, "count_parts", lambda header, _: 1 if header.compression == "gzip" else n_parts)
    write, message = DAMAGE[damage]
    with pytest.raises(HapscanError, match=rf"{tmp_path}/a\..*{message}"):
        run_steps(BIG.config(tmp_path, genotypes=write(tmp_path)))
    assert not list(tmp_path.glob("out/*/*.tsv.gz"))


def test_overlapping_files_and_differing_samples_are_refused(tmp_path):
    files = [str(STUDY.write_vcf(tmp_path / name)) for name in ("a.vcf", "b.vcf")]
    with pytest.raises(HapscanError, match="overlap from 1:1000"):
        run_steps(STUDY.config(tmp_path, genotypes=files))
    STUDY.take(samples=slice(2, None)).write_vcf(tmp_path / "b.vcf")
    with pytest.raises(HapscanError, match=r"b\.vcf: lacks 2 samples of .*: 0000, 0001"):
        run_steps(STUDY.config(tmp_path, genotypes=files))


def test_the_specifications_files_are_read_or_refused_with_a_reason(reference, tmp_path):
    refusals = {}
    for path in sorted((reference / "vcf-spec").glob("*.vcf")):
        try:
            found = ingest(path, tmp_path / path.stem)
        except HapscanError as error:
            refusals[path.name] = str(error)
            continue
        lines = [line for line in path.read_text().splitlines() if line and not line.startswith("#")]
        records = sum(1 + line.split("\t")[4].count(",") for line in lines)
        assert (
            sum(found["skipped"].values()) + sum(run["stop"] - run["start"] for run in found["chromosomes"]) == records
        )
    assert all("no samples" in reason or "not sorted" in reason for reason in refusals.values()), refusals
    assert len(refusals) < 6
