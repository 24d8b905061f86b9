"""The haplotypes that end in one chunk, and lack homozygotes.

A SNP whose homozygotes are not called would make a lethal of every haplotype that spans it. So one that lacks them
itself is tested alone, and has no say in longer haplotypes.
"""

from pathlib import Path

import numpy as np
from scipy import special

from hapscan.arrays import Bools, Bytes, Floats, Ints
from hapscan.haplotypes.calls import HET, HOM_ALT, HOM_REF, MISSING
from hapscan.scan.every_haplotype.deficits import N_STEPS, Deficits, DeficitScanner
from hapscan.scan.every_haplotype.tree import Limits
from hapscan.scan.every_haplotype.walk import walk
from hapscan.study.genotypes.chunk_plan import Piece
from hapscan.study.genotypes.phased import PhasedRun
from hapscan.study.missing_homozygotes import stored
from hapscan.study.scanning.chunk import Chunk

# Milder than what makes a signal, or a part of such a SNP's carriers could make one by chance.
SHORT_SHARE, _SHORT_P = 0.75, 1e-3
# A rarer haplotype has too few homozygotes to miss, even if its carriers were mated with each other.
_FEWEST_COPIES = 20


def _are_short(counts: Floats) -> Bools:
    """Of SNPs' counts of each call: whether either allele has too few homozygotes."""
    observed, n_called = counts[:, [HOM_REF, HOM_ALT]], counts[:, :MISSING].sum(axis=1, keepdims=True)
    expected = (2 * observed + counts[:, [HET]]) ** 2 / (4 * n_called)
    return ((observed <= SHORT_SHARE * expected) & (special.pdtr(observed, expected) < _SHORT_P)).any(axis=1)


class _WithoutShortSnps:
    """A run of SNPs in which each short one is the same in all."""

    def __init__(self, run: PhasedRun, is_short: Bools) -> None:
        self._run, self._is_short, self.n_snps, self.n_chromosomes = run, is_short, run.n_snps, run.n_chromosomes

    def alleles(self, snps: slice) -> Bytes:
        return self._run.alleles(snps) * ~self._is_short[snps, None]

    def unknown(self, snps: slice) -> Bools | None:
        unknown = self._run.unknown(snps)
        return None if unknown is None else unknown & ~self._is_short[snps, None]


def limits_for(max_snps: int) -> Limits:
    return Limits(_FEWEST_COPIES, max_snps)


class DeficitChunk:
    """SNPs and chromosomes are numbered within the chunk."""

    def __init__(self, chunk: Chunk, trios: Ints) -> None:
        self.chunk, self.trios, self.max_snps = chunk, trios, chunk.settings.max_haplotype_snps
        self.chromosomes: list[str] = []
        self.n_tests = np.zeros(N_STEPS, np.int64)
        self.rows: list[np.ndarray] = [np.empty(0, stored.deficit_row(self.max_snps))]
        self.snps: list[np.ndarray] = [np.empty(0, stored.SNP_ROW)]

    def _keep(self, found: Deficits, run: PhasedRun, lasts: Ints, offset: int) -> None:
        """`lasts` are the places in the run of the SNPs that were scanned. With `offset`, they are the chunk's."""
        self.n_tests += found.n_tests
        places, tests = np.nonzero(found.best["n_snps"])
        best, rows = found.best[places, tests], np.zeros(len(places), self.rows[0].dtype)
        starts = lasts[places] + 1 - best["n_snps"]
        rows["first"], rows["test"] = starts + offset, tests
        rows["n_snps"], rows["mlog10p"] = best["n_snps"], best["mlog10p"]
        for row, chromosome, start in zip(rows, best["chromosome"], starts, strict=True):
            bits = np.packbits(run.haplotype_on(chromosome, slice(start, start + row["n_snps"])))
            row["alleles"][: len(bits)] = bits
        self.rows.append(rows)

    def add(self, piece: Piece) -> None:
        if not self.chunk.zygosity.is_autosome(piece.chromosome) or (phased := self.chunk.phased(piece)) is None:
            return
        snps, n_before, run = phased.snps, phased.own.start, phased.run
        n_samples, is_short = len(self.chunk.samples), _are_short(self.chunk.qc.genome.counts(snps))
        offset = sum(map(len, self.snps)) - n_before
        scanner = DeficitScanner(n_samples, self.trios, limits_for(self.max_snps))
        for block in walk(_WithoutShortSnps(run, is_short), phased.own, [scanner]):
            self._keep(scanner.scan(block.alleles, block.unknown), run, np.r_[block.snps], offset)
            self.chunk.meter.add(len(block.alleles))
        for place in n_before + np.flatnonzero(is_short[n_before:]):
            scanner, alone = DeficitScanner(n_samples, self.trios, limits_for(1)), slice(place, place + 1)
            self._keep(scanner.scan(run.alleles(alone), run.unknown(alone)), run, np.array([place]), offset)

        described = np.zeros(len(snps), stored.SNP_ROW)
        for field in ("part", "variant", "position"):
            described[field] = snps[field]
        described["chromosome"], described["is_short"] = len(self.chromosomes), is_short
        self.snps.append(described[n_before:])
        self.chromosomes.append(piece.chromosome)

    def write(self, stamp: Path) -> None:
        np.concatenate(self.rows).tofile(stamp.with_suffix(stored.ROWS))
        np.concatenate(self.snps).tofile(stamp.with_suffix(stored.SNPS))
        summary = stored.DeficitsScanned(
            chromosomes=self.chromosomes,
            parts=self.chunk.parts,
            n_snps=sum(map(len, self.snps)),
            n_tests=self.n_tests.tolist(),
        )
        summary.write(stamp)
