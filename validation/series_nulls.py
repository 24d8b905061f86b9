"""Do series keep their level, and is nothing else taken for one?"""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from hapscan.haplotypes.phasing.block import phase_block
from hapscan.runner.plan import Plan
from hapscan.runner.stored.scans import read_tables
from hapscan.scan.every_haplotype.multiplicity import Z_GRID
from hapscan.scan.every_haplotype.scanner import HaplotypeScanner
from hapscan.scan.every_haplotype.series import longest_haplotypes
from hapscan.scan.every_haplotype.series_tests import STRETCH_SNPS, series_tests, sum_mlog10p
from hapscan.scan.every_haplotype.tree import Limits
from hapscan.scan.regions import thresholds
from hapscan.stats.families.outcome import Outcome
from hapscan.stats.families.table import TRAIT_FAMILIES
from validation import flawed_cohort as cohort
from validation import herd, large_sibships, untyped_study
from validation.bounds import Bound, judged
from validation.genomes import markdown_table
from validation.in_process import run_steps
from validation.pgen import write_pgen
from validation.untyped_causes import ALPHA, drawn_causes, trait_of

Section = tuple[str, list[Bound]]
TRAITS, OTHER_TRAITS, BATCH, LIMITS = 320, 96, 32, Limits(min_copies=20, max_snps=256)


def _numbers(family: str, values: np.ndarray, labels: tuple[str, ...] = ()) -> Outcome:
    return Outcome(family, 1.0 * values, np.zeros(len(values)), labels=labels)


def _survival(values: np.ndarray, rng: np.random.Generator) -> Outcome:
    times, ends = rng.exponential(np.exp(-values)), rng.exponential(4, len(values))
    return Outcome("survival", np.minimum(times, ends), np.zeros(len(values)), 1.0 * (times < ends))


# Each takes a liability in which a covariate has a fifth of the variance.
Observed = Callable[[np.ndarray, np.random.Generator], Outcome]
KINDS: dict[str, Observed] = {
    "Normal": lambda values, _: _numbers("gaussian", values),
    "Log-normal": lambda values, _: _numbers("gaussian", np.exp(0.5 * values)),
    "2% cases": lambda values, _: _numbers("binomial", values > np.quantile(values, 0.98)),
}
# These have fewer traits, as each has weights of its own, and are only held to be no more liberal.
OTHER_KINDS: dict[str, Observed] = {
    "Survival": _survival,
    "Overdispersed counts": lambda values, rng: _numbers("poisson", rng.poisson(3 * np.exp(0.5 * values))),
    "Gamma": lambda values, rng: _numbers("gamma", rng.gamma(10, np.exp(0.5 * values) / 10)),
    "Ordinal": lambda values, _: _numbers("ordinal", np.digitize(values, [-0.5, 0.3, 1.2]), tuple("abcd")),
}
PER_CONFOUNDER, SIBSHIP_TRAITS, STRONG_TRAITS, STRONG = 6, 20, 2, 600
HERD_SAMPLES, HERD_TRAITS = 3000, 4


def _rejections(chromosomes: list[tuple], observed: Observed, count: int, rng: np.random.Generator) -> tuple:
    """For sums, and for stretches: the tests, and those past 1e-3, 1e-4 and 1e-5. Also each scan's best stretch."""
    n, counts, levels = untyped_study.N_SAMPLES, np.zeros((2, 4)), np.array([3, 4, 5])
    design = np.column_stack([np.ones(n), rng.standard_normal(n)])
    best = np.zeros((count // BATCH, BATCH))
    for of_batch in best:
        traits = (observed(0.5 * design[:, 1] + rng.standard_normal(n), rng) for _ in range(BATCH))
        models = [TRAIT_FAMILIES[own.family].load().null_model(own, design) for own in traits]
        scanner = HaplotypeScanner(models, True, LIMITS, 0)
        scanner.add_series(range(BATCH))
        for alleles, positions in chromosomes:
            scanner.restart()
            sums = scanner.sum_series(alleles.copy(), positions, None, longest_haplotypes(positions))
            # The traits lie end to end. No allowance is made for inflation, which could only lower the rates.
            sums, ones = np.concatenate(sums.swapaxes(0, 1)), np.ones(sums.shape[2:])
            each, tests = sum_mlog10p(sums, ones).ravel(), series_tests(sums, np.tile(positions, BATCH), ones, False)
            counts[0] += [np.isfinite(each).sum(), *(each[:, None] >= levels).sum(axis=0)]
            peaks = tests["mlog10p"][tests["is_peak"]]
            counts[1] += [np.isfinite(tests["mlog10p"]).sum() / STRETCH_SNPS, *(peaks[:, None] >= levels).sum(axis=0)]
            np.fmax(of_batch, np.nanmax(tests["mlog10p"].reshape(BATCH, -1), axis=1), out=of_batch)
    return *counts, best


def tails() -> Section:
    simulated = [untyped_study.chromosome(number + 1) for number in range(untyped_study.N_CHROMOSOMES)]
    chromosomes = [(phase_block(own.unphased).reshape(len(own.positions), -1), own.positions) for own in simulated]
    rng, rows, bounds = np.random.default_rng(5), [], []
    for name, observed in (KINDS | OTHER_KINDS).items():
        count = TRAITS if name in KINDS else OTHER_TRAITS
        sums, stretches, best = _rejections(chromosomes, observed, count, rng)
        rates = sums[1:] / sums[0] * [1e3, 1e4, 1e5]
        of_stretches = [f"{stretches[k] / stretches[0] * 10 ** (k + 2):.2f} ({stretches[k]:.0f})" for k in (1, 2)]
        limits = thresholds(np.zeros(1), 1, [1.0] * len(Z_GRID), "bonferroni", ALPHA, stretches[0] / count)
        share = np.mean(best >= limits.series)
        rows.append(
            [name, f"{sums[0] / 1e6:.0f} million", *(f"{rate:.2f}" for rate in rates), *of_stretches, f"{share:.1%}"]
        )
        bounds.append(
            Bound(f"the share of scans of “{name}” with a series", share, high=0.01 + 2 * np.sqrt(0.01 / count))
        )
        levels, least = ((1, 2), 0.3) if name in KINDS else ((0, 1), -np.inf)
        bounds += [Bound(f"the ratio for “{name}” at 1e-{k + 3}", rates[k], least, 1.5) for k in levels]
    header = ["Trait", "Sums", "At 1e-3", "1e-4", "1e-5", "Stretches at 1e-3 (count)", "1e-4", "Scans with a series"]
    text = (
        f"Rejections over their nominal number, for {TRAITS} null traits of the first {len(KINDS)} kinds and "
        f"{OTHER_TRAITS} of the others, with a covariate that matters, "
        "on the unphased genotypes of the untyped-cause study. A stretch's p-value combines about 500 sums. "
        "Series have 1% of an `alpha` of 5%."
    )
    return f"{text}\n\n{markdown_table(header, rows)}", bounds


def _row(name: str, plan: Plan, traits: list[str]) -> list:
    regions = pd.concat({each: pd.read_csv(plan.outdir / each / "regions.tsv", sep="\t") for each in traits})
    totals = [read_tables(plan, plan.trait(each)).series for each in traits]
    own = regions[regions.found_by == "series"]
    widest = np.median([np.max(each.spreads or 1) for each in totals])
    n_false = own[own.significant].index.get_level_values(0).nunique()
    return [name, len(traits), sum(bool(each.skipped) for each in totals), f"{widest:.2f}", own.doubt.count(), n_false]


def _scanned(config: dict, groups: dict[str, list[str]]) -> list[list]:
    config |= {"followup": [], "regions": {"min_count": 0, "max_count": 0}}
    plan = run_steps(config, until="followup")
    return [_row(name, plan, traits) for name, traits in groups.items()]


def _unrelated(
    folder: Path, calls: list[np.ndarray], positions: np.ndarray, traits: dict[str, list], **settings
) -> list[list]:
    """`traits` has a list of them for each row."""
    folder.mkdir()
    groups = {name: [f"y{row}_{k}" for k in range(len(own))] for row, (name, own) in enumerate(traits.items())}
    table = pd.DataFrame({name: own for row in traits for name, own in zip(groups[row], traits[row], strict=True)})
    write_pgen(folder / "study", calls, len(table), len(positions), len(calls[0]), positions)
    table.rename(lambda k: f"S{k}").to_csv(folder / "traits.tsv", sep="\t", index_label="IID")
    files = {"genotypes": "study.pgen", "phenotypes": "traits.tsv", "outdir": "out"}
    config = {key: str(folder / name) for key, name in files.items()} | {"traits": list(table), "kinship": "none"}
    return _scanned(config | settings, groups)


def _flawed(folder: Path, rng: np.random.Generator) -> list[list]:
    chromosomes, n, n_demes = cohort.chromosomes(), cohort.N_SAMPLES, cohort.GRID**2
    calls, in_batch = np.concatenate([own.calls for own in chromosomes]), rng.random(n) < 0.3
    shifts = {
        "One deme is 1 SD higher": lambda: rng.integers(n_demes) == cohort.DEMES,
        "Demes differ by 0.3 SD": lambda: 0.3 * rng.standard_normal(n_demes)[cohort.DEMES],
        "A gradient of 1 SD across the map": lambda: 0.2 * (cohort.DEMES // cohort.GRID),
        "Typed polygenes hold 10% of the variance": lambda: stats.zscore(rng.standard_normal(3000) @ calls[::5]) / 3,
        "A batch is 0.5 SD higher, and 0.3% of its calls are wrong": lambda: 0.5 * in_batch,
    }
    traits = {name: [shift() + rng.standard_normal(n) for _ in range(PER_CONFOUNDER)] for name, shift in shifts.items()}
    is_wrong = in_batch & (rng.random(calls.shape, np.float32) < 0.003)
    calls = np.where(is_wrong, np.int8([1, 0, 1])[calls], calls)
    positions = np.concatenate([own.positions for own in chromosomes])
    return _unrelated(folder, np.split(calls, len(chromosomes)), positions, traits, pcs=10)


def _strong(folder: Path, rng: np.random.Generator) -> list[list]:
    chromosomes = [untyped_study.chromosome(number + 1) for number in range(untyped_study.N_CHROMOSOMES)]
    traits = [trait_of(own, rng, STRONG) for own in drawn_causes(chromosomes, STRONG_TRAITS).values()]
    positions, name = np.concatenate([own.positions for own in chromosomes]), f"Ten causes of noncentrality {STRONG}"
    return _unrelated(folder, [own.unphased for own in chromosomes], positions, {name: traits})


def _sibships(folder: Path, rng: np.random.Generator) -> list[list]:
    traits = {f"y{k}": large_sibships.null_trait(rng) for k in range(SIBSHIP_TRAITS)}
    config = large_sibships.write(folder, large_sibships.study(), traits)
    return _scanned(config, {f"{large_sibships.N_SAMPLES:,} siblings, with kinship": list(traits)})


def _herd(folder: Path, rng: np.random.Generator) -> list[list]:
    """Noise brings the heritability of half its traits from 0.4 down to 0.1."""
    folder.mkdir()
    animals = herd.herd(HERD_SAMPLES)
    groups = {
        f"A herd of {HERD_SAMPLES:,}, heritability {share}": [f"y{share}_{k}" for k in range(HERD_TRAITS)]
        for share in (0.4, 0.1)
    }
    traits = {
        name: herd.polygenic_trait(animals, rng) + noise * rng.standard_normal(HERD_SAMPLES)
        for names, noise in zip(groups.values(), (0, np.sqrt(3)), strict=True)
        for name in names
    }
    config = herd.write_herd(folder / "herd", animals, traits) | {"outdir": str(folder / "out"), "traits": list(traits)}
    return _scanned(config | {"kinship": "auto", "scan": {"chromosomes": ["1", "2", "3"]}}, groups)


def lookalikes() -> Section:
    parts = _flawed, _strong, _sibships, _herd
    with tempfile.TemporaryDirectory() as scratch:
        rows = [row for k, part in enumerate(parts) for row in part(Path(scratch, str(k)), np.random.default_rng(k))]
    header = ["Traits", "Scans", "Skipped", "Widest spread (median)", "Doubted series", "Scans with a false series"]
    text = (
        "### What may look like a series\n\nThe first five rows are of the flawed cohort, with `pcs: 10` and "
        "`kinship: none`, so that only the series' own guards stand in the way. The next is of the untyped-cause "
        "study, where any region that a series alone finds is an echo. The herds have `kinship: auto`. The spread is "
        "the standard deviation that the scores are taken to have."
    )
    share = sum(row[-1] for row in rows) / sum(row[1] for row in rows)
    return f"{text}\n\n{markdown_table(header, rows)}", [
        Bound("the share of scans with a false series", share, high=0.05)
    ]


def run() -> str:
    sections, bounds = zip(tails(), lookalikes(), strict=True)
    return judged("\n\n".join(["## Series under the null", *sections]), [bound for own in bounds for bound in own])
