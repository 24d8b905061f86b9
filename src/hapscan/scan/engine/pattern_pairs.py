"""The exact V of windows and SNPs, where every entry of P is held.

Samples with the same genotypes have the same values in every column of a window. So P is summed over each pair of
patterns of a span of SNPs, in one reading, and each window's V follows from that small matrix.

With a modifier, each pattern stands twice: plain, and with its samples weighted by that. Those are its two *sides*.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Calls, Floats, Ints
from hapscan.haplotypes.patterns import (
    LANES,
    MAX_SPAN,
    Patterns,
    call_at,
    label,
    pattern_of_sample,
    sort_labels,
    summed,
)
from hapscan.jit import kernel
from hapscan.scan.engine.minor_alleles import CodedSnps, centred_count, centred_hom
from hapscan.scan.engine.relatives import Covariances, copies_by_pattern
from hapscan.scan.engine.snp_products import SnpProducts
from hapscan.scan.engine.sweep import Route
from hapscan.stats.covariance import Entries

# A longer span reads P less often, but has more patterns. It is best with about one for every so many samples.
_SAMPLES_PER_PATTERN = 12
# Counting both sides. With more, the sums would take much memory, and save little time.
_MOST_PATTERNS = 2048
_VALUES_AT_ONCE = 1_000_000
_HOM, _COUNT = 0, 1


class Span(NamedTuple):
    """The SNPs first:last are served by the patterns of the SNPs first:end."""

    first: int
    last: int
    end: int
    keys: Ints
    labels: Ints  # of the samples


class _Symmetric(NamedTuple):
    """S - basis basis', as in `Entries`."""

    below_diagonal: Floats
    diagonal: Floats
    basis: Floats


def _span_from(first: int, count: int, calls: Calls, reaches: Ints) -> Span:
    """Of up to `count` SNPs."""
    ends = np.maximum.accumulate(reaches[first : first + count] + np.arange(first, min(first + count, len(reaches))))
    ends = ends[ends <= first + MAX_SPAN]
    return Span(first, first + len(ends), int(ends[-1]), *pattern_of_sample(calls[first : ends[-1]]))


def spans_for(calls: Calls, route: Route, modifier: Floats | None) -> list[Span] | None:
    """None if a window has too many patterns."""
    spans, count, most = list[Span](), 1, _MOST_PATTERNS // (1 if modifier is None else 2)
    best = min(calls.shape[1] / _SAMPLES_PER_PATTERN, most / 2)
    for first in np.flatnonzero(route.reaches).tolist():
        if spans and first < spans[-1].last:
            continue
        span = _span_from(first, count, calls, route.reaches)
        if len(span.keys) > most and len((span := _span_from(first, 1, calls, route.reaches)).keys) > most:
            return None
        spans.append(span)
        # The next span's LD is much like this one's.
        count = max(span.last - first + (1 if len(span.keys) < best else -1), 1)
    return spans


@kernel
def _by_label(labels: Ints, n_labels: int) -> tuple[Ints, Ints]:
    """The places with label k are places[offsets[k] : offsets[k + 1]], rising."""
    offsets, places = np.zeros(n_labels + 2, np.int64), np.empty(len(labels), np.int64)
    for own in labels:
        offsets[own + 2] += 1
    for own in range(n_labels):
        offsets[own + 2] += offsets[own + 1]
    for place, own in enumerate(labels):
        places[offsets[own + 1]] = place
        offsets[own + 1] += 1
    return places, offsets


@kernel
def _add_rows(matrix: _Symmetric, rows: Ints, weights: Floats, total: Floats, loadings: Floats) -> None:
    """Their weighted sums: of the lower triangle with half the diagonal, and of the basis."""
    for row in rows:
        weight, entries = weights[row], matrix.below_diagonal[row]
        for column in range(np.uint64(row)):
            total[column] += weight * entries[column]
        total[row] += weight * matrix.diagonal[row] / 2
        for k in range(len(loadings)):
            loadings[k] += weight * matrix.basis[row, k]


@kernel
def _summed_by_pair(matrix: _Symmetric, weights: Floats, labels: Ints, n_labels: int) -> Floats:
    """The sums for each pair of labels, one side after another. `weights` are (sides, rows)."""
    size = len(weights) * n_labels
    half, loadings = np.zeros((size, size)), np.zeros((size, matrix.basis.shape[1]))
    places, offsets = _by_label(labels, n_labels)
    total = np.zeros(len(labels))
    for k in range(size):
        side, own = divmod(k, n_labels)
        rows = places[offsets[own] : offsets[own + 1]]
        _add_rows(matrix, rows, weights[side], total, loadings[k])
        for other_side, other_weights in enumerate(weights):
            sums = half[k, other_side * n_labels :]
            for column in range(np.uint64(rows[-1] + 1)):
                sums[labels[column]] += other_weights[column] * total[column]
        total[: rows[-1] + 1] = 0
    whole = loadings @ loadings.T
    for i in range(size):
        for j in range(i + 1):
            whole[i, j] = whole[j, i] = half[i, j] + half[j, i] - whole[i, j]
    return whole


@kernel
def _merged(sums: Floats, labels: Ints, n_labels: int) -> Floats:
    """Of coarser patterns, from the sums for pairs of finer ones."""
    both_sides, diagonal, ones = np.empty(len(sums), np.uint32), np.empty(len(sums)), np.empty((1, len(sums)))
    for k in range(len(sums)):
        side, finer = divmod(k, len(labels))
        both_sides[k], diagonal[k], ones[0, k] = side * n_labels + labels[finer], sums[k, k], 1.0
    matrix = _Symmetric(sums, diagonal, np.empty((len(sums), 0)))
    return _summed_by_pair(matrix, ones, both_sides, len(sums) // len(labels) * n_labels)


@kernel
def _between(left: Floats, sums: Floats, right: Floats, out: Floats) -> None:
    """Fill (sides, left, sides, right) `out` with V of these (columns, patterns). Most of `left` may be 0."""
    n_patterns = left.shape[1]
    for side in range(len(out)):
        for other_side in range(len(out)):
            images = np.zeros(left.shape)
            for i, image in enumerate(images):
                for pattern, value in enumerate(left[i]):
                    if value:
                        row = sums[side * n_patterns + pattern, other_side * n_patterns :]
                        for k in range(np.uint64(n_patterns)):
                            image[k] += value * row[k]
            block = images @ right.T
            for i in range(len(left)):
                for j in range(len(right)):
                    out[side, i, other_side, j] = block[i, j]


@kernel
def _snp_columns(snps: CodedSnps, snp: int, keys: Ints, size: int, lags: int) -> Floats:
    """On the patterns of `size` SNPs: h of the first, and then g of it and the next ones."""
    columns = np.empty((_COUNT + min(lags, size), len(keys)))
    for p, key in enumerate(keys):
        columns[_HOM, p] = centred_hom(call_at(key, 0, size), snps.mean_hom[snp])
        for lag in range(len(columns) - _COUNT):
            columns[_COUNT + lag, p] = centred_count(call_at(key, lag, size), snps.mean_count[snp + lag])
    return columns


@kernel
def _window_columns(calls: Calls, patterns: Patterns, size: int) -> Floats:
    """The expected copies of the haplotypes of these calls, on sorted patterns of `size` SNPs that start with them."""
    keys, labels = label(patterns.keys, size - len(calls), len(calls))
    return copies_by_pattern(calls, summed(patterns, keys, labels), labels)


@kernel
def _covariances_in(span: Span, sums: Floats, snps: CodedSnps, route: Route, of_snps: Floats) -> list[Floats]:
    """V of the windows that start in a span. Also fills the rows of `of_snps`, if it has any."""
    n_sides, counts = len(sums) // len(span.keys), np.zeros(len(span.keys))
    found: list[Floats] = []
    for own in span.labels:
        counts[own] += 1
    of_span = Patterns(span.keys, counts, np.zeros((len(counts), LANES)))
    for snp in range(span.first, span.last):
        size = route.reaches[snp]
        if size == 0:
            continue
        keys, labels = label(span.keys, span.end - snp - size, size)
        sort_labels(keys, labels)
        patterns, own_sums = summed(of_span, keys, labels), _merged(sums, labels, len(keys))
        if len(of_snps):
            columns = _snp_columns(snps, snp, keys, size, of_snps.shape[-1] - _COUNT)
            _between(columns[: _COUNT + 1], own_sums, columns, of_snps[snp])
        for w in range(route.offsets[snp], route.offsets[snp + 1]):
            columns = _window_columns(snps.calls[snp : snp + route.sizes[w]], patterns, size)
            covariance = np.empty((n_sides, len(columns), n_sides, len(columns)))
            _between(columns, own_sums, columns, covariance)
            found.append(covariance.reshape(-1))
    return found


def covariances_by_pattern(
    snps: CodedSnps,
    route: Route,
    spans: list[Span],
    entries: Entries,
    modifier: Floats | None,
    products: SnpProducts,
    pairings: np.recarray,
) -> Iterator[tuple[slice, Covariances]]:
    """Of the route's windows, some at a time. Then the variances in `products` are replaced, unless it has no SNPs."""
    ones = np.ones(snps.calls.shape[1])
    sides = np.array([ones] if modifier is None else [ones, modifier])
    _, n_snps, lags = products.count_count.shape
    of_snps = np.zeros((n_snps, len(sides), _COUNT + 1, len(sides), _COUNT + lags))
    matrix, waiting, n_values = _Symmetric(entries.below_diagonal, entries.diagonal, entries.basis), list[Floats](), 0
    for span in spans:
        found = _covariances_in(span, _summed_by_pair(matrix, sides, span.labels, len(span.keys)), snps, route, of_snps)
        waiting += found
        n_values += sum(map(len, found))
        if waiting and (n_values >= _VALUES_AT_ONCE or span is spans[-1]):
            stop = route.offsets[span.last]
            yield slice(stop - len(waiting), stop), Covariances.of(waiting)
            waiting, n_values = [], 0
    for pairing in pairings:
        own = of_snps[:, int(pairing.left > 0), :, int(pairing.right > 0)]
        products.count_count[pairing.index] = own[:, _COUNT, _COUNT:]
        products.hom_count[pairing.index], products.hom_hom[pairing.index] = own[:, _HOM, _COUNT], own[:, _HOM, _HOM]
