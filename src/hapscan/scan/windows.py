"""Which runs of SNPs are windows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hapscan.arrays import Ints


@dataclass(frozen=True)
class Windows:
    """In order of start, and then of size."""

    starts: Ints
    sizes: Ints
    sources: Ints  # an index into the sizes, then the lengths, then the intervals


def lay_out(
    positions: Ints, anchors: Ints, sizes: Sequence[int], lengths: Sequence[int], intervals: Sequence[tuple[int, int]]
) -> Windows:
    """A window of each size in SNPs and each length in bases at every anchor SNP, and one in each interval."""
    bounds = np.array(intervals, np.int64).reshape(-1, 2)
    starts = [anchors] * (len(sizes) + len(lengths)) + [np.searchsorted(positions, bounds[:, 0])]
    stops = [anchors + size for size in sizes]
    stops += [np.searchsorted(positions, positions[anchors] + length) for length in lengths]
    stops.append(np.searchsorted(positions, bounds[:, 1], "right"))
    kinds = np.arange(len(sizes) + len(lengths))
    start, stop = np.concatenate(starts), np.concatenate(stops)
    sources = np.concatenate([np.repeat(kinds, len(anchors)), len(kinds) + np.arange(len(bounds))])
    kept = np.flatnonzero((start < stop) & (stop <= len(positions)))
    order = kept[np.argsort(start[kept] * (len(positions) + 1) + stop[kept], kind="stable")]
    return Windows(start[order], (stop - start)[order], sources[order])
