"""Interactions with a column of the sample: null ones in every shape of study, and opposite effects in the sexes."""

import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special, stats

from validation import untyped_study
from validation.bounds import Bound, judged
from validation.genomes import markdown_table
from validation.in_process import run_steps
from validation.null_interactions import POOLING, THREATS, common_and_rare, polygenic, pooled, scanned
from validation.pgen import write_pgen
from validation.shape_studies import SHAPES, Genotypes
from validation.untyped_causes import REACH, drawn_causes, trait_of

KINDS = ("Quantitative", "Binary")
COLUMNS = {"sex": "Sex", "smokes": "Smoking", "age": "Age"}
N_PEOPLE, CAUSES_PER_CLASS, NONCENTRALITY = 4800, 16, 40


def _columns(study: Genotypes, rng: np.random.Generator) -> pd.DataFrame:
    """Smoking and age go with the samples' origin or family."""
    origin, n = stats.zscore(study.environment), len(study.environment)
    columns = {"sex": rng.choice(["F", "M"], n), "smokes": 1 * (rng.random(n) < special.expit(0.7 * origin - 1.1))}
    return pd.DataFrame({"IID": [f"S{k}" for k in range(n)], "age": rng.normal(50 + 4 * origin, 9).round(1)} | columns)


def _trait(study: Genotypes, exposure: np.ndarray, threat: str, kind: str, rng: np.random.Generator) -> np.ndarray:
    """A binary trait has the same predictor, as its log odds."""
    predictor, noise = 0.6 * polygenic(study, rng) + 0.3 * exposure, rng.standard_normal(len(exposure))
    if threat == THREATS[0]:
        predictor += 0.6 * sum(common_and_rare(study, rng))
    elif threat == THREATS[1]:
        predictor, noise = predictor + 0.6 * exposure, rng.standard_t(6, len(exposure)) * 2 ** (exposure / 2)
    else:
        predictor += exposure * (0.6 * polygenic(study, rng) + 0.3 * stats.zscore(study.environment))
    return predictor + noise if kind == KINDS[0] else 1 * (rng.random(len(noise)) < special.expit(predictor - 1.2))


def scans_of(name: str) -> pd.DataFrame:
    rng = np.random.default_rng([2023, list(SHAPES).index(name)])
    study = SHAPES[name](rng)
    table, traits, labels = _columns(study, rng), {}, {}
    for number, (threat, kind, column) in enumerate(product(THREATS, KINDS, COLUMNS)):
        exposure = stats.zscore(1.0 * (table.sex == "M") if column == "sex" else table[column])
        table[f"y{number}"], traits[f"y{number}"] = _trait(study, exposure, threat, kind, rng), {"interaction": column}
        labels[f"y{number}_x_{column}"] = {"threat": threat, "kind": kind, "column": COLUMNS[column]}
    return scanned(name, study, table, traits, labels)


def opposite_effects() -> pd.DataFrame:
    """By cause: whether it is found as a main effect, and once the males' trait has its sign changed."""
    chromosome, rng = untyped_study.chromosome(1), np.random.default_rng(2023)
    calls, signs = np.ascontiguousarray(chromosome.unphased[:, :N_PEOPLE]), rng.choice([-1, 1], N_PEOPLE)
    causes, traits = drawn_causes([chromosome], CAUSES_PER_CLASS), {}
    table = {"IID": [f"S{k}" for k in range(N_PEOPLE)], "sex": np.where(signs > 0, "F", "M")}
    for name, (cause,) in causes.items():
        table[name] = trait_of([cause._replace(copies=cause.copies[:N_PEOPLE])], rng, NONCENTRALITY)
        table[f"{name}_opposite"] = signs * table[name]
        traits |= {name: {"covariates": ["sex"]}, f"{name}_opposite": {"interaction": "sex"}}
    with tempfile.TemporaryDirectory() as folder:
        write_pgen(stem := Path(folder, "study"), [calls], N_PEOPLE, len(calls), len(calls), chromosome.positions)
        pd.DataFrame(table).to_csv(f"{stem}.tsv", sep="\t", index=False)
        config = {"genotypes": f"{stem}.pgen", "phenotypes": f"{stem}.tsv", "outdir": f"{folder}/out", "traits": traits}
        plan = run_steps(config | {"followup": [], "regions": {"min_count": 0}}, until="followup")

        def is_found(trait: str, position: int) -> bool:
            regions = pd.read_csv(plan.outdir / trait / "regions.tsv", sep="\t")
            return bool(
                (regions.significant & (regions.start - REACH <= position) & (regions.end + REACH >= position)).any()
            )

        endings = {
            "Main effect": "",
            "Opposite, as an interaction": "_opposite_x_sex",
            "Opposite, as a main effect": "_opposite",
        }
        rows = [
            {key: is_found(name + end, own.position) for key, end in endings.items()} for name, (own,) in causes.items()
        ]
    return pd.DataFrame(rows, np.repeat(list(untyped_study.CLASSES), CAUSES_PER_CLASS))


def summary(scans: pd.DataFrame, found: pd.DataFrame) -> str:
    table, bounds = pooled(scans, ["threat", "kind", "column"], ["shape"])
    text = (
        "## Interactions with a column of the sample\n\nEach shape of study has one null scan for each threat, kind of "
        "trait and column, with no setting but `interaction`. Smoking and age go with the samples' origin or family. "
        "Every trait is polygenic. The main effects are of a common and a rare allele, each with 17% of a quantitative "
        "trait's variance. The noise that differs has heavy tails, and twice the standard deviation in one sex; for a "
        f"binary trait, the odds differ sixfold. {POOLING}\n\n"
    )
    rows = [
        [label, *(f"{count} of {len(own)}" for count in own.sum())] for label, own in found.groupby(level=0, sort=False)
    ]
    of_power = (
        f"## Opposite effects in the sexes\n\nUntyped causes in {N_PEOPLE:,} people, each with a noncentrality of "
        f"{NONCENTRALITY}. For opposite effects, the same trait has its sign changed in males.\n\n"
    ) + markdown_table(["Frequency", *found], rows)
    lost = Bound(
        "the share of causes that is found only as a main effect",
        found.iloc[:, 0].mean() - found.iloc[:, 1].mean(),
        -0.1,
        0.1,
    )
    return f"{judged(text + table, bounds)}\n\n{judged(of_power, [lost])}"


def run() -> str:
    return summary(pd.concat(map(scans_of, SHAPES)), opposite_effects())
