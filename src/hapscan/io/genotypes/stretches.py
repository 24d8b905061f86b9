"""Reading every allele in a few stretches of a genotype file, as it is: no variant is filtered, and none is stored."""

from bisect import bisect_right
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.io.chromosomes import Interval, chromosome_key, merged
from hapscan.io.genotypes.variants import Site


class SiteCopies(NamedTuple):
    site: Site
    copies: Floats | None  # (ALT alleles, samples), NaN where missing; None if the record cannot be read so


class Stretches:
    def __init__(self, intervals: Iterable[Interval]) -> None:
        self.intervals = merged(list(intervals))
        self._starts = [(each.chromosome, each.start) for each in self.intervals]

    def meets(self, key: str, start: int, end: int, slack: int = 0) -> bool:
        """Whether any lies within `slack` bases of this stretch of a chromosome."""
        place = bisect_right(self._starts, (key, end + slack)) - 1
        return place >= 0 and self.intervals[place].chromosome == key and start - slack <= self.intervals[place].end

    def holds(self, chromosome: bytes, position: int) -> bool:
        return self.meets(chromosome_key(chromosome.decode(errors="replace")), position, position)


def copies_from_alleles(alleles: Ints, n_alts: int) -> Floats:
    """Of (samples, ploidy) alleles, in which -2 pads a lower ploidy and any other negative one is missing.

    Whatever the ploidy, a sample with that allele alone has 2, as in the scan. A half call counts what it shows.
    """
    ploidy, has_call = (alleles != -2).sum(axis=1), (alleles >= 0).any(axis=1)
    has_half_calls = (has_call & (alleles == -1).any(axis=1)).any()
    # GLnexus writes . for "any other allele" in a record that never names REF: ./1 for a carrier, and ./. for the rest.
    if has_half_calls and not (alleles == 0).any():
        has_call = ploidy > 0
    ploidy = np.where(has_call, ploidy, np.nan)
    return np.array([2 * (alleles == alt).sum(axis=1) / ploidy for alt in range(1, n_alts + 1)])
