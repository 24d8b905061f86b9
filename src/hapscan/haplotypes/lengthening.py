"""Finding an ancestral haplotype from other SNPs than those that define it.

What remains of a haplotype that has lost some SNPs is a much commoner one. But its carriers also share what lies beyond
it. So SNPs are added at which clearly more of the matches differ from the carriers' consensus than carriers do.
"""

from typing import NamedTuple

import numpy as np

from hapscan.arrays import Bools, Bytes, Floats, Ints
from hapscan.private import FEWEST_SHOWN

REACH = 40  # SNPs on each side of a haplotype
_LEAST_SHARE = 0.75
_STANDARD_ERRORS = 2.0


class Consensus(NamedTuple):
    places: Ints  # the SNPs at which most carriers agree
    alleles: Bytes
    shares: Floats


class Lengthened(NamedTuple):
    added: list[int]  # the most telling first
    purity: float  # the largest share of the matches that can be true carriers, to judge by the other SNPs


def consensus(alleles: Bytes) -> Consensus:
    """Of (SNPs, carriers' chromosomes). Fewer than FEWEST_SHOWN that differ count as one, so none is given away."""
    n, alts = alleles.shape[1], alleles.sum(axis=1, dtype=int)
    differing = np.minimum(alts, n - alts)
    places = np.flatnonzero(n - differing >= max(_LEAST_SHARE * n, FEWEST_SHOWN))
    shares = 1 - np.where(differing < FEWEST_SHOWN, 1, differing)[places] / (n + 1)
    return Consensus(places, (2 * alts > n)[places].astype(np.uint8), shares.round(2))


def lengthened(matches: Bools, agrees: Bools, shares: Floats, frequency: float) -> Lengthened:
    """Narrow the chromosomes that match what remains of a haplotype, until they are as rare as it is.

    `agrees` is (further SNPs, chromosomes), and `shares` of the true carriers agree at each. A SNP that keeps a share s
    of the carriers and m of the matches multiplies r squared by about s^2 / m.
    """
    added, purity = list[int](), 1.0
    while len(shares) and (n := np.count_nonzero(matches)):
        kept = agrees[:, matches].mean(axis=1)
        at_most = kept + _STANDARD_ERRORS * np.sqrt((kept * (1 - kept) + 1 / n) / n)
        purity = min(float((at_most / shares).min()), 1.0)
        # Past its frequency, a SNP would remove true carriers.
        after = np.maximum(kept * matches.mean() / frequency, 1e-9)
        gains = np.where(at_most < shares**2, shares**2 / np.maximum(kept, 1e-9) * np.minimum(after, 1) ** 2, 0)
        if gains.max() <= 1:
            break
        added.append(int(gains.round(9).argmax()))
        matches = matches & agrees[added[-1]]
    return Lengthened(added, purity)
