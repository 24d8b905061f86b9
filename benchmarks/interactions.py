"""What an `interaction` adds to a trait's run up to its tables: `python -m benchmarks.interactions`.

The phased genotypes are kept from round to round. The surveys, null models, scans and tables are made again.
"""

import shutil
import time
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.rounds import ROUNDS, Round, print_header, print_median
from benchmarks.workload import COVARIATES, WORK, genotypes, phenotypes
from hapscan.runner.stored.scans import read_tables
from validation.in_process import run_steps

N_SAMPLES, N_SNPS = 5000, 6000


def _tables() -> tuple[str, str]:
    """With one row for each sample, and with two."""
    table, rng = pd.read_csv(phenotypes(N_SAMPLES), sep="\t"), np.random.default_rng(39)
    table = table.assign(sex=rng.choice(["F", "M"], N_SAMPLES), site=rng.choice(list("ABCD"), N_SAMPLES))
    table.to_csv(WORK / "exposed.tsv", sep="\t", index=False)
    visits = (table.assign(visit=visit, y0=table.y0 + rng.standard_normal(N_SAMPLES)) for visit in ("first", "second"))
    pd.concat(visits).to_csv(WORK / "visits.tsv", sep="\t", index=False)
    return str(WORK / "exposed.tsv"), str(WORK / "visits.tsv")


def _seconds(config: dict, trait: str, settings: dict) -> tuple[float, float]:
    """Of the scan steps alone, by their own times, and of all the steps."""
    for folder in ("survey", "null", "batches", "scan", "haplotypes", "traits"):
        shutil.rmtree(WORK / "interactions" / "cache" / folder, ignore_errors=True)
    began = time.perf_counter()
    plan = run_steps(config | {"traits": {trait: settings}})
    whole, tables = time.perf_counter() - began, [read_tables(plan, each) for each in plan.traits]
    return sum(each.scan_seconds + each.haplotypes.seconds for each in tables), whole


if __name__ == "__main__":
    files = {"genotypes": f"{genotypes(N_SAMPLES, N_SNPS)}.pgen", "outdir": str(WORK / "interactions")}
    of_samples, of_records = _tables()
    _seconds(files | {"phenotypes": of_samples}, "common", {"interaction": "sex"})  # Phases, and loads the kernels.
    print_header("s")
    for name, table, trait, column in (
        ("Quantitative, by sex", of_samples, "y0", "sex"),
        ("Quantitative, by four sites", of_samples, "y0", "site"),
        ("Binary, by a number", of_samples, "common", "c0"),
        ("Repeated, by visit", of_records, "y0", "visit"),
    ):
        plain = {"covariates": list(dict.fromkeys([*COVARIATES, column])), "repeated": table == of_records}
        run = partial(_seconds, files | {"phenotypes": table}, trait)
        rounds = np.array([(run(plain | {"interaction": column}), run(plain)) for _ in range(ROUNDS)])
        for part, own in zip(("the scans", "all steps up to the tables"), np.moveaxis(rounds, 2, 0), strict=True):
            print_median(f"{name}: {part}", "Without", [Round(ours / alone, ours, alone) for ours, alone in own])
