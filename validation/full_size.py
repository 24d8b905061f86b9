"""One study at full size, from the command to the report with no setting, beside PLINK 2 with ten components."""

import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import yaml
from scipy import stats

from validation import full_size_study as study
from validation.bounds import Bound, judged
from validation.cost import Cost, cost_of
from validation.genomes import markdown_table
from validation.pgen import write_pgen
from validation.untyped_causes import NONCENTRALITY, REACH, Cause
from validation.untyped_study import CLASSES

# The last chromosomes hold no cause of any size, so that a region there is false.
N_CAUSAL_CHROMOSOMES, HERITABILITY = 18, 0.2
CASE_SHARE, GENOME_WIDE = 0.3, 5e-8
NULL_TRAITS = ["ancestry", "families", "disease"]


def _drawn(number: int, chromosome: study.Chromosome, rng: np.random.Generator) -> Cause:
    """The chromosomes take the classes of frequency in turn."""
    low, high = list(CLASSES.values())[number % len(CLASSES)]
    frequencies = chromosome.cause_copies.mean(axis=1) / 2
    row = rng.choice(np.flatnonzero((frequencies > low) & (frequencies <= high)))
    return Cause(str(number), chromosome.cause_positions[row], chromosome.cause_copies[row])


def write_study(stem: Path) -> list[Cause]:
    rng, n = np.random.default_rng(5), study.N_SAMPLES
    chromosomes = {number: study.chromosome(number) for number in range(1, study.N_CHROMOSOMES + 1)}
    causal = {number: own for number, own in chromosomes.items() if number <= N_CAUSAL_CHROMOSOMES}
    causes = [_drawn(number, own, rng) for number, own in causal.items()]
    planted = np.sqrt(NONCENTRALITY / n) * sum(stats.zscore(cause.copies.astype(float)) for cause in causes)
    polygenes = stats.zscore(
        sum(rng.standard_normal(len(own.cause_copies)) @ own.cause_copies for own in causal.values())
    )
    ancestry = stats.zscore(study.SHARE_OF_B - 0.7 * study.IS_C)
    household = rng.standard_normal(n)
    household[-study.N_FAMILIES * study.N_CHILDREN :] = household[: study.N_FAMILIES].repeat(study.N_CHILDREN)
    left = 1 - planted.var() - HERITABILITY - 0.3**2
    noise = rng.standard_normal((4, n))
    liability = 0.4 * ancestry + noise[3]
    table = pd.DataFrame(
        {
            "planted": planted + np.sqrt(HERITABILITY) * polygenes + 0.3 * ancestry + np.sqrt(left) * noise[0],
            "ancestry": 0.5 * ancestry + (1 + study.IS_C) * noise[1],
            "families": 0.2 * ancestry + household + 0.5 * noise[2],
            "disease": 1 + (liability > np.quantile(liability, 1 - CASE_SHARE)),
        }
    )
    table.rename(lambda k: f"S{k}").to_csv(stem.with_suffix(".tsv"), sep="\t", index_label="IID")
    numbers = np.concatenate([np.full(len(own.positions), number) for number, own in chromosomes.items()])
    positions = np.concatenate([own.positions for own in chromosomes.values()])
    write_pgen(stem, (own.calls for own in chromosomes.values()), n, len(positions), numbers, positions)
    return causes


def run_hapscan(stem: Path) -> Cost:
    traits = {name: {"family": "binomial"} if name == "disease" else None for name in ["planted", *NULL_TRAITS]}
    config = {"genotypes": f"{stem}.pgen", "phenotypes": f"{stem}.tsv", "outdir": str(stem), "traits": traits}
    stem.with_suffix(".yaml").write_text(yaml.safe_dump(config))
    return cost_of(sys.executable, "-m", "hapscan", "run", stem.with_suffix(".yaml"), "--cores", 1)


def run_plink(stem: Path) -> Cost:
    """The components come from every tenth SNP."""
    plink = ["plink2", "--threads", 1, "--memory", 4000, "--pfile", stem, "--out", stem]
    costs = [
        cost_of(*plink, "--thin", 0.1, "--seed", 1, "--pca", 10),
        cost_of(*plink, "--pheno", f"{stem}.tsv", "--covar", f"{stem}.eigenvec", "--glm", "hide-covar"),
    ]
    return Cost(sum(cost.seconds for cost in costs), max(cost.gigabytes for cost in costs))


def _our_regions(stem: Path, trait: str) -> pd.DataFrame:
    regions = pd.read_csv(stem / trait / "regions.tsv", sep="\t", dtype={"chrom": str})
    return regions[regions.significant]


def _their_regions(stem: Path, trait: str) -> pd.DataFrame:
    """Significant SNPs that lie within reach of each other count as one."""
    snps = pd.read_csv(next(stem.parent.glob(f"{stem.name}.{trait}.glm.*")), sep="\t", dtype={"#CHROM": str})
    snps = snps[snps.P < GENOME_WIDE].rename(columns={"#CHROM": "chrom"})
    number = ((snps.chrom != snps.chrom.shift()) | (snps.POS.diff() > REACH)).cumsum()
    return snps.groupby(number).agg(chrom=("chrom", "first"), start=("POS", "min"), end=("POS", "max"))


class Found(NamedTuple):
    by_class: list[int]
    elsewhere: int  # regions on the causes' chromosomes, which may be the polygenes'
    false: list[int]  # on the other chromosomes, and in each null trait


def _found(by_trait: dict[str, pd.DataFrame], causes: Sequence[Cause]) -> Found:
    regions = by_trait["planted"]
    at = regions.chrom.map({cause.chromosome: cause.position for cause in causes}).astype(float)
    is_near = at.between(regions.start - REACH, regions.end + REACH)
    classes = regions.chrom[is_near].drop_duplicates().astype(int) % len(CLASSES)
    return Found(
        np.bincount(classes, minlength=len(CLASSES)).tolist(),
        int((at.notna() & ~is_near).sum()),
        [int(at.isna().sum()), *(len(by_trait[trait]) for trait in NULL_TRAITS)],
    )


def summary(stem: Path, causes: Sequence[Cause], our_cost: Cost, their_cost: Cost) -> str:
    ours, theirs = (
        _found({trait: read(stem, trait) for trait in ["planted", *NULL_TRAITS]}, causes)
        for read in (_our_regions, _their_regions)
    )
    rows = [
        [name, *found.by_class, found.elsewhere, sum(found.false), f"{cost.seconds / 60:.1f}", f"{cost.gigabytes:.1f}"]
        for name, found, cost in (("hapscan", ours, our_cost), ("PLINK 2", theirs, their_cost))
    ]
    header = ["Program", *CLASSES, "Other regions there", "False regions", "Processor minutes", "Largest job (GB)"]
    n_snps = study.N_CHROMOSOMES * study.N_STRETCHES * (study.STRETCH // study.SPACING)
    text = (
        f"## A study at full size\n\n{study.N_SAMPLES:,} unphased people of three populations, of whom "
        f"{study.N_ADMIXED} are admixed and {study.N_FAMILIES * study.N_CHILDREN} are siblings, at {n_snps:,} SNPs on "
        f"{study.N_CHROMOSOMES} chromosomes. One trait follows ancestry, and on each of {N_CAUSAL_CHROMOSOMES} "
        f"chromosomes has polygenes and one untyped cause of noncentrality {NONCENTRALITY}, "
        f"{N_CAUSAL_CHROMOSOMES // len(CLASSES)} in each class of frequency. A cause is found if a significant region "
        f"lies within {REACH // 1000} kb. A region is false on the other chromosomes, and in three traits with no "
        "genetic cause: one that follows ancestry in its mean and its variance, one that siblings share, and a "
        "disease that follows ancestry. hapscan is told only the files, the traits and the disease's family. PLINK 2 "
        f"has ten principal components, whose time is counted, and a threshold of {GENOME_WIDE}.\n\n"
    )
    bounds = [
        Bound(
            "the causes that hapscan finds beyond PLINK 2's number", sum(ours.by_class) - sum(theirs.by_class), low=3
        ),
        Bound("its false regions", sum(ours.false), high=1),
        Bound("its largest job, in GB,", our_cost.gigabytes, high=4),
    ]
    return judged(text + markdown_table(header, rows), bounds)


def run() -> str:
    with tempfile.TemporaryDirectory() as scratch:
        causes = write_study(stem := Path(scratch, "study"))
        return summary(stem, causes, run_hapscan(stem), run_plink(stem))
