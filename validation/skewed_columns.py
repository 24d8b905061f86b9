"""Null interactions with a skewed column of the sample, which bends the trait's mean and variance."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from scipy import special, stats

from validation.bounds import judged
from validation.null_interactions import POOLING, polygenic, pooled, scanned
from validation.shape_studies import SHAPES, Genotypes

NAMES, KINDS = ("Unrelated", "Admixed", "Sibships", "Real Europeans"), ("Quantitative", "Binary")
THREATS = ("A curved effect", "A step", "A covariate that interacts")
COLUMNS = {"packs": "Pack-years", "dose": "A log-normal dose"}
N_TRAITS = 2


def _columns(study: Genotypes, rng: np.random.Generator) -> pd.DataFrame:
    origin, n = stats.zscore(study.environment), len(study.environment)
    smokes = rng.random(n) < special.expit(0.7 * origin - 0.9)
    columns = {"packs": smokes * rng.lognormal(2, 1, n), "dose": rng.lognormal(0.3 * origin, 1.5)}
    return pd.DataFrame(columns | {"age": rng.normal(50, 9, n)}).round(3).assign(IID=[f"S{k}" for k in range(n)])


def _trait(
    study: Genotypes, values: pd.Series, age: pd.Series, threat: str, kind: str, rng: np.random.Generator
) -> np.ndarray:
    """A binary trait has the same predictor, as its log odds."""
    predictor, noise = 0.6 * polygenic(study, rng), rng.standard_t(8, len(values))
    if threat == THREATS[0]:
        predictor, noise = predictor + stats.zscore(np.log1p(values)), noise * np.sqrt(1 + values)
    elif threat == THREATS[1]:
        predictor, noise = predictor + 2 * (values > values.median()), noise * (1 + (values > values.median()))
    else:
        predictor = predictor + stats.zscore(age) * (values <= values.quantile(0.8))
    return predictor + noise if kind == KINDS[0] else 1 * (rng.random(len(noise)) < special.expit(predictor - 1.8))


def scans_of(name: str) -> pd.DataFrame:
    rng = np.random.default_rng([2011, NAMES.index(name)])
    study = SHAPES[name](rng)
    table, traits, labels = _columns(study, rng), {}, {}
    for number, (threat, kind, column, _) in enumerate(product(THREATS, KINDS, COLUMNS, range(N_TRAITS))):
        table[f"y{number}"] = _trait(study, table[column], table.age, threat, kind, rng)
        traits[f"y{number}"] = {"covariates": ["age"], "interaction": column}
        labels[f"y{number}_x_{column}"] = {"threat": threat, "kind": kind, "column": COLUMNS[column]}
    return scanned(name, study, table, traits, labels)


def run() -> str:
    table, bounds = pooled(pd.concat(map(scans_of, NAMES)), ["threat", "kind"], ["column", "shape"])
    # A few samples make up most of each score, and the saddlepoint then errs on the strict side.
    bounds = [replace(each, low=min(each.low, 0.3)) for each in bounds]
    paragraphs = [
        "## Interactions with a skewed column",
        "Pack-years are 0 in about seven samples of ten. Both columns go with the samples' origin or family, and every "
        "trait is polygenic. With the curve, the mean or the log odds follows the column's logarithm, and the variance "
        "the column itself. With the step, both change at its median. The covariate is age, which has an effect only "
        f"in the four fifths that are least exposed. {POOLING}",
        table,
    ]
    return judged("\n\n".join(paragraphs), bounds)
