"""The pass over the samples. It sums them by pattern over a span of SNPs, and each window is a margin of that."""

from typing import Any, NamedTuple

import numpy as np

from hapscan.arrays import Ints
from hapscan.haplotypes.patterns import MAX_SPAN, Patterns, margin, sample_keys
from hapscan.jit import kernel
from hapscan.scan import codes
from hapscan.scan.engine.dispatch import PhasedTests, WindowResults, inlined, run_phased_tests
from hapscan.scan.engine.expected_copies import score_covariance
from hapscan.scan.engine.minor_alleles import CodedSnps
from hapscan.scan.engine.nulls import Nulls
from hapscan.scan.engine.phased_window import phased_window
from hapscan.scan.engine.relatives import NO_COVARIANCES, Covariances
from hapscan.scan.engine.snp_products import SnpProducts, add_lagged_products, add_own_products
from hapscan.scan.engine.window_scores import as_interaction, joint_covariance

# numba would compile a kernel once more for each plain True or False that it is given.
_ANY_ORDER = np.bool_(False)


class Route(NamedTuple):
    """What the sweep does at each SNP."""

    reaches: Ints  # (SNPs,): how many SNPs, from this one on, its windows and its products need; may be 0
    offsets: Ints  # (SNPs + 1,): the windows to phase that start at SNP j are offsets[j]:offsets[j + 1]
    sizes: Ints  # of those windows, rising at each SNP
    rows: Ints  # of those windows in the results
    starts_per_span: int
    covariances: Covariances = NO_COVARIANCES  # of those windows, where patterns cannot give them


def plan_route(shape: tuple[int, ...], starts: Ints, sizes: Ints, phased: Ints, covered: Ints | None) -> Route:
    """For (SNPs, samples) calls. `phased` indexes the windows to phase.

    `covered` indexes those whose SNPs need their products with each other; None if no SNP needs any product.
    """
    n_snps, n_samples = shape
    snps = np.arange(n_snps)
    ends = snps.copy()
    if covered is not None:
        ends += 1
        np.maximum.at(ends, starts[covered], starts[covered] + sizes[covered])
        ends = np.maximum.accumulate(ends)
    np.maximum.at(ends, starts[phased], starts[phased] + sizes[phased])
    offsets = np.searchsorted(starts[phased], np.arange(n_snps + 1))
    # A longer span needs fewer passes over the samples, but has more patterns for each window to go through.
    starts_per_span = min(max(round(0.9 * n_samples**0.25), 6), 16)
    return Route(ends - snps, offsets, sizes[phased], phased, starts_per_span)


@kernel
def _next_span(route: Route, first: int) -> tuple[int, int]:
    """The SNPs first:last are served by the patterns of the SNPs first:end."""
    last = first + 1
    end = first + route.reaches[first]
    while last < min(first + route.starts_per_span, len(route.reaches)):
        own_end = last + route.reaches[last]
        if own_end > first + MAX_SPAN:
            break
        end = max(end, own_end)
        last += 1
    return last, end


@inlined
def _test_windows_at(
    snp: int, patterns: Patterns, snps: CodedSnps, route: Route, nulls: Nulls, tests: PhasedTests, out: WindowResults
) -> None:
    """Longest first, so that each window's patterns are a margin of the last one's."""
    size = route.reaches[snp]
    for w in range(route.offsets[snp + 1] - 1, route.offsets[snp] - 1, -1):
        if route.sizes[w] < size:
            patterns = margin(patterns, size - route.sizes[w], route.sizes[w], _ANY_ORDER)
            size = route.sizes[w]
        window = phased_window(snps.calls[snp : snp + size], patterns)
        if window.status == codes.ONE_HAPLOTYPE:
            out.statuses[route.rows[w]] = codes.ONE_HAPLOTYPE
            continue
        for group in nulls.groups:
            if len(route.covariances.offsets):
                values, offsets = route.covariances
                n_columns = len(window.copies.totals) * (2 if group.shift else 1)
                covariance = values[offsets[w] : offsets[w + 1]].reshape(n_columns, n_columns)
            elif group.shift:
                covariance = joint_covariance(window, nulls, group)
            else:
                covariance = score_covariance(window.copies, patterns, group, nulls.pairings[group.index])
            if group.shift:
                window, covariance = as_interaction(window, covariance, group)
            run_phased_tests(window, covariance, nulls, group, tests, out, route.rows[w])


@kernel
def sweep(
    snps: CodedSnps, route: Route, nulls: Nulls, tests: PhasedTests, products: SnpProducts, out: WindowResults
) -> None:
    """Make the tests that need phase, and fill `products` unless it has no SNPs. The covariates stay in those."""
    ones = np.empty(snps.calls.shape[1])
    ones[:] = 1.0
    first: Any = np.int64(0)  # not a literal, for the same reason
    while first < len(snps.calls):
        if route.reaches[first] == 0:
            first += 1
            continue
        last, end = _next_span(route, first)
        samples = Patterns(sample_keys(snps.calls[first:end]), ones, nulls.features)
        span = margin(samples, np.int64(0), end - first, _ANY_ORDER)
        for snp in range(first, last):
            reach = route.reaches[snp]
            if reach == 0:
                continue
            has_windows = route.offsets[snp + 1] > route.offsets[snp]
            patterns = margin(span, end - snp - reach, reach, has_windows)
            if len(products.count_loadings):
                add_own_products(products, snps, snp, patterns, reach, nulls.pairings)
                add_lagged_products(products, snps, snp, patterns, reach, nulls.pairings)
            _test_windows_at(snp, patterns, snps, route, nulls, tests, out)
        first = last
