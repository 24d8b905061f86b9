"""The series that make regions of their own, and those that add to another region's signals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from hapscan.arrays import Ints
from hapscan.io.results.region import Cause, Doubt
from hapscan.scan.every_haplotype.series import LONGEST_BASES
from hapscan.scan.every_haplotype.series_tests import REACH, starts_of
from hapscan.scan.model import Model, TraitModel
from hapscan.scan.regions import Candidate
from hapscan.study.regions.doubts.rescan import KEPT_SHARE
from hapscan.study.regions.independence import Examined, covariates_of
from hapscan.study.regions.search import Search
from hapscan.study.regions.series.doubts import POLYGENES, doubts_of, is_polygenic
from hapscan.study.regions.series.rescan import Series, Stretch

# The interval for the causes spans the haplotypes of the nearby SNPs whose -log10 p is this near the best.
_DROP, _DROP_SHARE = 1.0, 0.15
# Rare haplotypes add to a region if, given its signals, their series has this -log10 p. A lead tags its cause
# imperfectly, and the other carriers then show as a series, so that must also reach a share of the lead's.
_ADDS_MLOG10P, _ADDS_SHARE = 3.0, 0.05


@dataclass(frozen=True, eq=False)
class SeriesRegion:
    place: Candidate
    stretch: Stretch
    series: Series
    cause: Cause
    doubts: Sequence[Doubt]
    given_polygenes: float | None = None

    @property
    def signals(self) -> list[Series]:
        return [] if self.doubts else [self.series]


AnyRegion = Examined | SeriesRegion


@dataclass(frozen=True)
class Addition:
    """What the series say at a region that something else has found."""

    mlog10p: float | None = None
    given_signals: float | None = None  # None where the series is too weak for that to be asked
    adds: bool | None = None  # None unless it has signals, and series were tested
    series: Series | None = None  # given those signals, if it adds


def _rows_over(search: Search, place: Candidate, reach: float = 0) -> Ints:
    """The SNPs whose known series come within `reach` of a place."""
    if (scan := search.scan.series) is None:
        return np.empty(0, int)
    start, end = place.start - reach, place.end + reach
    rows = np.r_[search.genotypes.rows_between(place.chromosome, start, end + LONGEST_BASES)]
    rows = rows[scan.tests["is_known"][rows]]
    return rows[starts_of(scan.tests, search.genotypes.snps["position"], rows) <= end]


def _hull(region: AnyRegion) -> Candidate:
    """With the intervals for its causes."""
    causes = [region.cause] if isinstance(region, SeriesRegion) else [each.cause for each in region.signals]
    ends = [region.place.start, region.place.end, *(end for each in causes if each for end in (each.start, each.end))]
    return replace(region.place, start=min(ends), end=max(ends))


def _cause(search: Search, tests: np.ndarray, peak: int) -> Cause:
    rows, positions = search.genotypes.around(peak, peak, 2 * REACH), search.genotypes.snps["position"]
    mlog10p, top = np.nan_to_num(tests["mlog10p"][rows]).round(6), float(tests["mlog10p"][peak])
    within = rows[mlog10p >= top - _DROP - _DROP_SHARE * top]
    return Cause(
        start=int(starts_of(tests, positions, within).min()),
        end=int(positions[within[-1]]),
        peak=int(starts_of(tests, positions, np.array([peak]))[0] + positions[peak]) // 2,
        positions=positions[rows].tolist(),
        mlog10p=(mlog10p.round(2) + 0.0).tolist(),
    )


def _suspects(regions: Sequence[Examined]) -> list[int]:
    return [row for each in regions for row in each.suspects]


def _is_near(place: Candidate, regions: Sequence[AnyRegion], gap: float) -> bool:
    return any(_hull(each).is_near(place.chromosome, place.start, place.end, gap) for each in regions)


def _holds_echo(search: Search, place: Candidate) -> bool:
    """A significant haplotype that has made no region is explained by a stronger one, and so is a series around it."""
    return bool((search.haplotype_mlog10p[search.haplotypes_in(place)] >= search.threshold_of(is_haplotype=True)).any())


def _own_region(
    search: Search, model: Model, peak: int, place: Candidate, others: list[Examined], stronger: list[SeriesRegion]
) -> SeriesRegion | None:
    """None if its chromosome's other regions, or their suspect SNPs, explain it."""
    scan, threshold = search.scan.series, search.thresholds.series
    assert scan is not None and threshold is not None
    if (series := Stretch(search.genotypes, scan, peak, peak).series(model)) is None:
        return None
    rows = search.genotypes.around(peak, peak, REACH)
    around, suspects = Stretch(search.genotypes, scan, int(rows[0]), int(rows[-1])), _suspects(others)
    columns = covariates_of([signal for each in others for signal in each.signals], place)
    columns += [member.column for each in stronger for member in each.series.members]
    if (given := model.given_if_possible(columns)) is None:
        return None
    left = around.series(given, suspects) if columns or suspects else series
    # The tails of a strong cause can stay significant given its lead, which tags it imperfectly. They lose much.
    if left is None or left.mlog10p < max(threshold, KEPT_SHARE * series.mlog10p):
        return None
    doubts = doubts_of(search, around, given, left, suspects)
    series = replace(series, mlog10p=round(float(scan.tests["mlog10p"][peak]), 6))
    return SeriesRegion(place, around, series, _cause(search, scan.tests, peak), doubts)


def with_polygenes(region: SeriesRegion, model: Model) -> SeriesRegion:
    given = region.stretch.mlog10p(model)
    doubts = [*region.doubts, *[POLYGENES] * is_polygenic(region.series.mlog10p, given)]
    return replace(region, doubts=doubts, given_polygenes=given)


def series_regions(search: Search, model: TraitModel, others: list[Examined], most: int) -> list[SeriesRegion]:
    """Those that reach the threshold away from the `others`, the strongest first. The `most` strongest are tried."""
    if (scan := search.scan.series) is None:
        return []
    snps, mlog10p = search.genotypes.snps, scan.tests["mlog10p"].round(6)
    peaks = np.flatnonzero(scan.tests["is_peak"] & (mlog10p >= search.thresholds.series))
    peaks = peaks[np.argsort(-mlog10p[peaks], kind="stable")]
    places = {
        peak: Candidate(int(snps["chromosome"][peak]), start, int(snps["position"][peak]), None, 0)
        for peak, start in zip(peaks.tolist(), starts_of(scan.tests, snps["position"], peaks).tolist(), strict=True)
    }
    apart = [peak for peak, place in places.items() if not _is_near(place, others, search.gap)]
    apart = [peak for peak in apart if not _holds_echo(search, places[peak])][:most]
    found: list[SeriesRegion] = []
    chromosome_of = search.genotypes.chromosome_of
    for chromosome, own in groupby(sorted(apart, key=chromosome_of), chromosome_of):
        its_model, stronger = model.on(search.genotypes.chromosomes[chromosome]), list[SeriesRegion]()
        its_others = [each for each in others if each.place.chromosome == chromosome]
        for peak in (each for each in own if not _is_near(places[each], stronger, search.gap)):
            stronger += filter(None, [_own_region(search, its_model, peak, places[peak], its_others, stronger)])
        found += stronger
    found = [with_polygenes(each, model.on(None)) if model.has_polygenes else each for each in found]
    return sorted(found, key=lambda each: -each.series.mlog10p)


def addition_to(search: Search, model: Model, region: Examined, others: Sequence[Examined]) -> Addition:
    """`others` are all its chromosome's regions, itself among them."""
    if (scan := search.scan.series) is None or not len(rows := _rows_over(search, _hull(region), search.gap)):
        return Addition()
    mlog10p = scan.tests["mlog10p"][rows].round(6)
    best, top = float(mlog10p.max()), int(rows[mlog10p.argmax()])
    if not region.signals or best < _ADDS_MLOG10P:
        return Addition(best, adds=False if region.signals else None)
    given = model.given_if_possible(covariates_of([each for other in others for each in other.signals], region.place))
    if given is None:
        return Addition(best)
    stretch = Stretch(search.genotypes, scan, max(int(rows[0]), top - 2 * REACH), min(int(rows[-1]), top + 2 * REACH))
    suspects = _suspects(others)
    left = stretch.mlog10p(given, suspects)
    series = (
        stretch.series(given, suspects) if left >= max(_ADDS_MLOG10P, _ADDS_SHARE * region.signals[0].mlog10p) else None
    )
    # Those of a lead's carriers who lack its cause differ from the rest, but have no effect of their own.
    is_further = series is not None and model.screen(series.haplotype.column[None])[0] >= left / 2
    if series is None or not is_further or doubts_of(search, stretch, given, series, suspects):
        return Addition(best, left, adds=False)
    return Addition(best, left, True, series)
