"""The finished scan for missing homozygotes, with the genotypes behind its rows."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Bools, Bytes, Floats, Ints
from hapscan.io.results.haplotype_table import alleles_of
from hapscan.scan.every_haplotype.deficits import deficit_mlog10p
from hapscan.study.genotypes.chunk_plan import read_chunk_plan
from hapscan.study.genotypes.phased import PhasedGenome, PhasedRun
from hapscan.study.genotypes.store import Store
from hapscan.study.genotypes.variant_qc import open_genome
from hapscan.study.missing_homozygotes import stored
from hapscan.study.scanning.joining import joined_rows, joined_snps


class Homozygotes(NamedTuple):
    observed: int
    expected: float

    @property
    def mlog10p(self) -> float:
        return round(deficit_mlog10p(float(self.observed), self.expected), 6) + 0.0


def at_random(copies: Bytes) -> Homozygotes:
    """Of these samples' copies of a haplotype."""
    return Homozygotes(int(np.count_nonzero(copies == 2)), float(copies.sum()) ** 2 / (4 * max(len(copies), 1)))


@dataclass(frozen=True, eq=False)
class Counted:
    """A haplotype, and its copies."""

    rows: Ints  # of the SNPs
    alleles: Bytes  # 1 for ALT
    copies: Bytes  # by sample; 0 where unknown
    is_known: Bools
    of_trios: Bytes  # (trios, 3): the copies of offspring, sire and dam, where all three are known

    @property
    def copies_or_nan(self) -> Floats:
        return np.where(self.is_known, self.copies, np.nan)

    @property
    def by_random_mating(self) -> Homozygotes:
        return at_random(self.copies[self.is_known])

    @property
    def from_parents(self) -> Homozygotes:
        offspring, sires, dams = self.of_trios.T
        return Homozygotes(int(np.count_nonzero(offspring == 2)), float((sires * dams).sum()) / 4)

    @property
    def mlog10p(self) -> float:
        return max(self.by_random_mating.mlog10p, self.from_parents.mlog10p)


class DeficitGenome:
    """`rows` are in order of their first SNP. `samples` has one of each genome, and `everyone` has their clones too."""

    def __init__(self, store: Store, families: Path, stamps: Iterable[Path], max_snps: int) -> None:
        """`families` is the folder of the parents' check, and `stamps` are the chunks', in genome order."""
        self.samples, self.trios = stored.read_trios(families)
        self.everyone, first = stored.read_clones(families)
        # The places of `samples` among `everyone`, and the place among `samples` of each one's genome.
        self.distinct, self.stand_ins = np.unique(first, return_inverse=True)
        self.max_snps, self.chromosomes = max_snps, read_chunk_plan(store).chromosomes
        self.genome, self._phased = open_genome(store, self.samples), PhasedGenome(store, self.samples)
        chunks = {stamp: stored.DeficitsScanned.read(stamp) for stamp in stamps}
        rows = np.concatenate(list(joined_rows(chunks, stored.ROWS, stored.deficit_row(max_snps), self.chromosomes)))
        self.snps = np.concatenate(
            list(joined_snps(chunks, stored.SNPS, stored.SNP_ROW, self.chromosomes, store.parts))
        )
        self.rows = rows[np.lexsort((rows["test"], rows["n_snps"], rows["first"]))]
        self.n_tests: Ints = np.sum([chunk.n_tests for chunk in chunks.values()], axis=0)

    def phased(self, rows: Ints) -> PhasedRun:
        return PhasedRun(self._phased, self.snps[rows])

    def are_short_snps(self, rows: np.ndarray) -> Bools:
        """Which of these rows are tests of such a SNP alone."""
        return (rows["n_snps"] == 1) & self.snps["is_short"][rows["first"]]

    def _counted(self, rows: Ints, alleles: Bytes) -> Counted:
        run = self.phased(rows)
        carries, is_known = run.carries(alleles).view(np.uint8), ~run.unknown_samples()
        copies = carries[0::2] + carries[1::2]
        return Counted(rows, alleles, copies, is_known, self._of_trios(copies, is_known))

    def _of_trios(self, copies: Bytes, is_known: Bools) -> Bytes:
        return copies[self.trios if is_known.all() else self.trios[is_known[self.trios].all(axis=1)]]

    def with_copies(self, near: Counted, copies: Bytes, is_known: Bools) -> Counted:
        """Another haplotype near this one, of which only the copies are known."""
        return replace(near, copies=copies, is_known=is_known, of_trios=self._of_trios(copies, is_known))

    def as_scanned(self, row: np.void) -> Counted:
        """Without the short SNPs that it spans."""
        rows = np.arange(row["first"], row["first"] + row["n_snps"])
        has_say = ~self.snps["is_short"][rows] | (len(rows) == 1)
        return self._counted(rows[has_say], alleles_of(row)[has_say])

    def whole(self, haplotype: Counted) -> Counted:
        """With those again at which its carriers all agree."""
        rows = np.arange(haplotype.rows[0], haplotype.rows[-1] + 1)
        if len(rows) == len(haplotype.rows):
            return haplotype
        # Both are read from the same first block, so their chromosomes are numbered alike.
        carriers = np.flatnonzero(self.phased(haplotype.rows).carries(haplotype.alleles))
        alleles = self.phased(rows).alleles_on(carriers)
        do_agree = (alleles == alleles[:, :1]).all(axis=1)
        return replace(haplotype, rows=rows[do_agree], alleles=alleles[do_agree, 0])
