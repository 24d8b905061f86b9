"""H, the expected copies of a window's haplotypes, held by pattern, with its scores and their covariance."""

from typing import NamedTuple

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.haplotypes.em import Haplotypes
from hapscan.haplotypes.patterns import Patterns, add_row
from hapscan.jit import kernel
from hapscan.scan.engine.nulls import Group, Pairing, explained


class ExpectedCopies(NamedTuple):
    """H as sparse rows. The entries of pattern p are offsets[p]:offsets[p + 1]."""

    offsets: Ints
    columns: Ints
    values: Floats
    totals: Floats  # the column sums of H over samples
    loadings: Floats  # H' features, which holds H' basis and the scores U


@kernel
def expected_copies(fit: Haplotypes, n_columns: int, patterns: Patterns) -> ExpectedCopies:
    pairs = fit.pairs
    offsets = np.zeros(len(pairs.offsets), np.uint32)
    columns = np.empty(2 * len(fit.posteriors), np.uint32)
    values = np.empty(2 * len(fit.posteriors))
    totals = np.zeros(n_columns)
    loadings = np.zeros((n_columns, patterns.sums.shape[1]))
    row = np.zeros(n_columns)
    end = 0
    for p in range(len(patterns.keys)):
        for k in range(pairs.offsets[p], pairs.offsets[p + 1]):
            for h in (pairs.first[k], pairs.second[k]):
                # Writing every haplotype, and keeping only those new to the row, needs no branch.
                columns[end] = h
                end += row[h] == 0 and fit.posteriors[k] > 0
                row[h] += fit.posteriors[k]
        offsets[p + 1] = end
        for k in range(offsets[p], offsets[p + 1]):
            h = columns[k]
            values[k] = row[h]
            row[h] = 0.0
            totals[h] += patterns.counts[p] * values[k]
            add_row(loadings, h, patterns.sums, p, values[k])
    return ExpectedCopies(offsets, columns, values, totals, loadings)


@kernel
def pattern_values(copies: ExpectedCopies, coefficients: Floats) -> Floats:
    """H times `coefficients`."""
    values = np.zeros(len(copies.offsets) - 1)
    for p in range(len(values)):
        for k in range(copies.offsets[p], copies.offsets[p + 1]):
            values[p] += copies.values[k] * coefficients[copies.columns[k]]
    return values


@kernel
def score_covariance(copies: ExpectedCopies, patterns: Patterns, group: Group, pairing: Pairing) -> Floats:
    """V = H'WH - (H' basis)(H' basis)', for one group of traits. The pairing may multiply either H by a modifier."""
    size = len(copies.totals)
    covariance = np.zeros((size, size))
    weights = pairing.weights
    # Each product lands on one side of the diagonal or the other, and the two sides are added below.
    for p in range(len(patterns.keys)):
        for k in range(copies.offsets[p], copies.offsets[p + 1]):
            weighted = patterns.sums[p, weights] * copies.values[k]
            for other in range(copies.offsets[p], k):
                covariance[copies.columns[k], copies.columns[other]] += weighted * copies.values[other]
            covariance[copies.columns[k], copies.columns[k]] += weighted * copies.values[k] / 2
    for i in range(size):
        for j in range(i + 1):
            raw = covariance[i, j] + covariance[j, i]
            left = raw - explained(copies.loadings, i, copies.loadings, j, group, pairing)
            covariance[i, j] = group.ratio * left
            if pairing.left != pairing.right:
                left = raw - explained(copies.loadings, j, copies.loadings, i, group, pairing)
            covariance[j, i] = group.ratio * left
    return covariance
