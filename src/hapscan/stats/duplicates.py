"""Samples with the same genome, and records that were entered twice."""

import numpy as np

from hapscan.arrays import Bools, Floats, Ints
from hapscan.jit import kernel
from hapscan.lanes import bit_count

# Of the share of calls in which unrelated samples differ. It leaves room for errors; a parent and child have over 0.5.
_TOLERATED = 0.05
# Two samples must both be called at so many markers.
_LEAST_COMPARED = 64
# The first words settle nearly every pair: these mismatches, beyond twice the tolerated ones, end a comparison.
_SPARE_MISMATCHES = 5
# So many samples' first words stay in the nearest cache.
_TILE = 1024


@kernel
def _fewest_mismatches(called: Ints, some: Ints, both: Ints, own: tuple[int, int, int]) -> int:
    """Between one word of a sample and that of any of these. It has no branch, so it takes several at a time."""
    fewest = 64
    for other in range(len(called)):
        fewest = min(fewest, bit_count(called[other] & own[0] & ((some[other] ^ own[1]) | (both[other] ^ own[2]))))
    return fewest


@kernel
def _is_same(words: Ints, sample: int, other: int, tolerance: float) -> bool:
    compared = differing = 0
    for word in range(len(words)):
        called = words[word, 0, sample] & words[word, 0, other]
        apart = words[word, 1, sample] ^ words[word, 1, other]
        apart |= words[word, 2, sample] ^ words[word, 2, other]
        compared += bit_count(called)
        differing += bit_count(called & apart)
        if differing > 2 * tolerance * compared + _SPARE_MISMATCHES:
            return False
    return differing <= tolerance * compared and compared >= _LEAST_COMPARED


@kernel
def _first_matches(words: Ints, tolerance: float) -> Ints:
    """`words` are (words, 3, samples) bits: of a call, of its having a first ALT allele, and a second."""
    first, called, some, both = np.arange(words.shape[2]), words[0, 0], words[0, 1], words[0, 2]
    for start in range(0, len(first), _TILE):
        for sample in range(start + 1, len(first)):
            stop, own = min(start + _TILE, sample), (called[sample], some[sample], both[sample])
            fewest = _fewest_mismatches(called[start:stop], some[start:stop], both[start:stop], own)
            if first[sample] < sample or fewest > 2 * tolerance * bit_count(own[0]) + _SPARE_MISMATCHES:
                continue
            for other in range(start, stop):
                if _is_same(words, sample, other, tolerance):
                    first[sample] = first[other]
                    break
    return first


def first_of_duplicates(counts: Ints, order: Ints, tolerated: float = _TOLERATED) -> Ints:
    """For each sample, the first in `order` with the same genome, which is mostly itself.

    `counts` are (markers, samples) ALT alleles, with 3 for no call.
    """
    # Neighbours are linked, so each word takes its markers from all over the genome.
    shuffled = np.random.default_rng(0).permutation(len(counts))
    words, alike = np.zeros((-(-len(counts) // 64), 3, len(order)), np.int64), 0.0
    for place, marker in enumerate(shuffled):
        row = counts[marker, order]
        tallies = np.bincount(row, minlength=4)[:3]
        alike += float(tallies @ tallies) / max(tallies.sum(), 1) ** 2
        words[place // 64] |= np.array([row < 3, row > 0, row > 1], np.int64) << (place % 64)
    first = np.empty(len(order), np.int64)
    first[order] = order[_first_matches(words, tolerated * (1 - alike / len(counts)))]
    return first


def copied_records(first: Ints, trait: Floats, order: Ints) -> Bools:
    """The duplicates that repeat an earlier one's trait as well, where that is not chance.

    A mixed model would conclude from them that the trait has no noise. Twins may share a score by chance, so a repeat
    counts only if no other genome has that value, or if no duplicates differ at all.
    """
    values = np.unique(trait, return_inverse=True)[1]
    records, earliest = np.unique(np.column_stack([first, values])[order], axis=0, return_index=True)
    repeats = np.ones(len(trait), bool)
    repeats[order[earliest]] = False
    if np.array_equal(trait, trait[first]):
        return repeats
    genomes_with_value = np.bincount(records[:, 1])
    return repeats & (genomes_with_value[values] == 1)
