"""Kindreds, by the dense model's rules, from a few rows of the kinship matrix at a time."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hapscan.arrays import Floats, Ints
from hapscan.stats.mixed.iterative.packed import PackedMarkers
from hapscan.stats.mixed.kindreds import THRESHOLD_RISE, first_threshold, most_members

# With more samples, their products are taken over so many random sums of the markers. That adds noise of 0.03 to an
# entry, which the threshold allows for.
_MOST_EXACT, _RANDOM_SUMS, _SEED = 5000, 1024, 2013
_NOISE_ROWS = 256
_ENTRIES_AT_ONCE = 8_000_000


class _Links:
    """The pairs above a threshold, which rises as far as is needed to keep every linked group small."""

    def __init__(self, n_samples: int, threshold: float) -> None:
        self.threshold, self.labels = threshold, np.arange(n_samples)
        self._pairs: Ints = np.empty((2, 0), np.int64)
        self._values: Floats = np.empty(0, np.float32)

    def add(self, pairs: Ints, values: Floats) -> None:
        n_samples = len(self.labels)
        pairs, values = np.hstack([self._pairs, pairs]), np.concatenate([self._values, values])
        while True:
            is_close = values > self.threshold
            pairs, values = pairs[:, is_close], values[is_close]
            graph = sparse.coo_array((values, tuple(pairs)), (n_samples, n_samples))
            self.labels = connected_components(graph, directed=False)[1]
            if np.bincount(self.labels).max() <= most_members(n_samples):
                break
            self.threshold *= THRESHOLD_RISE
        self._pairs, self._values = pairs, values


def _factors(markers: PackedMarkers) -> Callable[[], Iterable[Floats]]:
    """Blocks F of (samples, columns), whose FF' add up to XX' or to nearly that."""
    every = markers.outside()
    if markers.n_samples <= _MOST_EXACT or markers.count(every) <= _RANDOM_SUMS:
        return markers.unpacked
    sums = markers.random_sums(_RANDOM_SUMS, every, _SEED)
    sums /= np.sqrt(_RANDOM_SUMS)
    return lambda: [sums]


def close_families(markers: PackedMarkers) -> Ints:
    """A label for each sample."""
    n_samples, n_markers, factors = markers.n_samples, markers.count(markers.outside()), _factors(markers)

    def entries(rows: Ints | slice, n_columns: int) -> Floats:
        return np.asarray(sum((block[rows] / n_markers) @ block[:n_columns].T for block in factors()))

    diagonal = np.asarray(sum(np.vecdot(block, block) for block in factors())) / n_markers
    sampled = np.unique(np.arange(_NOISE_ROWS) * n_samples // _NOISE_ROWS)
    links = _Links(n_samples, first_threshold(entries(sampled, n_samples), float(diagonal.mean())))
    step = max(_ENTRIES_AT_ONCE // n_samples, _NOISE_ROWS)
    for start in range(0, n_samples, step):
        stop = min(start + step, n_samples)
        block = entries(slice(start, stop), stop)
        rows, columns = np.divmod(np.flatnonzero(block > np.float32(links.threshold)), stop)
        is_earlier = columns < rows + start
        values = block[rows[is_earlier], columns[is_earlier]]
        pairs = np.array([rows[is_earlier] + start, columns[is_earlier]])
        links.add(pairs, values)
    return links.labels
