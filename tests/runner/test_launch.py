"""What `hapscan run` asks of Snakemake and of a cluster, and what it prints at the end."""

import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml
from snakemake import cli, common
from studies import make_study

from hapscan.cli.main import main
from hapscan.config.study import Config
from hapscan.io.atomic import write_json
from hapscan.runner import launch, machine, resources, rules
from hapscan.runner.describe import describe
from hapscan.runner.planning import make_plan
from hapscan.runner.step_table.table import BY_RULE
from hapscan.study import paths

STUDY = make_study(1, 60)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """`hapscan run` up to Snakemake's door, where sbatch and scontrol are stubs. Gives the arguments it would get."""
    for name in ("sbatch", "scontrol"):
        (tmp_path / name).write_text("#!/bin/sh\n")
        (tmp_path / name).chmod(0o755)
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(STUDY.config(tmp_path)))
    received = []
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(launch, "_launched", [])
    monkeypatch.setattr(cli, "args_to_api", lambda arguments, parser: received.append(arguments) or True)

    def run(*options):
        assert main(["run", str(tmp_path / "config.yaml"), *map(str, options)]) == 0
        return received[-1]

    return run


def defaults_of(arguments):
    context = {"input": [], "attempt": 1, "threads": 1, "rulename": "tables", "async_run": None}
    given = arguments.default_resources
    return {name: given[name].evaluate({}, **context).value for name in ("qos", "slurm_partition", "slurm_account")}


def test_partition_and_account_join_the_users_default_resources(run):
    given = ["--default-resources", "qos='long'", "slurm_partition='old'"]
    defaults = defaults_of(run("--profile", "slurm", *given, "--partition", "2024", "--account", "o'neil"))
    assert defaults == {"qos": "long", "slurm_partition": "2024", "slurm_account": "o'neil"}


def test_partition_joins_a_profiles_default_resources(run, tmp_path):
    profile = {"executor": "slurm", "jobs": 5, "default-resources": {"qos": "long", "slurm_account": "lab"}}
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "config.yaml").write_text(yaml.safe_dump(profile))
    arguments = run("--profile", tmp_path / "site", "--partition", "main")
    defaults = defaults_of(arguments)
    assert defaults == {"qos": "long", "slurm_partition": "main", "slurm_account": "lab"}
    assert not arguments.slurm_no_account


@pytest.mark.parametrize("place", ["here", "user", "site"])
def test_the_users_own_slurm_profile_is_not_replaced(place, run, tmp_path, monkeypatch, capsys):
    folders = SimpleNamespace(user_config_dir=tmp_path / "user", site_config_dir=tmp_path / "site")
    monkeypatch.setattr(common, "get_appdirs", lambda: folders)
    # A folder of logs with that name is no profile.
    (tmp_path / "here" / "slurm").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "here")
    ours = run("--profile", "slurm")
    assert (ours.jobs, ours.slurm_logdir) == (100, tmp_path / "out" / "logs" / "slurm")
    theirs = tmp_path / place / "slurm"
    theirs.mkdir(parents=True, exist_ok=True)
    (theirs / "config.yaml").write_text("executor: slurm\njobs: 7\n")
    assert run("--profile", "slurm").jobs == 7
    assert f"is your own, {theirs}" in capsys.readouterr().err


def test_jobs_are_followed_with_squeue_where_there_is_no_sacct(run, tmp_path):
    (tmp_path / "scontrol").write_text("#!/bin/sh\necho accounting_storage/slurmdbd\n")
    assert run("--profile", "slurm").slurm_status_command == "squeue"
    assert run("--profile", "slurm", "--slurm-status-command", "sacct").slurm_status_command == "sacct"


def test_relative_paths_in_options_start_from_the_current_folder(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    paths_given = ["--slurm-logdir", "queue", "--jobscript", "job.sh", "--archive", "all.tar", "--conda-prefix", "envs"]
    targets = ["out/report.html", "-R", "out/level/regions.tsv", "phase", "--until", "level/snps.tsv.gz"]
    arguments = run(*targets, *paths_given, "--profile", "slurm")
    found = [arguments.slurm_logdir, arguments.jobscript, arguments.archive, arguments.conda_prefix]
    assert list(map(Path, found)) == [tmp_path / name for name in paths_given[1::2]]
    assert list(arguments.targets) == ["report.html"]
    assert set(arguments.forcerun) == {"level/regions.tsv", "phase"}
    assert set(arguments.until) == {"level/snps.tsv.gz"}
    assert not arguments.local_storage_prefix.is_absolute()


def test_a_command_finds_the_scripts_of_the_current_folder(run, tmp_path, monkeypatch):
    (tmp_path / "my study" / "logs").mkdir(parents=True)
    (tmp_path / "my study" / "setup.sh").touch()
    monkeypatch.chdir(tmp_path / "my study")
    here = f"'{tmp_path}/my study'"
    given = "sh setup.sh logs --out=logs/a.txt ./x /bin/true other.sh"
    expected = f"sh {here}/setup.sh logs --out={here}/logs/a.txt {here}/./x /bin/true other.sh"
    assert run("--precommand", given).precommand == expected


def test_a_local_run_takes_the_cores_that_its_container_has(run, monkeypatch):
    monkeypatch.setattr(machine, "cores", lambda: 3)
    assert (run().cores, run("--cores", 5).cores) == (3, 5)


def test_the_regions_jobs_memory_grows_with_the_number_of_regions(tmp_path):
    def megabytes(max_count):
        plan = make_plan(Config.checked(STUDY.config(tmp_path, regions={"max_count": max_count}), "config"))
        plan.traits[0].n_samples, plan.genotypes[0].n_variants = 100_000, 500_000
        return BY_RULE["regions"].need(plan, {"trait": "level"}).megabytes

    # 480 more, each listed with another that it explains, with at least 8 bytes of copies and 20 of calls a sample.
    assert megabytes(500) - megabytes(20) > 480 * 2 * 28 * 100_000 / 1e6


def test_the_disk_estimate_counts_a_files_dosages(tmp_path):
    def megabytes(fields, cell):
        cells = [[cell] * len(STUDY.table)] * len(STUDY.variants)
        genotypes = STUDY.write_vcf(tmp_path / "study.vcf", fields=fields, cells=cells)
        plan = make_plan(Config.checked(STUDY.config(tmp_path, genotypes=genotypes), "config"))
        plan.genotypes[0].n_samples, plan.genotypes[0].n_variants = 10_000, 100_000
        return resources.disk_megabytes(plan)

    assert megabytes("GT:DS", "0/1:0.9") - megabytes("GT", "0/1") == pytest.approx(1300 - 200)


def test_a_time_request_allows_for_threads_and_stops_at_the_cap(run):
    runtime = rules.budget(lambda wildcards: resources.Need(seconds=3 * 3600, threads=4))["runtime"]
    run()
    # A margin of five, and a quarter of an hour to start.
    assert runtime(None, attempt=1, threads=1) == 15 * 60 + 15
    assert runtime(None, attempt=1, threads=4) == pytest.approx(5 * 60 + 15, rel=0.02)
    assert [runtime(None, attempt, threads=1) for attempt in (2, 3)] == [1830, 48 * 60]
    run("--max-hours", 7.5)
    assert [runtime(None, attempt, threads=4) for attempt in (2, 3)] == [450, 450]


@pytest.mark.parametrize("hours", ["0", "nan", "inf", "2d"])
def test_a_cap_must_be_a_number_of_hours(hours, capsys):
    with pytest.raises(SystemExit):
        main(["run", "config.yaml", "--max-hours", hours])
    assert "is not a number of hours" in capsys.readouterr().err


def test_check_warns_of_a_job_that_may_outlast_the_cap(tmp_path):
    plan = make_plan(Config.checked(STUDY.config(tmp_path, traits=["ill"], kinship="auto"), "config"))
    plan.traits[0].n_samples = 20_000
    assert "--max-hours" in describe(plan, max_hours=2)
    assert "--max-hours" not in describe(plan)


def test_a_run_with_nothing_to_do_still_ends_with_the_reports_lines(run, tmp_path, capsys):
    plan = make_plan(Config.checked(STUDY.config(tmp_path), "config"))
    write_json(plan.path(paths.FINISHED, key=plan.keys["report"]), {"lines": ["Warning: few.", "level: 2 regions."]})
    for name in paths.WITH_REPORT:
        plan.path(name).touch()
    run()
    assert capsys.readouterr().out == f"Warning: few.\nlevel: 2 regions.\nReport: {plan.path(paths.REPORT)}\n"
    run("--dry-run")
    assert capsys.readouterr().out == ""


def test_checking_a_study_imports_none_of_the_slowest_libraries(tmp_path):
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(STUDY.config(tmp_path)))
    command = [sys.executable, "-X", "importtime", "-m", "hapscan", "check", tmp_path / "config.yaml"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    imported = {line.rpartition("|")[2].strip() for line in lines}
    assert "pandas" in imported
    assert not imported & {"numba", "formulaic", "matplotlib", "scipy.stats"}
