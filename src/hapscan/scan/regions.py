"""Candidate regions from a genome of p-values: the windows', and the single haplotypes'."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from hapscan.arrays import Floats, Ints
from hapscan.scan.every_haplotype.multiplicity import Z_GRID
from hapscan.stats.pvalues.combine import significance_threshold

# No haplotype with a smaller -log10 p is written out.
LEAST_WRITTEN = 4.0
# A haplotype and a window are one signal if the haplotype accounts for this share of the window's chi-square.
_SHARED_SIGNAL = 0.25
# Of `alpha`. Windows overlap, and so do haplotypes, so that together they leave more than this unspent.
_SERIES_SHARE = 0.2


@dataclass(frozen=True)
class Candidate:
    chromosome: int
    start: int
    end: int
    lead: int | None  # the window with the smallest p-value; None where no window overlaps the region
    n_significant: int  # windows
    haplotype: int | None = None  # the one with the smallest p-value, of those written out

    def is_near(self, chromosome: int, start: float, end: float, gap: float) -> bool:
        return chromosome == self.chromosome and start <= self.end + gap and end >= self.start - gap


class Thresholds(NamedTuple):
    """As -log10 p."""

    windows: float
    haplotypes: float | None  # None where none was tested
    n_independent: int | None = None  # the tests that they are worth at that threshold, unless a p-value was given
    series: float | None = None


def thresholds(
    windows: Floats,
    n_haplotypes: int,
    n_independent: Sequence[float],
    rule: str | float,
    alpha: float,
    n_series: float = 0,
) -> Thresholds:
    """`windows` holds their -log10 p. They and the haplotypes get half of `alpha` each.

    The haplotypes are worth `n_independent` tests, along Z_GRID.
    """
    if not n_haplotypes:
        return Thresholds(significance_threshold(windows, rule, alpha), None)
    of_windows = significance_threshold(windows, rule, alpha / 2)
    count = None
    if isinstance(rule, str):
        of_haplotypes = np.log10(n_haplotypes / (alpha / 2))
        # The count rises so slowly with the threshold that this settles at once, and from above.
        for _ in range(3):
            count = max(round(np.interp(normal_z(of_haplotypes), Z_GRID, n_independent, right=n_haplotypes)), 1)
            of_haplotypes = np.log10(count / (alpha / 2))
        for_series = _SERIES_SHARE * alpha
    else:
        n_windows = max(int(np.count_nonzero(~np.isnan(windows))), 1)
        of_haplotypes, for_series = (
            of_windows + np.log10(n_haplotypes / n_windows),
            rule * n_windows * _SERIES_SHARE * 2,
        )
    of_series = max(float(np.log10(n_series / for_series)), LEAST_WRITTEN) if n_series else None
    return Thresholds(of_windows, max(float(of_haplotypes), LEAST_WRITTEN), count, of_series)


def normal_z(mlog10p: float) -> float:
    """The z with this two-sided p-value."""
    return float(-special.ndtri_exp(-mlog10p * np.log(10) - np.log(2)))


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


def with_haplotypes(
    regions: list[Candidate],
    window_mlog10p: Floats,
    haplotypes: np.ndarray,
    signals: Iterable[int],
    gap: float,
    share_explained: Callable[[int, int], float],
    outdoes: Callable[[int, int], bool],
) -> list[Candidate]:
    """The windows' regions, and then one for each of the `signals` among `haplotypes` that belongs to none before it.

    A haplotype may span several loci, so it joins one region at most, and never merges two. It joins the region in
    which its middle lies, or else one that it reaches and whose signal it accounts for. `share_explained` gives R
    squared of a haplotype on a window. Signals and regions come strongest first.

    A recessive one joins only a region that it would lead, as it `outdoes` the lead window. Among a polygenic trait's
    additive signals it would otherwise go without its follow-ups and carriers.
    """
    joined = list(regions)
    for index in signals:
        haplotype = haplotypes[index]
        chromosome, start, end = (int(haplotype[field]) for field in ("chromosome", "start", "end"))
        reached = [k for k, region in enumerate(regions) if region.is_near(chromosome, start, end, gap)]
        middle = (start + end) / 2
        homes = []
        for k in reached:
            lead = regions[k].lead
            assert lead is not None
            accounted = share_explained(index, lead) * haplotype["z"] ** 2
            if accounted >= _SHARED_SIGNAL * normal_z(window_mlog10p[lead]) ** 2:
                homes.append(k)
        homes += [k for k in reached if regions[k].is_near(chromosome, middle, middle, gap)]
        if haplotype["is_recessive"]:
            unled = [(k, regions[k].lead) for k in homes if joined[k].haplotype is None]
            homes = [k for k, lead in unled if lead is not None and outdoes(index, lead)]
        if homes:
            home = joined[homes[0]]
            if home.haplotype is None and len(reached) == 1:
                home = replace(home, start=min(home.start, start), end=max(home.end, end))
            joined[homes[0]] = home if home.haplotype is not None else replace(home, haplotype=index)
        elif not any(_stands_for(region, haplotype, haplotypes, gap) for region in joined):
            joined.append(Candidate(chromosome, start, end, None, 0, index))
    return joined


def _stands_for(region: Candidate, haplotype: np.void, haplotypes: np.ndarray, gap: float) -> bool:
    """Whether it has the very same span, or was made by a haplotype of that kind with its middle nearby."""
    if (region.chromosome, region.start, region.end) == haplotype[["chromosome", "start", "end"]].item():
        return True
    if region.lead is not None or haplotypes["is_recessive"][region.haplotype] != haplotype["is_recessive"]:
        return False
    apart = abs(region.start + region.end - haplotype["start"] - haplotype["end"]) / 2
    return bool(region.chromosome == haplotype["chromosome"] and apart <= gap)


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
