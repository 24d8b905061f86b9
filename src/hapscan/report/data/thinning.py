"""Which points of a plot are kept one by one, and the grid that stands for the rest."""

import base64
from dataclasses import dataclass

import numpy as np

from hapscan.arrays import Bools, Floats, Ints

COLUMNS = 960
# Rows are even up to _EVEN_TO, and even in the logarithm above it. assets/genome.js reads the same grid.
ROWS_PER_UNIT, ROWS_PER_LOG, _EVEN_TO = 16, 80, 10
_EVEN_ROWS = ROWS_PER_UNIT * _EVEN_TO


@dataclass(frozen=True)
class Thinned:
    kept: Ints  # from the highest value down
    peak: Bools  # of those kept: the highest significant point of its column
    cut: float | None  # the highest value that was not kept


def thin(columns: Ints, values: Floats, threshold: float, count: int) -> Thinned:
    """Keep the `count` highest points, and every column's peak if it reaches the threshold."""
    significant = np.flatnonzero(values >= threshold)
    significant = significant[np.argsort(-values[significant], kind="stable")]
    peaks = significant[np.unique(columns[significant], return_index=True)[1]]
    best = np.argpartition(-values, count)[:count] if len(values) > count else np.arange(len(values))
    kept = np.union1d(best, peaks)
    kept = kept[np.argsort(-values[kept], kind="stable")]
    rest = np.delete(values, kept)
    return Thinned(kept, np.isin(kept, peaks), float(rest.max()) if len(rest) else None)


def grid_rows(values: Floats) -> Ints:
    even = np.clip(values, 0, _EVEN_TO) * ROWS_PER_UNIT
    return (even + np.log(np.maximum(values, _EVEN_TO) / _EVEN_TO) * ROWS_PER_LOG).astype(np.intp)


def row_values(rows: Ints) -> Floats:
    """The value in the middle of each row."""
    middle = rows + 0.5
    return np.where(rows < _EVEN_ROWS, middle / ROWS_PER_UNIT, _EVEN_TO * np.exp((middle - _EVEN_ROWS) / ROWS_PER_LOG))


def _as_text(cells: Bools) -> list[str]:
    return [base64.b64encode(row.tobytes().rstrip(b"\0")).decode() for row in np.packbits(cells, axis=1)]


def occupied(columns: Ints, values: Floats) -> list[str]:
    """The cells that hold a point: for each row from the bottom, its bits in base 64."""
    rows = grid_rows(values)
    cells = np.zeros((rows.max(initial=-1) + 1, COLUMNS), bool)
    cells.ravel()[rows * COLUMNS + columns] = True
    return _as_text(cells)


def rows_below(grid: list[str], cut: float | None) -> list[str]:
    """The rows in which some point may not have been kept."""
    return [] if cut is None else grid[: grid_rows(np.array([cut]))[0] + 1]


def cells_of(grids: list[list[str]]) -> Bools:
    """The union of grids, as (rows, COLUMNS)."""
    packed = np.zeros((max(map(len, grids), default=0), COLUMNS // 8), np.uint8)
    for grid in grids:
        for row, text in zip(packed, grid, strict=False):
            row |= np.frombuffer(base64.b64decode(text).ljust(COLUMNS // 8, b"\0"), np.uint8)
    return np.unpackbits(packed, axis=1).astype(bool)


def coarse_union(grids: list[list[str]]) -> list[str]:
    """One grid whose rows are alike in pairs, so that it compresses to half the size."""
    cells = cells_of(grids)
    pairs = [cells[row : row + 2].any(axis=0) for row in range(0, len(cells), 2)]
    return _as_text(np.repeat(pairs, 2, axis=0)) if pairs else []


def local_best(series: Floats, count: int) -> Ints:
    """From (series, points): the best point of each of `count` stretches, and the best of each series."""
    n_points, filled = series.shape[1], np.nan_to_num(series, nan=-1)
    if n_points <= count:
        return np.arange(n_points)
    best, edges = filled.max(axis=0), np.arange(count + 1) * n_points // count
    stretch = np.repeat(np.arange(count), np.diff(edges))
    tops = np.flatnonzero(best == np.maximum.reduceat(best, edges[:-1])[stretch])
    return np.union1d(tops[np.unique(stretch[tops], return_index=True)[1]], filled.argmax(axis=1))
