"""A run deletes or replaces only what hapscan wrote, and never another study's results."""

import resource
import shutil
from contextlib import contextmanager
from dataclasses import replace

import pytest
from studies import make_study, run_steps

from hapscan.config.study import Config
from hapscan.errors import HapscanError, InputError
from hapscan.io.atomic import atomic, partial_name
from hapscan.runner import outdir
from hapscan.runner.own_files import own_files
from hapscan.runner.planning import make_plan
from hapscan.steps import html_report

STUDY = make_study(4, 120, [("1", 16)])
QUICK = {"figures": "none", "regions": {"min_count": 1}, "scan": {"window_sizes": [3], "haplotypes": False}}


def run(config):
    plan = run_steps(config, until="figures")
    html_report.run(plan)
    outdir.finish(plan)
    return plan.outdir


def settings(folder, study=STUDY, **more):
    return study.config(folder, **QUICK | more)


def plant(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"my {name}")


def planted(folder):
    """Where each now stands, by the name that it was planted under."""
    files = [path for path in folder.rglob("*") if path.is_file() and path.read_bytes().startswith(b"my ")]
    return {path.read_text()[3:]: str(path.relative_to(folder)) for path in files}


def test_a_first_run_beside_the_users_files_loses_none_and_moves_only_those_in_its_way(tmp_path, capsys):
    staying = ["level/regions/candidates.bed", "level/manhattan.png", "level/replication.tsv", "level/notes.txt"]
    staying += ["blocks.bed", "missing_homozygotes.tsv", "logs/mine.log", "cache/mine", ".partial-mine"]
    moving = ["report.html", "findings.tsv", "config.resolved.yaml", "level/regions.tsv", "logs/report.log"]
    plant(tmp_path, *staying, *moving, "superseded/report.html")
    expected = {name: name for name in [*staying, "superseded/report.html"]}
    expected |= {name: f"superseded/{name}" for name in moving} | {"report.html": "superseded/report.html.2"}
    for alpha in (0.05, 0.01):
        run(settings(tmp_path, outdir=tmp_path, regions={"min_count": 1, "alpha": alpha}))
        assert planted(tmp_path) == expected
    assert capsys.readouterr().err.count("your own file is now") == len(moving)


def test_what_a_killed_job_left_goes_from_every_folder_that_a_job_writes_in(tmp_path):
    config = settings(tmp_path, scan={"window_sizes": [3]}, followup=["glm"])
    out = run(config)
    # A region's folder is written whole, as a part of `regions/`.
    folders = [path for path in [out, *out.rglob("*")] if path.is_dir() and "regions" not in path.parts]
    folders = [path for path in folders if "logs" not in path.parts]
    assert list(out.glob("cache/haplotypes/*/*/*/chunk.json"))
    for folder in folders:
        plant(folder, f"{partial_name()}.npy", f"{partial_name()}/chunk.json")
    run(config)
    assert not list(out.rglob(".partial-*"))


@pytest.mark.parametrize("deleted", [[], [".written.json"], [".written.json", "cache"]])
def test_files_added_later_stay_where_they_are_and_outdated_results_go(deleted, tmp_path):
    """Released versions left no list of their files."""
    out = run(settings(tmp_path, traits=["level", "wait"], regions={"min_count": 2}, followup=["glm"]))
    region = str(min(out.glob("level/regions/*")).relative_to(out))
    names = [f"{region}/notes.txt", "level/regions/best/region.png", "level/replication.tsv", "wait/regions/a.txt"]
    plant(out, *names, "level/qq.pdf", "ill/regions/plan.txt")
    before = planted(out)
    for name in deleted:
        shutil.rmtree(out / name) if name == "cache" else (out / name).unlink()
    run(settings(tmp_path, traits=["level", "ill"]))
    assert planted(out) == before
    assert not list(out.glob("level/**/glm.json")) and not (out / "wait" / "regions.tsv").exists()
    assert [path.name for path in (out / "superseded").iterdir()] == ["wait"]


def test_a_result_that_the_user_edited_is_set_aside_when_it_is_made_again_and_not_before(tmp_path):
    out = run(settings(tmp_path))
    plant(out, "level/regions.tsv")
    run(settings(tmp_path, traits={"level": {"covariates": ["age", "site"]}, "wait": {}}))
    assert planted(out) == {"level/regions.tsv": "level/regions.tsv"}
    run(settings(tmp_path, regions={"min_count": 2}))
    assert planted(out) == {"level/regions.tsv": "superseded/level/regions.tsv"}


def test_files_outlive_unfinished_runs_even_among_the_earlier_results(tmp_path):
    out = run(settings(tmp_path))
    plant(out, "level/regions/notes.txt")
    run_steps(settings(tmp_path, regions={"min_count": 2}), until="figures")
    plant(out, "superseded/earlier-results/level/why.txt")
    run(settings(tmp_path))
    assert planted(out) == {
        "level/regions/notes.txt": "level/regions/notes.txt",
        "superseded/earlier-results/level/why.txt": "superseded/from-earlier-results/level/why.txt",
    }


@pytest.mark.parametrize("name", ["findings.tsv", "level/regions/traits.tsv"])
def test_an_input_that_would_be_written_over_is_refused_by_the_plan(name, tmp_path):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    STUDY.table.to_csv(tmp_path / name, sep="\t", index=False)
    with pytest.raises(InputError, match=f"{name}: the run would write over this input"):
        make_plan(Config.checked(settings(tmp_path, outdir=tmp_path, phenotypes=tmp_path / name), "config"))


def renamed(study):
    return replace(study, table=study.table.assign(IID="b" + study.table.IID))


@pytest.mark.parametrize(
    ("folder", "second", "is_other"),
    [
        ("first", renamed(make_study(5, 120, [("1", 16)])), True),
        ("second", make_study(5, 120, [("1", 16)]), True),  # with the same IDs
        ("first", make_study(4, 300, [("1", 16)]), False),  # more samples
        ("second", replace(STUDY, calls=STUDY.calls[::-1]), False),  # corrected genotypes
        ("second", replace(STUDY, table=STUDY.table.assign(level=STUDY.table.wait)), False),
    ],
)
def test_another_studys_results_are_kept_whole_and_an_honest_rerun_replaces_its_own(folder, second, is_other, tmp_path):
    out = run(settings(tmp_path / "first", outdir=tmp_path / "out"))
    first = {name: (out / name).read_bytes() for name in own_files(out)}
    for _ in range(2):
        run(settings(tmp_path / folder, second, outdir=out))
    assert (out / "level" / "snps.tsv.gz").read_bytes() != first["level/snps.tsv.gz"]
    assert [path.name for path in out.glob("superseded/*")] == ["other-study"] * is_other
    assert not is_other or {name: (out / "superseded" / "other-study" / name).read_bytes() for name in first} == first


def test_a_moved_study_is_the_same_study(tmp_path):
    run(settings(tmp_path / "here"))
    (tmp_path / "here").rename(tmp_path / "there")
    assert not (run(settings(tmp_path / "there")) / "superseded").exists()


@contextmanager
def full_disk():
    """No file may grow past a kilobyte."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_full_disk_is_named_by_the_plan_and_by_a_writer_that_fails_in_its_own_way(tmp_path):
    config = Config.checked(settings(tmp_path), "config")
    make_plan(config)  # Kernels are compiled while there is room.
    with pytest.raises(HapscanError, match=r"out: cannot be written to .* If the disk is full"), full_disk():
        make_plan(config)
    with pytest.raises(HapscanError, match="If the disk is full"), full_disk(), atomic(tmp_path / "a.pgen"):
        raise RuntimeError("error 5")
    with pytest.raises(RuntimeError), atomic(tmp_path / "a.pgen"):
        raise RuntimeError("error 5")
