"""Samples with the same genome: clones, twins, and one individual typed twice."""

import numpy as np

from hapscan.arrays import Calls, Ints
from hapscan.haplotypes.calls import HET, HOM_ALT, HOM_REF, MISSING
from hapscan.jit import kernel
from hapscan.lanes import bit_count

# Of the calls in which two samples differ on average. Full sibs differ in over half as many, and a plant and its selfed
# offspring in a third. It leaves room for 8% of wrong calls, as genotyping by sequencing has.
_MOST_DIFFERENCE = 0.15
_FEWEST_SNPS, _FEWEST_COMPARED = 100, 50
# Fewer copies than this share of the samples change little, whether they are alike by chance or not.
_FEW_COPIES = 0.01


@kernel
def _first_alike(words: Ints, most_share: float) -> Ints:
    """`words` is (words, samples, 3), with the bits of the two kinds of ALT call and of all calls."""
    n_words, n_samples, _ = words.shape
    first, distinct, n_distinct = np.arange(n_samples), np.empty(n_samples, np.int64), 0
    for sample in range(n_samples):
        for other in distinct[:n_distinct]:
            differing = compared = 0
            for word in range(n_words):
                both = words[word, sample, 2] & words[word, other, 2]
                differs = (words[word, sample, 0] ^ words[word, other, 0]) | (
                    words[word, sample, 1] ^ words[word, other, 1]
                )
                differing, compared = differing + bit_count(differs & both), compared + bit_count(both)
                # Nearly all pairs end at the first word, with more differences than wrong calls could make.
                if differing > 2 * most_share * compared + 8:
                    break
            if compared >= _FEWEST_COMPARED and differing <= most_share * compared:
                first[sample] = other
                break
        if first[sample] == sample:
            distinct[n_distinct], n_distinct = sample, n_distinct + 1
    return first


def _words(flags: np.ndarray) -> Ints:
    """(words, samples). Each word takes SNPs from all along the genome."""
    n_words = -(-len(flags) // 64)
    words = np.zeros((n_words, flags.shape[1]), np.int64)
    for snp, row in enumerate(flags):
        words[snp % n_words] |= row.astype(np.int64) << snp // n_words
    return words


def _alike(calls: Calls, order: Ints) -> Ints:
    counts = np.array([(calls == call).sum(axis=1) for call in (HOM_REF, HET, HOM_ALT)])
    usual_difference = 1 - ((counts / np.maximum(counts.sum(axis=0), 1)) ** 2).sum(axis=0).mean()
    words = np.stack([_words(calls == HET), _words(calls == HOM_ALT), _words(calls != MISSING)], axis=2)
    first = np.empty(len(order), np.int64)
    first[order] = order[_first_alike(np.ascontiguousarray(words[:, order]), _MOST_DIFFERENCE * usual_difference)]
    return first


def first_of_clones(calls: Calls) -> Ints:
    """For each sample, the one that stands for its genome: of those that have it, the first with the most calls.

    `calls` is (SNPs, samples), of common SNPs in genome order. Where they cover so little of the genome that relatives
    agree at them all by chance, each sample stands for itself.
    """
    everyone, order = np.arange(calls.shape[1]), np.argsort((calls == MISSING).sum(axis=0), kind="stable")
    if len(calls) < _FEWEST_SNPS:
        return everyone
    first = _alike(calls, order)
    if (n_copies := np.count_nonzero(first != everyone)) <= _FEW_COPIES * len(first):
        return first
    # Clones are alike in both halves of the genome. By chance, far more are alike in either half than in both.
    in_halves = [np.count_nonzero(_alike(half, order) != everyone) for half in np.array_split(calls, 2)]
    return first if 2 * n_copies >= min(in_halves) else everyone
