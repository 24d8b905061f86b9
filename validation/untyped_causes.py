"""The share of untyped causes that each scan finds, through the workflow's own steps."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from validation import untyped_study
from validation.beside_genealogy import beside_genealogy
from validation.bounds import Bound, judged
from validation.genomes import markdown_table
from validation.in_process import run_steps
from validation.mice import unpack_mice
from validation.pgen import write_pgen

TRAITS_PER_CLASS, NONCENTRALITY = 16, 60
ALPHA, GENOME_SNPS, REACH = 0.05, 600_000, 500_000
SCANS = ["Single SNPs", "Windows alone", "Default", "Default, with doubted regions"]
MOUSE_CHROMOSOMES, MOUSE_TRAITS, MOUSE_REACH, MOUSE_TYPED_MAF = ["15", "16", "17", "18", "19"], 8, 3_000_000, 0.1


class Cause(NamedTuple):
    chromosome: str
    position: int
    copies: np.ndarray


def trait_of(causes: list[Cause], rng: np.random.Generator, noncentrality: float = NONCENTRALITY) -> np.ndarray:
    """Of variance 1, so that each cause's own test has that noncentrality."""
    n = len(causes[0].copies)
    share = noncentrality / n
    genetic = sum((cause.copies - cause.copies.mean()) / cause.copies.std() for cause in causes) * np.sqrt(share)
    return genetic + np.sqrt(1 - share * len(causes)) * rng.standard_normal(n)


def _found(results: Path, causes: list[Cause], alpha: float, reach: int) -> np.ndarray:
    """(scans, causes). Single SNPs, and windows alone, each have the whole of `alpha`."""
    snps, windows, regions = (
        pd.read_csv(results / name, sep="\t", dtype={"chrom": str, "chromosome": str})
        for name in ("snps.tsv.gz", "windows.tsv.gz", "regions.tsv")
    )
    snps = snps.assign(chrom=snps.chromosome, start=snps.base_pair_location, end=snps.base_pair_location)
    hits = [
        snps[snps.neg_log_10_p_value >= np.log10(len(snps) / alpha)],
        windows[windows.mlog10p_combined >= np.log10(len(windows) / alpha)],
        regions[regions.significant],
        regions[regions.significant | regions.doubt.notna()],
    ]
    return np.array(
        [
            [((h.chrom == name) & (h.start <= at + reach) & (h.end >= at - reach)).any() for name, at, _ in causes]
            for h in hits
        ]
    )


def _true_regions(results: Path, causes: list[Cause], reach: int) -> pd.DataFrame:
    regions = pd.read_csv(results / "regions.tsv", sep="\t", dtype={"chrom": str})
    regions = regions[regions.significant | regions.doubt.notna()]
    at = regions.chrom.map({cause.chromosome: cause.position for cause in causes})
    return regions[at.between(regions.start - reach, regions.end + reach)]


def _scan(genotypes: Path, table: pd.DataFrame, causes: dict, alpha: float, reach: int, **settings) -> dict:
    folder = genotypes.parent
    table.to_csv(folder / "traits.tsv", sep="\t", index=False)
    config = {"genotypes": str(genotypes), "phenotypes": str(folder / "traits.tsv"), "traits": list(causes)}
    config |= {"outdir": str(folder / genotypes.stem), "followup": []} | settings
    plan = run_steps(config | {"regions": {"alpha": alpha, "min_count": 0, "max_count": 100}}, until="followup")
    return {name: _found(plan.outdir / name, own, alpha, reach) for name, own in causes.items()}


def drawn_causes(chromosomes: list[untyped_study.Chromosome], per_class: int, first: int = 0) -> dict[str, list[Cause]]:
    """By trait: one cause of a class on each chromosome."""
    causes = {}
    for kind in range(len(untyped_study.CLASSES)):
        for number in range(first, first + per_class):
            rows = [np.flatnonzero(own.cause_classes == kind)[number] for own in chromosomes]
            causes[f"class{kind}_{number}"] = [
                Cause(str(name), own.cause_positions[row], own.cause_copies[row])
                for name, (own, row) in enumerate(zip(chromosomes, rows, strict=True), 1)
            ]
    return causes


def _simulated(folder: Path) -> tuple[str, list[Bound]]:
    chromosomes = [untyped_study.chromosome(k) for k in range(1, untyped_study.N_CHROMOSOMES + 1)]
    n, rng, causes = untyped_study.N_SAMPLES, np.random.default_rng(60), drawn_causes(chromosomes, TRAITS_PER_CLASS)
    table = pd.DataFrame({"IID": [f"S{k}" for k in range(n)]} | {k: trait_of(own, rng) for k, own in causes.items()})
    positions = np.concatenate([own.positions for own in chromosomes])
    rows, shares, bounds = [], {}, []
    for phase, field in (("true phase", "haplotypes"), ("unphased", "unphased")):
        blocks = (getattr(own, field) for own in chromosomes)
        write_pgen(folder / field, blocks, n, len(positions), len(chromosomes[0].positions), positions)
        found = _scan(folder / f"{field}.pgen", table, causes, ALPHA * len(positions) / GENOME_SNPS, REACH)
        by_class = np.reshape(list(found.values()), (-1, TRAITS_PER_CLASS, len(SCANS), len(chromosomes)))
        shares[phase] = 100 * by_class.mean(axis=(1, 3)).T
        rows += [[name, phase, *(f"{v:.0f}%" for v in own)] for name, own in zip(SCANS, shares[phase], strict=True)]
        true = pd.concat(_true_regions(folder / field / name, own, REACH) for name, own in causes.items())
        bounds.append(
            Bound(
                f"the share of {len(true)} true regions that are doubted, {phase},",
                true.doubt.notna().mean(),
                high=0.03,
            )
        )
        lost = (shares[phase][3] - shares[phase][2]).max()
        bounds.append(Bound(f"the most that doubts cost a class, in points, {phase},", lost, high=2))
    bounds += [
        Bound(f"the default's percentage of rare causes, {phase},", shares[phase][2, :2].mean(), low=least)
        for phase, least in (("true phase", 60), ("unphased", 50))
    ]
    bounds += [
        Bound(f"its loss to windows alone on common causes, {phase},", own[1, 2] - own[2, 2], high=3)
        for phase, own in shares.items()
    ]
    text = (
        f"{n:,} people from a growing population, ten chromosomes of 4 Mb, and one common SNP typed in 5 kb, with "
        f"0.05% of alleles wrong; the unphased copy lacks 0.2% of calls. Each class has {10 * TRAITS_PER_CLASS} "
        f"causes of noncentrality {NONCENTRALITY}, so a share is good to about 4 points. A cause is found "
        f"if something significant lies within {REACH // 1000} kb, at the thresholds of {GENOME_SNPS:,} SNPs.\n\n"
    )
    text += markdown_table(["Scan", "Genotypes", *untyped_study.CLASSES], rows)
    comparison, of_peer = beside_genealogy(folder, chromosomes, causes, table[list(causes)].to_numpy(), REACH)
    return f"{text}\n\n{comparison}", [*bounds, of_peer]


def _mice(folder: Path) -> tuple[str, list[Bound]]:
    bed, table, snps, counts = unpack_mice(folder)
    (folder / "hidden.txt").write_text("\n".join(snps.id[snps.maf < MOUSE_TYPED_MAF]))
    pool, rng = snps[snps.maf.between(0.02, MOUSE_TYPED_MAF, "left")], np.random.default_rng(2006)
    causes = {}
    for number in range(MOUSE_TRAITS):
        rows = [rng.choice(pool.index[pool.chrom == name]) for name in MOUSE_CHROMOSOMES]
        causes[f"y{number}"] = [Cause(snps.chrom[row], snps.position[row], counts[row]) for row in rows]
        table[f"y{number}"] = trait_of(causes[f"y{number}"], rng)
    alpha = ALPHA * snps.chrom.isin(MOUSE_CHROMOSOMES).mean()
    settings = {"qc": {"remove_variants": str(folder / "hidden.txt")}, "scan": {"chromosomes": MOUSE_CHROMOSOMES}}
    found = _scan(bed, table, causes, alpha, MOUSE_REACH, kinship="auto", **settings)
    shares = 100 * np.mean(list(found.values()), axis=(0, 2))
    text = (
        "### Real mice\n\n"
        f"{len(table):,} heterogeneous-stock mice (Valdar et al. 2006), as shipped with GEMMA, unphased, with "
        f"`kinship: auto`. Every SNP with MAF under {MOUSE_TYPED_MAF:.0%} is hidden, and "
        f"{MOUSE_TRAITS * len(MOUSE_CHROMOSOMES)} "
        f"of those above 2% are the causes, each of noncentrality {NONCENTRALITY} among unrelated samples. A cause is "
        f"found if something significant lies within {MOUSE_REACH / 1e6:g} Mb, at the whole genome's thresholds.\n\n"
    )
    bounds = [Bound("the default's gain over single SNPs in the mice, in points,", shares[2] - shares[0], low=0)]
    return text + markdown_table(SCANS, [[f"{share:.0f}%" for share in shares]]), bounds


def run() -> str:
    with tempfile.TemporaryDirectory() as scratch:
        sections, bounds = zip(_simulated(Path(scratch)), _mice(Path(scratch)), strict=True)
    return judged("\n\n".join(["## Untyped causes", *sections]), [bound for own in bounds for bound in own])
