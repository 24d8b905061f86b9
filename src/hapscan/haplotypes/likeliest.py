"""What a region's EM says of each sample."""

from typing import NamedTuple

import numpy as np

from hapscan.arrays import Bools, Calls, Floats, Ints
from hapscan.haplotypes.calls import HET, MISSING
from hapscan.haplotypes.region_em import Phasing


class SamplePairs(NamedTuple):
    """By sample. Bit j of a haplotype is its allele at SNP j."""

    first: Ints
    second: Ints
    probability: Floats


def likeliest_pairs(phasing: Phasing) -> SamplePairs:
    pattern = np.repeat(np.arange(len(phasing.offsets) - 1), np.diff(phasing.offsets))
    posteriors = phasing.posteriors[: len(pattern)]
    best = np.lexsort((-posteriors.round(9), pattern))[phasing.offsets[:-1]][phasing.pattern_of_sample]
    first, second = phasing.haplotypes[phasing.first[best]], phasing.haplotypes[phasing.second[best]]
    return SamplePairs(np.minimum(first, second), np.maximum(first, second), posteriors[best])


def has_heterozygote(calls: Calls) -> Bools:
    """By sample, among (SNPs, samples) calls."""
    return np.asarray(((calls == HET) | (calls > MISSING)).any(axis=0))


def with_pure_lines(pairs: SamplePairs, phasing: Phasing, is_pure: Bools) -> SamplePairs:
    """These samples have one haplotype twice, whatever their missing calls hide.

    Each keeps a pair that is such, and otherwise gets the commonest haplotype that fits its calls.
    """
    sample, pair = phasing.sample_pairs()
    fits = is_pure[sample] & (phasing.first[pair] == phasing.second[pair])
    sample, index = sample[fits], phasing.first[pair[fits]]
    codes, frequencies = phasing.haplotypes[index], phasing.frequencies[index]
    is_kept = (pairs.first[sample] == codes) & (pairs.second[sample] == codes)
    order = np.lexsort((-frequencies.round(9), ~is_kept, sample))
    lines, firsts = np.unique(sample[order], return_index=True)
    first, second, probability = pairs.first.copy(), pairs.second.copy(), pairs.probability.copy()
    first[lines] = second[lines] = codes[order[firsts]]
    probability[lines] = frequencies[order[firsts]] / np.bincount(sample, frequencies)[lines]
    return SamplePairs(first, second, probability)


def probability_of(phasing: Phasing, pairs: SamplePairs) -> Floats:
    """Of each sample's given pair under this fit; 0 where the fit has dropped it."""
    sample, pair = phasing.sample_pairs()
    first, second = phasing.haplotypes[phasing.first[pair]], phasing.haplotypes[phasing.second[pair]]
    is_given = (np.minimum(first, second) == pairs.first[sample]) & (np.maximum(first, second) == pairs.second[sample])
    return np.bincount(sample, phasing.posteriors[pair] * is_given).astype(float)


def expected_copies(phasing: Phasing, index: int) -> Floats:
    """By sample, of the haplotype at this index."""
    by_pair = phasing.posteriors * (1.0 * (phasing.first == index) + (phasing.second == index))
    return np.add.reduceat(by_pair, phasing.offsets[:-1])[phasing.pattern_of_sample]
