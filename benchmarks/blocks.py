"""LD blocks against PLINK 1.9's: `python -m benchmarks.blocks [VCF]`. Without a VCF, genotypes are simulated."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd

from benchmarks.workload import WORK, genotypes, timed
from hapscan.study.genotypes.ld_blocks import block_summary
from validation.in_process import find_blocks

SAMPLES, SNPS = 1000, 10_000
REPEATS = 3
LEAST_SHARED, MOST_TIME = 0.98, 2


def convert(vcf: str | None) -> Path:
    """Both programs read the same PLINK 1 file set."""
    stem = WORK / "blocks"
    source = ["--vcf", vcf, "--double-id"] if vcf else ["--pfile", genotypes(SAMPLES, SNPS)]
    subprocess.run(["plink2", *source, "--make-bed", "--out", stem], check=True, capture_output=True)
    samples = pd.read_csv(stem.with_suffix(".fam"), sep=r"\s+", usecols=[0, 1], names=["FID", "IID"], dtype=str)
    samples.assign(y=range(len(samples))).to_csv(stem.with_suffix(".tsv"), sep="\t", index=False)
    return stem


def main(vcf: str | None = None) -> None:
    WORK.mkdir(parents=True, exist_ok=True)
    stem = convert(vcf)
    plink = ["plink1.9", "--bfile", stem, "--blocks", "no-pheno-req", "--memory", 2000, "--out", stem]
    plink_seconds = min(timed(plink).seconds for _ in range(REPEATS))
    config = {"genotypes": f"{stem}.bed", "phenotypes": f"{stem}.tsv", "traits": {"y": {}}}
    config |= {"outdir": f"{stem}_out", "scan": {"window_blocks": True}}
    seconds = []
    for _ in range(1 + REPEATS):  # The first loads the kernels.
        plan = find_blocks(config)
        seconds.append(block_summary(plan.store)["seconds"])
    job = timed(["env", "-C", plan.outdir, sys.executable, "-m", "hapscan.steps", "blocks"])

    theirs = pd.read_csv(stem.with_suffix(".blocks.det"), sep=r"\s+", dtype={"CHR": str})
    ours = pd.read_csv(plan.outdir / "blocks.bed", sep="\t", names=["CHR", "BP1", "BP2", "name"], dtype={"CHR": str})
    shared = len(ours.assign(BP1=ours.BP1 + 1).merge(theirs, on=["CHR", "BP1", "BP2"]))
    print("| Program | Blocks | Shared | Seconds |\n" + "| --- " * 4 + "|")
    print(f"| PLINK 1.9 | {len(theirs):,} | {shared:,} | {plink_seconds:.2f} |")
    print(f"| hapscan | {len(ours):,} | {shared:,} | {min(seconds):.2f} |")
    print(f"| hapscan, with Python's start-up | {len(ours):,} | {shared:,} | {job.seconds:.2f} |")
    if shared < LEAST_SHARED * max(len(ours), len(theirs)) or min(seconds) > MOST_TIME * plink_seconds:
        sys.exit(f"Under {LEAST_SHARED:.0%} of the blocks are PLINK's, or they took over {MOST_TIME} times as long.")


if __name__ == "__main__":
    main(*map(os.path.abspath, sys.argv[1:]))
