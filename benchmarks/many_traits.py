"""What each further trait costs, beside a single-SNP scan: `python -m benchmarks.many_traits [cohort] [mice]`."""

import sys
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.haplotypes import SAMPLES, array_study
from benchmarks.rounds import print_header, print_median, run_config, side_by_side
from benchmarks.scan import plink2
from benchmarks.workload import COVARIATES, WORK, phenotypes, timed
from validation.mice import unpack_mice

COHORT_TRAITS, COHORT_SNPS, MISSING, MOUSE_TRAITS = 21, 8000, 0.05, 4


def _per_further_trait(seconds: Callable[[list[str]], float], count: int) -> float:
    return (seconds([f"y{k}" for k in range(count)]) - seconds(["y0"])) / (count - 1)


def cohort() -> None:
    """Null traits, without follow-ups."""
    source, rng = array_study(SAMPLES, COHORT_SNPS, False), np.random.default_rng(3)
    config = {"genotypes": str(source), "phenotypes": "many.tsv", "followup": [], "figures": "significant"}
    covariates = pd.read_csv(phenotypes(SAMPLES), sep="\t", index_col=0)[COVARIATES]

    def ours(traits: list[str]) -> float:
        return run_config(config | {"traits": {name: {"covariates": COVARIATES} for name in traits}}).seconds

    def theirs(traits: list[str]) -> float:
        model = ["--pheno", "many.tsv", "--pheno-name", *traits, "--covar", "many.tsv", "--covar-name", *COVARIATES]
        return plink2("--pfile", source.with_suffix(""), *model, "--glm", "hide-covar").seconds

    for name, missing in (("The cohort", 0), ("The cohort, each trait with its own gaps", MISSING)):
        traits = pd.DataFrame(rng.standard_normal((SAMPLES, COHORT_TRAITS)), covariates.index).add_prefix("y")
        traits = traits.mask(rng.random(traits.shape) < missing)
        covariates.join(traits).round(5).to_csv(WORK / "many.tsv", sep="\t", na_rep="NA")
        ours(["y0"])  # Compiles the kernels.
        costs = (partial(_per_further_trait, seconds, COHORT_TRAITS) for seconds in (ours, theirs))
        print_median(name, "plink2 `--glm`", side_by_side(*costs, n_rounds=1))


def mice() -> None:
    """Their real trait, with other noise each time."""
    bed, table, *_ = unpack_mice(WORK)
    real, rng = pd.read_csv(bed.with_suffix(".fam"), sep=r"\s+", header=None)[5], np.random.default_rng(4)
    table = table.assign(**{f"y{k}": real + 0.3 * rng.standard_normal(len(real)) for k in range(MOUSE_TRAITS)})
    table.to_csv(WORK / "mice.tsv", sep="\t", index=False, na_rep="NA")
    config = {"genotypes": str(bed), "phenotypes": "mice.tsv", "followup": [], "figures": "none"}
    gemma = ["gemma", "-bfile", bed.with_suffix("")]
    timed([*gemma, "-gk", 1, "-o", "kinship"])

    def ours(traits: list[str]) -> float:
        return run_config(config | {"traits": traits}).seconds

    def theirs() -> float:
        return timed([*gemma, "-k", "output/kinship.cXX.txt", "-lmm", 3, "-o", "scan"]).seconds

    ours(["y0"])  # Compiles the kernels.
    rounds = side_by_side(partial(_per_further_trait, ours, MOUSE_TRAITS), theirs, n_rounds=1)
    print_median("The mice", "`gemma -lmm 3`, with its matrix made", rounds)


if __name__ == "__main__":
    WORK.mkdir(parents=True, exist_ok=True)
    print_header("s a further trait")
    parts = {"cohort": cohort, "mice": mice}
    for name in sys.argv[1:] or parts:
        parts[name]()
