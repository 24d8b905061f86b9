"""The exact V of windows among relatives, which needs each sample's own expected haplotypes."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Calls, Floats, Ints
from hapscan.haplotypes.patterns import LANES, Patterns, pattern_of_sample, summed
from hapscan.jit import kernel
from hapscan.scan.engine.phased_window import phased_window
from hapscan.stats.covariance import Covariance

# A product with P is bound by memory traffic unless many columns share one pass.
_COLUMNS_PER_PASS = 1000


class Covariances(NamedTuple):
    """V of some windows in turn, each flattened into values[offsets[w] : offsets[w + 1]]."""

    values: Floats
    offsets: Ints

    @classmethod
    def of(cls, matrices: list[Floats]) -> "Covariances":
        offsets = np.cumsum([0, *(matrix.size for matrix in matrices)])
        return cls(np.concatenate([matrix.ravel() for matrix in matrices]), offsets)


NO_COVARIANCES = Covariances(np.empty(0), np.empty(0, np.int64))


@kernel
def copies_by_pattern(calls: Calls, patterns: Patterns, labels: Ints) -> Floats:
    """A window's (haplotypes, labels) expected copies. `labels` are places among its `patterns`."""
    copies = phased_window(calls, patterns).copies
    columns = np.zeros((len(copies.totals), len(labels)))
    for i, p in enumerate(labels):
        for k in range(copies.offsets[p], copies.offsets[p + 1]):
            columns[copies.columns[k], i] = copies.values[k]
    return columns


@kernel
def copies_by_sample(calls: Calls) -> Floats:
    """A window's (haplotypes, samples) expected copies, centred."""
    n_samples = calls.shape[1]
    keys, labels = pattern_of_sample(calls)
    ones = np.empty(n_samples)
    ones[:] = 1.0
    columns = copies_by_pattern(calls, summed(Patterns(keys, ones, np.zeros((n_samples, LANES))), keys, labels), labels)
    for column in columns:
        total = 0.0
        for i in range(n_samples):
            total += column[i]
        for i in range(n_samples):
            column[i] -= total / n_samples
    return columns


def _covariances(windows: list[Floats], covariance: Covariance) -> Covariances:
    products = covariance.products(np.concatenate(windows))
    borders = np.cumsum([0, *(len(copies) for copies in windows)])
    by_window = [products[start:stop] for start, stop in pairwise(borders)]
    return Covariances.of([own.with_all(own) for own in by_window])


def exact_covariances(
    calls: Calls, starts: Ints, sizes: Ints, covariance: Covariance, modifier: Floats | None = None
) -> Iterator[tuple[slice, Covariances]]:
    """Of these windows, some at a time. With a modifier, V is also of their haplotypes' products with that."""
    waiting: list[Floats] = []
    n_columns = 0
    for stop, (start, size) in enumerate(zip(starts, sizes, strict=True), 1):
        copies = copies_by_sample(calls[start : start + size])
        waiting.append(copies if modifier is None else np.vstack([copies, copies * modifier]))
        n_columns += len(waiting[-1])
        if n_columns >= _COLUMNS_PER_PASS or stop == len(starts):
            yield slice(stop - len(waiting), stop), _covariances(waiting, covariance)
            waiting, n_columns = [], 0
