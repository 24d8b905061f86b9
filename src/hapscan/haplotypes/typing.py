"""The copies of a haplotype in unphased samples, each judged alone against a panel of phased chromosomes.

A sample is taken to be some pair of the panel's haplotypes, with a chance that falls for each allele by which the pair
misses its calls. Bit j of a word stands for SNP j.
"""

from typing import NamedTuple

import numpy as np

from hapscan.arrays import Bools, Bytes, Calls, Floats, Ints
from hapscan.haplotypes.calls import HET, HOM_ALT, HOM_REF
from hapscan.haplotypes.lengthening import consensus, lengthened
from hapscan.jit import kernel
from hapscan.lanes import bit_count

_MOST_SNPS = 48
# The chance of an allele that misses, as after a crossover. One of the haplotype's own SNPs counts as two.
_CHANCES = 0.03 ** np.arange(4 * _MOST_SNPS + 1)
_NEGLIGIBLE_HAPLOTYPE, _NEGLIGIBLE_PAIR = 1e-8, 1e-3  # beside the best
# A sample's calls tell if they would pick out the carriers with this r squared, and some pair misses few of them.
_LEAST_R2, _MOST_MISSED, _FREE_MISSES = 0.5, 0.2, 2


class _Haplotypes(NamedTuple):
    """The panel's distinct ones."""

    words: Ints
    frequencies: Floats
    carries: Ints  # 1 or 0
    typical: int  # the commonest carrier's word
    own: int  # the haplotype's own SNPs
    inbreeding: float


@kernel
def _misses(bits: int, own: int) -> int:
    return int(bit_count(bits) + bit_count(bits & own))


@kernel
def _can_tell(panel: _Haplotypes, called: int) -> bool:
    alike, alike_carriers, carriers = 0.0, 0.0, 0.0
    for k in range(len(panel.words)):
        share = panel.frequencies[k] * ((panel.words[k] ^ panel.typical) & called == 0)
        alike, alike_carriers = alike + share, alike_carriers + share * panel.carries[k]
        carriers += panel.frequencies[k] * panel.carries[k]
    return bool(alike_carriers / alike - carriers >= _LEAST_R2 * (1 - carriers))


@kernel
def _chances_of_copies(panel: _Haplotypes, refs: int, hets: int, alts: int, chances: Floats) -> int:
    """Fill in those of 0, 1 and 2, up to a factor. Returns the misses of the likeliest pair."""
    weights = np.empty(len(panel.words))
    for k, word in enumerate(panel.words):
        weights[k] = panel.frequencies[k] * _CHANCES[_misses((word & refs) | (~word & alts), panel.own)]
    likely = np.flatnonzero(weights > _NEGLIGIBLE_HAPLOTYPE * weights.max())
    likely = likely[np.argsort(-weights[likely])]
    words, weights, carries = panel.words[likely], weights[likely], panel.carries[likely]
    best, misses = 0.0, 0
    for one in range(len(words)):
        for other in range(one, len(words)):
            chance = (1 - panel.inbreeding) * weights[one] * weights[other]
            if other == one:
                chance += panel.inbreeding * weights[one] ** 2 / panel.frequencies[likely[one]]
            elif (chance := 2 * chance) < _NEGLIGIBLE_PAIR * best:
                break
            at_hets = ~(words[one] ^ words[other]) & hets
            chance *= _CHANCES[_misses(at_hets, panel.own)]
            chances[carries[one] + carries[other]] += chance
            if chance > best:
                either, both = words[one] | words[other], words[one] & words[other]
                best, misses = chance, bit_count(at_hets | (either & refs) | (~both & alts))
    return misses


@kernel
def _typed(panel: _Haplotypes, refs: Ints, hets: Ints, alts: Ints) -> Floats:
    found = np.full((2, len(refs)), np.nan)
    for k in range(len(refs)):
        called, chances = refs[k] | hets[k] | alts[k], np.zeros(3)
        if ((panel.typical & refs[k]) | (~panel.typical & alts[k])) & panel.own:
            found[:, k] = 0
        elif _can_tell(panel, called):
            misses = _chances_of_copies(panel, refs[k], hets[k], alts[k], chances)
            if hets[k] & panel.own:
                chances[1], chances[2] = chances[1] + chances[2], 0
            if misses <= _FREE_MISSES + _MOST_MISSED * bit_count(called):
                found[0, k], found[1, k] = (chances[1] + 2 * chances[2]) / chances.sum(), chances[2] / chances.sum()
    return found


def typing_snps(alleles: Bytes, carries: Bools, is_own: Bools, distances: Floats) -> Ints:
    """Of the (SNPs, chromosomes) that a sample may have: those that tell the carriers, and then the nearest."""
    places, shared, shares = consensus(alleles[:, carries])
    agrees = alleles[places] == shared[:, None]
    # The haplotype's own SNPs lose no carrier.
    added, _ = lengthened(np.ones(len(carries), bool), agrees, np.where(is_own[places], 1, shares), carries.mean())
    # A long haplotype's own are spread along it.
    spread = np.arange(len(alleles)) * (np.sqrt(5) - 1) / 2 % 1
    order = [*places[added].tolist(), *np.lexsort((spread, np.where(is_own, 0, distances + 1))).tolist()]
    return np.sort(list(dict.fromkeys(order))[:_MOST_SNPS])


def _words(bits: np.ndarray) -> Ints:
    """Of (SNPs, columns)."""
    words = np.zeros(bits.shape[1], np.int64)
    for place, row in enumerate(bits):
        words |= row.astype(np.int64) << place
    return words


def inbreeding_of(alleles: Bytes, weights: Floats) -> float:
    """By the heterozygotes that the panel's (SNPs, chromosomes) lack."""
    weights = weights / weights.sum()
    observed, alt_shares = ((alleles[:, 0::2] != alleles[:, 1::2]) @ weights[0::2]).sum(), alleles @ weights
    return float(np.clip(1 - observed / max((alt_shares * (1 - alt_shares)).sum(), 1e-12), 0, 0.999))


def typed_copies(calls: Calls, alleles: Bytes, carries: Bools, weights: Floats, is_own: Bools) -> Floats:
    """(2, samples): the expected copies, and the chance of two. NaN where the calls cannot tell.

    `calls` are (SNPs, samples) and `alleles` the panel's (SNPs, chromosomes), at the same `typing_snps`.
    """
    distinct, which = np.unique(2 * _words(alleles) + carries, return_inverse=True)
    weights = weights / weights.sum()
    frequencies = np.bincount(which, weights).astype(float)
    typical = distinct[(frequencies * (distinct & 1)).argmax()] >> 1
    own = _words(is_own[:, None])[0]
    panel = _Haplotypes(distinct >> 1, frequencies, distinct & 1, typical, own, inbreeding_of(alleles, weights))
    return _typed(panel, *(_words(calls == code) for code in (HOM_REF, HET, HOM_ALT)))
