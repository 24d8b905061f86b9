"""What a cluster or a workstation gets from a run, and what the user hears when a job fails there."""

import logging
import os
import re
import shlex
import subprocess
import sys

import pytest
import snakemake_executor_plugin_slurm as plugin
import yaml
from places import CLONE
from snakemake.jobs import Job
from snakemake.logging import LogEvent
from snakemake_interface_executor_plugins.utils import encode_target_jobs_cli_args
from studies import make_study, run_steps

from hapscan.cli.main import main
from hapscan.runner import launch, machine, outdir, repairs
from hapscan.runner.options import workflow_folder
from hapscan.runner.progress import Progress

STUDY = make_study(4, 200)


@pytest.fixture
def groups(tmp_path, monkeypatch):
    """Lays out control groups, given this process's line of /proc/self/cgroup and the files' contents."""

    def lay_out(line, files):
        (tmp_path / "own").write_text(line + "\n")
        for name, content in files.items():
            (tmp_path / "groups" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "groups" / name).write_text(content + "\n")
        monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "own")
        monkeypatch.setattr(machine, "_GROUPS", tmp_path / "groups")
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16))

    return lay_out


@pytest.mark.parametrize(
    ("line", "files"),
    [
        ("0::/job/step", {"job/memory.max": "900000000", "job/step/memory.max": "max", "job/cpu.max": "250000 100000"}),
        # A container sees its own group as the root, under the name that the host gave it.
        (
            "4:memory:/docker/a\n3:cpu,cpuacct:/docker/a",
            {
                "memory/memory.limit_in_bytes": "900000000",
                "cpu,cpuacct/cpu.cfs_quota_us": "300000",
                "cpu,cpuacct/cpu.cfs_period_us": "100000",
            },
        ),
    ],
    ids=["version 2", "version 1"],
)
def test_a_control_groups_limits_are_found(line, files, groups):
    groups(line, files)
    assert (machine.memory_mb(), machine.cores()) == (900, 3)


def test_without_limits_the_machines_own_count(groups):
    groups("0::/", {"memory.max": "max", "cpu.max": "max 100000"})
    assert machine.memory_mb() == os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 10**6
    assert machine.cores() == 16


def test_local_jobs_wait_for_memory_and_one_that_asks_for_too_much_runs_alone(groups, tmp_path, monkeypatch, capfd):
    groups("0::/", {"memory.max": "900000000"})
    monkeypatch.setattr(launch, "_launched", [])
    monkeypatch.chdir(tmp_path)
    files = [STUDY.take(slice(k, k + 12)).write_vcf(tmp_path / f"{k}.vcf") for k in (0, 24)]
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(STUDY.config(tmp_path, genotypes=list(map(str, files)))))
    assert main(["run", "config.yaml", "--cores", "2", "--until", "ingest", "--printshellcmds"]) == 0
    outdir.lock(tmp_path / "out").close()
    outdir.lock.cache_clear()
    assert (
        re.findall(r"localrule ingest|Finished jobid", capfd.readouterr().err)
        == [
            "localrule ingest",
            "Finished jobid",
        ]
        * 2
    )


def test_a_clusters_job_is_sent_a_traits_name_whole(tmp_path):
    name = "Cholesterol, total (mg=dL)"
    study = STUDY.take()
    study.table[name] = study.table.level
    plan = run_steps(study.config(tmp_path, traits=[name], scan={"haplotypes": False}))
    table = plan.outdir / name / "windows.tsv.gz"
    expected = table.read_bytes()
    table.unlink()
    repairs.apply()
    job = type("Job", (), {"rule": type("Rule", (), {"name": "tables"}), "wildcards_dict": {"trait": name}})
    (sent,) = encode_target_jobs_cli_args(Job.get_target_spec(job))
    assert shlex.split(sent) == [sent]
    command = [sys.executable, "-m", "snakemake", "--snakefile", workflow_folder() / "Snakefile", "--cores", "1"]
    command += ["--mode", "remote", "--target-jobs", sent, "--allowed-rules", "tables", "--no-hooks", "--nolock"]
    subprocess.run(command, cwd=plan.outdir, check=True)
    assert table.read_bytes() == expected


def test_jobs_are_submitted_without_slurms_accounting_programs(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    for name in ("get_account", "validate_account"):
        monkeypatch.setattr(plugin, name, getattr(plugin, name))  # so that it is put back
    repairs._do_without_accounting_programs()
    executor = object.__new__(plugin.Executor)
    executor.logger, executor._fallback_account_arg = logging.getLogger(), None
    job = type("Job", (), {"resources": {}})
    assert next(executor.get_account_arg(job)) == ""
    assert plugin.validate_account("lab", None) == "lab"


def failure_of(note, *logs):
    progress = Progress()
    fields = {"event": LogEvent.JOB_ERROR, "jobid": 1, "rule_name": "phase", "rule_msg": note, "log": list(logs)}
    progress.filter(logging.makeLogRecord(fields | {"levelno": logging.ERROR}))
    return progress.failures[1].told()


def test_a_job_that_the_scheduler_killed_shows_the_schedulers_log(tmp_path):
    remark = "slurmstepd: error: *** JOB 4 CANCELLED DUE TO TIME LIMIT ***"
    (tmp_path / "4.log").write_text("\n".join(["Building DAG of jobs...", remark, *["Shutting down."] * 20]))
    told = failure_of("SLURM-job '4' failed, SLURM status is: 'TIMEOUT'.", tmp_path / "own.log", tmp_path / "4.log")
    assert all(part in told for part in ("'TIMEOUT'", f"The scheduler's log: {tmp_path / '4.log'}", remark))
    assert "memory" not in told


def test_a_job_that_the_scheduler_refused_is_not_blamed_on_memory(tmp_path):
    note = "SLURM sbatch failed. The error message was 'invalid partition'.\n    sbatch call:\n sbatch --mem 1000"
    told = failure_of(note, tmp_path / "own.log")
    assert "invalid partition" in told
    assert "mem" not in told.replace(str(tmp_path), "")


@pytest.mark.parametrize(
    ("shown", "status"),
    [
        ("job_state = Q", "running"),
        ("job_state = F\n    Exit_status = 0", "success"),
        ("job_state = F\n    Exit_status = 271", "failed"),
        ("job_state = F", "failed"),
        ("qstat: Unknown Job Id 7.server", "failed"),
        ("qstat: cannot connect to server", "running"),
    ],
)
def test_the_manuals_pbs_script_tells_a_killed_job(shown, status, tmp_path):
    (script,) = re.findall(r"#!/bin/sh.*?esac", (CLONE / "docs" / "running.md").read_text(), re.DOTALL)
    qstat = f"qstat() {{ echo '{shown}'; }}\n"
    assert subprocess.check_output(["sh", "-c", qstat + script, "sh", "7.server"], text=True) == status + "\n"
