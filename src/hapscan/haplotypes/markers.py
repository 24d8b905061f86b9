"""The few SNPs that tell a haplotype from the rest in unphased genotypes, as on an assay.

Where that serves, a sample is read as having as many copies as it has of the scarcest marker allele. A haplotype of
common alleles cannot be read so, as two other haplotypes often bring them all. Its markers are read as new samples are
typed: by which pairs of the study's haplotypes would give the calls.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from hapscan.arrays import Bools, Bytes, Floats
from hapscan.haplotypes.typing import inbreeding_of, typed_copies

MOST_MARKERS = 10
_ENOUGH_R2, _LEAST_GAIN = 0.98, 1.005  # the second is a factor
# Counting needs no program, so it stands unless its r squared is under this, and typing gains that much.
_GOOD_COUNT, _WORTHWHILE = 0.8, 0.05
_MOST_HAPLOTYPES = 64  # of the markers, whose pairs are summed over

Reading = Literal["count", "type"]


class Markers(NamedTuple):
    rows: list[int]
    r2: float  # between their reading and the copies
    reading: Reading


def _r_squared(readings: np.ndarray, copies: Floats, weights: Floats) -> Floats:
    """Of each row with the copies. 0 for a row that falls as they rise."""
    values, weights = readings.astype(float), weights / weights.sum()
    copies = copies - weights @ copies
    variances = values**2 @ weights - (values @ weights) ** 2
    covariances = np.maximum(values @ (weights * copies), 0)
    return (covariances**2 / np.maximum(variances * (weights @ copies**2), 1e-12)).round(9)


def _stepwise(with_each: Callable[[list[int], slice], Floats], chosen: list[int]) -> tuple[list[int], float]:
    """`with_each` gives the r squared of some rows together with each of some others. Of equals, the first is taken."""

    def r2_of(rows: list[int]) -> float:
        return with_each(rows, slice(rows[0], rows[0] + 1)).item() if rows else 0.0

    r2 = r2_of(chosen)
    while r2 < _ENOUGH_R2 and len(chosen) < MOST_MARKERS:
        candidates = with_each(chosen, slice(None))
        if candidates.max(initial=0) <= r2 * _LEAST_GAIN:
            break
        chosen, r2 = [*chosen, int(candidates.argmax())], float(candidates.max())
    # Later markers can make an earlier one needless.
    for row in chosen.copy():
        others = [other for other in chosen if other != row]
        if (without := r2_of(others)) > min(r2 / _LEAST_GAIN, _ENOUGH_R2):
            chosen, r2 = others, without
    return chosen, r2


def _by_count(counts: Bytes, copies: Floats, weights: Floats) -> tuple[list[int], float]:
    def with_each(rows: list[int], others: slice) -> Floats:
        return _r_squared(np.minimum(counts[others], counts[rows].min(axis=0, initial=2)), copies, weights)

    return _stepwise(with_each, [])


def r_squared_of_pairs(alleles: Bytes, carries: Bools, weights: Floats, inbreeding: float) -> float:
    """The share of the copies' variance that unphased calls at these (SNPs, chromosomes) tell (Stram et al. 2003)."""
    words = (1 << np.arange(len(alleles))) @ alleles
    frequencies, of_carriers = np.bincount(words, weights), np.bincount(words, weights * carries)
    kept = np.argsort(-frequencies.round(9), kind="stable")[: min(np.count_nonzero(frequencies), _MOST_HAPLOTYPES)]
    frequency = of_carriers.sum() / frequencies.sum()
    shares, frequencies = of_carriers[kept] / frequencies[kept], frequencies[kept] / frequencies.sum()
    # In base 3, two haplotypes add up to their calls.
    digits = (kept[:, None] >> np.arange(len(alleles)) & 1) @ 3 ** np.arange(len(alleles))
    calls = np.unique(np.add.outer(digits, digits), return_inverse=True)[1].ravel()
    chances = (1 - inbreeding) * np.outer(frequencies, frequencies) + inbreeding * np.diag(frequencies)
    excess = np.bincount(calls, (chances * (np.add.outer(shares, shares) - 2 * frequency)).ravel())
    told = np.sum(excess**2 / np.bincount(calls, chances.ravel()))
    return round(float(told / (2 * frequency * (1 - frequency) * (1 + inbreeding))), 9)


def _by_pairs(agrees: Bytes, carries: Bools, weights: Floats) -> list[int]:
    """No one allele need hint at the haplotype, so the search starts from those that would tell it if phased."""
    inbreeding = inbreeding_of(agrees, weights)

    def with_each(rows: list[int], others: slice) -> Floats:
        tried = (agrees[[*rows, row]] for row in range(len(agrees))[others])
        return np.array([r_squared_of_pairs(alleles, carries, weights, inbreeding) for alleles in tried])

    return _stepwise(with_each, _by_count(agrees, 1.0 * carries, weights)[0])[0]


def choose_markers(agrees: Bytes, carries: Bools, weights: Floats, is_own: Bools) -> Markers:
    """`agrees` is (SNPs, chromosomes): 1 for the haplotype's allele. A sample's two chromosomes stand side by side."""
    counts, copies = agrees[:, 0::2] + agrees[:, 1::2], 1.0 * carries[0::2] + carries[1::2]
    counted = Markers(*_by_count(counts, copies, weights[0::2]), "count")
    if counted.r2 >= _GOOD_COUNT or not counted.rows or not (rows := _by_pairs(agrees, carries, weights)):
        return counted
    typed = typed_copies(counts[rows].astype(np.int8), agrees[rows], carries, weights, is_own[rows])[0]
    r2 = _r_squared(np.nan_to_num(typed, nan=np.average(copies, weights=weights[0::2])), copies, weights[0::2]).item()
    return Markers(rows, r2, "type") if r2 > counted.r2 + _WORTHWHILE else counted
