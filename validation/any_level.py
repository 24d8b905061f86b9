"""Interactions with a column of four categories: null ones under three threats, and the power beside an F test."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

from hapscan.stats.pvalues.combine import best_of
from validation.bounds import judged
from validation.genomes import markdown_table
from validation.null_interactions import POOLING, THREATS, common_and_rare, polygenic, pooled, scanned
from validation.shape_studies import SHAPES, Genotypes

NAMES, KINDS = ("Unrelated", "Admixed", "Sibships", "Real rice"), ("Of the sample", "Of the record")
N_LEVELS, N_TRAITS = 4, 4
NONCENTRALITY, GENOME_WIDE, N_DRAWS = 60, 5e-8, 20_000


def _rows(study: Genotypes, kind: str, rng: np.random.Generator) -> pd.DataFrame:
    """The levels differ in size, and go with the samples' origin or family."""
    odds = np.exp(0.3 * np.outer(stats.zscore(study.environment), np.arange(N_LEVELS) - 1.5)) * [4, 3, 2, 1]
    chances = odds / odds.sum(axis=1, keepdims=True)
    if kind == KINDS[0]:
        samples, levels = np.arange(len(odds)), (chances.cumsum(axis=1) < rng.random((len(odds), 1))).sum(axis=1)
    else:
        samples, levels = np.nonzero(rng.random(odds.shape) < 0.4 + chances)
    names = {"IID": [f"S{k}" for k in samples], "site": [f"site{k}" for k in levels]}
    return pd.DataFrame(names | {"sample": samples, "level": levels})


def _trait(study: Genotypes, rows: pd.DataFrame, threat: str, rng: np.random.Generator) -> np.ndarray:
    own, noise = 0.6 * polygenic(study, rng), rng.standard_normal(len(rows))
    if threat == THREATS[0]:
        own = own + 0.6 * sum(common_and_rare(study, rng))
    elif threat == THREATS[1]:
        noise = rng.standard_t(6, len(rows)) * np.array([1, 2, 0.7, 1.4])[rows.level]
    else:
        # Each level has polygenes of its own, and the even ones share others.
        shared = np.outer(np.arange(N_LEVELS) % 2 - 0.5, polygenic(study, rng))
        by_level = shared + [0.5 * polygenic(study, rng) for _ in range(N_LEVELS)]
        noise = noise + by_level[rows.level, rows["sample"]]
    return own[rows["sample"]] + rng.standard_normal(N_LEVELS)[rows.level] + noise


def scans_of(name: str, kind: str) -> pd.DataFrame:
    rng = np.random.default_rng([1967, NAMES.index(name), KINDS.index(kind)])
    study = SHAPES[name](rng)
    rows, traits, labels = _rows(study, kind, rng), {}, {}
    for number, (threat, _) in enumerate(product(THREATS, range(N_TRAITS))):
        rows[f"y{number}"] = _trait(study, rows, threat, rng)
        traits[f"y{number}"] = {"interaction": "site", "repeated": kind == KINDS[1]}
        labels[f"y{number}_x_site"] = {"threat": threat, "kind": kind}
    return scanned(name, study, rows.drop(columns=["sample", "level"]), traits, labels)


def _power(effects: np.ndarray, rng: np.random.Generator) -> list[str]:
    """Of this test and of the F test, from the normal law of one SNP's effects at levels of one size."""
    count, centred = len(effects), effects - effects.mean()
    drawn = rng.standard_normal((N_DRAWS, count)) + centred * np.sqrt(NONCENTRALITY / (centred @ centred))
    squares = (drawn - drawn.mean(axis=1, keepdims=True)) ** 2
    largest = -np.log10(stats.chi2.sf(squares.max(axis=1) * count / (count - 1), 1))
    are_found = best_of(largest, count) > -np.log10(GENOME_WIDE), stats.chi2.sf(squares.sum(1), count - 1) < GENOME_WIDE
    return [f"{each.mean():.0%}" for each in are_found]


def run() -> str:
    scans, rng = pd.concat(scans_of(*each) for each in product(NAMES, KINDS)), np.random.default_rng(1967)
    table, bounds = pooled(scans, ["threat"], ["kind", "shape"])
    # The correction counts the levels as independent, so it errs on the strict side.
    bounds = [replace(each, low=min(each.low, 0.3)) for each in bounds]
    power = [[count, *_power(np.eye(count)[0], rng), *_power(np.arange(float(count)), rng)] for count in (3, 4, 6, 10)]
    paragraphs = [
        f"## Interactions with a column of {N_LEVELS} categories",
        "The levels differ in size, and go with the samples' origin or family. Every trait is polygenic. Where the "
        "noise differs, it has heavy tails and standard deviations from 0.7 to 2. Polygenes that interact are partly "
        f"shared between levels. {POOLING}",
        table,
        "### Beside a test of all the levels at once",
        f"The power at p < {GENOME_WIDE:g} for one SNP with a noncentrality of {NONCENTRALITY}, at levels of one size.",
        markdown_table(["Levels", "One differs", "By the F test", "A steady rise", "By the F test"], power),
    ]
    return judged("\n\n".join(paragraphs), bounds)
