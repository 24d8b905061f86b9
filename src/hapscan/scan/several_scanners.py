"""Scanners of different samples, or under mixed models of their own, used as one scanner of all their traits.

Each comes with its samples' places among those whose genotypes are given.
"""

from collections.abc import Sequence
from typing import TypeVar, Union, cast

import numpy as np

from hapscan.arrays import Bools, Bytes, Calls, Floats, Ints
from hapscan.scan.engine.approximate import ApproximateScanner
from hapscan.scan.engine.scanner import Scanner, ScanResults
from hapscan.scan.every_haplotype.scanner import SAMPLED, HaplotypeResults, HaplotypeScanner
from hapscan.scan.every_haplotype.walk import chromosomes_of

AnyScanner = Union[Scanner, ApproximateScanner, "SeveralScanners"]
AnyHaplotypeScanner = Union[HaplotypeScanner, "SeveralHaplotypeScanners"]
_BySample = TypeVar("_BySample", bound=np.ndarray | None)


def among(values: _BySample, places: Ints) -> _BySample:
    return values if values is None else cast(_BySample, values.take(places, axis=-1))


def _in_own_columns(tables: list[np.ndarray], dtype: np.dtype) -> np.ndarray:
    """The rows of all the (rows, traits) tables, with zeros for the other tables' traits."""
    ends = np.cumsum([table.shape for table in tables], axis=0)
    joined = np.zeros(ends[-1], dtype)
    for table, (row, column) in zip(tables, ends, strict=True):
        joined[row - table.shape[0] : row, column - table.shape[1] : column] = table
    return joined


class SeveralScanners:
    def __init__(self, scanners: Sequence[tuple[Ints, AnyScanner]]) -> None:
        self._scanners = scanners
        self.is_dense: bool = any(scanner.is_dense for _, scanner in scanners)

    def scan(self, calls: Calls, starts: Ints, sizes: Ints, dosages: Floats | None = None) -> ScanResults:
        found = [
            scanner.scan(among(calls, samples), starts, sizes, among(dosages, samples))
            for samples, scanner in self._scanners
        ]
        fields = ("windows", "statuses", "snps")
        return ScanResults(*(np.concatenate([getattr(own, field) for own in found], axis=-1) for field in fields))


class SeveralHaplotypeScanners:
    """They sum no series."""

    def __init__(self, scanners: Sequence[tuple[Ints, AnyHaplotypeScanner]]) -> None:
        self._scanners = scanners
        self.reach: int = scanners[0][1].reach

    def recessive(self, min_homozygotes: int) -> "SeveralHaplotypeScanners":
        return SeveralHaplotypeScanners([(samples, own.recessive(min_homozygotes)) for samples, own in self._scanners])

    def restart(self, is_diploid: Bools | None = None) -> None:
        for samples, scanner in self._scanners:
            scanner.restart(among(is_diploid, samples))

    def pass_over(self, alleles: Bytes, unknown: Bools | None = None) -> None:
        for samples, scanner in self._scanners:
            scanner.pass_over(among(alleles, chromosomes_of(samples)), among(unknown, samples))

    def scan(
        self, alleles: Bytes, positions: Ints, unknown: Bools | None = None, longest: Ints | None = None
    ) -> HaplotypeResults:
        found = []
        for samples, scanner in self._scanners:
            found.append(scanner.scan(among(alleles, chromosomes_of(samples)), positions, among(unknown, samples)))
            found[-1].best["chromosome"] = chromosomes_of(samples)[found[-1].best["chromosome"]]
        return HaplotypeResults(
            best=np.hstack([own.best for own in found]),
            sampled=_in_own_columns([own.sampled for own in found], SAMPLED),
            n_tested=np.concatenate([own.n_tested for own in found]),
            sums=found[0].sums,
        )

    def finish(self) -> np.ndarray:
        """All their anchors, as one trait's."""
        return np.concatenate([scanner.finish().reshape(-1, 1) for _, scanner in self._scanners])
