"""The iterative solver beside the dense one, in three studies of 4,000 samples."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from hapscan.runner.plan import Plan
from hapscan.runner.stored.nulls import read_null
from hapscan.runner.stored.regions import read_regions
from validation import herd
from validation.bounds import Bound, judged
from validation.genomes import coalescent_haplotypes, markdown_table, unphased
from validation.in_process import run_steps
from validation.pedigrees import write_pedigree
from validation.pgen import write_pgen

N_SAMPLES, N_CHROMOSOMES, N_SNPS, N_POPULATIONS, FST, CAUSES = 4000, 6, 1500, 5, 0.1, 5
WEAK, STRONG, NEAR = 4, 7, 0.05
TABLES = {
    "windows": (["chrom", "start", "end"], "mlog10p_combined"),
    "snps": (["chromosome", "base_pair_location"], "neg_log_10_p_value"),
    "haplotypes": (["chrom", "start", "end", "alleles"], "mlog10p"),
}


def _herd(stem: Path) -> None:
    animals = herd.herd(N_SAMPLES)
    herd.write_herd(stem, animals, {"gaussian": herd.polygenic_trait(animals, np.random.default_rng(40))})


def _sibships(stem: Path) -> None:
    write_pedigree(stem, "sibships", N_SAMPLES, N_CHROMOSOMES, N_SNPS)


def _structured(stem: Path) -> None:
    """Each population has its own frequencies of each stretch's haplotypes, and its own mean."""
    rng, stretch = np.random.default_rng(26), 50
    populations, pool = rng.integers(N_POPULATIONS, size=N_SAMPLES), coalescent_haplotypes(100, N_SNPS, rng, 0.1)
    founders, chromosomes, genetic = pool.reshape(N_SNPS, -1), [], np.zeros(N_SAMPLES)
    for _ in range(N_CHROMOSOMES):
        alleles = []
        for own in np.split(founders, N_SNPS // stretch):
            shares = rng.dirichlet(np.full(own.shape[1], (1 - FST) / FST / own.shape[1]), N_POPULATIONS).cumsum(axis=1)
            drawn = (rng.random((N_SAMPLES, 2, 1)) > shares[populations, None, :-1]).sum(axis=2)
            alleles.append(own[:, drawn])
        chromosomes.append(unphased(np.ascontiguousarray(np.concatenate(alleles)), rng))
        genetic += rng.standard_normal(CAUSES) @ (chromosomes[-1][rng.choice(N_SNPS, CAUSES)] % 3)
    trait = 0.7 * stats.zscore(genetic) + 0.5 * rng.standard_normal(N_POPULATIONS)[populations]
    table = pd.DataFrame({"gaussian": trait + rng.standard_normal(N_SAMPLES)})
    table.rename(lambda k: f"S{k}").to_csv(stem.with_suffix(".tsv"), sep="\t", index_label="IID")
    write_pgen(stem, chromosomes, N_SAMPLES, N_CHROMOSOMES * N_SNPS, N_SNPS, 7000)


def _both(plans: list[Plan], trait: str, table: str) -> tuple[np.ndarray, np.ndarray]:
    """The dense and the iterative -log10 p of the rows that both have."""
    keys, column = TABLES[table]
    dense, iterative = (pd.read_csv(plan.outdir / trait / f"{table}.tsv.gz", sep="\t") for plan in plans)
    both = dense.merge(iterative, on=keys).dropna(subset=[f"{column}_x", f"{column}_y"])
    return both[f"{column}_x"].to_numpy(), both[f"{column}_y"].to_numpy()


def _unmatched(plans: list[Plan], trait: str) -> tuple[int, int]:
    """The dense solver's significant regions; and those of either, clear of the threshold, that the other lacks."""
    found, n_unmatched = [read_regions(plan, plan.trait(trait)) for plan in plans], 0
    for own, other in (found, found[::-1]):
        for region in (each for each in own.regions if each.significant):
            of_window = region.window.mlog10p["combined"] / own.threshold if region.window else 0
            is_clear = max(of_window, (region.mlog10p_haplotype or 0) / own.haplotype_threshold) > 1 + NEAR
            theirs = (each for each in other.regions if each.significant and each.chrom == region.chrom)
            n_unmatched += is_clear and not any(
                each.start <= region.end and each.end >= region.start for each in theirs
            )
    return found[0].n_significant, n_unmatched


def _compared(plans: list[Plan], trait: str) -> list[float]:
    heritabilities = [read_null(plan, plan.trait(trait)).mixed.heritability for plan in plans]
    weak, strong = [], []
    for table in TABLES:
        dense, iterative = _both(plans, trait, table)
        if (dense < WEAK).any():
            weak.append(np.quantile(np.abs(iterative - dense)[dense < WEAK], 0.95))
        strong.extend(np.abs(iterative / np.maximum(dense, STRONG) - 1)[dense > STRONG])
    return [*heritabilities, max(weak), len(strong), max(strong, default=0), *_unmatched(plans, trait)]


def run() -> str:
    rows = {}
    studies = {
        "Five populations": (_structured, ["gaussian"]),
        "Sibships": (_sibships, ["gaussian", "binomial"]),
        "Herd": (_herd, ["gaussian"]),
    }
    for name, (write, traits) in studies.items():
        with tempfile.TemporaryDirectory() as scratch:
            stem = Path(scratch) / "study"
            write(stem)
            config = {"genotypes": f"{stem}.pgen", "phenotypes": f"{stem}.tsv", "traits": traits, "kinship": "auto"}
            config |= {"followup": [], "regions": {"max_count": 200, "min_count": 0}}
            plans = [
                run_steps(config | {"kinship_solver": solver, "outdir": f"{scratch}/{solver}"}, until="followup")
                for solver in ("dense", "iterative")
            ]
            rows |= {f"{name}, {trait}": _compared(plans, trait) for trait in traits}
    text = (
        f"## The two solvers\n\nWhole scans of {N_SAMPLES:,} simulated samples with `kinship: auto`. Gaps are in "
        f"-log10 p: for tests under {WEAK}, the 95th percentile in the worst table; and for those over {STRONG}, the "
        "largest share among windows, SNPs and haplotypes. A region is unmatched if one solver lists it as "
        f"significant, more than {NEAR:.0%} past its threshold, and the other lists none that overlaps it.\n\n"
    )
    header = ["Study", "Heritability, dense", "Iterative", f"Gap under {WEAK}", f"Tests over {STRONG}", "Largest gap"]
    formats = (".3f", ".3f", ".3f", ",", ".1%", "d", "d")
    cells = [[name, *map(format, row, formats)] for name, row in rows.items()]
    dense, iterative, weak, _, strong, _, unmatched = np.array(list(rows.values())).T
    bounds = [
        Bound("the largest gap between heritabilities", np.abs(dense - iterative).max(), high=0.02),
        Bound(f"the largest gap under {WEAK}", weak.max(), high=0.15),
        Bound(f"the largest gap over {STRONG}", strong.max(), high=0.05),
        Bound("the number of unmatched regions", unmatched.sum(), high=0),
    ]
    return judged(text + markdown_table([*header, "Significant regions", "Unmatched"], cells), bounds)
