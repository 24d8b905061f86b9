"""The untyped-cause study's single haplotypes beside the branches of an inferred genealogy, at equal p-values."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from hapscan.runner.plan import Plan, read_plan
from hapscan.runner.stored.regions import read_regions
from hapscan.runner.stored.scans import read_tables
from validation import untyped_study
from validation.bounds import Bound
from validation.genealogy_peer import MIN_COPIES, PACKAGES, Branches, branches
from validation.genomes import markdown_table

PEER, PHASED, UNPHASED = "Branches, true phase", "Haplotypes, true phase", "Haplotypes, unphased"
OUR_THRESHOLD = "Our threshold"


def _peers_tests(peer: list[Branches], trait: int) -> pd.DataFrame:
    return pd.concat(
        pd.DataFrame(own.positions, columns=["start", "end"]).assign(chrom=str(name), mlog10p=own.mlog10p[:, trait])
        for name, own in enumerate(peer, 1)
    )


def _our_tests(plan: Plan, trait: str) -> pd.DataFrame:
    return pd.read_csv(plan.outdir / trait / "haplotypes.tsv.gz", sep="\t", dtype={"chrom": str})


def _best_near(by_trait: list[pd.DataFrame], causes: dict, reach: int) -> np.ndarray:
    """The (traits, causes) largest -log10 p."""

    def near(tests: pd.DataFrame, chromosome: str, position: int) -> float:
        is_near = (tests.chrom == chromosome) & (tests.start <= position + reach) & (tests.end >= position - reach)
        return tests.mlog10p[is_near].to_numpy().max(initial=0)

    pairs = zip(by_trait, causes.values(), strict=True)
    return np.array([[near(tests, cause.chromosome, cause.position) for cause in own] for tests, own in pairs])


def _shares(is_found: np.ndarray) -> list[str]:
    by_class = is_found.reshape(len(untyped_study.CLASSES), -1).mean(axis=1)
    return [f"{share:.0%}" for share in (*by_class, is_found.mean())]


def _times(peer: list[Branches], plan: Plan) -> str:
    inferring, testing = np.mean([own.seconds for own in peer], axis=0)
    totals = [read_tables(plan, trait).haplotypes for trait in plan.traits]
    phasing, scanning = totals[0].phase_seconds / len(peer), sum(own.seconds for own in totals) / len(peer)
    return (
        f"For each chromosome, Threads takes {inferring:.0f} processor seconds, and the library's test of one trait "
        f"{testing:.1f}. Our phasing takes {phasing:.1f} s, and the tests of all {len(totals)} traits {scanning:.1f} s."
    )


def beside_genealogy(
    folder: Path, chromosomes: list[untyped_study.Chromosome], causes: dict, traits: np.ndarray, reach: int
) -> tuple[str, Bound]:
    """`folder` holds our two finished runs. The peer's results owe nothing to our code, so they are kept."""
    numbered = enumerate(chromosomes, 1)
    peer = [untyped_study.kept(f"branches_{k}", partial(branches, own, traits), Branches) for k, own in numbered]
    plans = {PHASED: read_plan(folder / "haplotypes"), UNPHASED: read_plan(folder / "unphased")}
    tests = {name: [_our_tests(plan, trait) for trait in causes] for name, plan in plans.items()}
    tests[PEER] = [_peers_tests(peer, trait) for trait in range(len(causes))]
    best = {name: _best_near(own, causes, reach) for name, own in tests.items()}
    plan = plans[UNPHASED]
    limits = np.array([[read_regions(plan, plan.trait(trait)).haplotype_threshold] for trait in causes])
    levels = {"1e-9": 9, "1e-10": 10, OUR_THRESHOLD: limits}
    rows = [[name, level, *_shares(own >= least)] for level, least in levels.items() for name, own in best.items()]
    is_ours, is_theirs = best[UNPHASED] >= limits, best[PEER] >= limits
    paragraphs = [
        "### Beside a genealogy",
        f"Threads ({', '.join(PACKAGES)}; `--mode array`, and otherwise its defaults) infers each chromosome's "
        "genealogy from the true phase, map and population history, with no missing call. Every branch with "
        f"{MIN_COPIES} copies or more is tested. These are the shares of the same causes with so small a p-value "
        f"within {reach // 1000} kb. Our threshold is about {10 ** -np.median(limits):.0e}.",
        markdown_table(["Tests", "P-value", *untyped_study.CLASSES, "All"], rows),
        f"At that threshold, {(is_ours & ~is_theirs).sum()} causes are found only by the haplotypes of unphased "
        f"genotypes, and {(is_theirs & ~is_ours).sum()} only by the branches. {_times(peer, plan)}",
    ]
    gap = max(abs(ours / theirs - 1) for theirs, ours in (own.chi_squares for own in peer))
    bound = Bound("the largest gap between our test of the branches and the library's own", gap, high=0.02)
    return "\n\n".join(paragraphs), bound
