"""A trait's finished scan, and the search for regions in it: the scan with its genotypes and thresholds."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.config.regions import RegionsConfig
from hapscan.io.results.haplotype_table import alleles_of, effect_name
from hapscan.io.results.region import Form
from hapscan.scan.every_haplotype.signals import best_of_stretches
from hapscan.scan.model import Model, Window
from hapscan.scan.regions import LEAST_WRITTEN, Candidate, Thresholds, thresholds
from hapscan.study.genotypes.scanned import Genotypes, Haplotype

# In -log10 p. Two copies of a common haplotype say nearly what its copies do, and an additive cause would often pass
# for a recessive one. With this to make up, it does so about once in a thousand times.
_RECESSIVE_HANDICAP = 2.0
_LAST_DIGIT = 1e-6
_MOST_STRONG = 4  # of a window's haplotypes


class SeriesScan(NamedTuple):
    tests: np.ndarray  # of TEST, by SNP
    spreads: Floats  # (rungs, directions)
    n_tests: float


@dataclass(frozen=True)
class Scan:
    """The arrays that the tables were written from. They cannot be written to."""

    windows: np.ndarray
    haplotypes: np.ndarray
    n_haplotypes: int  # that were tested
    n_independent: list[float]  # the tests that they are worth, along Z_GRID
    forms: tuple[Form, ...]  # in which haplotypes were tested
    series: SeriesScan | None = None  # None if they were not

    def __post_init__(self) -> None:
        self.windows.flags.writeable = self.haplotypes.flags.writeable = False


class Lead(NamedTuple):
    """A window or a single haplotype."""

    is_haplotype: bool
    place: int  # in the scan's array of its kind


def leads_of(region: Candidate) -> list[Lead]:
    """Its best window and its best haplotype."""
    places = {False: region.lead, True: region.haplotype}
    return [Lead(is_haplotype, place) for is_haplotype, place in places.items() if place is not None]


def overlapping(rows: np.ndarray, region: Candidate) -> Ints:
    """The places of the windows, or of the haplotypes, that overlap a region."""
    first = bisect_left(rows["chromosome"], region.chromosome)
    own = rows[first : bisect_right(rows["chromosome"], region.chromosome)]
    return first + np.flatnonzero((own["start"] <= region.end) & (own["end"] >= region.start))


def most_associated(model: Model, haplotypes: list[Haplotype]) -> list[Haplotype]:
    """Of a window's: the strongest, and a few more if they are strong too.

    Of two that tie, as a SNP's two alleles do, the later is taken: it is the rarer.
    """
    if len(haplotypes) == 1:
        return haplotypes
    mlog10p = np.nan_to_num(model.screen(np.array([each.copies for each in haplotypes])), nan=-1).round(6)
    best, *others = np.lexsort((-np.arange(len(haplotypes)), -mlog10p))[:_MOST_STRONG]
    return [haplotypes[k] for k in (best, *(k for k in others if mlog10p[k] >= LEAST_WRITTEN))]


@dataclass(frozen=True)
class Search:
    scan: Scan
    genotypes: Genotypes
    thresholds: Thresholds
    gap: float  # `merge_kb`, in bases
    near_miss: float  # as the trait's model gives it
    # What regions are chosen by: -log10 p as printed, so that ties do not hang on the last bits, or as `retested`.
    window_mlog10p: Floats
    haplotype_mlog10p: Floats
    exact: Mapping[Lead, Floats] = field(default_factory=dict)  # the retests; of a window, each of its tests

    @classmethod
    def of(cls, scan: Scan, genotypes: Genotypes, settings: RegionsConfig, near_miss: float = 1.0) -> "Search":
        windows, haplotypes = scan.windows["combined"].round(6), scan.haplotypes["mlog10p"].round(6)
        n_series = scan.series.n_tests if scan.series else 0
        limits = thresholds(
            windows, scan.n_haplotypes, scan.n_independent, settings.threshold, settings.alpha, n_series
        )
        return cls(scan, genotypes, limits, settings.merge_kb * 1000, near_miss, windows, haplotypes)

    def row_of(self, lead: Lead) -> np.void:
        return (self.scan.haplotypes if lead.is_haplotype else self.scan.windows)[lead.place]

    def snps_of(self, lead: Lead) -> Ints:
        row = self.row_of(lead)
        return np.arange(row["first"], row["first"] + row["n_snps"])

    def form_of(self, lead: Lead) -> Form:
        return effect_name(lead.is_haplotype and self.row_of(lead)["is_recessive"])

    def mlog10p_of(self, lead: Lead) -> float:
        return float((self.haplotype_mlog10p if lead.is_haplotype else self.window_mlog10p)[lead.place])

    def haplotypes_of(self, lead: Lead) -> list[Haplotype]:
        """Itself, or those of its window."""
        if not lead.is_haplotype:
            return self.genotypes.window_haplotypes(self.snps_of(lead))
        return [self.genotypes.haplotype(self.snps_of(lead), alleles_of(self.row_of(lead)), self.form_of(lead))]

    def tested(self, lead: Lead) -> Floats | Window:
        """What a model takes for its test."""
        return self.haplotypes_of(lead)[0].column if lead.is_haplotype else self.genotypes.window(self.snps_of(lead))

    def threshold_of(self, is_haplotype: bool) -> float:
        return (self.thresholds.haplotypes or np.inf) if is_haplotype else self.thresholds.windows

    def handicaps(self, places: Ints | int | slice = slice(None)) -> Floats:
        """What these haplotypes' -log10 p lose when it is decided which of several leads."""
        return _RECESSIVE_HANDICAP * self.scan.haplotypes["is_recessive"][places]

    def standings(self) -> Floats:
        """Of every haplotype that was written out: the highest leads."""
        return self.haplotype_mlog10p - self.handicaps()

    def margins(self, region: Candidate) -> tuple[float, float]:
        """How far its best window and its best haplotype pass their own thresholds, in -log10 p."""
        found = {
            lead.is_haplotype: self.mlog10p_of(lead) - self.threshold_of(lead.is_haplotype) for lead in leads_of(region)
        }
        return found.get(False, -np.inf), found.get(True, -np.inf)

    def is_significant(self, region: Candidate) -> bool:
        return region.n_significant > 0 or self.margins(region)[1] >= 0

    def found_by(self, region: Candidate) -> Literal["windows", "haplotypes", "both"]:
        if self.margins(region)[1] < 0:
            return "windows"
        return "both" if region.n_significant else "haplotypes"

    def lead_of(self, region: Candidate) -> Lead:
        """As the scan found it."""
        of_window, of_haplotype = self.margins(region)
        handicap = 0.0 if region.haplotype is None else float(self.handicaps(region.haplotype))
        is_haplotype = of_haplotype >= 0 and (of_haplotype - handicap > of_window or not region.n_significant)
        place = region.haplotype if is_haplotype else region.lead
        assert place is not None
        return Lead(is_haplotype, place)

    def is_significant_snp(self, row: int) -> bool:
        return bool(self.genotypes.snps["additive"][row] >= self.thresholds.windows)

    def best_snp(self, region: Candidate) -> int:
        """The row of the best additive test within a region."""
        rows = self.genotypes.rows_between(region.chromosome, region.start, region.end)
        return int(rows.start + np.nan_to_num(self.genotypes.snps["additive"][rows], nan=-1).argmax())

    def significant_windows(self, region: Candidate, most: int) -> Ints:
        places = overlapping(self.scan.windows, region) if region.n_significant else np.empty(0, int)
        places = places[self.window_mlog10p[places] >= self.thresholds.windows]
        return best_of_stretches(places, self.window_mlog10p, most)

    def haplotypes_in(self, region: Candidate) -> Ints:
        """Those that overlap the region and have their middle in or near it.

        A recessive signal has a region of its own, which may lie within another. Each then keeps to its kind.
        """
        haplotypes = self.scan.haplotypes
        places = overlapping(haplotypes, region)
        is_recessive = region.haplotype is not None and haplotypes["is_recessive"][region.haplotype]
        if not (is_recessive and region.n_significant):
            places = places[haplotypes["is_recessive"][places] == is_recessive]
        middles = (haplotypes["start"][places] + haplotypes["end"][places]) / 2
        return places[(middles >= region.start - self.gap) & (middles <= region.end + self.gap)]

    def retested(self, model: Model, regions: Iterable[Candidate], to_choose_again: bool = False) -> "Search":
        """A new search, with exact tests of these regions' leads under the scan's own model of their chromosome.

        A region's other tests err as its leads did. So for regions `to_choose_again`, those that are still approximate
        are held below their lead, or they would take over.
        """
        regions = [region for region in regions if not self.exact.keys() >= set(leads_of(region))]
        if model.screens_exactly or not regions:
            return self
        leads = sorted({lead for region in regions for lead in leads_of(region)} - self.exact.keys())
        model.prepare(map(self.tested, leads))
        exact, ranked = dict(self.exact), {False: self.window_mlog10p.copy(), True: self.haplotype_mlog10p.copy()}
        for lead, tested in zip(leads, map(self.tested, leads), strict=True):
            if isinstance(tested, Window):
                exact[lead] = model.test_windows([tested])[0]
            else:
                exact[lead] = np.nan_to_num([model.mlog10p(tested)])
            ranked[lead.is_haplotype][lead.place] = exact[lead][-1].round(6)
        for region in regions if to_choose_again else ():
            for kind, place in leads_of(region):
                own = self.haplotypes_in(region) if kind else overlapping(self.scan.windows, region)
                others = [other for other in own.tolist() if Lead(kind, other) not in exact]
                ceiling = ranked[kind][place] - (self.handicaps(place) if kind else 0) - _LAST_DIGIT
                ranked[kind][others] = np.minimum(ranked[kind][others], ceiling)
        return replace(self, window_mlog10p=ranked[False], haplotype_mlog10p=ranked[True], exact=exact)
