"""Do a haplotype's carriers share an ancestor?

True carriers also share what lies beyond the haplotype. A few wrong calls at one SNP make carriers too, but those are a
random draw from the chromosomes that differ at that SNP alone. Pool the two kinds, and find each carrier's longest
match outside the haplotype. With s the share of carriers whose match is a carrier, and c the carriers' share of the
pool, the cohesion at that SNP is (s - c) / (1 - c): near 1 for a true haplotype, and near 0 for wrong calls.

That takes flanks in LD with the SNP, which gene capture or a short scaffold may cut off. Many chromosomes then match
through all that is left, and even true carriers cannot reach s = 1. So the 1 is replaced by what they would reach.
"""

import numpy as np

from hapscan.arrays import Bools, Bytes, Floats, Ints
from hapscan.jit import kernel
from hapscan.lanes import bit_count

_WORD_BITS = 64
# LD is broken at a place if no two SNPs across it, at most so many apart, reach both this r squared and chi-square.
_MOST_APART, _LINKED_R2, _LINKED_CHI_SQUARE = 12, 0.04, 25
# The flanks tell nothing if a carrier matches more than this share of the others through all of them.
_MOST_TIED = 0.5


@kernel
def _add_run_lengths(words: Ints, n_snps: int, queries: Ints, lengths: Ints) -> None:
    for row, query in enumerate(queries):
        own, runs = lengths[row], np.full(words.shape[1], n_snps, np.int32)
        # From the furthest word inwards, so that the loop over the chromosomes has no branch.
        for place in range(len(words) - 1, -1, -1):
            others, wanted = words[place], words[place, query]
            for other in range(np.uint64(len(others))):
                differing = others[other] ^ wanted
                agreeing = bit_count(~differing & (differing - 1))
                runs[other] = place * _WORD_BITS + agreeing if differing else runs[other]
        for other in range(np.uint64(len(own))):
            own[other] += runs[other]


def match_lengths(alleles: Bytes, inside: slice, queries: Ints) -> Ints:
    """(queries, chromosomes): for how many SNPs two of the (SNPs, chromosomes) agree, outwards from `inside`."""
    lengths = np.zeros((len(queries), alleles.shape[1]), np.int32)
    for outwards in (alleles[: inside.start][::-1], alleles[inside.stop :]):
        padded = np.pad(outwards, ((0, -len(outwards) % _WORD_BITS), (0, 0)))
        bits = np.packbits(np.ascontiguousarray(padded.T), axis=1, bitorder="little")
        _add_run_lengths(np.ascontiguousarray(bits.view("<i8").T), len(outwards), queries, lengths)
    return lengths


def linked_stretches(counts: Floats) -> Ints:
    """A number for each SNP of (SNPs, samples) allele counts, which rises wherever LD is broken."""
    counts = counts - counts.mean(axis=1, keepdims=True)
    counts /= np.maximum(np.linalg.norm(counts, axis=1, keepdims=True), 1e-6)
    least, reach = max(_LINKED_R2, _LINKED_CHI_SQUARE / counts.shape[1]), np.arange(len(counts))
    for apart in range(1, min(_MOST_APART + 1, len(counts))):
        linked = np.flatnonzero(np.vecdot(counts[:-apart], counts[apart:]) ** 2 >= least)
        reach[linked] = linked + apart
    return np.append(0, np.cumsum(np.maximum.accumulate(reach)[:-1] < np.arange(1, len(counts))))


def cohesion(lengths: Ints, is_carrier: Bools, is_rival: Bools, n_flanking: float = np.inf) -> float:
    """`lengths` are some carriers' matches with each chromosome, and negative where one does not count.

    A match of `n_flanking` SNPs is the longest there can be. NaN where the flanks tell nothing.
    """
    with_carriers, with_rivals = lengths[:, is_carrier], lengths[:, is_rival]
    longest = np.maximum(with_carriers.max(axis=1), with_rivals.max(axis=1))[:, None]
    # Matches that tie share the carrier's vote.
    for_carriers, for_rivals = (with_carriers == longest).sum(axis=1), (with_rivals == longest).sum(axis=1)
    share = np.mean(for_carriers / (for_carriers + for_rivals))
    by_chance = (is_carrier.sum() - 1) / (is_carrier.sum() - 1 + is_rival.sum())
    n_others, n_tied = is_carrier.sum() - 1, (with_rivals == n_flanking).sum(axis=1)
    if_true, is_telling = np.mean(n_others / (n_others + n_tied)), n_tied.mean() <= _MOST_TIED * is_rival.sum()
    return float((share - by_chance) / (if_true - by_chance)) if is_telling else np.nan
