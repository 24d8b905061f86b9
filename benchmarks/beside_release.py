"""Whole runs beside the last release's: `python -m benchmarks.beside_release [soybean] [europeans] [demo]`.

The release is taken from this clone's history, and the real studies from the folder of `validation/reference.py`.
"""

import sys
import tempfile
from functools import partial

import cyvcf2
import numpy as np
import pandas as pd

from benchmarks.rounds import launcher_of, print_header, print_median, run_config, side_by_side
from benchmarks.workload import WORK, timed
from validation.reference import REFERENCE, unpacked

RELEASE, NAME = "061a40f", "Version 0.3.0"
N_TRAITS, MISSING, COVARIATES = 100, 0.05, ["c0", "c1", "c2"]


def _compare(name: str, ours: dict, theirs: dict, for_kernels: dict) -> None:
    """`for_kernels` changes them to a short run that compiles what they need."""
    runs = [partial(run_config, launcher=launcher) for launcher in ([], launcher_of(RELEASE))]
    for run, config in zip(runs, (ours, theirs), strict=True):
        run(config | for_kernels)
    print_median(name, NAME, side_by_side(lambda: runs[0](ours).seconds, lambda: runs[1](theirs).seconds, n_rounds=1))


def soybean() -> None:
    files = {key: value for key, value in unpacked("soynam", WORK).items() if key in ("genotypes", "phenotypes")}
    config = files | {"traits": {"maturity": {"weights": "n_maturity"}}}
    short = {"scan": {"chromosomes": ["10"]}, "regions": {"min_count": 1, "max_count": 1}}
    _compare("The soybeans' maturity", config, config | {"kinship": "auto"}, short)


def europeans() -> None:
    vcf, rng, traits = REFERENCE / "eur/eur.vcf.gz", np.random.default_rng(1), [f"y{k}" for k in range(N_TRAITS)]
    names = cyvcf2.VCF(vcf).samples
    table = pd.DataFrame(rng.standard_normal((len(names), N_TRAITS + len(COVARIATES))), names, traits + COVARIATES)
    table[traits] = table[traits].mask(rng.random((len(names), N_TRAITS)) < MISSING)
    table.to_csv(WORK / "europeans.tsv", sep="\t", index_label="IID", na_rep="NA")
    config = {"genotypes": str(vcf), "phenotypes": "europeans.tsv", "figures": "significant"}
    config["traits"] = {name: {"covariates": COVARIATES} for name in traits}
    _compare(f"{N_TRAITS} traits of the Europeans, each with its own gaps", config, config, {"traits": ["y0"]})


def _first_demo(launcher: list[str]) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "hapscan", "demo", f"{scratch}/demo", "--cores", 1]
        return timed([*launcher, "env", f"HAPSCAN_CACHE={scratch}/kernels", *command]).seconds


def demo() -> None:
    rounds = side_by_side(partial(_first_demo, []), partial(_first_demo, launcher_of(RELEASE)), n_rounds=1)
    print_median("The first demo, with compilation", NAME, rounds)


if __name__ == "__main__":
    WORK.mkdir(parents=True, exist_ok=True)
    print_header("s")
    parts = {"soybean": soybean, "europeans": europeans, "demo": demo}
    for name in sys.argv[1:] or parts:
        parts[name]()
