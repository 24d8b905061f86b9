"""The last good results survive every call that runs no job, a failed run and a killed run, however it is started."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest
import yaml
from places import CLONE
from snakemake import cli
from studies import make_study, run_steps

from hapscan.cli.main import main
from hapscan.config.study import Config
from hapscan.io.config_file import load_config
from hapscan.runner import earlier_results, launch, outdir
from hapscan.runner.plan import Bundle
from hapscan.runner.planning import make_plan
from hapscan.runner.progress import Progress
from hapscan.runner.tasks import is_done, tasks
from hapscan.steps import html_report

STUDY = make_study(4, 200)
WAYS = ["hapscan", "snakemake"]
NO_SNP_PASSES = {"qc": {"min_maf": 0.5}}


def contents(folder, *left_out):
    files = {str(path.relative_to(folder)): path for path in folder.rglob("*") if path.is_file()}
    return {name: path.read_bytes() for name, path in files.items() if not name.startswith((".", "logs", *left_out))}


def results(folder):
    return contents(folder, "cache", "superseded")


def unlock(folder):
    outdir.lock(folder).close()
    outdir.lock.cache_clear()


class Finished:
    """A study whose results are complete."""

    def __init__(self, folder):
        self.folder, self.out = folder, folder / "out"
        self.kept = self.out / "superseded" / "earlier-results"
        scan = {"window_sizes": [3], "window_blocks": True}
        self.config = STUDY.config(folder, scan=scan, regions={"min_count": 0, "max_count": 0})
        html_report.run(run_steps(self.config, until="figures"))
        self.results = results(self.out)

    def words(self, way, options, changes):
        path = self.folder / "config.yaml"
        path.write_text(yaml.safe_dump(self.config | changes))
        if way == "hapscan":
            return ["run", str(path), *options, "--cores", "1"]
        return [*options, "--snakefile", str(CLONE / "Snakefile"), "--cores", "1", "--configfile", str(path)]

    def run(self, way, *options, **changes):
        """In this process. Gives whether it succeeded."""
        words = self.words(way, options, changes)
        launch._launched.clear()
        try:
            return main(words) == 0 if way == "hapscan" else cli.args_to_api(*reversed(cli.parse_args(words)))
        except SystemExit:
            return False
        finally:
            os.chdir(self.folder)
            if outdir.lock.cache_info().currsize:
                unlock(self.out)

    def plan(self, **changes):
        return make_plan(Config.checked(self.config | changes, "config"))

    def begin(self, **changes):
        """As far as a run gets if its first job is refused."""
        outdir.begin(plan := self.plan(**changes))
        unlock(self.out)
        return plan

    def scans(self):
        return {path: path.stat().st_mtime_ns for path in self.out.glob("cache/**/chunk.json")}


@pytest.fixture(scope="module")
def pristine(tmp_path_factory):
    study = Finished(tmp_path_factory.mktemp("study"))
    shutil.copytree(study.out, study.folder / "pristine")
    return study


@pytest.fixture
def study(pristine, monkeypatch):
    shutil.rmtree(pristine.out)
    shutil.copytree(pristine.folder / "pristine", pristine.out)
    monkeypatch.chdir(pristine.folder)
    monkeypatch.setattr(launch, "_launched", [])
    monkeypatch.setattr(launch, "_progress", Progress())
    return pristine


def steps_left(plan):
    return {task.step.name for task in tasks(plan, Bundle(genotypes=True, batches=list(plan.batches)))}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    "options",
    [
        "--dry-run",
        "--touch",
        "--executor dryrun",
        "--executor touch",
        "--archive {archive}",
        "--list-conda-envs",
        "--cleanup-shadow",
        "--until ingest",
        "--until phase --forcerun tabels",
        "reprot.html",
    ],
)
def test_a_call_that_runs_no_job_changes_nothing(way, options, study, tmp_path):
    before = contents(study.out)
    words = [word.format(archive=tmp_path / "study.tar") for word in options.split()]
    study.run(way, *words, **NO_SNP_PASSES, traits=["wait"])
    assert contents(study.out) == before


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("changes", [NO_SNP_PASSES, {"scan": {"chromosomes": ["2"]}}])
def test_touching_under_other_settings_neither_removes_results_nor_passes_them_off(way, changes, study):
    before = contents(study.out)
    study.run(way, "--touch", **changes)
    assert contents(study.out) == before
    assert not is_done(study.plan(**changes), Bundle(traits=["level"]))


def test_snakemake_is_refused_without_its_hooks(study):
    before = contents(study.out)
    assert not study.run("snakemake", "--no-hooks", **NO_SNP_PASSES)
    assert contents(study.out) == before


@pytest.mark.parametrize("way", WAYS)
def test_a_failed_run_keeps_the_results_and_going_back_scans_nothing(way, study, capfd):
    scans = study.scans()
    other_scan = study.config["scan"] | {"block_max_kb": 50, "haplotypes": False}
    assert not study.run(way, **NO_SNP_PASSES, scan=other_scan)
    told = capfd.readouterr().err
    assert "no window could be formed" in told
    assert f"The earlier results are kept in {study.kept}" in told
    assert contents(study.kept) == study.results
    assert set(results(study.out)) == {"config.resolved.yaml", "blocks.bed"}

    # A job for each step is slow, and none after the tables could scan.
    assert study.run(way, *(["--until", "tables"] if way == "snakemake" else []))
    assert scans.items() <= study.scans().items()
    for name in ("blocks.bed", "level/windows.tsv.gz", "level/haplotypes.tsv.gz"):
        assert (study.out / name).read_bytes() == study.results[name]
    if way == "hapscan":
        assert results(study.out).keys() == study.results.keys()
        assert not study.kept.exists()
        assert study.scans() == scans
    else:
        assert contents(study.kept) == study.results


@pytest.mark.parametrize("way", WAYS)
def test_a_killed_run_keeps_the_results(way, study):
    words = study.words(way, [], {"qc": {"min_maf": 0.2}})
    process = subprocess.Popen([sys.executable, "-m", way, *words], stderr=subprocess.DEVNULL, start_new_session=True)
    try:
        while not list(study.out.glob("logs/*/*")):
            assert process.poll() is None
            time.sleep(0.01)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    assert contents(study.kept) == study.results
    assert steps_left(make_plan(load_config(study.kept / "config.resolved.yaml"))) == set()


@pytest.mark.parametrize("way", WAYS)
def test_an_outdated_file_is_made_again_when_it_alone_is_asked_for(way, study, capfd):
    assert study.run(way, "level/regions.tsv", "--dry-run", regions={"max_count": 3})
    planned = capfd.readouterr().out
    assert [rule for rule in ("tables", "regions", "region_table") if f"rule {rule}:" in planned] == [
        "regions",
        "region_table",
    ]


def test_a_run_from_nothing_can_stop_after_phasing(study):
    shutil.rmtree(study.out)
    # Were the blocks' job found, this would start it first.
    assert study.run("hapscan", "--until", "phase", "--prioritize", "blocks")
    assert {path.name for path in (study.out / "logs").iterdir()} == {"ingest", "plan_chunks", "phase"}
    assert len(list(study.out.glob("cache/phase/*/*/phase.json"))) == 1


def test_one_failure_after_another_keeps_the_complete_results(study):
    study.begin(**NO_SNP_PASSES)
    (study.out / "report.html").write_text("Some traits failed.")
    study.begin(traits=["wait"])
    assert contents(study.kept) == study.results


def test_a_forced_run_that_failed_does_not_replace_the_whole_results(study):
    study.begin()
    (study.out / "level" / "windows.tsv.gz").unlink()
    study.begin(**NO_SNP_PASSES)
    assert contents(study.kept) == study.results


def test_results_are_kept_without_their_cache_and_without_hard_links(study, monkeypatch):
    def refuse(source, target):
        raise PermissionError(source)

    monkeypatch.setattr(os, "link", refuse)
    shutil.rmtree(study.out / "cache")
    study.begin()
    assert contents(study.kept) == study.results


def test_a_trait_dropped_after_a_failure_still_leaves_its_last_results(study):
    study.begin(**NO_SNP_PASSES)
    study.begin(traits=["wait"])
    earlier_results.release(study.out)
    of_trait = {name: content for name, content in study.results.items() if name.startswith("level/")}
    assert contents(study.out / "superseded") == of_trait


def scan(config):
    """As a run that fails after its scans."""
    plan = make_plan(Config.checked(config, "config"))
    outdir.begin(plan)
    unlock(plan.outdir)
    for task in tasks(plan, Bundle(genotypes=True, batches=list(plan.batches))):
        task.run(plan)
    return plan


def test_going_back_finds_traits_in_the_batches_that_they_were_scanned_in(tmp_path):
    config = STUDY.config(tmp_path, traits=["level", "wait"])
    scan(config)
    config["traits"].append("ill")
    before = scan(config)
    assert len(before.batches) == 2
    scan(config | NO_SNP_PASSES)
    scan(config | {"traits": ["level"], "scan": {"chromosomes": ["2"]}})
    back = make_plan(Config.checked(config, "config"))
    assert back.batches == before.batches
    assert steps_left(back) == set()


def test_a_trait_that_a_scan_passed_over_does_not_rejoin_its_batch(tmp_path):
    config = STUDY.config(tmp_path, traits=["level", "wait"])
    (shared,) = scan(config).batches
    other = config | {"scan": {"min_copies": 30}}
    scan(other | {"traits": ["level"]})
    plan = make_plan(Config.checked(other, "config"))
    assert [trait.batch == shared for trait in plan.traits] == [True, False]


def test_among_relatives_other_haplotype_settings_leave_the_earlier_scans_files_alone(tmp_path):
    config = STUDY.config(tmp_path, kinship="auto")
    outdir.begin(first := make_plan(Config.checked(config, "config")))
    unlock(Path(config["outdir"]))

    def batches(**scan):
        return make_plan(Config.checked(config | {"scan": scan}, "config")).batches

    assert batches(min_copies=30).keys().isdisjoint(first.batches)
    assert batches(haplotypes=False) == batches() == first.batches
