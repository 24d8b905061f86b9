"""The series of a stretch, tested again under another model or without some SNPs, and the haplotypes behind one."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hapscan.arrays import Ints
from hapscan.scan.every_haplotype.scanner import HaplotypeScanner
from hapscan.scan.every_haplotype.series import Place, longest_haplotypes, members_of
from hapscan.scan.every_haplotype.series_tests import REACH, series_tests
from hapscan.scan.every_haplotype.tree import Limits
from hapscan.scan.every_haplotype.walk import walk
from hapscan.scan.model import Model
from hapscan.study.genotypes.scanned import Genotypes, Haplotype
from hapscan.study.regions.search import SeriesScan

# The weakest haplotypes beyond the cut are mostly there by chance. Those that make up this share of the sum are named.
_NAMED_SHARE, _MOST_NAMED = 0.9, 40


@dataclass(frozen=True, eq=False)
class Series:
    """The best in a stretch."""

    mlog10p: float
    test: np.void  # of TEST
    n_summed: int
    members: list[Haplotype]  # the strongest first; all end at one SNP
    shares: list[float]  # of the sum

    @cached_property
    def haplotype(self) -> Haplotype:
        """They share no chromosome, so together they are counted as one. It has the longest one's SNPs."""
        longest = max(self.members, key=lambda each: len(each.rows))
        copies = np.sum([each.copies for each in self.members], axis=0)
        return replace(longest, copies=copies, column=copies)


@dataclass(frozen=True)
class Stretch:
    """The SNPs from row `first` to row `last`, and the neighbours that their p-values take in."""

    genotypes: Genotypes
    scan: SeriesScan
    first: int
    last: int

    def _run_up(self, without: Collection[int]) -> tuple[Ints, int]:
        """The rows that are walked, and how many come before the first that is tested."""
        rows = self.genotypes.around(self.first, self.last, REACH + self.genotypes.settings.max_haplotype_snps)
        rows = np.setdiff1d(rows[rows <= self.last + REACH], list(without))
        return rows, int(np.searchsorted(rows, self.first - REACH))

    def _scanner(self, model: Model) -> HaplotypeScanner:
        settings = self.genotypes.settings
        scanner = model.haplotype_scanner(Limits(settings.min_copies, settings.max_haplotype_snps))
        assert isinstance(scanner, HaplotypeScanner)
        scanner.add_series([0])
        # Among relatives, every SNP then has exact variances.
        scanner.series = scanner.series._replace(alarms=np.zeros_like(scanner.series.alarms))
        return scanner

    def _best(self, model: Model, without: Collection[int]) -> tuple[Ints, np.void]:
        """The rows up to the best SNP, and its test."""
        (rows, n_before), scanner = self._run_up(without), self._scanner(model)
        positions = self.genotypes.snps["position"][rows]
        longest = longest_haplotypes(positions)
        blocks = walk(self.genotypes.phased(rows), slice(n_before, len(rows)), [scanner])
        sums = [
            scanner.sum_series(each.alleles, positions[each.snps], each.unknown, longest[each.snps]) for each in blocks
        ]
        tests = series_tests(np.concatenate(sums)[:, 0], positions[n_before:], self.scan.spreads, is_related=False)
        is_own = (rows[n_before:] >= self.first) & (rows[n_before:] <= self.last)
        top = int(np.where(is_own, np.nan_to_num(tests["mlog10p"]).round(6), -1).argmax())
        return rows[: n_before + top + 1], tests[top]

    def mlog10p(self, model: Model, without: Collection[int] = ()) -> float:
        if len((run_up := self._run_up(without))[0]) == run_up[1]:
            return 0.0
        return round(float(np.nan_to_num(self._best(model, without)[1]["mlog10p"])), 6)

    def series(self, model: Model, without: Collection[int] = ()) -> Series | None:
        """None if no haplotype lies beyond the cut."""
        rows, test = self._best(model, without)
        if not (test["mlog10p"] > 0 and test["n_haplotypes"]):
            return None
        rows, scanner = rows[-self.genotypes.settings.max_haplotype_snps - 1 :], self._scanner(model)
        run, positions = self.genotypes.phased(rows), self.genotypes.snps["position"][rows]
        for block in walk(run, slice(0, len(rows))):
            scanner.pass_over(block.alleles, block.unknown)
        place = Place(int(positions[-1]), int(longest_haplotypes(positions)[-1]))
        state = scanner.growth, scanner.gaps, place, scanner.nulls, scanner.series
        n_summed, found = members_of(*state, int(test["rung"]), int(test["direction"]))
        found = found[np.lexsort((found["n_snps"], found["copies"], -found["term"].round(9)))]
        shares = found["term"] / found["term"].sum()
        count = min(int(np.searchsorted(shares.cumsum(), _NAMED_SHARE)) + 1, _MOST_NAMED)
        spans = [(slice(len(rows) - each["n_snps"], len(rows)), each["chromosome"]) for each in found[:count]]
        members = [self.genotypes.haplotype(rows[span], run.haplotype_on(carrier, span)) for span, carrier in spans]
        return Series(round(float(test["mlog10p"]), 6), test, n_summed, members, shares[:count].tolist())
