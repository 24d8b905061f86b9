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

    def holds(self, chromosome: bytes, position: int) -> bool:
        key = chromosome_key(chromosome.decode(errors="replace"))
        place = bisect_right(self._starts, (key, position)) - 1
        return place >= 0 and self.intervals[place].chromosome == key and position <= self.intervals[place].end


def copies_from_alleles(alleles: Ints, n_alts: int) -> Floats:
    """Of (samples, ploidy) alleles, in which -2 pads a lower ploidy and any other negative one is missing.

    Whatever the ploidy, a sample with that allele alone has 2, as in the scan.
    """
    is_present = alleles != -2
    ploidy = np.where((is_present & (alleles < 0)).any(axis=1), np.nan, is_present.sum(axis=1))
    return np.array([2 * (alleles == alt).sum(axis=1) / ploidy for alt in range(1, n_alts + 1)])
