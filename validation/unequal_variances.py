"""Null scans of real rice lines, in which one subpopulation is more variable than the others."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pgenlib
from scipy.cluster import hierarchy

from hapscan.runner.stored.nulls import read_null
from hapscan.runner.stored.regions import read_regions
from validation.bounds import Bound, judged
from validation.genomes import markdown_table
from validation.in_process import run_steps
from validation.reference import INBRED_LINES, unpacked

N_SCANS, N_UNMODELLED, RATIO = 100, 8, 2.5
N_SUBPOPULATIONS, LEAST_LINES = 5, 40


def _subpopulations(bed: Path, n_lines: int) -> np.ndarray:
    reader = pgenlib.PgenReader(bytes(bed), raw_sample_ct=n_lines)
    counts = np.empty((reader.get_variant_ct(), n_lines), np.int8)
    reader.read_range(0, len(counts), counts)
    values = np.where(counts < 0, np.nan, counts)[::10]
    centred = np.nan_to_num(values - np.nanmean(values, axis=1, keepdims=True))
    components = np.linalg.svd(centred, full_matrices=False)[2][: N_SUBPOPULATIONS - 1].T
    return hierarchy.fcluster(hierarchy.linkage(components, "ward"), N_SUBPOPULATIONS, "maxclust")


def run() -> str:
    rng = np.random.default_rng(2021)
    with tempfile.TemporaryDirectory() as scratch:
        config = unpacked("rice", Path(scratch)) | INBRED_LINES
        table = pd.read_csv(Path(scratch, "rice.fam"), sep=r"\s+", usecols=[0, 1], names=["FID", "IID"], dtype=str)
        groups = _subpopulations(Path(config["genotypes"]), len(table))
        large = np.flatnonzero(np.bincount(groups) >= LEAST_LINES)
        values = {
            f"y{k}": rng.standard_normal(len(table)) * np.where(groups == large[k % len(large)], RATIO, 1)
            for k in range(N_SCANS)
        }
        traits: dict[str, dict] = {name: {} for name in values}
        for k in range(N_UNMODELLED):
            values[f"constant{k}"], traits[f"constant{k}"] = values[f"y{k}"], {"variance": "constant"}
        config["phenotypes"] = str(Path(scratch, "traits.tsv"))
        pd.concat([table, pd.DataFrame(values)], axis=1).to_csv(config["phenotypes"], sep="\t", index=False)
        plan = run_steps(config | {"traits": traits}, until="followup")
        found = [read_regions(plan, trait) for trait in plan.traits]
        has_region = np.array([bool(each.n_significant or each.doubted) for each in found])
        is_modelled = np.array([bool(read_null(plan, trait).variance_by) for trait in plan.traits])
    rows = [
        [f"`{setting}`", len(has_region[own]), is_modelled[own].sum(), has_region[own].sum()]
        for setting, own in (("auto", slice(N_SCANS)), ("constant", slice(N_SCANS, None)))
    ]
    text = (
        f"## Unequal variances\n\n{len(table)} inbred rice lines (Zhao et al. 2011), with the manual's settings for "
        f"such lines. No trait has a genetic cause. In turn, one of {len(large)} subpopulations, clustered by "
        f"genotype, has {RATIO} times the others' standard deviation. A doubted region counts too.\n\n"
    )
    bounds = [Bound("the share of scans with a region, under `auto`,", has_region[:N_SCANS].mean(), high=0.08)]
    return judged(text + markdown_table(["`variance`", "Scans", "Modelled", "With a region"], rows), bounds)
