"""10,000 relatives under `kinship: auto`: what is paid once, and each further SNP beside GEMMA's score test.

A further SNP's cost is the difference between scans of two stretches of one chromosome, in the median round. The null
model, the phasing and GEMMA are run once.
"""

import re
import shutil
from pathlib import Path
from statistics import median_low

import numpy as np
import pandas as pd

from benchmarks.rounds import ROUNDS, gemma, run_config
from benchmarks.workload import WORK, Cost, timed
from hapscan.io.atomic import read_json
from hapscan.study import paths
from hapscan.study.plan import read_plan
from validation.pedigrees import SPACING, write_pedigree

SAMPLES, PIECES, PIECE_SNPS = 10_000, 20, 2000
FEW, MANY, PEER_SNPS = 500, 20_000, 4000


def _study(design: str) -> Path:
    """Half of the pieces are joined into chromosome 1, and the others hold the trait's causes."""
    genotypes = write_pedigree(WORK / design, design, SAMPLES, PIECES, PIECE_SNPS, n_silent=MANY // PIECE_SNPS)
    variants = pd.read_csv(genotypes.with_suffix(".pvar"), sep="\t")
    variants.loc[: MANY - 1, "#CHROM"] = 1
    variants.loc[: MANY - 1, "POS"] = SPACING * (1 + np.arange(MANY))
    variants.to_csv(genotypes.with_suffix(".pvar"), sep="\t", index=False)
    return genotypes


def _seconds(pattern: str) -> float:
    return sum(read_json(stamp)["seconds"] for stamp in WORK.glob(f"results/cache/{pattern}"))


def _gemma_per_snp(genotypes: Path) -> float:
    """Milliseconds by its own log, which leaves out its reading and writing."""
    stem = genotypes.with_suffix("")
    trait = ["--pheno", stem.with_suffix(".tsv"), "--pheno-name", "gaussian"]
    some = ["--chr", 1, "--to-bp", SPACING * PEER_SNPS]
    timed(["plink2", "--pfile", stem, *trait, *some, "--make-bed", "--out", "peer"])
    gemma(WORK / "peer")
    log = (WORK / "output" / "scan.log.txt").read_text()
    n_snps = int(re.search(r"analyzed SNPs\S* = (\d+)", log)[1])
    minutes = sum(
        float(re.search(rf"time on {part} = (\S+) min", log)[1]) for part in ("calculating UtX", "optimization")
    )
    return 60_000 * minutes / n_snps


def _phasing_per_snp() -> float:
    """Milliseconds. A job phases all its blocks, however few of them are scanned."""
    jobs = [read_json(path) for path in WORK.glob("results/cache/phase/*/*/phase.json")]
    names = [path.name for path in WORK.glob("results/cache/phase/*/*")]
    plan = read_plan(WORK / "results")
    blocks = [block for name in names for block in read_json(plan.path(paths.PHASE_JOB, job=name))["blocks"]]
    n_snps = sum(stop - start for block in blocks for _, start, stop in block["own"])
    return 1000 * sum(job["seconds"] for job in jobs) / n_snps


def _scans(genotypes: Path, n_snps: int) -> Cost:
    """The scans' own seconds, and the run's peak memory."""
    config = {"genotypes": str(genotypes), "phenotypes": str(genotypes.with_suffix(".tsv"))}
    one_job = {"intervals": [f"1:1-{SPACING * n_snps}"], "chunk_snps": PIECES * PIECE_SNPS}
    config |= {"traits": ["gaussian"], "kinship": "auto", "scan": one_job}
    for kind in ("scan", "haplotypes"):
        shutil.rmtree(WORK / "results" / "cache" / kind, ignore_errors=True)
    cost = run_config(config, "results/gaussian/windows.tsv.gz", fresh=False)
    return Cost(sum(map(_seconds, ("scan/*/*/chunk.json", "haplotypes/*/*/*/chunk.json"))), cost.megabytes)


def _row(genotypes: Path, peer: float) -> str:
    shutil.rmtree(WORK / "results", ignore_errors=True)
    rounds = [(_scans(genotypes, FEW), _scans(genotypes, MANY)) for _ in range(ROUNDS)]
    each = [1000 * (many.seconds - few.seconds) / (MANY - FEW) for few, many in rounds]
    scan, phasing = median_low(each), _phasing_per_snp()
    cells = [f"{_seconds('null/*/null.json'):.0f}", f"{median_low(few.seconds for few, _ in rounds):.0f}"]
    cells += [f"{value:.2f}" for value in (scan, phasing, scan / peer, (scan + phasing) / peer)]
    cells.append(f"{max(cost.megabytes for pair in rounds for cost in pair) / 1000:.1f}")
    return " | ".join([*cells, ", ".join(f"{value:.2f}" for value in each)])


def main() -> None:
    WORK.mkdir(parents=True, exist_ok=True)
    studies = {design: _study(design) for design in ("sibships", "herd")}
    peer = _gemma_per_snp(studies["sibships"])
    print(f"GEMMA takes {peer:.2f} ms a SNP, whatever the pedigree.\n")
    once, each = "Null model (s) | A chromosome's set-up (s)", "Scans (ms a SNP) | Phasing"
    print(f"| Study | {once} | {each} | Scans over GEMMA | Both over GEMMA | GB | Each round's scans |")
    print("| --- " * 9 + "|")
    for design, genotypes in studies.items():
        print(f"| {design} | {_row(genotypes, peer)} |", flush=True)


if __name__ == "__main__":
    main()
