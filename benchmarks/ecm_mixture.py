"""Time and memory of the ECM and the mixture as samples grow, beside haplo.score on 20 windows of the same data."""

import multiprocessing
import os
import resource
import shutil
import subprocess
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import msprime
import numpy as np
import pandas as pd

import hapscan

SNPS, WINDOWS, COVARIATES = 5, 20, 10
SIZES = (5_000, 50_000)

HAPLO_SCORE = """
suppressMessages(library(haplo.stats))
table <- read.delim(commandArgs(TRUE)[1])
alleles <- as.matrix(table[grep("^M", names(table))]) + 1
covariates <- as.matrix(table[grep("^x", names(table))])
score <- function(j) haplo.score(table$y, alleles[, 2 * j + 1:10], "gaussian", x.adj = covariates, miss.val = NA)
cat(sum(system.time(for (j in 0:(ncol(alleles) / 2 - 5)) score(j))[1:2]))
"""


def workload(n: int) -> pd.DataFrame:
    """Unphased coalescent SNPs with MAF above 0.05 and 0.2% of calls missing.

    One haplotype of the first window has a large effect, so that the mixture goes on to fit five classes.
    """
    ancestry = msprime.sim_ancestry(
        1000, sequence_length=200_000, recombination_rate=1e-8, population_size=10_000, random_seed=1
    )
    sites = msprime.sim_mutations(ancestry, rate=1e-8, model="binary", random_seed=1).genotype_matrix()
    n_snps = SNPS + WINDOWS - 1
    panel = sites[np.abs(sites.mean(axis=1) - 0.5) < 0.45][::5][:n_snps].T
    rng = np.random.default_rng(1)
    pairs = panel[rng.integers(len(panel), size=(n, 2))].astype(float)
    haplotypes, counts = np.unique(panel[:, :SNPS], axis=0, return_counts=True)
    copies = (pairs[:, :, :SNPS] == haplotypes[np.argsort(-counts)[2]]).all(axis=2).sum(axis=1)
    covariates = rng.normal(size=(n, COVARIATES))
    pairs[np.repeat(rng.random((n, 1, n_snps)) < 0.002, 2, axis=1)] = np.nan
    columns = {"y": 0.1 * covariates.sum(axis=1) + copies + rng.normal(size=n)}
    columns |= {f"x{k}": covariates[:, k] for k in range(COVARIATES)}
    return pd.DataFrame(columns | {f"M{j}.{side + 1}": pairs[:, side, j] for j in range(n_snps) for side in (0, 1)})


def warm_fit(model: str, n: int) -> tuple[float, float, str]:
    """CPU seconds from a data frame to a result, the process's peak memory in MB, and what was fitted."""
    fit, table = getattr(hapscan, model), workload(n).iloc[:, : 1 + COVARIATES + 2 * SNPS]
    fit(table.head(1000), snps=SNPS)
    start = time.process_time()
    result = fit(table, snps=SNPS)
    seconds = time.process_time() - start
    if model == "ecm":
        work = f"{result.method}, {result.n_ambiguous:,} ambiguous, {len(result.clusters)} clusters"
    else:
        work = f"{len(result.groups)} groups, 1 to {len(result.selection)} classes"
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, work


def haplo_score_seconds(n: int) -> float | None:
    """None if R or haplo.stats is not installed."""
    probe = ["Rscript", "-e", "library(haplo.stats)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        return None
    with tempfile.TemporaryDirectory() as folder:
        table, script = Path(folder, "table.tsv"), Path(folder, "score.R")
        workload(n).to_csv(table, sep="\t", index=False, na_rep="NA")
        script.write_text(HAPLO_SCORE)
        return float(subprocess.run(["Rscript", script, table], stdout=subprocess.PIPE, check=True).stdout)


def run() -> str:
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    lines = ["| Model | Samples | Work | CPU seconds | µs per sample | Peak MB |", "| --- " * 6 + "|"]
    for model in ("ecm", "mixture"):
        for n in SIZES:
            # A new process for each, so that the peak memory is its own.
            with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
                seconds, memory, work = pool.submit(warm_fit, model, n).result()
            lines.append(f"| {model} | {n:,} | {work} | {seconds:.2f} | {1e6 * seconds / n:.0f} | {memory:.0f} |")
    peer = haplo_score_seconds(SIZES[0])
    cells = "not installed | " if peer is None else f"{peer:.2f} | {1e6 * peer / SIZES[0]:.0f}"
    return "\n".join([*lines, f"| haplo.score | {SIZES[0]:,} | {WINDOWS} windows | {cells} | |"])


if __name__ == "__main__":
    print(run())
