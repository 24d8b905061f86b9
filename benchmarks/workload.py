"""The benchmark study: coalescent SNPs with MAF above 0.05, 0.2% missing calls, and 10 covariates."""

import os
import subprocess
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from hapscan.simulate.simulation import coalescent_snps
from validation.pgen import write_pgen

WORK = Path(os.environ.get("HAPSCAN_BENCHMARK_DIR", Path(__file__).parent / "work")).absolute()
COVARIATES = [f"c{k}" for k in range(10)]
GAUSSIAN = [f"y{k}" for k in range(10)]
# Simulating a stretch takes longer than scanning it, so long studies repeat this many SNPs in new sample orders.
DISTINCT_SNPS = 20_000


def coalescent_calls(n_samples: int) -> np.ndarray:
    """(SNPs, samples) allele counts with none missing, kept for later runs."""
    path = WORK / f"coalescent_{n_samples}.npy"
    if not path.exists():
        WORK.mkdir(parents=True, exist_ok=True)
        stretches = coalescent_snps(n_samples, DISTINCT_SNPS, np.random.default_rng(n_samples))
        np.save(WORK / "partial.npy", np.concatenate([s.haplotypes[..., 0] + s.haplotypes[..., 1] for s in stretches]))
        (WORK / "partial.npy").rename(path)
    return np.load(path, mmap_mode="r")


def with_missing(calls: np.ndarray, rate: float, rng: np.random.Generator, code: int = 3) -> np.ndarray:
    calls = np.array(calls, order="C")
    calls.reshape(-1)[rng.integers(calls.size, size=rng.binomial(calls.size, rate))] = code
    return calls


def phenotypes(n_samples: int) -> Path:
    """Ten Gaussian traits, and binary ones with 30% and 1% cases, coded 1 and 2. None has a genetic effect."""
    path, rng = WORK / f"traits_{n_samples}.tsv", np.random.default_rng(1)
    if not path.exists():
        table = pd.DataFrame(rng.standard_normal((n_samples, 10)), columns=COVARIATES)
        background = 0.15 * table.sum(axis=1)
        for name in GAUSSIAN:
            table[name] = background + rng.standard_normal(n_samples)
        for name, share in (("common", 0.3), ("rare", 0.01)):
            liability = background + rng.logistic(size=n_samples)
            table[name] = 1 + (liability > liability.quantile(1 - share))
        table.set_axis([f"S{k}" for k in range(n_samples)]).round(5).to_csv(path, sep="\t", index_label="#IID")
    return path


def _blocks(n_samples: int, n_snps: int, missing: float) -> Iterator[np.ndarray]:
    calls, rng = coalescent_calls(n_samples), np.random.default_rng(2)
    for start in range(0, n_snps, 500):
        if start % DISTINCT_SNPS == 0:
            order = rng.permutation(n_samples)
        block = calls[start % DISTINCT_SNPS :][: min(500, n_snps - start)].take(order, axis=1)
        yield with_missing(block, missing, rng)


def genotypes(n_samples: int, n_snps: int, missing: float = 0.002) -> Path:
    """The stem of a PGEN file set."""
    stem = WORK / f"study_{n_samples}_{n_snps}_{round(missing * 1000)}"
    if not stem.with_suffix(".psam").exists():
        write_pgen(stem, _blocks(n_samples, n_snps, missing), n_samples, n_snps, DISTINCT_SNPS, 700)
    return stem


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float  # of the largest process


def timed(command: list, cores: int = 1) -> Cost:
    """Wall time of a command that is confined to that many cores."""
    allowed = sorted(os.sched_getaffinity(0))[-cores:]
    # An installed package has its bytecode, so a checkout must be let to keep its own.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}
    with (WORK / "last.log").open("w") as log:
        # GNU time starts the command, as a child of this process would be charged with this one's memory too.
        words = ["time", "-f", "%M", "-o", WORK / "peak.txt", "taskset", "-c", ",".join(map(str, allowed)), *command]
        began = time.perf_counter()
        subprocess.run(list(map(str, words)), stdout=log, stderr=log, env=environment, cwd=WORK, check=True)
    return Cost(time.perf_counter() - began, int((WORK / "peak.txt").read_text()) / 1000)
