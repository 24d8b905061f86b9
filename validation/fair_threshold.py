"""The share of null scans with a significant haplotype, beside the haplotypes' share of `alpha`."""

import sys
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hapscan.haplotypes.phasing.block import phase_block
from hapscan.runner.plan import anchored_share
from hapscan.scan.every_haplotype.multiplicity import independent_tests
from hapscan.scan.every_haplotype.scanner import HaplotypeScanner
from hapscan.scan.every_haplotype.tree import Limits
from hapscan.scan.regions import thresholds
from hapscan.stats.families.distributions import FAMILIES
from hapscan.stats.mixed.dense_fit import DenseLikelihood, fit_mixed_null
from hapscan.stats.mixed.polygenic import fit_polygenic
from hapscan.stats.null import NullModel, fit_null
from validation import herd, untyped_study
from validation.bounds import Bound, judged
from validation.genomes import markdown_table

ALPHA, LIMITS, MIN_HOMOZYGOTES = 0.4, Limits(min_copies=20, max_snps=256), 10
# The number of independent tests is estimated afresh, from other anchors, for each round of scans.
ROUNDS, PER_ROUND = 30, 20
PEOPLE, LINES, ANIMALS = 4000, 500, 1000
LOW, HIGH = 0.6, 1.1


@dataclass(frozen=True)
class NullStudy:
    alleles: np.ndarray  # (SNPs, chromosomes)
    models: Callable[[], list[NullModel]]  # of a round's traits
    recessive: bool = False


def _phased(calls: np.ndarray) -> np.ndarray:
    frequencies = np.ma.masked_equal(calls, 3).mean(axis=1) / 2
    calls = np.ascontiguousarray(calls[np.abs(frequencies - 0.5) <= 0.49])
    return phase_block(calls).reshape(len(calls), -1)


def _unrelated(n: int, rng: np.random.Generator, share_of_cases: float | None = None) -> Callable[[], list[NullModel]]:
    design = np.column_stack([np.ones(n), rng.standard_normal(n)])

    def model() -> NullModel:
        trait = 0.5 * design[:, 1] + rng.standard_normal(n)
        if share_of_cases:
            return fit_null(
                1.0 * (trait > np.quantile(trait, 1 - share_of_cases)), design, FAMILIES["binomial"], np.zeros(n)
            )
        return fit_null(trait, design, FAMILIES["gaussian"], np.zeros(n))

    return lambda: [model() for _ in range(PER_ROUND)]


def _related(others: np.ndarray, rng: np.random.Generator) -> Callable[[], list[NullModel]]:
    """Half the variance comes from the (SNPs, animals) calls of the other chromosomes."""
    markers = others[others.std(axis=1) > 0]
    markers = (
        (markers - markers.mean(axis=1, keepdims=True)) / markers.std(axis=1, keepdims=True) / np.sqrt(len(markers))
    )
    kinship, design = markers.T @ markers, np.ones((markers.shape[1], 1))

    def models() -> list[NullModel]:
        traits = rng.standard_normal((PER_ROUND, len(markers))) @ markers + rng.standard_normal(
            (PER_ROUND, len(design))
        )
        likelihoods = [DenseLikelihood(trait, design, FAMILIES["gaussian"], kinship) for trait in traits]
        return [fit_mixed_null(each, fit_polygenic(each)) for each in likelihoods]

    return models


def _scanned(study: NullStudy, models: list[NullModel], positions: np.ndarray, share: float) -> tuple[np.ndarray, ...]:
    """Each trait's best -log10 p, and the first trait's tests of each kind and anchors."""
    scanners = [HaplotypeScanner(models, True, LIMITS, 0, anchored_share=share)]
    scanners += [scanners[0].recessive(MIN_HOMOZYGOTES)] if study.recessive else []
    found = [scanner.scan(study.alleles.copy(), positions) for scanner in scanners]
    best = np.max([each.best["mlog10p"].max(axis=0) for each in found], axis=0)
    n_tested = np.array([each.n_tested[0] for each in found] + [0])[:2]
    return best, n_tested, np.concatenate([scanner.finish()[:, 0] for scanner in scanners])


def _round(study: NullStudy, number: int) -> tuple[int, float]:
    """The scans with a significant haplotype, and what a haplotype counts as."""
    first, *others = study.models()
    positions = number * len(study.alleles) + np.arange(len(study.alleles))
    best, n_tested, anchors = _scanned(study, [first], positions, anchored_share(len(positions)))
    limits = thresholds(np.zeros(1), n_tested.sum(), independent_tests(anchors, *n_tested), "bonferroni", ALPHA)
    batches = [[model] for model in others] if first.is_related else [others]
    best = np.concatenate([best, *(_scanned(study, batch, positions, 0)[0] for batch in batches)])
    return int(np.sum(best >= limits.haplotypes)), limits.n_independent / n_tested.sum()


def _studies(rng: np.random.Generator) -> dict[str, NullStudy]:
    chromosome, calls = untyped_study.chromosome(2), herd.herd().calls[..., -ANIMALS:]
    people, animals = _phased(chromosome.unphased[:, :PEOPLE]), _phased(calls[0])
    lines = _phased(2 * chromosome.haplotypes[:, :LINES, 0].astype(np.int8))
    return {
        "Unrelated people": NullStudy(people, _unrelated(PEOPLE, rng)),
        "The same, 10% cases": NullStudy(people, _unrelated(PEOPLE, rng, 0.1)),
        "Inbred lines": NullStudy(lines, _unrelated(LINES, rng)),
        "A herd, with kinship": NullStudy(animals, _related(np.vstack(calls[1:]), rng)),
        "A herd, with recessive tests": NullStudy(animals, _unrelated(ANIMALS, rng), recessive=True),
    }


def run() -> str:
    rows, bounds, n_scans, share = [], [], ROUNDS * PER_ROUND, ALPHA / 2
    margin = 2 * np.sqrt(share * (1 - share) / n_scans) / share
    for name, study in _studies(np.random.default_rng(2019)).items():
        counts, worths = zip(*(_round(study, number) for number in range(ROUNDS)), strict=True)
        ratio = sum(counts) / n_scans / share
        rows.append(
            [
                name,
                f"{study.alleles.shape[1] // 2:,}",
                f"{np.mean(worths):.2f}",
                f"{np.std(worths) / np.mean(worths):.0%}",
                f"{ratio:.2f}",
            ]
        )
        bounds.append(Bound(f"the ratio for “{name}”", ratio, LOW - margin, HIGH + margin))
        print(rows[-1], file=sys.stderr, flush=True)
    text = (
        f"## A fair threshold\n\n{n_scans} null scans of each study, on one unphased chromosome of up to 1,000 SNPs, "
        f"at `alpha: {ALPHA}`. The last column is the share with a significant haplotype, over the haplotypes' half of "
        f"`alpha`. It must lie between {LOW} and {HIGH}, give or take two Monte Carlo standard errors. At so large an "
        f"`alpha`, exact Bonferroni over independent tests would give {-np.expm1(-share) / share:.2f}.\n\n"
    )
    header = ["Study", "Samples", "A haplotype counts as", "Its spread over the anchors", "Ratio"]
    return judged(text + markdown_table(header, rows), bounds)
