"""The default scan of array-spaced SNPs, single haplotypes included, and phasing, beside PLINK 2's linear scan."""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.rounds import print_header, print_median, side_by_side
from benchmarks.scan import hapscan, per_snp, plink2_glm
from benchmarks.workload import WORK, Cost, timed
from hapscan.io.atomic import read_json
from hapscan.runner.plan import read_plan
from hapscan.simulate.simulation import coalescent_snps
from hapscan.study.genotypes.chunk_plan import read_chunk_plan
from validation.genomes import markdown_table
from validation.pgen import write_pgen

SAMPLES, FEW, MANY = 10_000, 5_000, 35_000
CHROMOSOME_SNPS, SPACING, MISSING = 5_000, 7_000, 0.002
SCALE_SAMPLES = [10_000, 100_000]


def _haplotypes(n_samples: int) -> np.ndarray:
    path = WORK / f"array_{n_samples}.npy"
    if not path.exists():
        WORK.mkdir(parents=True, exist_ok=True)
        stretches = coalescent_snps(n_samples, CHROMOSOME_SNPS, np.random.default_rng(n_samples), thinning=0.1)
        np.save(WORK / "partial.npy", np.concatenate([stretch.haplotypes for stretch in stretches]))
        (WORK / "partial.npy").rename(path)
    return np.load(path, mmap_mode="r")


def _blocks(n_samples: int, n_snps: int, phased: bool) -> Iterator[np.ndarray]:
    """Each chromosome repeats the same haplotypes in a new order of samples."""
    haplotypes, rng = _haplotypes(n_samples), np.random.default_rng(2)
    for start in range(0, n_snps, 100):
        if start % CHROMOSOME_SNPS == 0:
            order = rng.permutation(n_samples)
        block = haplotypes[start % CHROMOSOME_SNPS :][:100].take(order, axis=1)
        is_missing = rng.random(block.shape[:2], np.float32) < MISSING
        block[is_missing] = -9
        yield block if phased else np.where(is_missing, 3, block[..., 0] + block[..., 1]).astype(np.int8)


def array_study(n_samples: int, n_snps: int, phased: bool) -> Path:
    stem = WORK / f"array_{n_samples}_{n_snps}_{'phased' if phased else 'unphased'}"
    if not stem.with_suffix(".psam").exists():
        write_pgen(stem, _blocks(n_samples, n_snps, phased), n_samples, n_snps, CHROMOSOME_SNPS, SPACING)
    return stem.with_suffix(".pgen")


def _per_snp(run: Callable[[Path], Cost], phased: bool) -> float:
    return per_snp(lambda n_snps: run(array_study(SAMPLES, n_snps, phased)), FEW, MANY)


def _whole_scan(source: Path) -> Cost:
    return hapscan(source, SAMPLES, ["y0"], followups=False)


def _phasing(source: Path) -> Cost:
    """Its jobs alone, one after another."""
    hapscan(source, SAMPLES, ["y0"], "--until", "plan_chunks")
    plan = read_plan(WORK / "results")
    step = ["env", "-C", plan.outdir, sys.executable, "-m", "hapscan.steps", "phase"]
    costs = [timed([*step, job]) for job in read_chunk_plan(plan.store).phase_jobs]
    return Cost(sum(cost.seconds for cost in costs), max(cost.megabytes for cost in costs))


def _speed() -> None:
    peer = partial(_per_snp, lambda source: plink2_glm(source.with_suffix(""), "y0"), False)
    print_header("ms a SNP")
    for name, run, phased in (
        ("The default scan of phased data", _whole_scan, True),
        ("Phasing, once", _phasing, False),
    ):
        print_median(name, "plink2 linear", side_by_side(partial(_per_snp, run, phased), peer))


def _scale() -> str:
    rows = []
    for n_samples in SCALE_SAMPLES:
        cost = hapscan(array_study(n_samples, CHROMOSOME_SNPS, False), n_samples, ["y0"], followups=False)
        cache, calls = WORK / "results" / "cache", n_samples * CHROMOSOME_SNPS
        stamps = [cache.glob("phase/*/*/phase.json"), cache.glob("haplotypes/*/*/*/chunk.json")]
        nanoseconds = [1e9 * sum(read_json(stamp)["seconds"] for stamp in own) / calls for own in stamps]
        rows.append([f"{n_samples:,}", *(f"{each:.0f}" for each in nanoseconds), f"{cost.megabytes:.0f}"])
    return markdown_table(["Samples", "Phasing (ns a call)", "Haplotype scan (ns a call)", "Largest job (MB)"], rows)


def main() -> None:
    hapscan(array_study(SAMPLES, 500, False), SAMPLES, ["y0"])  # Compiles the kernels.
    _speed()
    print(f"\n{_scale()}")


if __name__ == "__main__":
    main()
