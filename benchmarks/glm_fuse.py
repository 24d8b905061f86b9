"""The haplotype GLM beside haplo.glm, and the time and memory of both follow-up models as samples grow."""

import multiprocessing
import os
import resource
import shutil
import statistics
import subprocess
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import msprime
import numpy as np
import pandas as pd

import hapscan

SNPS, COVARIATES = 5, 10
SIZES = (2_000, 10_000, 100_000)
FAMILIES = ("gaussian", "binomial")

HAPLO_GLM = """
suppressMessages(library(haplo.stats))
arguments <- commandArgs(TRUE)
table <- read.delim(arguments[1])
alleles <- grep("^M", names(table))
data <- data.frame(table[-alleles], geno = setupGeno(table[alleles] + 1, miss.val = NA))
model <- reformulate(c(names(table)[-c(1, alleles)], "geno"), "y")
control <- haplo.glm.control(haplo.freq.min = 0.05)
fit <- function() haplo.glm(model, family = arguments[2], data = data, na.action = "na.geno.keep", control = control)
invisible(fit())
cat(median(replicate(3, sum(system.time(fit())[1:2]))))
"""


def workload(n: int, family: str) -> pd.DataFrame:
    """Neighbouring coalescent SNPs with MAF above 0.05, unphased, with 0.2% of calls missing."""
    ancestry = msprime.sim_ancestry(
        1000, sequence_length=50_000, recombination_rate=1e-8, population_size=10_000, random_seed=1
    )
    sites = msprime.sim_mutations(ancestry, rate=1e-8, model="binary", random_seed=1).genotype_matrix()
    panel = sites[np.abs(sites.mean(axis=1) - 0.5) < 0.45][:SNPS].T
    rng = np.random.default_rng(1)
    pairs = panel[rng.integers(len(panel), size=(n, 2))].astype(float)
    covariates = rng.normal(size=(n, COVARIATES))
    trait = 0.1 * covariates.sum(axis=1) + 0.3 * (pairs == panel[0]).all(axis=2).sum(axis=1) + rng.normal(size=n)
    pairs[np.repeat(rng.random((n, 1, SNPS)) < 0.002, 2, axis=1)] = np.nan
    columns = {"y": trait if family == "gaussian" else (trait > np.quantile(trait, 0.7)) * 1}
    columns |= {f"x{k}": covariates[:, k] for k in range(COVARIATES)}
    return pd.DataFrame(columns | {f"M{j}.{side + 1}": pairs[:, side, j] for j in range(SNPS) for side in (0, 1)})


def warm_fit(model: str, n: int, family: str) -> tuple[float, float]:
    """CPU seconds from a data frame to a result, and the process's peak memory in MB."""
    fit, table, seconds = getattr(hapscan, model), workload(n, family), []
    fit(table.head(500), "y ~ .", family, snps=SNPS)
    for _ in range(5 if n < 50_000 else 1):
        start = time.process_time()
        fit(table, "y ~ .", family, snps=SNPS)
        seconds.append(time.process_time() - start)
    return statistics.median(seconds), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def in_new_process(model: str, n: int, family: str) -> tuple[float, float]:
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(warm_fit, model, n, family).result()


def haplo_glm_seconds(n: int, family: str) -> float | None:
    """None if R or haplo.stats is not installed."""
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(haplo.stats)"], capture_output=True).returncode
    ):
        return None
    with tempfile.TemporaryDirectory() as folder:
        table, script = Path(folder, "table.tsv"), Path(folder, "fit.R")
        workload(n, family).to_csv(table, sep="\t", index=False, na_rep="NA")
        script.write_text(HAPLO_GLM)
        return float(subprocess.run(["Rscript", script, table, family], stdout=subprocess.PIPE, check=True).stdout)


def run() -> str:
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    lines = [
        "| Model | Trait | Samples | CPU seconds | µs per sample | Peak MB | haplo.glm seconds | Times faster |",
        "| --- " * 8 + "|",
    ]
    for model in ("glm", "fuse"):
        for family in FAMILIES:
            for n in SIZES:
                seconds, memory = in_new_process(model, n, family)
                peer = " | "
                if model == "glm" and n == SIZES[0]:
                    theirs = haplo_glm_seconds(n, family)
                    peer = "not installed | " if theirs is None else f"{theirs:.2f} | {theirs / seconds:.1f}"
                ours = f"{seconds:.3f} | {1e6 * seconds / n:.1f} | {memory:.0f}"
                lines.append(f"| {model} | {family} | {n:,} | {ours} | {peer} |")
    return "\n".join(lines)


if __name__ == "__main__":
    print(run())
