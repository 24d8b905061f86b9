"""Every shape of study, run with the least configuration, on traits of every family that are confounded as its own are.

The polygenes lie on chromosomes that are not scanned, so any region of a trait without a planted cause is false.
"""

import tempfile
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from hapscan.haplotypes.calls import MISSING
from validation.bounds import Bound, judged
from validation.genomes import markdown_table
from validation.in_process import run_steps
from validation.pgen import write_pgen
from validation.shape_studies import SEED, SHAPES, Genotypes, components

FAMILIES = ("gaussian", "binomial", "poisson", "gamma", "survival", "ordinal")
N_NULL, N_PLANTED = 30, 12
POLYGENIC_SHARE, ENVIRONMENT_SHARE, N_POLYGENES = 0.35, 0.15, 300
# Of a cause's own test on the liability, beside five components of ancestry. Other families than gaussian see less.
NONCENTRALITY = 150
# Of a chromosome's length: a region that lies so near a cause has found it.
REACH = 0.05


def liability(study: Genotypes, rng: np.random.Generator) -> np.ndarray:
    polygenes = rng.choice(np.flatnonzero(~np.isin(study.chromosomes, study.scanned)), N_POLYGENES)
    parts = [rng.standard_normal(N_POLYGENES) @ study.calls[polygenes], rng.choice([-1, 1]) * study.environment]
    parts.append(rng.standard_normal(len(study.environment)))
    shares = [POLYGENIC_SHARE, ENVIRONMENT_SHARE, 1 - POLYGENIC_SHARE - ENVIRONMENT_SHARE]
    return np.sqrt(shares) @ stats.zscore(parts, axis=1)


def observed(name: str, family: str, liability: np.ndarray, rng: np.random.Generator) -> tuple[dict, dict]:
    """A trait's columns and its settings."""
    if family == "survival":
        times, ends = rng.exponential(np.exp(-1.5 * liability)), rng.exponential(4, len(liability))
        columns = {name: np.minimum(times, ends), f"{name}_event": 1 * (times < ends)}
        return columns, {"family": family, "event": f"{name}_event"}
    draws = {
        "gaussian": lambda: liability,
        "binomial": lambda: 1 * (liability > np.quantile(liability, 0.7)),
        "poisson": lambda: rng.poisson(3 * np.exp(0.6 * liability)),
        "gamma": lambda: rng.gamma(10, np.exp(0.5 * liability) / 10),
        "ordinal": lambda: np.digitize(liability, np.quantile(liability, [0.3, 0.6, 0.85])),
    }
    return {name: draws[family]()}, {"family": family}


@dataclass(frozen=True)
class Written:
    config: dict  # but for the traits
    nulls: dict[str, dict]
    planted: dict[str, dict]
    causes: dict[str, list[int]]  # by trait: rows of the genotypes, which the file lacks


def _causes(study: Genotypes, ancestry: np.ndarray, rng: np.random.Generator) -> tuple[list[int], np.ndarray]:
    """One on each scanned chromosome, and their sum of effects."""
    is_common = np.abs(study.calls.mean(axis=1) - 1) < 0.85
    rows = [int(rng.choice(np.flatnonzero(is_common & (study.chromosomes == number)))) for number in study.scanned]
    counts = study.calls[rows] - study.calls[rows].mean(axis=1, keepdims=True)
    sizes = np.linalg.norm(counts - counts @ ancestry.T @ ancestry, axis=1)
    return rows, rng.choice([-1, 1], len(rows)) * np.sqrt(NONCENTRALITY * (1 - POLYGENIC_SHARE)) / sizes @ counts


def write(study: Genotypes, folder: Path, rng: np.random.Generator) -> Written:
    table, nulls, planted, causes, ancestry = {}, {}, {}, {}, components(study.calls)
    for number, family in zip(range(N_NULL + N_PLANTED), cycle(FAMILIES)):
        name, own = f"{family}{number}", liability(study, rng)
        if number >= N_NULL:
            causes[name], effects = _causes(study, ancestry, rng)
            own += effects
        columns, (nulls if number < N_NULL else planted)[name] = observed(name, family, own, rng)
        table |= columns
    is_typed = np.isin(study.chromosomes, study.scanned) | (not study.holds_only_scanned)
    is_typed[np.concatenate(list(causes.values()))] = False
    calls = study.calls if study.is_missing is None else np.where(study.is_missing, MISSING, study.calls)
    stem, n_snps = folder / "study", int(is_typed.sum())
    write_pgen(stem, [calls[is_typed]], calls.shape[1], n_snps, study.chromosomes[is_typed], study.positions[is_typed])
    pd.DataFrame(table).rename(lambda k: f"S{k}").to_csv(stem.with_suffix(".tsv"), sep="\t", index_label="IID")
    config = {"genotypes": f"{stem}.pgen", "phenotypes": f"{stem}.tsv", "outdir": str(folder / "out")} | study.needed
    # These spare work after the regions are chosen, and change none.
    config |= {"scan": {"chromosomes": list(map(str, study.scanned))}, "followup": [], "regions": {"min_count": 0}}
    return Written(config, nulls, planted, causes)


def regions_of(config: dict, traits: dict[str, dict]) -> tuple[dict[str, pd.DataFrame], int]:
    """Those that pass the threshold, doubted or not; and how many of the traits got a mixed model."""
    plan = run_steps(config | {"traits": traits}, until="followup")
    tables = {name: pd.read_csv(plan.outdir / name / "regions.tsv", sep="\t") for name in traits}
    return tables, sum(trait.solver is not None for trait in plan.traits)


def _at_causes(study: Genotypes, written: Written, tables: dict[str, pd.DataFrame]) -> np.ndarray:
    """(causes, 2): whether a significant region has found each, and whether only doubted ones have."""
    found = []
    for name, rows in written.causes.items():
        for row in rows:
            chromosome, position, regions = study.chromosomes[row], study.positions[row], tables[name]
            reach = REACH * np.ptp(study.positions[study.chromosomes == chromosome])
            near = regions[(regions.chrom == chromosome) & (regions.start - reach < position)]
            near = near[near.end + reach > position]
            found.append([near.significant.any(), near.doubt.notna().any() and not near.significant.any()])
    return np.array(found, bool)


@dataclass(frozen=True)
class Result:
    size: str
    n_mixed: int
    false: list[str]  # the null traits with a significant region
    by_default: np.ndarray  # as from `_at_causes`
    at_best: np.ndarray


def result_of(name: str) -> Result:
    rng = np.random.default_rng([SEED, list(SHAPES).index(name)])
    study = SHAPES[name](rng)
    with tempfile.TemporaryDirectory() as folder:
        written = write(study, Path(folder), rng)
        tables, n_mixed = regions_of(written.config, written.nulls | written.planted)
        at_best = regions_of(written.config | study.best, written.planted)[0]
    return Result(
        size=f"{study.calls.shape[1]:,} by {np.isin(study.chromosomes, study.scanned).sum():,}",
        n_mixed=n_mixed,
        false=[trait for trait in written.nulls if tables[trait].significant.any()],
        by_default=_at_causes(study, written, tables),
        at_best=_at_causes(study, written, at_best),
    )


def summary(results: dict[str, Result]) -> str:
    rows, bounds = [], []
    for name, own in results.items():
        found = [f"{each[:, 0].sum()} of {len(each)}" for each in (own.by_default, own.at_best)]
        rows.append([name, own.size, own.n_mixed, len(own.false), *found, own.by_default[:, 1].sum()])
        bounds.append(Bound(f"the share of null scans with a region in “{name}”", len(own.false) / N_NULL, high=0.15))
    by_default = np.concatenate([own.by_default for own in results.values()])
    at_best = np.concatenate([own.at_best for own in results.values()])
    n_false, lost = sum(len(own.false) for own in results.values()), at_best[:, 0].mean() - by_default[:, 0].mean()
    bounds += [
        Bound("that share over all shapes", n_false / (N_NULL * len(results)), high=0.07),
        Bound("the share of causes that the best settings find, less the default's", lost, high=0.05),
        Bound(
            "the share of true regions that are doubted", by_default[:, 1].sum() / by_default.any(1).sum(), high=0.02
        ),
    ]
    text = (
        f"## Every shape of study\n\nEach shape has {N_NULL} null traits and {N_PLANTED} with an untyped cause on each "
        f"scanned chromosome, equally of the six families. Of the liability, {POLYGENIC_SHARE:.0%} is polygenic and "
        f"{ENVIRONMENT_SHARE:.0%} goes with the samples' origin or family. No covariate is given.\n\n"
    )
    header = ["Shape", "Samples by scanned SNPs", f"Mixed models, of {N_NULL + N_PLANTED}", "Null scans with a region"]
    return judged(
        text + markdown_table([*header, "Found by default", "With the best settings", "Doubted"], rows), bounds
    )


def run() -> str:
    return summary({name: result_of(name) for name in SHAPES})
