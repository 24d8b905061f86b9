"""Samples with the same genome: clones, twins, and one individual typed twice."""

import numpy as np

from hapscan.arrays import Calls, Ints
from hapscan.haplotypes.calls import MISSING
from hapscan.stats.duplicates import first_of_duplicates

# Of the calls in which two samples differ on average. Full sibs differ in over half as many, and a plant and its selfed
# offspring in a third. It leaves room for 8% of wrong calls, as genotyping by sequencing has.
_MOST_DIFFERENCE = 0.15
_FEWEST_SNPS = 100
# Fewer copies than this share of the samples change little, whether they are alike by chance or not.
_FEW_COPIES = 0.01


def first_of_clones(calls: Calls) -> Ints:
    """For each sample, the one that stands for its genome: of those that have it, the first with the most calls.

    `calls` is (SNPs, samples), of common SNPs in genome order. Where they cover so little of the genome that relatives
    agree at them all by chance, each sample stands for itself.
    """
    everyone, order = np.arange(calls.shape[1]), np.argsort((calls == MISSING).sum(axis=0), kind="stable")
    if len(calls) < _FEWEST_SNPS:
        return everyone
    first = first_of_duplicates(calls, order, _MOST_DIFFERENCE)
    if (n_copies := np.count_nonzero(first != everyone)) <= _FEW_COPIES * len(first):
        return first
    # Clones are alike in both halves of the genome. By chance, far more are alike in either half than in both.
    in_halves = (first_of_duplicates(half, order, _MOST_DIFFERENCE) for half in np.array_split(calls, 2))
    return first if 2 * n_copies >= min(int((each != everyone).sum()) for each in in_halves) else everyone
