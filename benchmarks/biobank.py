"""The whole workflow on 400,000 phased people with a rare, untyped cause, beside the same on 10,000.

Each step is then run again as a job of its own, to hold its time and memory to what it asks of a cluster.
"""

import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.rounds import run_config
from benchmarks.workload import COVARIATES, WORK, timed
from hapscan.io.atomic import read_json, write_json
from hapscan.runner.plan import read_plan
from hapscan.runner.step_table.table import STEPS
from hapscan.runner.stored.scans import read_tables
from hapscan.runner.tasks import whole_run
from hapscan.simulate.simulation import Stretch, coalescent_snps
from hapscan.study import paths
from validation.genomes import markdown_table
from validation.pgen import write_pgen

SIZES, SNPS, SPACING, MISSING = (10_000, 400_000), 5000, 7000, 0.002
CAUSE_FREQUENCIES, NONCENTRALITY = (0.005, 0.01), 150
MOST_MEGABYTES, MOST_GROWTH = 8000, 2


def _untyped_carriers(stretch: Stretch) -> np.ndarray | None:
    """Chromosomes, of the first variant that is as rare as the cause should be."""
    least, most = (frequency * stretch.trees.num_samples for frequency in CAUSE_FREQUENCIES)
    for tree in stretch.trees.trees():
        for mutation in tree.mutations():
            if least <= tree.num_samples(mutation.node) <= most:
                return np.fromiter(tree.samples(mutation.node), int)
    return None


def _write_trait(stem: Path, copies: np.ndarray, rng: np.random.Generator) -> None:
    table = pd.DataFrame(rng.standard_normal((len(copies), len(COVARIATES))), columns=COVARIATES)
    effect = np.sqrt(NONCENTRALITY / len(copies)) * copies / copies.std()
    table["y"] = 0.15 * table.sum(axis=1) + effect + rng.standard_normal(len(copies))
    table.rename(lambda k: f"S{k}").round(5).to_csv(stem.with_suffix(".tsv"), sep="\t", index_label="IID")


def _blocks(stem: Path, n_samples: int) -> Iterator[np.ndarray]:
    """The trait is written on the way, with its cause near the middle of the chromosome."""
    rng, n_written, carriers = np.random.default_rng(n_samples), 0, None
    for stretch in coalescent_snps(n_samples, SNPS, rng, thinning=0.1):
        block = stretch.haplotypes
        if carriers is None and n_written >= SNPS / 2 and (carriers := _untyped_carriers(stretch)) is not None:
            _write_trait(stem, np.bincount(carriers // 2, minlength=n_samples), rng)
            write_json(stem.with_suffix(".json"), [SPACING * n_written, SPACING * (n_written + len(block))])
        block[rng.random(block.shape[:2], np.float32) < MISSING] = -9
        n_written += len(block)
        yield block


def study(n_samples: int) -> Path:
    stem = WORK / f"biobank_{n_samples}"
    if not stem.with_suffix(".psam").exists():
        WORK.mkdir(parents=True, exist_ok=True)
        write_pgen(stem, _blocks(stem, n_samples), n_samples, SNPS, SNPS, SPACING)
    return stem


def _scan_seconds() -> float:
    """Of the last run's phasing and scans, by their own clocks. Start-up and figures would flatter the larger study."""
    plan = read_plan(WORK / "results")
    tables = read_tables(plan, plan.traits[0])
    return tables.scan_seconds + tables.haplotypes.seconds + tables.haplotypes.phase_seconds


def _whole_run(stem: Path) -> np.ndarray:
    """Its seconds, and those of its scans. Its best region must be significant, and lie at the cause."""
    files = {"genotypes": f"{stem}.pgen", "phenotypes": f"{stem}.tsv"}
    cost = run_config(files | {"traits": {"y": {"covariates": COVARIATES}}})
    best = pd.read_csv(WORK / "results" / "y" / "regions.tsv", sep="\t").query("rank == 1").iloc[0]
    start, end = read_json(stem.with_suffix(".json"))
    if not (best.significant and best.start <= end and best.end >= start):
        sys.exit(f"The planted cause, in {start:,} to {end:,}, is not the best region.")
    print(f"{stem.name}: {cost.seconds:.0f} s and {cost.megabytes:,.0f} MB, with the cause found.", flush=True)
    return np.array([cost.seconds, _scan_seconds()])


def _each_job() -> list[str]:
    """Prints the last run's jobs, and returns their faults."""
    plan, rows, faults = read_plan(WORK / "results"), [], []
    for kept in plan.outdir.glob(paths.KEPT.format(trait="*", stage="*")):
        shutil.rmtree(kept)  # Or the follow-ups would find their fits made.
    for step in STEPS:
        for job in step.jobs(plan, whole_run(plan)):
            command = [sys.executable, "-m", "hapscan.steps", step.name, *step.arguments(plan, job)]
            cost, need = timed(["env", "-C", plan.outdir, *command]), step.need(plan, job)
            asked = [f"{60 * need.minutes(1):,}", f"{need.mem_mb(1):,}"]
            rows.append([step.key_name, f"{cost.seconds:.0f}", f"{cost.megabytes:,.0f}", *asked])
            if cost.seconds > 60 * need.minutes(1) or cost.megabytes > min(need.mem_mb(1), MOST_MEGABYTES):
                faults.append(f"{step.key_name} takes more than it may.")
    print(markdown_table(["Job", "Seconds", "MB", "Asks for (s)", "Asks for (MB)"], rows))
    return faults


def main() -> None:
    _whole_run(study(SIZES[0]))  # Compiles the kernels.
    small, large = (_whole_run(study(n_samples)) / n_samples for n_samples in SIZES)
    whole, scans = large / small
    print(f"A genotype takes {whole:.2f} times as long in the larger study, and {scans:.2f} times in its scans.\n")
    faults = _each_job() + ["The time grows too fast."] * int(max(whole, scans) > MOST_GROWTH)
    if faults:
        sys.exit(" ".join(faults))


if __name__ == "__main__":
    main()
