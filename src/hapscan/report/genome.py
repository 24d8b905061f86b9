"""One trait's scan, reduced to what the Manhattan and QQ plots draw."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypedDict

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.report.axis import Axis, genome_axis
from hapscan.report.distribution import Curve, Distribution, bin_numbers
from hapscan.report.thinning import COLUMNS, occupied, thin

SNP_TESTS = ("additive", "genotypic")
ALL_SIZES = -1
_KEPT_WHOLE, _KEPT_BEST, _KEPT_SIGNIFICANT = 1000, 500, 3000
_LARGEST = 1e9


@dataclass(frozen=True)
class Scan:
    windows: np.ndarray  # of io.results.window_row, in genome order
    snps: np.ndarray  # of io.results.SNP_ROW, in genome order
    chromosomes: list[str]
    kinds: list[str]
    tests: list[str]  # ending with combined
    threshold: float
    snp_names: Callable[[Ints], list[str]]  # from rows of `snps`

    @cached_property
    def window_borders(self) -> Ints:
        return np.searchsorted(self.windows["chromosome"], np.arange(len(self.chromosomes) + 1, dtype=np.int32))

    @cached_property
    def snp_borders(self) -> Ints:
        return np.searchsorted(self.snps["chromosome"], np.arange(len(self.chromosomes) + 1, dtype=np.int32))


class Track(TypedDict):
    """One test at one window size, or one single-SNP test."""

    test: str
    kind: int
    n: int
    n_significant: int
    cut: float | None
    grid: list[str]
    points: dict[str, list]  # columns of equal length, from the highest value down


class GenomePlots(TypedDict):
    axis: Axis
    threshold: float
    kinds: list[str]
    tests: list[str]
    tracks: list[Track]
    curves: dict[str, dict[str, Curve]]  # by test, then by kind


def _axis(scan: Scan, middles: Ints) -> Axis:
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


def _points(scan: Scan, test: str, rows: Ints) -> dict[str, list]:
    if test in SNP_TESTS:
        snps = scan.snps[rows]
        return {
            "chromosome": snps["chromosome"].tolist(),
            "start": snps["position"].tolist(),
            "first": scan.snp_names(rows),
        }
    windows = scan.windows[rows]
    return {
        "chromosome": windows["chromosome"].tolist(),
        "start": windows["start"].tolist(),
        "span": (windows["end"] - windows["start"]).tolist(),
        "first": scan.snp_names(windows["first"]),
        "last": scan.snp_names(windows["first"] + windows["n_snps"] - 1),
    }


def _track(scan: Scan, test: str, kind: int, rows: Ints, columns: Ints, values: Floats) -> tuple[Track, Distribution]:
    if (untested := np.isnan(values)).any():
        rows, columns, values = rows[~untested], columns[~untested], values[~untested]
    values = np.minimum(values, _LARGEST)
    bins = bin_numbers(values)
    distribution, n_significant = Distribution.of(values, bins), int(np.count_nonzero(values >= scan.threshold))
    count = _KEPT_WHOLE if len(values) <= _KEPT_WHOLE else _KEPT_BEST
    thinned = thin(columns, values, distribution, scan.threshold, max(count, min(n_significant, _KEPT_SIGNIFICANT)))
    points = _points(scan, test, rows[thinned.kept])
    points |= {"value": values[thinned.kept].round(3).tolist(), "peak": thinned.peak.astype(int).tolist()}
    grid = occupied(columns, values, bins)
    track = Track(
        test=test, kind=kind, n=len(values), n_significant=n_significant, cut=thinned.cut, grid=grid, points=points
    )
    return track, distribution


def genome_plots(scan: Scan) -> GenomePlots:
    middles = (scan.windows["start"] + scan.windows["end"]) // 2
    axis, kinds = _axis(scan, middles), np.ascontiguousarray(scan.windows["kind"])
    columns = _columns(axis, middles, scan.window_borders)
    of_windows = {kind: np.flatnonzero(kinds == kind) for kind in range(len(scan.kinds))}
    window_groups = [(kind, rows, columns[rows]) for kind, rows in of_windows.items()]
    snp_groups = [(ALL_SIZES, np.arange(len(scan.snps)), _columns(axis, scan.snps["position"], scan.snp_borders))]
    tracks: list[Track] = []
    curves: dict[str, dict[str, Curve]] = {}
    for test in (*scan.tests, *SNP_TESTS):
        table, groups = (scan.snps, snp_groups) if test in SNP_TESTS else (scan.windows, window_groups)
        values, parts = table[test].astype(float), {}
        for kind, rows, own_columns in groups:
            track, parts[kind] = _track(scan, test, kind, rows, own_columns, values[rows])
            tracks.append(track)
        parts[ALL_SIZES] = Distribution.pooled(list(parts.values()))
        curves[test] = {str(kind): part.curve() for kind, part in parts.items()}
    return GenomePlots(
        axis=axis, threshold=scan.threshold, kinds=scan.kinds, tests=scan.tests, tracks=tracks, curves=curves
    )
