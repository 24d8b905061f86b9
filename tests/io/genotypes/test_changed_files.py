"""A file that changes during a run stops it, and nothing is stored under the first file's fingerprint."""

import os

import pytest
from other_formats import as_hapmap, write_bgen
from studies import assert_same, make_study, read, run_steps, write_as

from hapscan.errors import InputError
from hapscan.steps import ingest, scan_chunk

STUDY, OTHER = make_study(0, 60), make_study(1, 60)
SCAN = {"haplotypes": False, "window_sizes": 3, "tests": "vc_match"}
WRITERS = {
    "a.vcf": lambda study, path: study.write_vcf(path),
    "a.bcf": lambda study, path: study.write_vcf(path),
    "a.bed": lambda study, path: study.write_plink(path),
    "a.pgen": lambda study, path: study.write_plink(path),
    "a.bgen": lambda study, path: write_bgen(path, study),
    "a.hmp": lambda study, path: write_as(path, as_hapmap(list("ARGN"), study)),
}


def around(monkeypatch, step, before, after=lambda: None):
    """Act once the step's job has started, and again once it has run."""
    run = step.run

    def with_changes(*arguments):
        before()
        run(*arguments)
        after()

    monkeypatch.setattr(step, "run", with_changes)


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return read(run_steps(STUDY.config(tmp_path_factory.mktemp("plain"), scan=SCAN)))


@pytest.mark.parametrize(("name", "step"), [*((name, ingest) for name in WRITERS), ("a.bed", scan_chunk)])
def test_the_run_stops_and_the_next_is_right(name, step, expected, tmp_path, monkeypatch):
    write, path = WRITERS[name], tmp_path / name
    config = STUDY.config(tmp_path, genotypes=write(STUDY, path), scan=SCAN)
    with monkeypatch.context() as patch, pytest.raises(InputError, match=rf"{name}: changed after the run began"):
        around(patch, step, lambda: write(OTHER, path))
        run_steps(config)
    write(STUDY, path)
    assert_same(read(run_steps(config)), expected)


@pytest.mark.parametrize("name", ["a.bim", "a.fam", "deep.vcf"])
def test_a_companion_or_a_sequence_file_counts_too(name, tmp_path, monkeypatch):
    files = {"genotypes": STUDY.write_plink(tmp_path / "a.bed"), "sequence": STUDY.write_vcf(tmp_path / "deep.vcf")}
    path = tmp_path / name
    around(monkeypatch, ingest, lambda: None, lambda: path.write_text(path.read_text().replace("1", "7")))
    with pytest.raises(InputError, match=f"{name}: changed after the run began"):
        run_steps(STUDY.config(tmp_path, scan=SCAN, **files))


def test_a_file_that_was_only_touched_between_jobs_is_the_same(expected, tmp_path, monkeypatch):
    path = STUDY.write_plink(tmp_path / "a.bed")
    around(monkeypatch, ingest, lambda: None, lambda: os.utime(path, (5, 5)))
    assert_same(read(run_steps(STUDY.config(tmp_path, genotypes=path, scan=SCAN))), expected)
