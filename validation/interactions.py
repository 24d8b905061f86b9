"""Null interactions with a column of the record, in unbalanced trials of several shapes, under three threats.

The polygenes lie on chromosomes that are not scanned, so any region of an interaction is false.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from hapscan.haplotypes.calls import MISSING
from hapscan.runner.tasks import tasks
from hapscan.study import paths
from hapscan.study.plan import Bundle
from hapscan.study.regions.stored import read_regions
from validation.bounds import Bound, judged
from validation.genomes import markdown_table
from validation.in_process import run_only
from validation.pgen import write_pgen
from validation.shape_studies import SHAPES, Genotypes

NAMES = ("Admixed", "Sibships", "Biparental", "Real rice", "Real soybean")
THREATS = ("A strong main effect", "A variance that differs", "Polygenes that interact")
N_TRAITS, N_SITES, N_POLYGENES = 20, 8, 300
LEVEL = 3  # as -log10 p
TESTS = ("SNPs", "Windows", "Haplotypes")


def _layout(study: Genotypes, rng: np.random.Generator) -> pd.DataFrame:
    """Samples of one origin are grown more often at the dry sites."""
    heat = np.linspace(-1.5, 1.5, N_SITES)
    chances = 0.55 + 0.2 * np.outer(np.sign(study.environment - np.median(study.environment)), np.sign(heat))
    samples, sites = np.nonzero(rng.random(chances.shape) < chances)
    columns = {"sample": samples, "site": [f"site{site}" for site in sites], "place": sites, "heat": heat[sites]}
    return pd.DataFrame({"IID": [f"S{k}" for k in samples], "water": np.where(heat[sites] > 0, "dry", "wet")} | columns)


def _polygenic(study: Genotypes, rng: np.random.Generator) -> np.ndarray:
    rows = rng.choice(np.flatnonzero(~np.isin(study.chromosomes, study.scanned)), N_POLYGENES)
    return stats.zscore(rng.standard_normal(N_POLYGENES) @ study.calls[rows])


def _trait(study: Genotypes, plots: pd.DataFrame, threat: str, column: str, rng: np.random.Generator) -> np.ndarray:
    samples, exposure = plots["sample"], plots.heat if column == "heat" else np.sign(plots.heat)
    own, noise = _polygenic(study, rng) + rng.normal(0, 0.5, len(study.environment)), rng.standard_normal(len(plots))
    if threat == THREATS[0]:
        # A common allele and a rare one, on the scanned chromosomes.
        frequencies = np.minimum(study.calls.mean(axis=1), 2 - study.calls.mean(axis=1)) / 2
        for low, high in ((0.2, 0.5), (0.02, 0.12)):
            rows = np.flatnonzero(np.isin(study.chromosomes, study.scanned) & (frequencies > 0.02))
            row = rng.choice(rows[np.argsort(np.abs(frequencies[rows] - rng.uniform(low, high)))[:10]])
            own = own + 1.5 * stats.zscore(study.calls[row])
    elif threat == THREATS[1]:
        noise = rng.standard_t(6, len(plots)) * 3 ** (exposure / 2)
    else:
        slopes = 0.7 * _polygenic(study, rng) + 0.3 * stats.zscore(study.environment)
        noise = noise + slopes[samples] * exposure
    return own[samples] + rng.normal(0, 2, N_SITES)[plots.place] + noise


def scans_of(name: str, n_traits: int = N_TRAITS) -> pd.DataFrame:
    """A row for each: its threat, whether it has a region, and how many tests of each kind were made and rejected."""
    rng = np.random.default_rng([2016, NAMES.index(name)])
    study = SHAPES[name](rng)
    plots, traits, threats = _layout(study, rng), {}, {}
    for number in range(n_traits * len(THREATS)):
        threat, column = THREATS[number // n_traits], ("water", "heat")[number % 2]
        plots[f"y{number}"], threats[f"y{number}_x_{column}"] = _trait(study, plots, threat, column, rng), threat
        traits[f"y{number}"] = {"repeated": True, "covariates": ["site"], "interaction": column}
    calls, rows = study.calls if study.is_missing is None else np.where(study.is_missing, MISSING, study.calls), []
    with tempfile.TemporaryDirectory() as folder:
        stem = Path(folder, "study")
        write_pgen(stem, [np.ascontiguousarray(calls)], *calls.shape[::-1], study.chromosomes, study.positions)
        plots.drop(columns="sample").to_csv(f"{stem}.tsv", sep="\t", index=False)
        config = {"genotypes": f"{stem}.pgen", "phenotypes": f"{stem}.tsv", "outdir": f"{folder}/out", "traits": traits}
        config |= {"scan": {"chromosomes": list(study.scanned)}, "followup": [], "regions": {"min_count": 0}}
        plan = run_only(config | study.needed | {"minus_nine": "value"}, ["phase", "survey"])
        # The traits' own scans are spared.
        for trait in (each for each in plan.traits if each.name in threats):
            for task in tasks(plan, Bundle(batches=[trait.batch], traits=[trait.folder])):
                if task.step.name != "figures":
                    task.run(plan)
            found = read_regions(plan, trait)
            arrays = (paths.SNP_ARRAY, paths.WINDOW_ARRAY, paths.SAMPLED_ARRAY)
            snps, windows, sampled = (np.load(plan.path(each, trait=trait.folder)) for each in arrays)
            row = {"shape": name, "threat": threats[trait.name], "scans": 1, "mixed": int(bool(trait.solver))}
            row["regions"] = int(bool(found.n_significant or found.doubted))
            for test, values in zip(TESTS, (snps["additive"], windows["combined"], sampled["mlog10p"]), strict=True):
                row |= {f"{test} made": np.isfinite(values).sum(), test: (values > LEVEL).sum()}
            rows.append(row)
    return pd.DataFrame(rows)


def summary(scans: pd.DataFrame) -> str:
    rows, bounds = [], []
    for by in ("threat", "shape"):
        for label, own in scans.groupby(by, sort=False).sum(numeric_only=True).iterrows():
            ratios = {test: own[test] / own[f"{test} made"] * 10**LEVEL for test in TESTS}
            rows.append([label, own.scans, own.mixed, *(f"{ratio:.2f}" for ratio in ratios.values()), own.regions])
            if by == "threat":
                bounds += [Bound(f"{label}: the rate of {test}", ratio, 0.5, 1.5) for test, ratio in ratios.items()]
    bounds.append(Bound("the share of scans with a region", scans.regions.mean(), high=0.08))
    text = (
        f"## Interactions with a column of the record\n\nEach sample is grown at about half of {N_SITES} sites, more "
        "often the dry or the wet ones by its origin. The column has two levels in half the scans, and is a number in "
        "the others. The main effects are of a common and a rare allele, each with a third of a record's variance. "
        "The noise that differs has heavy tails, and three times the standard deviation where it is dry. Rates are of "
        f"p < 1e-{LEVEL}, over the nominal one. A doubted region counts too. Where LD is long, rejections come in rare "
        "bursts, so those rates are rough. The mixed model is also conservative there for any trait with no "
        "heritability, as the slopes of the first two threats are.\n\n"
    )
    return judged(text + markdown_table(["", "Scans", "Mixed models", *TESTS, "With a region"], rows), bounds)


def run() -> str:
    return summary(pd.concat(map(scans_of, NAMES)))
