"""One typed cause in the mice, where LD is long: how many signals are found, and do haplotypes seem to add to it?"""

import tempfile
from pathlib import Path

import numpy as np

from hapscan.report.text.region_text import ADDS_FROM_MLOG10P
from hapscan.runner.stored.regions import read_regions
from validation.bounds import Bound, judged
from validation.genomes import markdown_table
from validation.in_process import run_steps
from validation.mice import Mice, unpack_mice

CHROMOSOMES = ["3", "7", "11", "15", "19"]
SINGLES, PAIRS = 6, 2  # traits on each chromosome
LEAST_MAF, UNLINKED_R2, APART = 0.05, 0.01, 20_000_000


def _causes(mice: Mice, chromosome: str, count: int, rng: np.random.Generator) -> np.ndarray:
    pool = mice.snps.index[(mice.snps.chrom == chromosome) & (mice.snps.maf > LEAST_MAF)]
    while True:
        rows = rng.choice(pool, count, replace=False)
        if count == 1:
            return rows
        if np.ptp(mice.snps.position[rows]) > APART and np.corrcoef(mice.counts[rows])[0, 1] ** 2 < UNLINKED_R2:
            return rows


def _outcomes(mice: Mice, chromosome: str, rng: np.random.Generator) -> list[tuple[int, int, int, bool]]:
    """For each trait: its causes, significant regions and signals, and whether any lead is said to add."""
    table, n_causes = mice.samples.copy(), {f"y{k}": 1 if k < SINGLES else 2 for k in range(SINGLES + PAIRS)}
    for name, count in n_causes.items():
        counts = mice.counts[_causes(mice, chromosome, count, rng)]
        genetic = ((counts.T - counts.mean(axis=1)) / counts.std(axis=1)).sum(axis=1)
        table[name] = genetic / genetic.std() + np.sqrt(2) * rng.standard_normal(len(table))
    folder = mice.bed.parent
    table.to_csv(folder / "traits.tsv", sep="\t", index=False)
    config = {"genotypes": str(mice.bed), "phenotypes": str(folder / "traits.tsv"), "traits": list(n_causes)}
    config |= {"outdir": str(folder / "results"), "kinship": "auto", "scan": {"chromosomes": chromosome}}
    alpha = 0.05 * (mice.snps.chrom == chromosome).mean()
    plan = run_steps(config | {"regions": {"alpha": alpha, "min_count": 0}, "followup": []}, until="followup")
    outcomes = []
    for trait in plan.traits:
        found = read_regions(plan, trait)
        adds = any((region.mlog10p_given_snps or 0) >= ADDS_FROM_MLOG10P for region in found.regions)
        outcomes.append((n_causes[trait.name], found.n_significant, found.n_signals, adds))
    return outcomes


def run() -> str:
    with tempfile.TemporaryDirectory() as scratch:
        mice, rng = unpack_mice(Path(scratch)), np.random.default_rng(17)
        outcomes = np.array([each for chromosome in CHROMOSOMES for each in _outcomes(mice, chromosome, rng)])
    rows, bounds = [], []
    for count in (1, 2):
        _, regions, signals, adds = outcomes[outcomes[:, 0] == count].T
        right = np.mean(signals == count)
        rows.append([count, len(signals), f"{regions.mean():.1f}", f"{right:.0%}", f"{adds.mean():.0%}"])
        bounds.append(Bound(f"with {count} cause(s), the share with as many signals", right, low=0.9))
    bounds.append(Bound("with one cause, the share said to add", outcomes[outcomes[:, 0] == 1, 3].mean(), high=0.05))
    text = (
        f"## Independent signals\n\n{len(mice.samples):,} heterogeneous-stock mice (Valdar et al. 2006), with "
        "`kinship: auto`. One typed SNP, or two unlinked ones on a chromosome, make a third of the variance. That "
        "chromosome is scanned, at the whole genome's thresholds. The last column counts a claim in any region.\n\n"
    )
    header = ["Causes", "Traits", "Significant regions a trait", "As many signals as causes", "Haplotypes said to add"]
    return judged(text + markdown_table(header, rows), bounds)
