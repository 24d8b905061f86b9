"""What `scan.series` adds to the haplotype scan and to its table, in this process: `python -m benchmarks.series`."""

import shutil
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.haplotypes import CHROMOSOME_SNPS, SAMPLES, array_study
from benchmarks.rounds import print_header, print_median, side_by_side
from benchmarks.workload import WORK
from hapscan.runner.stored.scans import read_tables
from hapscan.runner.writing.series_output import write_series
from validation import large_sibships
from validation.in_process import run_steps

N_COVARIATES, N_TRAITS = 10, 10


def _seconds(config: dict, series: bool) -> float:
    """The phased genotypes and the null models are kept from round to round."""
    for folder in ("scan", "haplotypes", "traits"):
        shutil.rmtree(Path(config["outdir"], "cache", folder), ignore_errors=True)
    config = config | {"scan": config.get("scan", {}) | {"series": series}}
    plan, began = run_steps(config), time.monotonic()
    for trait in plan.traits if series else ():
        write_series(plan, trait, read_tables(plan, trait).chromosomes)
    writing = time.monotonic() - began
    return writing + sum(read_tables(plan, trait).haplotypes.seconds for trait in plan.traits)


def _configs(rng: np.random.Generator) -> dict[str, dict]:
    covariates, traits = [f"x{k}" for k in range(N_COVARIATES)], [f"y{k}" for k in range(N_TRAITS)]
    table = pd.DataFrame(rng.standard_normal((SAMPLES, N_COVARIATES + N_TRAITS)), columns=covariates + traits)
    table = table.assign(ill=1 * (rng.random(SAMPLES) < 0.1)).rename(lambda k: f"S{k}")
    table.to_csv(WORK / "series.tsv", sep="\t", index_label="IID")
    files = {"genotypes": str(array_study(SAMPLES, CHROMOSOME_SNPS, True)), "phenotypes": str(WORK / "series.tsv")}
    unrelated = files | {"kinship": "none", "outdir": str(WORK / "series")}
    runs = {"One trait": ["y0"], "One binary trait": ["ill"], f"{N_TRAITS} traits": traits}
    configs = {
        name: unrelated | {"traits": {each: {"covariates": covariates} for each in own}} for name, own in runs.items()
    }
    family = large_sibships.study()
    related = large_sibships.write(WORK / "series_sibships", family, {"y": large_sibships.null_trait(rng)})
    return configs | {"Sibships, with kinship": related}


if __name__ == "__main__":
    WORK.mkdir(parents=True, exist_ok=True)
    print_header("s")
    for name, config in _configs(np.random.default_rng(40)).items():
        _seconds(config, True)  # Compiles the kernels.
        print_median(name, "Without", side_by_side(partial(_seconds, config, True), partial(_seconds, config, False)))
