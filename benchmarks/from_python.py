"""Runs from Python beside the command, and what a notebook then asks: `python -m benchmarks.from_python`.

The small study is the real Arabidopsis lines, from the folder of `validation/reference.py`.
"""

import shutil
import time
from collections.abc import Callable
from functools import partial

import hapscan
from benchmarks.rounds import print_header, print_median, run_config, side_by_side
from benchmarks.workload import COVARIATES, WORK, genotypes, phenotypes
from validation.genomes import markdown_table
from validation.reference import unpacked

N_SAMPLES, N_SNPS = 50_000, 4000


def _seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def _from_python(config: dict) -> float:
    shutil.rmtree(config["outdir"], ignore_errors=True)
    return _seconds(lambda: hapscan.run(config, cores=1))


def _in_a_notebook(config: dict) -> list[str]:
    """The first of each, so with what it must read and fit."""
    results = hapscan.load(config["outdir"])
    trait = results[results.traits[0]]
    lead = trait.lead_haplotypes.iloc[0]
    copies = partial(results.copies, lead.chrom, lead.positions, lead.alleles)
    asked = [
        lambda: trait.snps(lead.region),
        copies,
        lambda: trait.test(copies()),
        lambda: trait.plot_region(lead.region),
    ]
    return [f"{_seconds(each):.2f}" for each in asked]


if __name__ == "__main__":
    WORK.mkdir(parents=True, exist_ok=True)
    large = {"genotypes": f"{genotypes(N_SAMPLES, N_SNPS)}.pgen", "phenotypes": str(phenotypes(N_SAMPLES))}
    studies = {
        "Arabidopsis": unpacked("magic", WORK) | {"traits": ["height"]},
        f"{N_SAMPLES:,} people": large
        | {"traits": {"y0": {"covariates": COVARIATES}}, "outdir": str(WORK / "results")},
    }
    print_header("s")
    for name, config in studies.items():
        rounds = side_by_side(partial(_from_python, config), lambda own=config: run_config(own).seconds)
        print_median(f"{name}, by `hapscan.run`", "The command", rounds)
    header = ["Study", "A region's SNPs (s)", "A haplotype's copies", "Their test", "A region's plot"]
    print("\n" + markdown_table(header, [[name, *_in_a_notebook(config)] for name, config in studies.items()]))
