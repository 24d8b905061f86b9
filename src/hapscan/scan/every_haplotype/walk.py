"""The one driver of the tree along a run of SNPs: for the scan, a rescan, recessives, a profile and lethals."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from hapscan.arrays import Bools, Bytes, Ints

_CALLS_AT_ONCE, _FEWEST_AT_ONCE = 4e6, 8


class Haplotypes(Protocol):
    """A run of phased SNPs. Sample i has the chromosomes 2i and 2i + 1."""

    n_snps: int
    n_chromosomes: int

    def alleles(self, snps: slice) -> Bytes:
        """(SNPs, chromosomes), which the tree overwrites."""

    def unknown(self, snps: slice) -> Bools | None:
        """(SNPs, samples): where the alleles rest on no call. None if nowhere."""


def chromosomes_of(samples: Ints) -> Ints:
    return np.column_stack([2 * samples, 2 * samples + 1]).ravel()


class Statistic(Protocol):
    def pass_over(self, alleles: Bytes, unknown: Bools | None = None) -> None:
        """Grow its tree by these SNPs, and test nothing."""


class Block(NamedTuple):
    snps: slice  # of the run, rising
    alleles: Bytes  # this and the next are in the order of the walk
    unknown: Bools | None


def _blocks(haplotypes: Haplotypes, start: int, stop: int, direction: int, most: int) -> Iterator[Block]:
    size = int(np.clip(2 * _CALLS_AT_ONCE / haplotypes.n_chromosomes, _FEWEST_AT_ONCE, most))
    for passed in range(0, stop - start, size):
        count = min(size, stop - start - passed)
        first = start + passed if direction > 0 else stop - passed - count
        snps = slice(first, first + count)
        unknown = haplotypes.unknown(snps)
        yield Block(snps, haplotypes.alleles(snps)[::direction], None if unknown is None else unknown[::direction])


def walk(
    haplotypes: Haplotypes, tested: slice, statistics: Sequence[Statistic] = (), direction: int = 1, most: int = 4096
) -> Iterator[Block]:
    """The `tested` SNPs, at `most` so many at a time, for the caller to scan.

    The `statistics` pass over the rest of the run, before and after, so that their haplotypes can reach into it.
    """

    def pass_over(start: int, stop: int) -> None:
        for block in _blocks(haplotypes, start, stop, direction, most) if statistics else ():
            for statistic in statistics:
                statistic.pass_over(block.alleles, block.unknown)

    before, after = [(0, tested.start), (tested.stop, haplotypes.n_snps)][::direction]
    pass_over(*before)
    yield from _blocks(haplotypes, tested.start, tested.stop, direction, most)
    pass_over(*after)
