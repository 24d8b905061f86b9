"""Cross-products of nearby SNPs' columns, which serve the single-SNP tests, and vc_match at every window size."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Floats
from hapscan.haplotypes.patterns import N_CALLS, Patterns, add_row, call_at
from hapscan.jit import kernel
from hapscan.scan.engine.minor_alleles import CodedSnps, centred_count, centred_hom
from hapscan.scan.engine.nulls import MODIFIER, Group, Nulls, Pairing, explained
from hapscan.stats.covariance import Covariance, Products
from hapscan.stats.spectrum import NOISE

# Fewer rows than this would make each matrix product too small to be quick.
_LEAST_BLOCK = 16


class SnpProducts(NamedTuple):
    """Of g, a SNP's centred allele count, and h, its centred indicator of two copies."""

    count_loadings: Floats  # (SNPs, features): g' features, which holds the scores U
    hom_loadings: Floats  # (SNPs, features): h' features
    count_count: Floats  # (pairings, SNPs, lags): V of g and the g that many SNPs on
    hom_count: Floats  # (pairings, SNPs): V of h and g
    hom_hom: Floats  # (pairings, SNPs): V of h


def empty_products(n_snps: int, lags: int, nulls: Nulls) -> SnpProducts:
    n_pairings, width = len(nulls.pairings), nulls.features.shape[1]
    return SnpProducts(
        count_loadings=np.zeros((n_snps, width)),
        hom_loadings=np.zeros((n_snps, width)),
        count_count=np.zeros((n_pairings, n_snps, lags)),
        hom_count=np.zeros((n_pairings, n_snps)),
        hom_hom=np.zeros((n_pairings, n_snps)),
    )


@kernel
def add_own_products(
    products: SnpProducts, snps: CodedSnps, snp: int, patterns: Patterns, size: int, pairings: np.recarray
) -> None:
    """One SNP's loadings, h'Wg and h'Wh, from the patterns of `size` SNPs that start at it."""
    by_call = np.zeros((N_CALLS, patterns.sums.shape[1]))
    for p in range(len(patterns.keys)):
        add_row(by_call, call_at(patterns.keys[p], 0, size), patterns.sums, p, 1.0)
    for call in range(N_CALLS):
        count = centred_count(call, snps.mean_count[snp])
        hom = centred_hom(call, snps.mean_hom[snp])
        add_row(products.count_loadings, snp, by_call, call, count)
        add_row(products.hom_loadings, snp, by_call, call, hom)
        for pairing in pairings:
            weight = by_call[call, pairing.weights]
            products.hom_count[pairing.index, snp] += weight * hom * count
            products.hom_hom[pairing.index, snp] += weight * hom * hom


@kernel
def add_lagged_products(
    products: SnpProducts, snps: CodedSnps, snp: int, patterns: Patterns, size: int, pairings: np.recarray
) -> None:
    """g'Wg of one SNP with itself and each of the next, from the same patterns."""
    keys = patterns.keys
    weighted = np.empty(len(keys))
    for pairing in pairings:
        mean = snps.mean_count[snp]
        for p in range(len(keys)):
            weighted[p] = patterns.sums[p, pairing.weights] * centred_count(call_at(keys[p], 0, size), mean)
        for lag in range(min(size, products.count_count.shape[2])):
            mean = snps.mean_count[snp + lag]
            total = 0.0
            for p in range(len(keys)):
                total += weighted[p] * centred_count(call_at(keys[p], lag, size), mean)
            products.count_count[pairing.index, snp, lag] = total


@kernel
def project(products: SnpProducts, group: Group, pairing: Pairing) -> None:
    """Take the covariates' part out of one pairing's products."""
    counts, homs = products.count_loadings, products.hom_loadings
    n_snps, lags = products.count_count.shape[1:]
    count_count, hom_count = products.count_count[pairing.index], products.hom_count[pairing.index]
    hom_hom = products.hom_hom[pairing.index]
    for snp in range(n_snps):
        for lag in range(min(lags, n_snps - snp)):
            left = count_count[snp, lag] - explained(counts, snp, counts, snp + lag, group, pairing)
            count_count[snp, lag] = group.ratio * left
        hom_count[snp] = group.ratio * (hom_count[snp] - explained(homs, snp, counts, snp, group, pairing))
        hom_hom[snp] = group.ratio * (hom_hom[snp] - explained(homs, snp, homs, snp, group, pairing))
        if group.dominance != 1 and count_count[snp, 0] > NOISE:
            beyond_count = hom_hom[snp] - hom_count[snp] ** 2 / count_count[snp, 0]
            hom_hom[snp] += (group.dominance - 1) * beyond_count


def _fill_lagged(out: Floats, columns: Products, later: Products) -> None:
    """Fill (SNPs, lags) `out` with the product of each column with the `later` in its own place and the next ones."""
    lags = out.shape[1]
    step = max(lags, _LEAST_BLOCK)
    for start in range(0, len(out), step):
        block = columns[start : start + step].with_all(later[start : start + step + lags - 1])
        for row, with_all in enumerate(block):
            ahead = with_all[row : row + lags]
            out[start + row, : len(ahead)] = ahead


def _weighted(columns: Floats, weights: Floats) -> Products:
    """With the covariates' part still in."""
    scaled = columns * np.sqrt(weights)
    return Products(scaled, scaled, np.empty((len(columns), 0)))


def _by_shift(
    columns: Floats, prepared: Callable[[Floats], Products], nulls: Nulls, group: Group
) -> dict[int, Products]:
    """The columns made ready, and for an interaction their products with the modifier too."""
    if not group.shift:
        return {0: prepared(columns)}
    both = prepared(np.vstack([columns, columns * nulls.by_sample[group.interaction, MODIFIER]]))
    return {0: both[: len(columns)], group.shift: both[len(columns) :]}


def dense_products(
    counts: Floats, homs: Floats | None, lags: int, nulls: Nulls, relatives: Covariance | None
) -> SnpProducts:
    """From (SNPs, samples) columns, for what patterns cannot serve: dosages, relatives and long windows."""
    products = empty_products(len(counts), lags, nulls)
    products.count_loadings[:] = counts @ nulls.features
    if homs is not None:
        products.hom_loadings[:] = homs @ nulls.features
    for group in nulls.groups:
        prepared = relatives.products if relatives else partial(_weighted, weights=nulls.features[:, group.weights])
        of_counts = _by_shift(counts, prepared, nulls, group)
        of_homs = None if homs is None else _by_shift(homs, prepared, nulls, group)
        for pairing in nulls.pairings[nulls.pairings.group == group.index]:
            _fill_lagged(products.count_count[pairing.index], of_counts[pairing.left], of_counts[pairing.right])
            if of_homs:
                products.hom_count[pairing.index] = of_homs[pairing.left].in_pairs(of_counts[pairing.right])
                products.hom_hom[pairing.index] = of_homs[pairing.left].in_pairs(of_homs[pairing.right])
            if not relatives:
                project(products, group, pairing)
    return products
