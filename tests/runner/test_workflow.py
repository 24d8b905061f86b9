"""The real workflow, through the command and through plain Snakemake."""

import json
import os
import pty
import re
import resource
import shutil
import signal
import subprocess
import sys
import termios
import time
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from itertools import cycle
from pathlib import Path

import pandas as pd
import pytest
import yaml
from places import CLONE
from studies import assert_same, command, make_study, read, run_steps, run_workflow

from hapscan.runner import estimates
from hapscan.runner.plan import read_plan
from hapscan.runner.stored.regions import read_fits

STUDY = make_study(4, 200)


def steps_run(config, path, *options):
    """Run the workflow, and count by rule the steps whose logs it wrote, whether in bundles or not."""

    def logs():
        return {log: log.stat().st_mtime_ns for log in Path(config["outdir"]).glob("logs/**/*.log")}

    before = logs()
    run_workflow(config, path, *options, "--cores", "2")
    names = [
        log.relative_to(Path(config["outdir"]) / "logs") for log, stamp in logs().items() if before.get(log) != stamp
    ]
    return Counter(name.parts[0].removesuffix(".log") for name in names if name.parts[0] != "bundle")


def assert_as_fresh(config, folder):
    """The tables and follow-ups equal those of a run from nothing, and nothing else is there."""
    shutil.rmtree(folder, ignore_errors=True)
    fresh, out = run_steps(config | {"outdir": str(folder)}, until="followup"), Path(config["outdir"])
    assert {path.parent.name for path in out.glob("*/windows.tsv.gz")} == {trait.folder for trait in fresh.traits}
    for trait in fresh.traits:
        for table in ("windows.tsv.gz", "snps.tsv.gz", "regions.tsv"):
            assert_same(read(out, table, trait.folder), read(fresh, table, trait.folder))
        expected = {
            f"{region}/{model}.json": fit
            for model in fresh.config.followup
            for region, fit in read_fits(fresh, trait).fits[model].items()
        }
        fits = (out / trait.folder).glob("regions/*/*.json")
        assert {f"{path.parent.name}/{path.name}": json.loads(path.read_text()) for path in fits} == expected
    assert not list(out.rglob(".partial-*"))


def after_scan(traits=1, has_models=True):
    each = Counter(dict.fromkeys(("tables", "regions", "region_table", "figures"), traits))
    return each + Counter(followup=traits * has_models, report=1)


def scans(chunks):
    return Counter(scan_chunk=chunks, scan_haplotypes=chunks)


def test_a_change_reruns_exactly_the_affected_work(tmp_path):
    folder = tmp_path / "mes données {1}"
    folder.mkdir()
    files = [
        STUDY.take(rows).write_vcf(folder / f"chr{k}.vcf.gz") for k, rows in ((1, slice(24)), (2, slice(24, None)))
    ]
    config = STUDY.config(
        folder, genotypes=list(map(str, files)), followup=["glm", "mixture"], traits={"level": {}, "wait": {}}
    )
    config["regions"] = {"min_count": 1, "merge_kb": 1}

    # Naming a target gives each step its own job. The two ways take turns, as each must know what the other did.
    ways = cycle([(), ("all",), ()])

    def change(expected, **settings):
        config.update(settings)
        assert steps_run(config, folder / "config.yaml", *next(ways)) == expected
        assert_as_fresh(config, tmp_path / "fresh")

    change(after_scan(2) + scans(2) + Counter(ingest=2, plan_chunks=1, phase=2, survey=1, null_model=2))
    reordered = dict(reversed(config.items())) | {"traits": {"wait": {}, "level": {}}, "scan": {"step": 1}}
    os.utime(config["phenotypes"])
    assert steps_run(reordered, folder / "config.yaml") == steps_run(config, folder / "config.yaml", "all") == {}

    def fitted(model):
        return {path: path.stat().st_mtime_ns for path in folder.glob(f"out/*/regions/*/{model}.json")}

    glm, mixture = fitted("glm"), fitted("mixture")
    change(Counter(followup=2, figures=2, report=1), models={"glm": {"pooling_threshold": 0.2}})
    assert fitted("mixture") == mixture and fitted("glm")[min(glm)] > glm[min(glm)]
    glm = fitted("glm")
    change(Counter(followup=2, figures=2, report=1), followup=["glm"])
    assert fitted("glm") == glm and not fitted("mixture")
    change(after_scan(2) - Counter(tables=2), regions={"threshold": 0.05, "merge_kb": 0, "max_count": 2})
    one_trait = after_scan() + scans(2) + Counter(survey=1, null_model=1)
    change(one_trait, traits=config["traits"] | {"ill": {}})
    change(one_trait, traits=config["traits"] | {"wait": {"covariates": ["age"]}})
    change(Counter(survey=1, report=1), traits={"level": {}, "ill": {}})
    assert (folder / "out" / "superseded" / "wait" / "windows.tsv.gz").exists()
    assert "wait" not in yaml.safe_load((folder / "out" / "config.resolved.yaml").read_text())["traits"]
    STUDY.table.assign(level=STUDY.table.level**2).to_csv(config["phenotypes"], sep="\t", index=False)
    change(one_trait)
    change(after_scan(2) + scans(2), scan={"window_sizes": [2]}, qc={"min_maf": 0.2})
    STUDY.take(slice(24, 36)).write_vcf(files[1])
    change(after_scan(2) + scans(1) + Counter(ingest=1, plan_chunks=1, phase=1, survey=1))

    moved = folder.rename(tmp_path / "moved")
    config = json.loads(json.dumps(config, ensure_ascii=False).replace(str(folder), str(moved)))
    assert steps_run(config, moved / "config.yaml") == Counter(report=1)


def test_among_relatives_one_job_scans_a_chunks_windows_and_haplotypes(tmp_path):
    study = make_study(4, 200, [("1", 80), ("2", 80)])
    config = study.config(tmp_path, kinship="auto", followup=[], regions={"min_count": 1}, scan={"haplotypes": False})
    path, after = tmp_path / "config.yaml", after_scan(has_models=False)
    assert steps_run(config, path)["scan_chunk"] == 1
    config["scan"] = {}
    assert steps_run(config, path, "all") == after + Counter(phase=1, scan_chunk=1)
    assert steps_run(config, path) == {}
    config["scan"] = {"min_copies": 30}
    assert steps_run(config, path) == after + Counter(scan_chunk=1)
    assert_as_fresh(config, tmp_path / "fresh")
    assert_same(read(tmp_path / "out", "haplotypes.tsv.gz"), read(tmp_path / "fresh", "haplotypes.tsv.gz"))


@pytest.mark.parametrize("n_traits", [1, 4])
def test_the_bundles_of_a_small_study_leave_the_rules_nothing_to_do(n_traits, tmp_path):
    """A bundle never fails, so one that did nothing would show only here."""
    traits = ["level", "ill", "visits", "wait"][:n_traits]
    config = STUDY.config(tmp_path, traits=traits, followup=["glm"], regions={"min_count": 1})
    config |= {"qc": {"max_sample_missing": 0.5}, "scan": {"window_blocks": True}}
    done = run_workflow(config, tmp_path / "config.yaml", "--cores", "2")
    jobs = [line.partition("] ")[2] for line in done.stderr.splitlines() if " jobs] " in line]
    assert jobs == ["ended a bundle of steps"] * (1 if n_traits == 1 else 5)
    assert (tmp_path / "out" / "report.html").exists()


WITH_HEAVY_STEPS = """
import sys
from dataclasses import replace
from hapscan.cli.main import main
from hapscan.runner.step_table.table import BY_RULE

for step in map(BY_RULE.get, sys.argv[2:]):
    step.estimates = lambda plan, work, own=step.estimates: [replace(need, seconds=1e4) for need in own(plan, work)]
sys.exit(main(["run", sys.argv[1], "--cores", "2"]))
"""


def jobs_with_heavy(config, path, *steps):
    """Run with these steps estimated at hours. Gives whether that succeeded, its jobs, and all that it said."""
    path.write_text(yaml.safe_dump(config))
    done = subprocess.run([sys.executable, "-c", WITH_HEAVY_STEPS, path, *steps], capture_output=True, text=True)
    jobs = Counter(line.partition("] ")[2] for line in done.stderr.splitlines() if " jobs] " in line)
    return done.returncode == 0, jobs, done.stderr


def test_light_steps_are_bundled_around_heavy_ones(tmp_path):
    config = STUDY.config(tmp_path, traits=["level", "visits", "wait"], followup=["glm"], regions={"min_count": 1})
    succeeded, jobs, _ = jobs_with_heavy(config, tmp_path / "config.yaml", "phase", "scan_chunk")
    by_rules = ["read genotypes", "planned the chunks", "phased a stretch", "scanned a chunk"]
    by_rules.append("looked for relatives and ancestry")
    assert succeeded
    assert jobs == Counter([*by_rules, "tested a chunk's haplotypes", *["ended a bundle of steps"] * 2])
    assert_as_fresh(config, tmp_path / "fresh")
    assert (tmp_path / "out" / "report.html").exists()


def test_a_heavy_job_that_fails_is_run_once_and_spares_the_other_traits_of_its_bundle(tmp_path):
    study = replace(STUDY, table=STUDY.table.assign(wait=STUDY.table.wait.mask(STUDY.table.index < 9)))
    config = study.config(tmp_path, traits={"level": {}, "wait": {"condition": "rs0"}})
    succeeded, _, said = jobs_with_heavy(config, tmp_path / "config.yaml", "null_model")
    assert not succeeded
    assert said.count("A job of the rule null_model failed") == said.count("Trait 'wait': `condition`") == 1
    assert len(read(tmp_path / "out")) == 102
    assert "rs0" in (tmp_path / "out" / "report.html").read_text()


def test_a_terminal_shows_a_bar_in_place_of_the_jobs(tmp_path):
    reader, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 120))
    words = command(STUDY.config(tmp_path), tmp_path / "config.yaml", "--cores", "1")
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # That is how a terminal's end shows.
            while piece := os.read(reader, 4096):
                shown += piece
    percents = [int(found) for found in re.findall(r"(\d+)% \|.*? so far, about .*? left", shown.decode())]
    assert process.returncode == 0
    assert percents == sorted(percents) and (percents[0], percents[-1]) == (0, 100)
    assert any(0 < percent < 100 for percent in percents)
    assert b"jobs]" not in shown and b"\nwrote the tables" not in shown


def test_a_run_can_stop_at_a_rule_past_the_chunk_plan(tmp_path):
    steps = steps_run(STUDY.config(tmp_path), tmp_path / "config.yaml", "--until", "scan_chunk")
    assert steps["scan_chunk"] == 1
    assert not steps.keys() & {"tables", "scan_haplotypes"}


def test_plain_snakemake_gives_the_same_results_and_its_own_report(tmp_path):
    config = STUDY.config(tmp_path, scan={"chunk_snps": 25})
    (tmp_path / "my.yaml").write_text(yaml.safe_dump(config))
    snakemake = [sys.executable, "-m", "snakemake", "-s", CLONE / "Snakefile", "--configfile", "my.yaml"]
    subprocess.run([*snakemake, "--cores", "1", "--directory", "elsewhere"], cwd=tmp_path, check=True)
    again = subprocess.run([*snakemake, "--cores", "1"], cwd=tmp_path, check=True, capture_output=True, text=True)
    assert "Nothing to be done" in again.stderr
    assert_as_fresh(config, tmp_path / "fresh")
    assert "Nothing to be done" in run_workflow(config, tmp_path / "my.yaml").stderr
    resolved = yaml.safe_load((tmp_path / "out" / "config.resolved.yaml").read_text())
    assert list(resolved["traits"]) == ["level"]
    run_workflow(config, tmp_path / "my.yaml", "--report", "provenance.html")
    assert "manhattan.png" in (tmp_path / "provenance.html").read_text()


def test_plain_snakemake_reads_trait_names_as_they_are_written(tmp_path):
    study = replace(STUDY, table=STUDY.table.rename(columns={"level": "3.10", "wait": "NO"}))
    config = {key: value for key, value in study.config(tmp_path).items() if key != "traits"}
    (tmp_path / "my.yaml").write_text(yaml.safe_dump(config) + "traits: [3.10, NO]\n")
    snakemake = [sys.executable, "-m", "snakemake", "-s", CLONE / "Snakefile", "--configfile", "my.yaml", "--dry-run"]
    done = subprocess.run(snakemake, cwd=tmp_path, check=True, capture_output=True, text=True)
    assert "3.10/regions.tsv" in done.stdout and "NO/regions.tsv" in done.stdout


def start(config, path):
    return subprocess.Popen(command(config, path, "--cores", "2"), stderr=subprocess.DEVNULL, start_new_session=True)


def wait_for(process, folder, pattern):
    while not list(folder.glob(pattern)):
        assert process.poll() is None, f"the run ended before {pattern}"
        time.sleep(0.01)


def test_a_killed_run_resumes_and_a_second_is_refused_while_the_first_lives(tmp_path):
    config, out = STUDY.config(tmp_path, followup=["glm"], scan={"chunk_snps": 15}), tmp_path / "out"
    for pattern in ("logs/ingest/*", "cache/scan/*/*/chunk.json", "level/windows.tsv.gz", "level/.partial-*"):
        process = start(config, tmp_path / "config.yaml")
        wait_for(process, out, pattern)
        os.killpg(process.pid, signal.SIGSTOP)
        if pattern == "logs/ingest/*":
            second = run_workflow(config, tmp_path / "config.yaml", check=False)
            assert second.returncode == 1
            assert f"another run is writing here (process {process.pid}" in second.stderr
            run_workflow(config | {"outdir": "other", "followup": []}, tmp_path / "other.yaml")
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    run_workflow(config, tmp_path / "config.yaml")
    assert_as_fresh(config, tmp_path / "fresh")
    assert (out / "report.html").exists()


def test_one_traits_failure_is_named_and_spares_the_others(tmp_path):
    config = STUDY.config(tmp_path, traits={"level": {}, "wait": {"condition": "rs0"}})
    done = run_workflow(config, tmp_path / "config.yaml", check=False)
    cause, log = done.stderr.strip().split("\n")[-2:]
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    assert cause.startswith("Trait 'wait': `condition`")
    assert cause in Path(log.removeprefix("  Log: ")).read_text()
    assert len(read(tmp_path / "out")) == 102
    assert "rs0" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.parametrize("step", ["ingest", "scan_chunk", "tables"])
def test_a_full_disk_leaves_nothing_that_passes_for_a_result(step, tmp_path):
    plan = run_steps(STUDY.config(tmp_path))
    trait = plan.traits[0]
    (chunk,) = plan.outdir.glob("cache/scan/*/*")
    arguments, outputs = {
        "ingest": ([plan.parts[0]], [plan.store.part_folder(plan.parts[0])]),
        "scan_chunk": ([trait.batch, chunk.name], [chunk]),
        "tables": (["level", trait.keys["tables"]], [plan.outdir / "level", plan.outdir / "cache" / "traits"]),
    }[step]
    for output in outputs:
        shutil.rmtree(output)
    done = subprocess.run(
        [sys.executable, "-m", "hapscan.steps", step, *arguments],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)),
        cwd=plan.outdir,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 1
    assert "free space" in done.stderr
    assert "Traceback" not in done.stderr
    assert not [path for output in outputs for path in output.rglob("*")] + list(plan.outdir.rglob(".partial-*"))


def test_the_demo_finds_the_haplotype_that_single_snps_miss(demo):
    planted = json.loads((demo / "simulation.json").read_text())["planted"]
    for trait in ("ldl", "disease"):
        top = read(demo / "results", "regions.tsv", trait).query("rank == 1").iloc[0]
        assert top.significant
        assert top.chrom == planted["chrom"]
        assert top.start <= planted["end"] and top.end >= planted["start"]
        assert read(demo / "results", "snps.tsv.gz", trait).neg_log_10_p_value.max() < 5
        fits = {
            path.stem: json.loads(path.read_text())
            for path in (demo / "results" / trait).glob(f"regions/{top.region}/*.json")
        }
        not_run = {model for model, fit in fits.items() if "reason" in fit}
        assert (len(fits), not_run) == (4, set() if trait == "ldl" else {"ecm", "mixture"})


def test_the_demo_doubts_the_region_of_its_miscalled_snp_and_no_other(demo):
    flaw = json.loads((demo / "simulation.json").read_text())["miscalled"]
    (doubted,) = read(demo / "results", "regions.tsv", "disease").dropna(subset="doubt").itertuples()
    assert (doubted.chrom, doubted.doubt, doubted.significant) == (flaw["chrom"], "miscalls", False)
    assert doubted.doubt_snp == f"snp1_{flaw['position']}"
    assert read(demo / "results", "regions.tsv", "ldl").doubt.isna().all()
    assert f"snp1_{flaw['position']}" in (demo / "results" / "report.html").read_text()


def test_the_findings_are_every_traits_significant_regions_in_genome_order(demo):
    findings = pd.read_csv(demo / "results" / "findings.tsv", sep="\t", dtype=str)
    traits = ("ldl", "disease")
    tables = {trait: pd.read_csv(demo / "results" / trait / "regions.tsv", sep="\t", dtype=str) for trait in traits}
    expected = pd.concat(table.assign(trait=trait) for trait, table in tables.items()).query("significant == 'true'")
    assert set(findings.trait) == set(traits)
    assert list(findings) == ["trait", *tables["ldl"]]
    assert (
        findings.set_index(["trait", "region"])
        .sort_index()
        .equals(expected[findings.columns].set_index(["trait", "region"]).sort_index())
    )
    places = findings[["chrom", "start"]].astype(int).to_numpy().tolist()
    assert places == sorted(places)


def test_a_users_own_file_of_findings_is_set_aside_and_an_outdated_one_is_removed(tmp_path):
    config, findings = STUDY.config(tmp_path), tmp_path / "out" / "findings.tsv"
    findings.parent.mkdir()
    findings.write_text("my notes")
    run_workflow(config, tmp_path / "config.yaml")
    assert findings.read_text().startswith("trait\t")
    run_steps(config | {"regions": {"alpha": 0.01}})
    assert not findings.exists()
    assert (tmp_path / "out" / "superseded" / "findings.tsv").read_text() == "my notes"


def test_the_demo_finds_the_rare_variant_by_a_single_haplotype_alone(demo):
    untyped = json.loads((demo / "simulation.json").read_text())["untyped"]
    regions = read(demo / "results", "regions.tsv", "ldl").query("significant").set_index("chrom")
    rare = regions.loc[untyped["chrom"]]
    assert rare.start - 50_000 < untyped["position"] < rare.end + 50_000
    assert (rare.found_by, rare.independent) == ("haplotypes", True)
    assert (regions.mlog10p_given_snps > 4).to_list() == [True, True]


@pytest.mark.skipif(
    not shutil.which("sbatch") or "SLURM_JOB_LOG" not in os.environ, reason="needs a test SLURM cluster"
)
def test_slurm_gives_the_local_tables_within_the_limits_asked_for(demo, tmp_path):
    config = yaml.safe_load((demo / "config.yaml").read_text()) | {"outdir": str(tmp_path / "sur la grappe é")}
    quick = ["--slurm-init-seconds-before-status-checks", "2", "--seconds-between-status-checks", "2"]
    run_workflow(config, tmp_path / "config.yaml", "all", "--profile", "slurm", "--partition", "main", *quick)
    for trait in ("ldl", "disease"):
        for table in ("windows.tsv.gz", "snps.tsv.gz", "regions.tsv"):
            assert read(Path(config["outdir"]), table, trait).equals(read(demo / "results", table, trait))
    lines = Path(os.environ["SLURM_JOB_LOG"]).read_text().splitlines()
    jobs = [dict(word.split("=", 1) for word in line.split() if "=" in word) for line in lines]
    plan = read_plan(Path(config["outdir"]))
    expected = estimates.all_jobs(plan)
    assert {(job["JobState"], job["Partition"]) for job in jobs} == {("COMPLETED", "main")}
    asked = [(int(job["TimeLimit"]), job["Tres"].split("mem=")[1].split(",")[0]) for job in jobs]
    assert sorted(asked) == sorted((need.minutes(1), f"{need.mem_mb(1)}M") for need in expected)
