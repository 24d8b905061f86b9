"""Which regions a trait's scan gives, strongest first."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hapscan.arrays import Bools, Floats, Ints
from hapscan.io.results.haplotype_table import alleles_of
from hapscan.scan.every_haplotype.signals import best_of_stretches, copies_of, distinct_signals, share_explained
from hapscan.scan.model import TraitModel
from hapscan.scan.regions import Candidate, Thresholds, normal_z, significant_regions, topped_up, with_haplotypes
from hapscan.study.genotypes.scanned import coded_copies
from hapscan.study.regions.search import Lead, Search, leads_of, overlapping

# Of a chromosome with more significant haplotypes, the best of each of this many stretches is weighed.
_MOST_WEIGHED = 2000


def _carries(search: Search, place: int) -> Bools:
    lead = Lead(True, place)
    return search.genotypes.phased(search.snps_of(lead)).carries(alleles_of(search.row_of(lead)))


def _with_copies(search: Search, chromosome: int, places: Ints) -> Iterator[tuple[float, Floats]]:
    # Read in genome order, so that each block of phased genotypes is unpacked once.
    bits = {place: np.packbits(_carries(search, place)) for place in np.sort(places)}
    is_diploid = search.genotypes.diploids(chromosome)
    for place in places:
        copies = copies_of(np.unpackbits(bits[place], count=2 * len(is_diploid)) > 0)
        column = coded_copies(copies, search.form_of(Lead(True, place)), np.zeros_like(is_diploid), is_diploid)
        yield search.scan.haplotypes["z"][place], column


def _signals(search: Search, threshold: float) -> list[int]:
    """The significant haplotypes that no stronger ones explain, strongest first."""
    significant, standings = np.flatnonzero(search.haplotype_mlog10p >= threshold), search.standings()
    chromosomes, signals = search.scan.haplotypes["chromosome"][significant], []
    for chromosome in np.unique(chromosomes).tolist():
        places = best_of_stretches(significant[chromosomes == chromosome], standings, _MOST_WEIGHED)
        places = places[np.argsort(-standings[places], kind="stable")]
        signals += places[distinct_signals(_with_copies(search, chromosome, places), normal_z(threshold))].tolist()
    return sorted(signals, key=lambda place: -standings[place])


def _best(places: Ints, mlog10p: Floats) -> int | None:
    places = places[~np.isnan(mlog10p[places])]
    return int(places[mlog10p[places].argmax()]) if len(places) else None


def completed(search: Search, region: Candidate) -> Candidate:
    """With the best window of a region that a haplotype made, or the best haplotype of one that windows made."""
    if region.lead is None:
        return replace(region, lead=_best(overlapping(search.scan.windows, region), search.window_mlog10p))
    if region.haplotype is None:
        return replace(region, haplotype=_best(search.haplotypes_in(region), search.haplotype_mlog10p))
    return region


def _window_columns(search: Search) -> tuple[Ints, Ints, Ints, Floats]:
    windows = search.scan.windows
    return windows["chromosome"], windows["start"], windows["end"], search.window_mlog10p


def _reaching_thresholds(search: Search) -> list[Candidate]:
    regions = significant_regions(*_window_columns(search), search.thresholds.windows, search.gap)
    if search.thresholds.haplotypes is None:
        return regions

    def explained(haplotype: int, window: int) -> float:
        alleles = search.genotypes.phased(search.snps_of(Lead(False, window))).alleles()
        return share_explained(_carries(search, haplotype), alleles)

    def outdoes(haplotype: int, window: int) -> bool:
        return search.lead_of(Candidate(0, 0, 0, window, n_significant=1, haplotype=haplotype)).is_haplotype

    haplotypes, signals = search.scan.haplotypes, _signals(search, search.thresholds.haplotypes)
    regions = with_haplotypes(regions, search.window_mlog10p, haplotypes, signals, search.gap, explained, outdoes)
    return sorted((completed(search, region) for region in regions), key=lambda region: -max(search.margins(region)))


def _with_close_calls_retested(search: Search, model: TraitModel, regions: list[Candidate]) -> Search:
    """Those that are so near a threshold that an approximate variance could decide."""

    def is_close(lead: Lead) -> bool:
        return search.near_miss * search.mlog10p_of(lead) < search.threshold_of(lead.is_haplotype)

    close = [region for region in regions if all(map(is_close, leads_of(region)))]
    close = [region for region in close if not search.exact.keys() >= set(leads_of(region))]
    for chromosome in sorted({region.chromosome for region in close}):
        own = [region for region in close if region.chromosome == chromosome]
        search = search.retested(model.on(search.genotypes.chromosomes[chromosome]), own, to_choose_again=True)
    return search


def significant(search: Search, model: TraitModel) -> tuple[Search, list[Candidate]]:
    """The regions that reach a threshold, and the search with exact tests wherever they could change that answer."""
    if search.near_miss == 1:
        return search, _reaching_thresholds(search)
    windows, haplotypes, *_ = search.thresholds
    lowered = Thresholds(search.near_miss * windows, haplotypes and search.near_miss * haplotypes)
    search = _with_close_calls_retested(search, model, _reaching_thresholds(replace(search, thresholds=lowered)))
    regions = _reaching_thresholds(search)
    # A few leads are new, where a region has come apart at the true thresholds.
    search = _with_close_calls_retested(search, model, regions)
    regions = [each if search.margins(each)[0] >= 0 else replace(each, n_significant=0) for each in regions]
    return search, sorted(filter(search.is_significant, regions), key=lambda region: -max(search.margins(region)))


def next_best(search: Search, regions: list[Candidate], min_count: int) -> list[Candidate]:
    """The best windows away from those regions, as many as make up `min_count`."""
    added = topped_up(regions, *_window_columns(search), min_count, search.gap)[len(regions) :]
    # A significant haplotype here is an echo of a stronger one, or it would have made a region.
    return [region if search.is_significant(whole := completed(search, region)) else whole for region in added]
