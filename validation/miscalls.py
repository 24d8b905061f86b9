"""Are the regions that wrong calls make doubted, and are true ones spared? In two simulated studies."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from validation import flawed_cohort as cohort
from validation.bounds import Bound, judged
from validation.genomes import markdown_table
from validation.in_process import run_steps
from validation.pgen import write_pgen
from validation.untyped_causes import REACH, Cause, trait_of
from validation.untyped_study import alleles_at, genealogy, minor_frequencies

N_TRUE_TRAITS = 10
N_CAPTURED, N_GENES, GENE_LENGTH, SNPS_PER_GENE, CAUSES_PER_TRAIT = 3000, 120, 30_000, 8, 10
SETTINGS = {"pcs": 10, "qc": {"max_missing": 0.02, "min_hwe_p": 1e-6}, "followup": []}
REGIONS = {"min_count": 0, "max_count": 100}


def scanned(folder: Path, calls: np.ndarray, traits: dict[str, np.ndarray]) -> dict[str, pd.DataFrame]:
    """Each trait's regions that reach a threshold, doubted or not."""
    folder.mkdir()
    positions = np.concatenate([own.positions for own in cohort.chromosomes()])
    write_pgen(folder / "cohort", [calls], cohort.N_SAMPLES, len(calls), cohort.N_TYPED, positions)
    table = pd.DataFrame({"IID": [f"S{k}" for k in range(cohort.N_SAMPLES)]} | traits)
    table.to_csv(folder / "traits.tsv", sep="\t", index=False)
    config = {
        "genotypes": str(folder / "cohort.pgen"),
        "phenotypes": str(folder / "traits.tsv"),
        "traits": list(traits),
    }
    plan = run_steps(config | SETTINGS | {"outdir": str(folder / "out"), "regions": REGIONS}, until="followup")
    return {name: pd.read_csv(plan.outdir / name / "regions.tsv", sep="\t") for name in traits}


def _false_regions(folder: Path, calls: np.ndarray, error: str, seed: int) -> tuple[int, int, int]:
    """Their number, those that are doubted, and those whose SNP is a spoilt one."""
    rng = np.random.default_rng([cohort.SEED, seed])
    is_case = rng.random(cohort.N_SAMPLES) < cohort.CASE_SHARE
    spoilt, rows = cohort.spoilt(calls, is_case, error, rng)
    regions = scanned(folder, spoilt, {"ill": is_case.astype(int)})["ill"]
    return len(regions), int(regions.doubt.notna().sum()), int(regions.doubt_snp.isin([f"rs{k}" for k in rows]).sum())


def errors(folder: Path, calls: np.ndarray) -> tuple[str, list[Bound]]:
    rows, bounds = [], []
    for seed, error in enumerate(cohort.ERRORS):
        n_regions, n_doubted, n_named = _false_regions(folder / str(seed), calls, error, seed)
        rows.append([error, n_regions, n_doubted, n_named])
        bounds.append(Bound(f"the share doubted with the right SNP, where “{error}”,", n_named / n_regions, low=0.95))
    return markdown_table(["In the cases", "False regions", "Doubted", "With the right SNP"], rows), bounds


def _by_place(rng: np.random.Generator) -> dict[str, np.ndarray]:
    north, east = np.divmod(cohort.DEMES, cohort.GRID)
    means = {"cline": 0.2 * north, "bowl": 0.05 * ((north - 2.5) ** 2 + (east - 2.5) ** 2), "half": 0.6 * (east > 2)}
    traits = {name: mean + rng.standard_normal(cohort.N_SAMPLES) for name, mean in means.items()}
    return traits | {"risk": (0.2 * east + rng.standard_normal(cohort.N_SAMPLES) > 0.8).astype(int)}


def truths(folder: Path, calls: np.ndarray) -> tuple[str, list[Bound]]:
    rng, chromosomes = np.random.default_rng([cohort.SEED, 100]), cohort.chromosomes()
    is_case = rng.random(cohort.N_SAMPLES) < cohort.CASE_SHARE
    causes = {
        f"y{k}": [Cause(str(n), own.cause_positions[k], own.cause_copies[k]) for n, own in enumerate(chromosomes, 1)]
        for k in range(N_TRUE_TRAITS)
    }
    by_place = _by_place(rng)
    traits = {name: trait_of(own, rng) for name, own in causes.items()} | by_place
    found = scanned(folder / "true", cohort.spoilt(calls, is_case, next(iter(cohort.ERRORS)), rng)[0], traits)
    is_doubted = [
        isinstance(region.doubt, str)
        for name, own in causes.items()
        for region in found[name].itertuples()
        if region.start - REACH <= own[region.chrom - 1].position <= region.end + REACH
    ]
    n_by_place = sum(len(found[name]) for name in by_place)
    text = (
        f"With the first kind of error, {N_TRUE_TRAITS} traits that have a rare untyped cause on each chromosome gave "
        f"{len(is_doubted)} true regions, of which {sum(is_doubted)} were doubted. {len(by_place)} traits that "
        f"depend on place alone gave {n_by_place} regions."
    )
    return text, [
        Bound("the share of true regions that are doubted", float(np.mean(is_doubted)), high=0.02),
        Bound("the number of regions for traits of place", n_by_place, high=0),
    ]


def _genes(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The calls and positions of the typed SNPs, and the copies of one untyped variant in each gene."""
    calls, positions, untyped = [], [], []
    while len(calls) < N_GENES:
        trees = genealogy(N_CAPTURED, GENE_LENGTH, rng)
        frequencies = minor_frequencies(trees)
        if np.count_nonzero(frequencies > 0.05) > SNPS_PER_GENE:
            typed = np.sort(rng.choice(np.flatnonzero(frequencies > 0.05), SNPS_PER_GENE, replace=False))
            other = rng.choice(np.setdiff1d(np.flatnonzero(frequencies > 0.01), typed), 1)
            positions.append(1_000_000 * len(calls) + trees.sites_position[typed].astype(int) + 1)
            calls.append(cohort.minor_counts(alleles_at(trees, typed)))
            untyped.append(cohort.minor_counts(alleles_at(trees, other)))
    return np.concatenate(calls), np.concatenate(positions), np.concatenate(untyped)


def capture(folder: Path) -> tuple[str, list[Bound]]:
    rng = np.random.default_rng([cohort.SEED, 200])
    calls, positions, untyped = _genes(rng)
    table = {"IID": [f"S{k}" for k in range(N_CAPTURED)]}
    for kind, pool in (("typed", calls), ("untyped", untyped)):
        for k in range(N_TRUE_TRAITS):
            causes = np.array([rng.choice(some) for some in np.array_split(pool, CAUSES_PER_TRAIT)])
            effects = rng.choice([-1, 1], len(causes)) * np.sqrt(rng.uniform(60, 160, len(causes)) / N_CAPTURED)
            table[f"{kind}_{k}"] = effects / causes.std(axis=1) @ causes + rng.standard_normal(N_CAPTURED)
    write_pgen(folder / "genes", [calls], N_CAPTURED, len(calls), len(calls), positions)
    pd.DataFrame(table).to_csv(folder / "genes.tsv", sep="\t", index=False)
    config = {"genotypes": str(folder / "genes.pgen"), "phenotypes": str(folder / "genes.tsv"), "followup": []}
    config |= {"traits": list(table)[1:], "outdir": str(folder / "genes"), "regions": REGIONS, "kinship": "none"}
    outdir = run_steps(config, until="followup").outdir
    typed, others = (
        pd.concat(pd.read_csv(path, sep="\t") for path in outdir.glob(f"{kind}_*/regions.tsv")).doubt.notna()
        for kind in ("typed", "untyped")
    )
    text = (
        f"In gene-capture data, with {SNPS_PER_GENE} SNPs in each of {N_GENES} unlinked genes and {N_CAPTURED:,} "
        f"people, {typed.sum()} of {len(typed)} regions of typed causes were doubted, and {others.sum()} of "
        f"{len(others)} of untyped ones."
    )
    share = (typed.sum() + others.sum()) / (len(typed) + len(others))
    return text, [Bound("the share of true regions that are doubted in gene-capture data", float(share), high=0.02)]


def run() -> str:
    calls = np.concatenate([own.calls for own in cohort.chromosomes()])
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        sections, bounds = zip(errors(folder, calls), truths(folder, calls), capture(folder), strict=True)
    text = (
        f"## Miscalled SNPs\n\n{cohort.N_SAMPLES:,} simulated people on a grid of {cohort.GRID**2} demes, with "
        f"{len(calls):,} unphased SNPs and `pcs: 10`. Four in ten are cases, at random. In the cases alone, "
        f"{cohort.SPOILT_SHARE:.1%} of the SNPs have one kind of error. "
        "QC is `max_missing: 0.02` and `min_hwe_p: 1e-6`."
    )
    return judged("\n\n".join([text, *sections]), [bound for own in bounds for bound in own])
