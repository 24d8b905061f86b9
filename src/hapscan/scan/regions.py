"""Candidate regions from a genome of window p-values."""

from dataclasses import dataclass

import numpy as np

from hapscan.arrays import Floats, Ints


@dataclass(frozen=True)
class Candidate:
    chromosome: int
    start: int
    end: int
    lead: int  # the window with the smallest p-value
    n_significant: int  # windows; 0 where the region was taken only to make up the number


def significant_regions(
    chromosomes: Ints, starts: Ints, ends: Ints, mlog10p: Floats, threshold: float, gap: float
) -> list[Candidate]:
    """Merge the significant windows, given in genome order, that overlap or lie within `gap` bases. Best first."""
    hits = np.flatnonzero(mlog10p >= threshold)
    regions = []
    for on_one in np.split(hits, np.flatnonzero(np.diff(chromosomes[hits])) + 1) if len(hits) else []:
        reach = np.maximum.accumulate(ends[on_one])
        for windows in np.split(on_one, np.flatnonzero(starts[on_one][1:] - reach[:-1] > gap) + 1):
            lead, start, end = int(windows[mlog10p[windows].argmax()]), starts[windows[0]], ends[windows].max()
            regions.append(Candidate(int(chromosomes[lead]), int(start), int(end), lead, len(windows)))
    return sorted(regions, key=lambda region: -mlog10p[region.lead])


def topped_up(
    regions: list[Candidate], chromosomes: Ints, starts: Ints, ends: Ints, mlog10p: Floats, count: int, gap: float
) -> list[Candidate]:
    """Add the best windows that are more than `gap` from every region, until there are `count`."""
    regions, left, masked = list(regions), np.nan_to_num(mlog10p, nan=-1.0), 0
    while len(regions) < count:
        for region in regions[masked:]:
            left[(chromosomes == region.chromosome) & (starts <= region.end + gap) & (ends >= region.start - gap)] = -1
        masked, lead = len(regions), int(left.argmax())
        if left[lead] < 0:
            break
        regions.append(Candidate(int(chromosomes[lead]), int(starts[lead]), int(ends[lead]), lead, 0))
    return regions
