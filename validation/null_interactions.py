"""What the validations of interactions share: scanning a study for null ones, and pooling how often tests reject."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special, stats

from hapscan.haplotypes.calls import MISSING
from hapscan.runner.plan import Bundle
from hapscan.runner.stored.regions import read_regions
from hapscan.runner.tasks import tasks
from hapscan.study import paths
from validation.bounds import Bound
from validation.genomes import markdown_table
from validation.in_process import run_only
from validation.pgen import write_pgen
from validation.shape_studies import Genotypes

THREATS = ("A strong main effect", "A variance that differs", "Polygenes that interact")
LEVEL = 3  # as -log10 p
TESTS = ("SNPs", "Windows", "Haplotypes")
N_POLYGENES, MOST_WEIGHT = 300, 1000
POOLING = (
    f"Rates are of p < 1e-{LEVEL}, over the nominal one. Where LD is long or ancestry strong, thousands of tests "
    "reject together or not at all, and a rate from a few scans says little. So each scan counts by the independent "
    f"tests that its SNPs are worth, up to {MOST_WEIGHT:,}. A doubted region counts too."
)


def polygenic(study: Genotypes, rng: np.random.Generator) -> np.ndarray:
    """From chromosomes that are not scanned, so that any region of an interaction is false."""
    rows = rng.choice(np.flatnonzero(~np.isin(study.chromosomes, study.scanned)), N_POLYGENES)
    return stats.zscore(rng.standard_normal(N_POLYGENES) @ study.calls[rows])


def _frequencies(study: Genotypes) -> np.ndarray:
    """Of the minor alleles, or 0 for a SNP that is not scanned."""
    return (
        np.minimum(study.calls.mean(axis=1), 2 - study.calls.mean(axis=1))
        / 2
        * np.isin(study.chromosomes, study.scanned)
    )


def common_and_rare(study: Genotypes, rng: np.random.Generator) -> list[np.ndarray]:
    """Two scanned SNPs' standardised counts."""
    frequencies, found = _frequencies(study), []
    for low, high in ((0.2, 0.5), (0.02, 0.12)):
        rows = np.flatnonzero(frequencies > 0.02)
        row = rng.choice(rows[np.argsort(np.abs(frequencies[rows] - rng.uniform(low, high)))[:10]])
        found.append(stats.zscore(study.calls[row]))
    return found


def independent_tests(study: Genotypes) -> float:
    """As many would give a rate of rejection that is as precise as that of the scanned SNPs, under an exact test.

    If one SNP's z is just past c, that of another with the correlation r is too with about the chance
    2 Φ(-c sqrt((1 - r) / (1 + r))), where r is not near 0.
    """
    counts = stats.zscore(study.calls[_frequencies(study) > 0.01], axis=1).astype(np.float32)
    r = np.abs(counts[:: len(counts) // 300 + 1] @ counts.T / counts.shape[1]).clip(max=1)
    with_it = 2 * special.ndtr(special.ndtri(10.0**-LEVEL / 2) * np.sqrt((1 - r) / (1 + r)))
    return float(len(counts) / np.sum(with_it, axis=1, where=r > 0.3).mean())


def scanned(name: str, study: Genotypes, table: pd.DataFrame, traits: dict, labels: dict[str, dict]) -> pd.DataFrame:
    """A row for each interaction in `labels`: those, whether it has a region, and each kind of test's rate."""
    calls, rows = study.calls if study.is_missing is None else np.where(study.is_missing, MISSING, study.calls), []
    kept = np.isin(study.chromosomes, study.scanned) | (not study.holds_only_scanned)
    with tempfile.TemporaryDirectory() as folder:
        stem, calls = Path(folder, "study"), np.ascontiguousarray(calls[kept])
        write_pgen(stem, [calls], *calls.shape[::-1], study.chromosomes[kept], study.positions[kept])
        table.to_csv(f"{stem}.tsv", sep="\t", index=False)
        config = {"genotypes": f"{stem}.pgen", "phenotypes": f"{stem}.tsv", "outdir": f"{folder}/out", "traits": traits}
        config |= {"scan": {"chromosomes": list(study.scanned)}, "followup": [], "regions": {"min_count": 0}}
        plan = run_only(config | study.needed | {"minus_nine": "value"}, ["phase", "survey"])
        # The traits' own scans are spared, unless they share a batch.
        wanted = [each for each in plan.traits if each.name in labels]
        work = Bundle(batches=sorted({each.batch for each in wanted}), traits=[each.folder for each in wanted])
        for task in tasks(plan, work):
            if task.step.name != "figures":
                task.run(plan)
        for trait in wanted:
            found, arrays = read_regions(plan, trait), (paths.SNP_ARRAY, paths.WINDOW_ARRAY, paths.SAMPLED_ARRAY)
            snps, windows, sampled = (np.load(plan.path(each, trait=trait.folder)) for each in arrays)
            row = labels[trait.name] | {
                "mixed": bool(trait.solver),
                "region": bool(found.n_significant or found.doubted),
            }
            for test, values in zip(TESTS, (snps["additive"], windows["combined"], sampled["mlog10p"]), strict=True):
                row[test] = np.mean(values[np.isfinite(values)] > LEVEL) * 10**LEVEL
            rows.append(row)
    return pd.DataFrame(rows).assign(shape=name, worth=independent_tests(study))


def pooled(scans: pd.DataFrame, bounded: list[str], others: list[str]) -> tuple[str, list[Bound]]:
    """A table with a row for each label in these columns. The rates are held to their bounds in the `bounded`."""
    rows, bounds = [], []
    for by in (*bounded, *others):
        for label, own in scans.groupby(by, sort=False):
            rates = {test: np.average(own[test], weights=own.worth.clip(upper=MOST_WEIGHT)) for test in TESTS}
            counts = len(own), f"{own.worth.mean():,.0f}" if by == "shape" else "", own.mixed.sum()
            rows.append([label, *counts, *(f"{rate:.2f}" for rate in rates.values()), own.region.sum()])
            if by in bounded:
                bounds += [Bound(f"{label}: the rate of {test}", rate, 0.5, 1.5) for test, rate in rates.items()]
    for label, own in scans.groupby("threat", sort=False):
        bounds.append(Bound(f"{label}: the share of scans with a region", own.region.mean(), high=0.08))
    header = ["", "Scans", "Independent tests", "Mixed models", *TESTS, "With a region"]
    return markdown_table(header, rows), bounds
