"""The share of whole scans of a null trait in which anything is significant: a window, a haplotype or a series."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from hapscan.haplotypes.phasing.block import phase_block
from hapscan.runner.plan import anchored_share
from hapscan.scan.every_haplotype.multiplicity import independent_tests
from hapscan.scan.every_haplotype.scanner import HaplotypeScanner
from hapscan.scan.every_haplotype.series_tests import STRETCH_SNPS, genome_tests
from hapscan.scan.every_haplotype.tree import Limits
from hapscan.scan.regions import thresholds
from hapscan.stats.families.distributions import FAMILIES
from hapscan.stats.mixed.dense_fit import DenseLikelihood, fit_mixed_null
from hapscan.stats.mixed.polygenic import fit_polygenic
from hapscan.stats.null import NullModel, fit_null
from hapscan.stats.pvalues.residual_shape import calibration_of
from validation import untyped_study
from validation.bounds import Bound, judged
from validation.genomes import children, default_scan, markdown_table

ALPHA, LIMITS = 0.05, Limits(min_copies=20, max_snps=256)
SCANS, MIXED_SCANS, BATCH, CHROMOSOMES = 192, 60, 64, 26
SAMPLES, LINES, FAMILY_COUNT, SIBLINGS = 4000, 400, 150, 4

Draw = Callable[[np.ndarray], np.ndarray]


def _unrelated(n: int, family: str, draw: Draw, rng: np.random.Generator) -> Iterator[list[NullModel]]:
    design = np.column_stack([np.ones(n), rng.standard_normal(n)])
    for _ in range(SCANS // BATCH):
        yield [fit_null(draw(0.5 * design[:, 1]), design, FAMILIES[family], np.zeros(n)) for _ in range(BATCH)]


def _sibships(rng: np.random.Generator) -> Iterator[list[NullModel]]:
    """Half the variance is polygenic, from other chromosomes than the one scanned."""
    n = FAMILY_COUNT * SIBLINGS
    kinship = (np.kron(np.eye(FAMILY_COUNT), np.ones((SIBLINGS, SIBLINGS))) + np.eye(n)) / 2
    design, root = np.column_stack([np.ones(n), rng.standard_normal(n)]), np.linalg.cholesky(kinship)
    for _ in range(MIXED_SCANS):
        model = (0.5 * design[:, 1] + root @ rng.standard_normal(n) + rng.standard_normal(n), design)
        fit = fit_polygenic(DenseLikelihood(*model, FAMILIES["gaussian"], kinship))
        yield [fit_mixed_null(DenseLikelihood(*model, FAMILIES["gaussian"], kinship), fit)]


def _passing(calls: np.ndarray) -> np.ndarray:
    frequencies = np.ma.masked_equal(calls, 3).mean(axis=1) / 2
    return np.ascontiguousarray(calls[np.abs(frequencies - 0.5) <= 0.49])


def _rejections(chromosomes: list[np.ndarray], batches: Iterator[list[NullModel]]) -> np.ndarray:
    """(scans, 3): whether a window is significant, a haplotype, and a series. The chromosomes lie end to end."""
    calls, rejected = np.concatenate(chromosomes), []
    alleles = np.concatenate([phase_block(own) for own in chromosomes]).reshape(len(calls), -1)
    for models in batches:
        calibrated = [calibration_of(model, True).applies for model in models]
        windows = default_scan(calls, models, calibrated).windows[:, -1]
        scanner = HaplotypeScanner(models, True, LIMITS, 0, anchored_share=anchored_share(len(calls)))
        scanner.add_series(range(len(models)))
        positions = untyped_study.TYPED_SPACING * np.arange(len(calls))
        found = scanner.scan(alleles.copy(), positions, longest=np.full(len(calls), LIMITS.max_snps))
        for own, best, n_tested, anchors, sums in zip(
            windows.T, found.best.T, found.n_tested, scanner.finish().T, found.sums.swapaxes(0, 1), strict=True
        ):
            series = genome_tests([(sums, positions)], models[0].is_related)[0]["mlog10p"]
            counts = n_tested, independent_tests(anchors, n_tested, 0)
            limits = thresholds(own, *counts, "bonferroni", ALPHA, np.isfinite(series).sum() / STRETCH_SNPS)
            tops = np.nanmax(own), best["mlog10p"].max(), np.nan_to_num(series).max()
            rejected.append(np.greater_equal(tops, [limits.windows, limits.haplotypes, limits.series or np.inf]))
    return np.array(rejected)


def run() -> str:
    rng, people, lines, siblings = np.random.default_rng(15), [], [], []
    for number in range(1, CHROMOSOMES + 1):
        simulated = partial(untyped_study.simulate, number, SAMPLES)
        own = untyped_study.kept(f"null_genome_{number}", simulated, untyped_study.Chromosome)
        people.append(_passing(own.unphased))
        lines.append(_passing(2 * own.haplotypes[:, :LINES, 0].astype(np.int8)))
        siblings.append(_passing(children(own.haplotypes[:, : 2 * FAMILY_COUNT].astype(np.int8), SIBLINGS, rng)))

    def normal(predictor: np.ndarray) -> np.ndarray:
        return predictor + rng.standard_normal(len(predictor))

    def few_cases(predictor: np.ndarray) -> np.ndarray:
        liability = predictor + rng.logistic(size=len(predictor))
        return 1.0 * (liability > np.quantile(liability, 0.99))

    studies = {
        "Normal": (people, _unrelated(SAMPLES, "gaussian", normal, rng)),
        "Log-normal": (people, _unrelated(SAMPLES, "gaussian", lambda x: np.exp(0.7 * normal(x)), rng)),
        "1% cases": (people, _unrelated(SAMPLES, "binomial", few_cases, rng)),
        "Sibships, with kinship": (siblings, _sibships(rng)),
        "Inbred lines": (lines, _unrelated(LINES, "gaussian", normal, rng)),
    }
    rows, bounds = [], []
    for name, (chromosomes, batches) in studies.items():
        rejected = _rejections(chromosomes, batches)
        shares = [*rejected.mean(axis=0), rejected.any(axis=1).mean()]
        sizes = [f"{chromosomes[0].shape[1]:,}", f"{sum(map(len, chromosomes)):,}", len(rejected)]
        rows.append([name, *sizes, *(f"{share:.1%}" for share in shares)])
        error = np.sqrt(ALPHA * (1 - ALPHA) / len(rejected))
        bounds.append(Bound(f"the share for “{name}”", shares[-1], high=ALPHA + 2 * error))
    text = (
        f"## Whole scans of null traits\n\nThe share of scans with any significant region at `alpha: {ALPHA}`, on "
        f"{CHROMOSOMES} unphased chromosomes like those of the untyped-cause study, with a covariate that matters. "
        "Each bound is `alpha` and two Monte Carlo standard errors.\n\n"
    )
    header = ["Trait", "Samples", "SNPs", "Scans", "Windows", "Haplotypes", "Series", "Any"]
    return judged(text + markdown_table(header, rows), bounds)
