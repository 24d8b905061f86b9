"""In a herd of 48,000 under the iterative solver: do tests hold their level on the chromosomes with no cause?"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from hapscan.runner.plan import Plan
from hapscan.runner.stored.traits import fitted_trait
from hapscan.stats.mixed.iterative.null_models import solving
from hapscan.study import paths
from validation import herd
from validation.bounds import Bound, judged
from validation.genomes import markdown_table
from validation.in_process import run_steps

N_SAMPLES, N_TRAITS, CASES, LEVELS = 48_000, 4, 0.2, (1e-2, 1e-3)
TESTS, KINDS = ("Windows", "SNPs", "Haplotypes"), ("quantitative", "binary")
N_MANY, LOW, HIGH = 128, 0.5, 1.5
SILENT = list(range(herd.N_CAUSAL_CHROMOSOMES + 1, herd.N_CHROMOSOMES + 1))


def _rates(plan: Plan, trait: str) -> np.ndarray:
    """(tests, levels) shares of rejections, over nominal. Those of haplotypes are of the QQ plot's random sample."""
    windows = pd.read_csv(plan.path(paths.WINDOWS, trait=trait), sep="\t").mlog10p_combined
    snps = pd.read_csv(plan.path(paths.SNPS, trait=trait), sep="\t").neg_log_10_p_value
    haplotypes = pd.Series(np.load(plan.path(paths.SAMPLED_ARRAY, trait=trait))["mlog10p"])
    return np.array(
        [[(own.dropna() > -np.log10(level)).mean() / level for level in LEVELS] for own in (windows, snps, haplotypes)]
    )


def _with_error(values: np.ndarray) -> str:
    return f"{values.mean():.2f} ± {values.std(ddof=1) / np.sqrt(len(values)):.2f}"


def whole_scans(plan: Plan) -> tuple[str, list[Bound]]:
    """So few traits give only a handful of independent rejections at the stricter level, so there it has no floor."""
    rates = {kind: np.array([_rates(plan, f"{kind}{k}") for k in range(N_TRAITS)]) for kind in KINDS}
    cells = [
        [kind, test, *map(_with_error, own[:, k].T)] for kind, own in rates.items() for k, test in enumerate(TESTS)
    ]
    text = (
        f"{N_SAMPLES:,} simulated animals, and traits with a heritability of {herd.HERITABILITY} from untyped causes "
        f"on {herd.N_CAUSAL_CHROMOSOMES} chromosomes. A binary trait's cases are the top {CASES:.0%} of such a trait. "
        f"These are rejections on the other {len(SILENT)} chromosomes, over the nominal rate, as the mean ± standard "
        f"error of {N_TRAITS} traits.\n\n"
    )
    means = np.array([own.mean(axis=0) for own in rates.values()])
    return text + markdown_table(["Traits", "Tests", *(f"At {level:g}" for level in LEVELS)], cells), [
        Bound("the highest mean", means.max(), high=HIGH),
        Bound(f"the lowest at {LEVELS[0]:g}", means[..., 0].min(), low=LOW),
    ]


def many_traits(plan: Plan, animals: herd.Herd) -> tuple[str, list[Bound]]:
    """With the first trait's variance ratio for all, so that they share their solves."""
    rng, fitted, chi_squares = np.random.default_rng(49), fitted_trait(plan, plan.trait("quantitative0")), []
    traits = np.array([herd.polygenic_trait(animals, rng) for _ in range(N_MANY)])
    for chromosome in SILENT:
        model, counts = fitted.null_model(str(chromosome)), animals.calls[chromosome - 1]
        counts = counts[np.abs(counts.mean(axis=1) - 1) < 0.98].astype(float)
        projected = solving(model).span.solved.solve(traits, 1e-3).projected
        variances = model.covariance.variances(counts) / solving(model).scale
        dispersions = np.vecdot(traits, projected)[:, None] / model.residual_df
        chi_squares.append((projected @ counts.T) ** 2 / variances / dispersions)
    rates = np.array([(np.hstack(chi_squares) > stats.chi2.isf(level, 1)).mean(axis=1) / level for level in LEVELS])
    of_few = rates[-1].reshape(-1, N_TRAITS).mean(axis=1)
    text = (
        f"For a closer figure, {N_MANY} more quantitative traits had their SNPs tested at the first one's "
        f"heritability. They gave {' and '.join(map(_with_error, rates))}. Taken {N_TRAITS} at a time, their means at "
        f"{LEVELS[-1]:g} ran from {of_few.min():.1f} to {of_few.max():.1f}, and {np.mean(of_few < LOW):.0%} were under "
        f"{LOW}."
    )
    return text, [
        Bound(f"those traits' mean at {level:g}", own.mean(), LOW, HIGH)
        for level, own in zip(LEVELS, rates, strict=True)
    ]


def study_in(folder: Path, animals: herd.Herd) -> dict:
    rng, traits = np.random.default_rng(48), {}
    for k in range(N_TRAITS):
        traits[f"quantitative{k}"], liability = (herd.polygenic_trait(animals, rng) for _ in range(2))
        traits[f"binary{k}"] = 1 * (liability > np.quantile(liability, 1 - CASES))
    settings = {"traits": list(traits), "kinship": "auto", "scan": {"chromosomes": SILENT}}
    return herd.write_herd(folder / "herd", animals, traits) | settings | {"outdir": str(folder / "out")}


def run() -> str:
    animals = herd.herd(N_SAMPLES)
    with tempfile.TemporaryDirectory() as scratch:
        plan = run_steps(study_in(Path(scratch), animals))
        (of_scans, bounds), (of_many, further_bounds) = whole_scans(plan), many_traits(plan, animals)
    return judged(f"## A large herd\n\n{of_scans}\n\n{of_many}", bounds + further_bounds)
