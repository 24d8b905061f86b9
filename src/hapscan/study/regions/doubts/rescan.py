"""A region's scan, made again under another model or without some of its SNPs."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from hapscan.io.results.region import Form
from hapscan.scan.any_level import best_at_any_level
from hapscan.scan.every_haplotype.tree import Limits
from hapscan.scan.every_haplotype.walk import walk
from hapscan.scan.model import Model
from hapscan.scan.regions import LEAST_WRITTEN, Candidate
from hapscan.study.genotypes.scanned import Haplotype
from hapscan.study.regions.search import Lead, Search, most_associated

_MOST_WINDOWS = 60
# A signal that keeps this share of its -log10 p is not gone, though it may have fallen below its threshold.
KEPT_SHARE = 0.7


class Remainder(NamedTuple):
    haplotypes: list[Haplotype]  # itself, or a window's strongest
    mlog10p: float
    is_significant: bool


def _best_window(search: Search, model: Model, region: Candidate, without: Collection[int]) -> Remainder | None:
    whole = (search.snps_of(Lead(False, place)) for place in search.significant_windows(region, _MOST_WINDOWS))
    windows = [left for rows in whole if len(left := np.setdiff1d(rows, list(without)))]
    if not windows:
        return None
    mlog10p = np.nan_to_num(model.screen_windows(map(search.genotypes.window, windows)))
    haplotypes = most_associated(model, search.genotypes.window_haplotypes(windows[mlog10p.argmax()]))
    return Remainder(haplotypes, float(mlog10p.max()), bool(mlog10p.max() >= search.thresholds.windows))


def _best_haplotype(
    search: Search, model: Model, region: Candidate, without: Collection[int], form: Form
) -> Remainder | None:
    """Of those that overlap the region and have their middle in or near it."""
    genotypes, settings = search.genotypes, search.genotypes.settings
    own = genotypes.rows_between(region.chromosome, region.start, region.end)
    rows = np.setdiff1d(genotypes.around(own.start, own.stop - 1, settings.max_haplotype_snps), list(without))
    n_before = int(np.searchsorted(rows, own.start))
    if n_before == len(rows):
        return None
    run, positions = genotypes.phased(rows), genotypes.snps["position"][rows]
    scanner = model.haplotype_scanner(Limits(settings.min_copies, settings.max_haplotype_snps))
    if form == "recessive":
        scanner = scanner.recessive(settings.min_homozygotes)
        scanner.restart(genotypes.diploids(region.chromosome))
    blocks = walk(run, slice(n_before, len(rows)), [scanner])
    by_level = np.concatenate([scanner.scan(each.alleles, positions[each.snps], each.unknown).best for each in blocks])
    best = best_at_any_level(by_level)

    stops = np.arange(n_before, len(rows)) + 1
    starts = stops - np.maximum(best["n_snps"], 1)
    middles = (positions[starts] + positions[stops - 1]) / 2
    is_near = (middles >= region.start - search.gap) & (middles <= region.end + search.gap)
    mlog10p = np.where(is_near & (positions[starts] <= region.end), best["mlog10p"], 0)
    top = int(mlog10p.argmax())
    if not mlog10p[top]:
        return None
    span = slice(starts[top], stops[top])
    haplotype = genotypes.haplotype(rows[span], run.haplotype_on(best["chromosome"][top], span), form)
    return Remainder([haplotype], float(mlog10p[top]), bool(mlog10p[top] >= search.threshold_of(is_haplotype=True)))


def remainders(search: Search, model: Model, region: Candidate, without: Collection[int] = ()) -> list[Remainder]:
    """Its best haplotype, in each form that the scan tested, and its best window. `without` are rows of SNPs."""
    found = [_best_haplotype(search, model, region, without, form) for form in search.scan.forms]
    return [remainder for remainder in (*found, _best_window(search, model, region, without)) if remainder]


def check_extremes(search: Search, model: Model, region: Candidate) -> tuple[bool, list[int]]:
    """Does the signal hang on a few extreme samples? A true cause moves most carriers, so it outlives their taming."""
    if (tamed := model.tamed) is None:
        return False, []
    lead = search.lead_of(region)
    if not tamed.mlog10p(search.tested(lead)) < min(LEAST_WRITTEN, KEPT_SHARE * search.mlog10p_of(lead)):
        return False, []
    return not any(each.is_significant for each in remainders(search, tamed, region)), []
