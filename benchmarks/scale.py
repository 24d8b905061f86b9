"""The window scan's time and memory as the study grows, a projection to a biobank, and the time to plan a large run."""

import shutil
import sys

import pandas as pd
import yaml

from benchmarks.scan import FEW, MANY, hapscan
from benchmarks.workload import WORK, genotypes, phenotypes, timed
from hapscan.io.atomic import read_json
from hapscan.runner.plan import read_plan
from hapscan.study import paths

SAMPLES = (1000, 10_000, 100_000)


def _scan_job_megabytes() -> float:
    """The peak memory of the last run's first scan job, run again alone."""
    plan = read_plan(WORK / "results")
    chunk = read_json(plan.path(paths.CHUNK_PLAN, key=plan.keys["chunk_plan"]))["chunks"][0]
    step = [sys.executable, "-m", "hapscan.steps", "scan_chunk", plan.traits[0].batch, chunk]
    return timed(["env", "-C", plan.outdir, *step]).megabytes


def _dry_run() -> str:
    """22 chromosomes of a million SNPs in all, and 20 traits that each have their own samples and so their own jobs."""
    folder = WORK / "large_plan"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    size = 1_000_000 // 22 + 1
    for chromosome in range(1, 23):
        (folder / f"chr{chromosome}.bed").write_bytes(b"\x6c\x1b\x01" + b"\xe8" * 25 * size)
        (folder / f"chr{chromosome}.bim").write_text("".join(f"{chromosome} . 0 {k + 1} A G\n" for k in range(size)))
        (folder / f"chr{chromosome}.fam").write_text("".join(f"0 S{k} 0 0 0 -9\n" for k in range(100)))
    values = pd.read_csv(phenotypes(1000), sep="\t", index_col=0).y0
    traits = pd.DataFrame({f"t{k}": values.drop(f"S{k}") for k in range(20)})
    traits.to_csv(folder / "traits.tsv", sep="\t", index_label="IID", na_rep="NA")
    config = {
        "genotypes": "chr*.bed",
        "phenotypes": "traits.tsv",
        "traits": list(traits),
        "scan": {"chunk_snps": 10_000},
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    run = ["env", "-C", folder, sys.executable, "-m", "hapscan", "run", "config.yaml"]
    timed([*run, "--until", "plan_chunks"], cores=2)
    seconds = timed([*run, "--dry-run"]).seconds
    jobs = (WORK / "last.log").read_text().count("rule scan_chunk:")
    return f"A dry run of 22 chromosomes, a million SNPs and 20 traits ({jobs:,} scan jobs) takes {seconds:.0f} s."


def main() -> None:
    hapscan(genotypes(1000, 2000).with_suffix(".pgen"), 1000, ["y0"])  # Compiles the kernels.
    sizes = f"{FEW:,} SNPs | {MANY:,} SNPs"
    print(f"| Samples | Seconds, {sizes} | ms per further SNP | Scan job's MB, {sizes} |")
    print("| --- " * 6 + "|")
    for n in SAMPLES:
        seconds, megabytes = [], []
        for n_snps in (FEW, MANY):
            seconds.append(
                hapscan(genotypes(n, n_snps).with_suffix(".pgen"), n, ["y0"], "all", haplotypes=False).seconds
            )
            megabytes.append(_scan_job_megabytes())
        per_snp = (seconds[1] - seconds[0]) / (MANY - FEW)
        cells = [f"{n:,}", *map(round, seconds), f"{1000 * per_snp:.2f}", *map(round, megabytes)]
        print("|", " | ".join(map(str, cells)), "|", flush=True)
    hours = per_snp * 500_000 / SAMPLES[-1] * 800_000 / 3600
    print(f"\nProjection, not a measurement: 500,000 samples and 800,000 SNPs take {hours:.1f} core-hours a trait.")
    print(_dry_run())


if __name__ == "__main__":
    main()
