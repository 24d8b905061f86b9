"""Recessive causes and lethals in the herd of 8,000: are they found, and is nothing else?"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import stats

from hapscan.runner.stored.regions import read_regions
from hapscan.runner.stored.search import read_search
from validation import herd, lethal_herd
from validation.bounds import Bound, judged
from validation.genomes import markdown_table
from validation.in_process import run_steps
from validation.lethal_herd import Bred

ALPHA, REACH = 0.05, 2_000_000
CAUSE_FREQUENCIES, NONCENTRALITY, N_CAUSES = (0.08, 0.14), 80, 5
N_HERDS, N_HERDS_WITH_TRAIT, N_NULL_HERDS, N_CROSSES, N_NULL_TRAITS = 6, 4, 12, 4, 96


def recessive_trait(animals: herd.Herd, rng: np.random.Generator) -> tuple[np.ndarray, dict[str, int]]:
    """Polygenic, with a recessive cause on each of the last causal chromosomes. Also those causes' positions."""
    trait, causes = herd.polygenic_trait(animals, rng), {}
    for chromosome in range(herd.N_CAUSAL_CHROMOSOMES - N_CAUSES, herd.N_CAUSAL_CHROMOSOMES):
        copies = animals.cause_copies[chromosome]
        frequencies = copies.mean(axis=1) / 2
        is_suited = (frequencies >= CAUSE_FREQUENCIES[0]) & (frequencies <= CAUSE_FREQUENCIES[1])
        site = rng.choice(np.flatnonzero(is_suited & (copies == 2).any(axis=1)))
        trait += np.sqrt(NONCENTRALITY / len(trait)) * stats.zscore(copies[site] == 2)
        causes[str(chromosome + 1)] = int(animals.cause_positions[chromosome, site])
    return trait, causes


def _is_near(row, position: int) -> bool:
    return row.start - REACH <= position <= row.end + REACH


def _causes_found(bred: Bred, seed: int, folder: Path) -> tuple[int, int]:
    """Those found as recessive; and the recessive signals on the chromosomes that have no such cause."""
    trait, causes = recessive_trait(bred.animals, np.random.default_rng([80, seed]))
    config = bred.write(folder / "herd", {"y": trait}) | {"outdir": str(folder / "out"), "traits": ["y"]}
    plan = run_steps(config | {"kinship": "auto", "scan": {"recessive": True}, "followup": []}, until="followup")
    signals = []
    for region in (each for each in read_regions(plan, plan.traits[0]).regions if each.n_signals):
        signals += [(region.chrom, region)] * (region.effect_form.form == "recessive")
        signals += [(region.chrom, each) for each in region.further_signals if each.is_recessive]
    n_found = sum(any(chrom == name and _is_near(each, at) for chrom, each in signals) for name, at in causes.items())
    return n_found, sum(chrom not in causes for chrom, _ in signals)


def _searches(bred: Bred, folder: Path, n_offspring: int | None = None) -> list[list]:
    """The findings with the pedigree, and without it. With `n_offspring`, the parents are then left out too."""
    files = bred.write(folder / "herd")
    config = {"genotypes": files["genotypes"], "outdir": str(folder / "out"), "missing_homozygotes": True}
    (folder / "offspring.txt").write_text("".join(f"S{k}\n" for k in range(n_offspring or 0)))
    without = {"qc": {"keep_samples": str(folder / "offspring.txt")}} if n_offspring else {}
    plans = (run_steps(config | {"figures": "none"} | own) for own in ({"pedigree": files["pedigree"]}, without))
    return [[row for row in read_search(plan).signals if row.is_finding] for plan in plans]


def _in_one_row(bred: Bred, findings: list) -> int:
    on_it = {name: [row for row in findings if row.chrom == name] for name in bred.lethals}
    return sum(len(rows) == 1 and _is_near(rows[0], bred.lethals[name]) for name, rows in on_it.items())


def _planted(folder: Path) -> tuple[str, list[Bound]]:
    lethals, causes = [], []
    for seed in range(N_HERDS):
        bred = lethal_herd.bred_herd(seed)
        lethals.append([_in_one_row(bred, findings) for findings in _searches(bred, folder)])
        if seed < N_HERDS_WITH_TRAIT:
            causes.append(_causes_found(bred, seed, folder))
        print(seed, lethals[-1], causes[-1], file=sys.stderr, flush=True)
    n_lethals, n_causes = N_HERDS * lethal_herd.N_LETHALS, N_HERDS_WITH_TRAIT * N_CAUSES
    (with_pedigree, without), (n_found, n_elsewhere) = np.sum(lethals, axis=0), np.sum(causes, axis=0)
    text = (
        f"Each herd has {lethal_herd.N_LETHALS} untyped lethals, with frequencies of 6% to 9%. Its trait is polygenic, "
        f"with {N_CAUSES} untyped recessive causes of 8% to 14% and noncentrality {NONCENTRALITY}, and is scanned with "
        f"`kinship: auto`. Something is found if a signal lies within {REACH / 1e6:g} Mb. The five chromosomes without "
        f"such a cause had {n_elsewhere} recessive signals in all.\n\n"
    )
    rows = [
        ["Recessive causes, as recessive", n_causes, n_found],
        ["Lethals in one row each, with the pedigree", n_lethals, with_pedigree],
        ["The same, without it", n_lethals, without],
    ]
    least = (0.8, 0.9, 0.9)
    bounds = [Bound(f"the share found ({row[0]})", row[2] / row[1], low) for row, low in zip(rows, least, strict=True)]
    return text + markdown_table(["Sought", "Planted", "Found"], rows), bounds


def _null_traits(folder: Path) -> list[list]:
    animals, rng, rows = herd.herd(), np.random.default_rng(10), []
    noise = rng.standard_normal((N_NULL_TRAITS, herd.N_SAMPLES))
    kinds = {"skewed": np.exp(noise[0::2] / 2), "binary, 5% cases": 1 * (noise[1::2] > stats.norm.isf(0.05))}
    traits = {f"{kind[0]}{k}": trait for kind, own in kinds.items() for k, trait in enumerate(own)}
    config = herd.write_herd(folder / "null", animals, traits) | {"outdir": str(folder / "null"), "followup": []}
    config |= {"traits": list(traits), "scan": {"recessive": True, "window_sizes": [3]}, "regions": {"min_count": 0}}
    # These traits are not heritable, and the plain tests' tails are what is tried.
    plan = run_steps(config | {"kinship": "none"}, until="followup")
    for kind, own in kinds.items():
        found = [read_regions(plan, plan.trait(f"{kind[0]}{k}")) for k in range(len(own))]
        rows.append([f"Null traits, {kind}", len(own), sum(each.n_significant > 0 for each in found)])
    return rows


def _nothing_there(folder: Path) -> tuple[str, list[Bound]]:
    designs = {
        "A herd with no lethal": [(lambda seed: lethal_herd.bred_herd(100 + seed, 0)), N_NULL_HERDS, None],
        "First crosses": [
            (lambda seed: lethal_herd.one_generation(seed, lethal_herd.GENERATIONS_APART)),
            N_CROSSES,
            herd.N_SAMPLES,
        ],
        "One generation of half sibs": [(lambda seed: lethal_herd.one_generation(seed, 0)), N_CROSSES, herd.N_SAMPLES],
    }
    rows = []
    for name, (make, count, n_offspring) in designs.items():
        found = [[bool(each) for each in _searches(make(seed), folder, n_offspring)] for seed in range(count)]
        for parents, total in zip(("with", "without"), np.sum(found, axis=0), strict=True):
            rows.append([f"{name}, {parents} the parents", count, total])
        print(rows[-2:], file=sys.stderr, flush=True)
    rows += _null_traits(folder)
    # Each is the most that a true rate of alpha gives 99 times in 100.
    bounds = [
        Bound(f"the scans with a finding ({name})", n, high=stats.binom.isf(0.01, count, ALPHA))
        for name, count, n in rows
    ]
    bounds.append(
        Bound("their share of all those scans", sum(row[2] for row in rows) / sum(row[1] for row in rows), high=ALPHA)
    )
    return markdown_table(["Nothing to find", "Scans", "With a finding"], rows), bounds


def run() -> str:
    with tempfile.TemporaryDirectory() as scratch:
        sections, bounds = zip(_planted(Path(scratch)), _nothing_there(Path(scratch)), strict=True)
    return judged("\n\n".join(["## Recessive causes and lethals", *sections]), [each for own in bounds for each in own])
