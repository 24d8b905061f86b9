"""What `scan.recessive` adds to the haplotype scan, by that step's own times: `python -m benchmarks.recessive`."""

import shutil
from functools import partial

import numpy as np

from benchmarks.rounds import print_header, print_median, run_config, side_by_side
from benchmarks.workload import WORK
from hapscan.io.atomic import read_json
from validation import herd


def _seconds(config: dict, recessive: bool) -> float:
    """The phased genotypes and the null model are kept from round to round."""
    for folder in ("scan", "haplotypes", "traits"):
        shutil.rmtree(WORK / config["outdir"] / "cache" / folder, ignore_errors=True)
    run_config(config | {"scan": {"recessive": recessive}}, "--until", "tables", fresh=False)
    return read_json(WORK / config["outdir"] / "cache/traits/y/tables.json")["result"]["haplotypes"]["seconds"]


if __name__ == "__main__":
    WORK.mkdir(parents=True, exist_ok=True)
    animals, rng = herd.herd(), np.random.default_rng(40)
    print_header("s")
    for name, trait, kinship in (
        ("A null trait", rng.standard_normal(herd.N_SAMPLES), "none"),
        ("A polygenic trait, with `kinship: auto`", herd.polygenic_trait(animals, rng), "auto"),
    ):
        config = herd.write_herd(WORK / "recessive", animals, {"y": trait})
        config |= {"traits": ["y"], "kinship": kinship, "outdir": "recessive"}
        _seconds(config, True)  # Compiles the kernels.
        print_median(name, "Without", side_by_side(partial(_seconds, config, True), partial(_seconds, config, False)))
