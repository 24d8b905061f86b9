"""What counting the independent haplotypes adds to a run: `python -m benchmarks.threshold`.

No setting turns it off, so the steps are timed in this process with and without it, beside a whole run.
"""

import shutil
import time
from statistics import median_low
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.rounds import ROUNDS, run_config
from benchmarks.workload import WORK
from validation import untyped_study
from validation.in_process import run_steps
from validation.mice import unpack_mice
from validation.pgen import write_pgen

N_CHROMOSOMES = 4


def _seconds(config: dict) -> float:
    shutil.rmtree(WORK / "threshold", ignore_errors=True)
    began = time.process_time()
    run_steps(config | {"outdir": str(WORK / "threshold"), "followup": []}, until="followup")
    return time.process_time() - began


def _without_anchors(config: dict) -> float:
    with patch("hapscan.runner.stored.batch_scans.anchored_share", return_value=0.0):
        return _seconds(config)


def _round(config: dict) -> tuple[float, float, float]:
    added = _seconds(config) - _without_anchors(config)
    whole = run_config(config | {"followup": []}).seconds
    return added / whole, added, whole


def _people() -> dict:
    """Unphased, with a null trait."""
    chromosomes = [untyped_study.chromosome(k) for k in range(1, N_CHROMOSOMES + 1)]
    n, positions = untyped_study.N_SAMPLES, np.concatenate([own.positions for own in chromosomes])
    calls = (own.unphased for own in chromosomes)
    write_pgen(WORK / "people", calls, n, len(positions), len(chromosomes[0].positions), positions)
    trait = pd.DataFrame({"IID": [f"S{k}" for k in range(n)], "y": np.random.default_rng(40).standard_normal(n)})
    trait.to_csv(WORK / "people.tsv", sep="\t", index=False)
    return {"genotypes": str(WORK / "people.pgen"), "phenotypes": str(WORK / "people.tsv"), "traits": ["y"]}


def _mice() -> dict:
    bed = unpack_mice(WORK).bed
    return {"genotypes": str(bed), "phenotypes": str(bed.with_suffix(".fam")), "traits": ["PHENO1"], "kinship": "auto"}


if __name__ == "__main__":
    WORK.mkdir(parents=True, exist_ok=True)
    print("| Study | The count's share | Its seconds | The whole run's |\n" + "| --- " * 4 + "|")
    for name, config in (("Unrelated people", _people()), ("The mice", _mice())):
        _seconds(config)  # Compiles the kernels.
        share, added, whole = median_low(_round(config) for _ in range(ROUNDS))
        print(f"| {name} | {share:.1%} | {added:.2g} | {whole:.3g} |", flush=True)
