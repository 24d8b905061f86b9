"""One trait's scan, reduced to what the Manhattan and QQ plots draw."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypedDict

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.report.data.axis import Axis, genome_axis
from hapscan.report.data.distribution import Curve, qq_curve
from hapscan.report.data.thinning import COLUMNS, occupied, thin

SNP_TESTS = ("additive", "genotypic")
HAPLOTYPE_TEST, SERIES_TEST = "haplotype", "series"
ALL_SIZES = -1
RARE_BELOW = 0.05
# A few true signals must not pass for inflation, so chi-squares are capped; the mean of the capped law is this.
_CAP, _CAPPED_MEAN = 9.0, 0.99501
_FEWEST_SAMPLED = 300
_KEPT_WHOLE, _KEPT_BEST, _KEPT_SIGNIFICANT = 1000, 500, 3000
_LARGEST = 1e9


@dataclass(frozen=True)
class HaplotypeTables:
    best: np.ndarray  # of io.haplotype_table.haplotype_row, in genome order
    sampled: np.ndarray  # of io.haplotype_table.SAMPLED_ROW
    n_tested: int
    threshold: float


@dataclass(frozen=True)
class SeriesPeaks:
    """The rows of series.tsv.gz."""

    ends: Ints  # rows of the SNPs
    starts: Ints  # positions
    mlog10p: Floats
    threshold: float


@dataclass(frozen=True)
class ScanTables:
    windows: np.ndarray  # of io.results.window_row, in genome order
    snps: np.ndarray  # of io.results.SNP_ROW, in genome order
    chromosomes: list[str]
    kinds: list[str]
    tests: list[str]  # ending with combined
    threshold: float
    snp_names: Callable[[Ints], list[str]]  # from rows of `snps`
    haplotypes: HaplotypeTables | None = None
    series: SeriesPeaks | None = None

    @cached_property
    def window_borders(self) -> Ints:
        return np.searchsorted(self.windows["chromosome"], np.arange(len(self.chromosomes) + 1, dtype=np.int32))

    @cached_property
    def snp_borders(self) -> Ints:
        return np.searchsorted(self.snps["chromosome"], np.arange(len(self.chromosomes) + 1, dtype=np.int32))


class Track(TypedDict):
    """One test at one window size, one single-SNP test, the best single haplotypes, or the series."""

    test: str
    kind: int
    n: int
    n_significant: int
    cut: float | None
    grid: list[str]
    points: dict[str, list]  # columns of equal length, from the highest value down


class HaplotypePlots(TypedDict):
    n_tested: int
    threshold: float
    curve: Curve  # of the random sample's additive tests, with its mean chi-square for `inflation`
    rare_inflation: float | None
    common_inflation: float | None
    recessive_inflation: float | None


class GenomePlots(TypedDict):
    axis: Axis
    threshold: float
    kinds: list[str]
    tests: list[str]
    tracks: list[Track]
    curves: dict[str, Curve]  # by test
    haplotypes: HaplotypePlots | None
    series_threshold: float | None


def _axis(scan: ScanTables, middles: Ints) -> Axis:
    far = np.iinfo(np.int64).max // 4
    first, last = np.full(len(scan.chromosomes), far), np.full(len(scan.chromosomes), -1)
    for positions, borders in ((middles, scan.window_borders), (scan.snps["position"], scan.snp_borders)):
        filled = np.flatnonzero(np.diff(borders))
        first[filled] = np.minimum(first[filled], np.minimum.reduceat(positions, borders[filled]))
        last[filled] = np.maximum(last[filled], np.maximum.reduceat(positions, borders[filled]))
    return genome_axis(scan.chromosomes, np.where(last < 0, 0, first), last)


def _columns(axis: Axis, positions: Ints, borders: Ints) -> Ints:
    places = positions + np.repeat(axis["offsets"], np.diff(borders))
    return np.minimum((places * (COLUMNS / axis["length"])).astype(np.intp), COLUMNS - 1)


def _points(scan: ScanTables, test: str, rows: Ints) -> dict[str, list]:
    if test in SNP_TESTS:
        snps = scan.snps[rows]
        return {
            "chromosome": snps["chromosome"].tolist(),
            "start": snps["position"].tolist(),
            "first": scan.snp_names(rows),
        }
    windows = (scan.haplotypes.best if scan.haplotypes and test == HAPLOTYPE_TEST else scan.windows)[rows]
    effects = {"recessive": windows["is_recessive"].astype(int).tolist()} if test == HAPLOTYPE_TEST else {}
    return effects | {
        "chromosome": windows["chromosome"].tolist(),
        "start": windows["start"].tolist(),
        "span": (windows["end"] - windows["start"]).tolist(),
        "first": scan.snp_names(windows["first"]),
        "last": scan.snp_names(windows["first"] + windows["n_snps"] - 1),
    }


def _track(scan: ScanTables, test: str, kind: int, rows: Ints, columns: Ints, values: Floats) -> Track:
    if (untested := np.isnan(values)).any():
        rows, columns, values = rows[~untested], columns[~untested], values[~untested]
    threshold = scan.haplotypes.threshold if scan.haplotypes and test == HAPLOTYPE_TEST else scan.threshold
    values = np.minimum(values, _LARGEST)
    n_significant = int(np.count_nonzero(values >= threshold))
    count = _KEPT_WHOLE if len(values) <= _KEPT_WHOLE else _KEPT_BEST
    thinned = thin(columns, values, threshold, max(count, min(n_significant, _KEPT_SIGNIFICANT)))
    points = _points(scan, test, rows[thinned.kept])
    points |= {"value": values[thinned.kept].round(3).tolist(), "peak": thinned.peak.astype(int).tolist()}
    grid = occupied(columns, values)
    return Track(
        test=test, kind=kind, n=len(values), n_significant=n_significant, cut=thinned.cut, grid=grid, points=points
    )


def _mean_chi_square(sampled: np.ndarray) -> float | None:
    """Unlike the median, this is near 1 under the null even where a few cases make the scores discrete."""
    if len(sampled) < _FEWEST_SAMPLED:
        return None
    return float(np.minimum(sampled["chi_square"], _CAP).mean(dtype=float) / _CAPPED_MEAN)


def _haplotype_track(scan: ScanTables, best: np.ndarray, axis: Axis) -> Track:
    borders = np.searchsorted(best["chromosome"], np.arange(len(scan.chromosomes) + 1))
    columns = _columns(axis, (best["start"] + best["end"]) // 2, borders)
    return _track(scan, HAPLOTYPE_TEST, ALL_SIZES, np.arange(len(best)), columns, best["mlog10p"])


def _series_track(snps: np.ndarray, peaks: SeriesPeaks) -> Track:
    """A stretch has one peak, so they are few and all are kept."""
    order = np.argsort(-peaks.mlog10p, kind="stable")
    ends, starts, values = snps[peaks.ends[order]], peaks.starts[order], peaks.mlog10p[order]
    columns = {"chromosome": ends["chromosome"], "start": starts, "span": ends["position"] - starts}
    columns |= {"value": values.round(3), "peak": values >= peaks.threshold}
    points, count = {name: column.tolist() for name, column in columns.items()}, int(columns["peak"].sum())
    return Track(test=SERIES_TEST, kind=ALL_SIZES, n=len(values), n_significant=count, cut=None, grid=[], points=points)


def _haplotype_plots(tables: HaplotypeTables) -> HaplotypePlots:
    is_recessive = tables.sampled["is_recessive"]
    additive = tables.sampled[~is_recessive]
    curve = qq_curve(np.minimum(additive["mlog10p"], _LARGEST))
    curve["inflation"] = _mean_chi_square(additive)
    is_rare = additive["frequency"] < RARE_BELOW
    return HaplotypePlots(
        n_tested=tables.n_tested,
        threshold=tables.threshold,
        curve=curve,
        rare_inflation=_mean_chi_square(additive[is_rare]),
        common_inflation=_mean_chi_square(additive[~is_rare]),
        recessive_inflation=_mean_chi_square(tables.sampled[is_recessive]),
    )


def genome_plots(scan: ScanTables) -> GenomePlots:
    middles = (scan.windows["start"] + scan.windows["end"]) // 2
    axis, kinds = _axis(scan, middles), np.ascontiguousarray(scan.windows["kind"])
    columns = _columns(axis, middles, scan.window_borders)
    of_windows = {kind: np.flatnonzero(kinds == kind) for kind in range(len(scan.kinds))}
    window_groups = [(kind, rows, columns[rows]) for kind, rows in of_windows.items()]
    snp_groups = [(ALL_SIZES, np.arange(len(scan.snps)), _columns(axis, scan.snps["position"], scan.snp_borders))]
    tracks: list[Track] = []
    curves: dict[str, Curve] = {}
    for test in (*scan.tests, *SNP_TESTS):
        table, groups = (scan.snps, snp_groups) if test in SNP_TESTS else (scan.windows, window_groups)
        values = np.minimum(table[test].astype(float), _LARGEST)
        tracks += [_track(scan, test, kind, rows, own_columns, values[rows]) for kind, rows, own_columns in groups]
        curves[test] = qq_curve(values)
    if scan.haplotypes:
        tracks.append(_haplotype_track(scan, scan.haplotypes.best, axis))
    if scan.series:
        tracks.append(_series_track(scan.snps, scan.series))
    return GenomePlots(
        axis=axis,
        threshold=scan.threshold,
        kinds=scan.kinds,
        tests=scan.tests,
        tracks=tracks,
        curves=curves,
        haplotypes=_haplotype_plots(scan.haplotypes) if scan.haplotypes else None,
        series_threshold=scan.series.threshold if scan.series else None,
    )
