"""The few SNPs that tell a haplotype from the rest in unphased genotypes, as on an assay.

A sample is read as having as many copies as it has of the scarcest marker allele.
"""

import numpy as np

from hapscan.arrays import Bytes, Floats

MOST_MARKERS = 10
_ENOUGH_R2, _LEAST_GAIN = 0.98, 1.005  # the second is a factor


def _r_squared(readings: Bytes, copies: Floats, weights: Floats) -> Floats:
    """Of each row with the copies, which are centred. 0 for a row that falls as they rise."""
    values = readings.astype(float)
    variances = values**2 @ weights - (values @ weights) ** 2
    covariances = np.maximum(values @ (weights * copies), 0)
    return (covariances**2 / np.maximum(variances * (weights @ copies**2), 1e-12)).round(9)


def choose_markers(counts: Bytes, copies: Floats, weights: Floats) -> tuple[list[int], float]:
    """Some rows of the (SNPs, samples) `counts` of the haplotype's alleles, and their r squared with its copies.

    Of equally good rows, the first is taken.
    """
    weights = weights / weights.sum()
    copies, chosen, r2 = copies - weights @ copies, list[int](), 0.0

    def reading(rows: list[int]) -> Bytes:
        return np.asarray(counts[rows].min(axis=0, initial=2))

    while r2 < _ENOUGH_R2 and len(chosen) < MOST_MARKERS:
        with_each = _r_squared(np.minimum(counts, reading(chosen)), copies, weights)
        if with_each.max(initial=0) <= r2 * _LEAST_GAIN:
            break
        chosen, r2 = [*chosen, int(with_each.argmax())], float(with_each.max())
    # Later markers can make an earlier one needless.
    for row in chosen.copy():
        others = [other for other in chosen if other != row]
        if (without := _r_squared(reading(others)[None], copies, weights).item()) > min(r2 / _LEAST_GAIN, _ENOUGH_R2):
            chosen, r2 = others, without
    return chosen, r2
