"""Null interactions with a column of the record, in unbalanced trials of several shapes, under three threats."""

import numpy as np
import pandas as pd
from scipy import stats

from validation.bounds import judged
from validation.null_interactions import POOLING, THREATS, common_and_rare, polygenic, pooled, scanned
from validation.shape_studies import SHAPES, Genotypes

NAMES = ("Admixed", "Sibships", "Biparental", "Real rice", "Real soybean")
N_TRAITS, N_SITES = 20, 8
# The windows' rate in one scan has a standard deviation of 1.2 at best, so its bound needs a hundred scans that tell.
FURTHER = (("Admixed", 1), ("Admixed", 2), ("Sibships", 1))


def _layout(study: Genotypes, rng: np.random.Generator) -> pd.DataFrame:
    """Samples of one origin are grown more often at the dry sites."""
    heat = np.linspace(-1.5, 1.5, N_SITES)
    chances = 0.55 + 0.2 * np.outer(np.sign(study.environment - np.median(study.environment)), np.sign(heat))
    samples, sites = np.nonzero(rng.random(chances.shape) < chances)
    columns = {"sample": samples, "site": [f"site{site}" for site in sites], "place": sites, "heat": heat[sites]}
    return pd.DataFrame({"IID": [f"S{k}" for k in samples], "water": np.where(heat[sites] > 0, "dry", "wet")} | columns)


def _trait(study: Genotypes, plots: pd.DataFrame, threat: str, column: str, rng: np.random.Generator) -> np.ndarray:
    samples, exposure = plots["sample"], plots.heat if column == "heat" else np.sign(plots.heat)
    own, noise = polygenic(study, rng) + rng.normal(0, 0.5, len(study.environment)), rng.standard_normal(len(plots))
    if threat == THREATS[0]:
        own = own + 1.5 * sum(common_and_rare(study, rng))
    elif threat == THREATS[1]:
        noise = rng.standard_t(6, len(plots)) * 3 ** (exposure / 2)
    else:
        slopes = 0.7 * polygenic(study, rng) + 0.3 * stats.zscore(study.environment)
        noise = noise + slopes[samples] * exposure
    return own[samples] + rng.normal(0, 2, N_SITES)[plots.place] + noise


def scans_of(name: str, draw: int = 0) -> pd.DataFrame:
    rng = np.random.default_rng([2016 + draw, NAMES.index(name)])
    study = SHAPES[name](rng)
    plots, traits, labels = _layout(study, rng), {}, {}
    for number in range(N_TRAITS * len(THREATS)):
        threat, column = THREATS[number // N_TRAITS], ("water", "heat")[number % 2]
        plots[f"y{number}"] = _trait(study, plots, threat, column, rng)
        traits[f"y{number}"] = {"repeated": True, "covariates": ["site"], "interaction": column}
        labels[f"y{number}_x_{column}"] = {"threat": threat}
    return scanned(name, study, plots.drop(columns="sample"), traits, labels)


def summary(scans: pd.DataFrame) -> str:
    table, bounds = pooled(scans, ["threat"], ["shape"])
    text = (
        f"## Interactions with a column of the record\n\nEach sample is grown at about half of {N_SITES} sites, more "
        "often the dry or the wet ones by its origin. The column has two levels in half the scans, and is a number in "
        "the others. The main effects are of a common and a rare allele, each with a third of a record's variance. "
        f"The noise that differs has heavy tails, and three times the standard deviation where it is dry. {POOLING} "
        "In rice the tests are conservative for slopes with no heritability, as in the first two threats: an exact "
        "test would reject mostly when the noise follows ancestry by chance, which looks like polygenes.\n\n"
    )
    return judged(text + table, bounds)


def run() -> str:
    return summary(pd.concat([*map(scans_of, NAMES), *(scans_of(*each) for each in FURTHER)]))
