"""How far a haplotype's carriers stay alike beyond it: the picture that tells a true one from wrong calls.

True carriers match one another for longer than they match non-carriers. Carriers made by wrong calls are a random draw
from the chromosomes that differ at one SNP, so they match as many of those just as far. Only shares of samples leave
this module, and no allele.
"""

from typing import NamedTuple

import numpy as np

from hapscan.arrays import Bools, Bytes, Floats, Ints
from hapscan.private import FEWEST_SHOWN

_MOST_SAMPLES = 100


class Sharing(NamedTuple):
    n_samples: int  # of carriers, and again of others
    # At each SNP, the share of the carriers that match one of these without a break from the haplotype to there.
    with_carriers: Floats
    with_others: Floats


def _one_of_each_sample(chosen: Bools, samples: Ints) -> Ints:
    """An inbred line's two chromosomes are one, and a wrong call is on both."""
    return np.flatnonzero(chosen)[np.unique(samples[chosen], return_index=True)[1]]


def _still_matching(outwards: Bytes, carriers: Ints, partners: Ints, may_pair: Bools) -> Floats:
    agree = outwards[:, carriers, None] == outwards[:, None, partners]
    return (np.logical_and.accumulate(agree) & may_pair).any(axis=2).mean(axis=1)


def sharing(alleles: Bytes, inside: slice, samples: Ints, is_carrier: Bools, is_rival: Bools) -> Sharing | None:
    """Of (SNPs, chromosomes) `alleles`, with the haplotype `inside`. `samples` numbers each chromosome's owner.

    Carriers are compared with the rivals, or with all non-carriers if rivals are few. None if either side is too few
    to show.
    """
    carriers, others = (_one_of_each_sample(chosen, samples) for chosen in (is_carrier, is_rival))
    if len(others) < FEWEST_SHOWN:
        others = _one_of_each_sample(~is_carrier, samples)
    # The best match grows with the number to choose from, so both sides offer as many.
    n = min(len(carriers), len(others), _MOST_SAMPLES)
    if n < FEWEST_SHOWN:
        return None
    carriers, others = (each[np.arange(n) * len(each) // n] for each in (carriers, others))

    def shares(partners: Ints) -> Floats:
        may_pair = samples[carriers, None] != samples[partners]
        before = _still_matching(alleles[: inside.start][::-1], carriers, partners, may_pair)
        after = _still_matching(alleles[inside.stop :], carriers, partners, may_pair)
        return np.concatenate([before[::-1], np.ones(inside.stop - inside.start), after])

    return Sharing(n, shares(carriers), shares(others))
