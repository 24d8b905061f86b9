"""The tests of every haplotype that ends in one chunk."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Bools, Floats
from hapscan.io.results.haplotype_table import SAMPLED_ROW, alleles_of, haplotype_row
from hapscan.io.results.region import Form
from hapscan.scan.any_level import haplotypes_at_any_level, pooled_over_levels
from hapscan.scan.every_haplotype.scanner import HaplotypeResults, HaplotypeScanner
from hapscan.scan.every_haplotype.series import FEWEST_HAPLOTYPES, longest_haplotypes
from hapscan.scan.every_haplotype.signals import copies_of
from hapscan.scan.every_haplotype.tree import Limits
from hapscan.scan.every_haplotype.walk import walk
from hapscan.scan.several_scanners import AnyHaplotypeScanner, SeveralHaplotypeScanners
from hapscan.study.genotypes.chunk_plan import Piece
from hapscan.study.genotypes.phased import PhasedRun
from hapscan.study.genotypes.scanned import coded_copies
from hapscan.study.genotypes.zygosity import INBRED_RATIO
from hapscan.study.null.fitted_trait import FittedTrait
from hapscan.study.scanning.batch import BatchModels, Pass, Refit, refitted_rows
from hapscan.study.scanning.chunk import Chunk, PhasedPiece
from hapscan.study.scanning.summaries import HaplotypesScanned


def _column(row: np.void, run: PhasedRun, first: int, form: Form, is_diploid: Bools) -> Floats:
    """What was tested, of a haplotype that starts at this SNP of the run."""
    span = slice(first, first + row["n_snps"])
    return coded_copies(copies_of(run.carries(alleles_of(row), span)), form, run.unknown_samples(span), is_diploid)


class Shares(NamedTuple):
    sampled: float  # of the haplotypes, for the QQ plot
    anchored: float  # of the SNPs, at which the haplotypes' overlap is measured


class _Output:
    """Each trait's best haplotypes and random sample. SNPs and chromosomes are numbered within the chunk."""

    def __init__(self, folder: Path, nulls: list[str], max_snps: int) -> None:
        self.stems, self.row = [folder / null for null in nulls], haplotype_row(max_snps)
        self.chromosomes: list[str] = []
        self.n_snps, (self.n_tested, self.n_recessive) = 0, np.zeros((2, len(nulls)), int)
        for stem in self.stems:
            for suffix in (".haplotypes", ".sampled", ".anchors", ".series"):
                stem.with_suffix(suffix).touch()

    def rows(self, best: np.ndarray, run: PhasedRun, positions: np.ndarray, own: slice, form: Form) -> np.ndarray:
        written = np.flatnonzero(best["n_snps"])
        best, rows = best[written], np.zeros(len(written), self.row)
        stops = own.start + written + 1
        starts = stops - best["n_snps"]
        rows["chromosome"] = len(self.chromosomes) - 1
        rows["start"], rows["end"] = positions[starts], positions[stops - 1]
        rows["first"] = self.n_snps + starts - own.start
        for field in ("n_snps", "copies", "frequency", "homozygotes", "z", "beta", "standard_error", "mlog10p"):
            rows[field] = best[field]
        rows["is_recessive"] = form == "recessive"
        for row, chromosome, span in zip(rows, best["chromosome"], map(slice, starts, stops), strict=True):
            haplotype = run.haplotype_on(chromosome, span)
            bits = np.packbits(haplotype)
            row["alleles"][: len(bits)] = bits
            if row["is_recessive"]:
                # That scan knows only the homozygotes.
                row["copies"] = np.count_nonzero(run.carries(haplotype, span))
                row["frequency"] = row["copies"] / (2 * np.count_nonzero(~run.unknown_samples(span)))
        return rows

    def add(self, trait: int, rows: np.ndarray, results: HaplotypeResults, n_chromosomes: int, form: Form) -> None:
        with self.stems[trait].with_suffix(".haplotypes").open("ab") as file:
            file.write(rows.data)
        tested = results.sampled[results.sampled["copies"][:, trait] > 0, trait]
        columns = [tested["copies"] / n_chromosomes, tested["chi_square"], tested["mlog10p"]]
        with self.stems[trait].with_suffix(".sampled").open("ab") as file:
            file.write(np.rec.fromarrays([*columns, np.full(len(tested), form == "recessive")], SAMPLED_ROW).data)
        self.n_tested[trait] += results.n_tested[trait]
        self.n_recessive[trait] += (form == "recessive") * results.n_tested[trait]

    def add_sums(self, sums: np.ndarray) -> None:
        for trait, stem in enumerate(self.stems if len(sums) else ()):
            with stem.with_suffix(".series").open("ab") as file:
                file.write(sums[:, trait].tobytes())

    def add_anchors(self, anchors: np.ndarray) -> None:
        for stem, own in zip(self.stems, anchors.T, strict=True):
            with stem.with_suffix(".anchors").open("ab") as file:
                file.write(own.tobytes())


class HaplotypeChunk:
    def __init__(self, chunk: Chunk, traits: list[FittedTrait], folder: Path, shares: Shares) -> None:
        settings, nulls, self.shares = chunk.settings, [trait.folder.name for trait in traits], shares
        self.chunk, self.nulls, self.limits = chunk, nulls, Limits(settings.min_copies, settings.max_haplotype_snps)
        self.output = _Output(folder, nulls, self.limits.max_snps)
        self.is_inbred = settings.recessive and chunk.zygosity.heterozygosity() < INBRED_RATIO
        self.has_levels, has_enough = (
            bool(traits[0].levels),
            2 * len(chunk.samples) >= FEWEST_HAPLOTYPES * settings.min_copies,
        )
        self.has_series = settings.series and has_enough and not self.has_levels
        self.are_related = False

    def _rows(
        self, best: np.ndarray, fit: Refit, piece: PhasedPiece, snps: slice, form: Form, is_diploid: Bools
    ) -> np.ndarray:
        rows = self.output.rows(best, piece.run, piece.snps["position"], snps, form)
        if not fit or not len(rows):
            return rows
        firsts = rows["first"] - self.output.n_snps + snps.start
        columns = [_column(row, piece.run, first, form, is_diploid) for row, first in zip(rows, firsts, strict=True)]
        return refitted_rows(rows, np.array(columns), fit)

    def _add(self, piece: Piece, scanners: dict[Form, AnyHaplotypeScanner], fits: list[Refit]) -> None:
        if (phased := self.chunk.phased(piece, n_after=scanners["additive"].reach)) is None:
            return
        (snps, own, run), output = phased, self.output
        positions, is_diploid = snps["position"], self.chunk.zygosity.diploids(piece.chromosome)
        output.chromosomes.append(piece.chromosome)
        for scanner in scanners.values():
            scanner.restart(is_diploid)
        longest = longest_haplotypes(positions)
        for block in walk(run, own, list(scanners.values())):
            for form, scanner in scanners.items():
                of_series = longest[block.snps] if self.has_series and form == "additive" else None
                results = scanner.scan(block.alleles, positions[block.snps], block.unknown, of_series)
                output.add_sums(results.sums)
                by_trait = [
                    self._rows(best, fit, phased, block.snps, form, is_diploid)
                    for best, fit in zip(results.best.T, fits, strict=True)
                ]
                if self.has_levels:
                    by_trait, results = [haplotypes_at_any_level(by_trait)], pooled_over_levels(results)
                for trait, rows in enumerate(by_trait):
                    output.add(trait, rows, results, run.n_chromosomes, form)
            output.n_snps += len(block.alleles)
            self.chunk.meter.add(len(block.alleles))
        for scanner in scanners.values():
            output.add_anchors(scanner.finish())

    def _scanner(self, own: Pass) -> HaplotypeScanner:
        settings, (sampled, anchored) = self.chunk.settings, self.shares
        scanner = HaplotypeScanner(own.nulls, settings.saddlepoint, self.limits, sampled, anchored)
        if self.has_series:
            scanner.add_series([k for k, null in enumerate(own.nulls) if null.modifier is None])
        self.are_related |= scanner.kinship.applies
        return scanner

    def scan(self, pieces: list[Piece], models: BatchModels) -> None:
        each = [(own.samples, self._scanner(own)) for own in models.passes]
        scanners: dict[Form, AnyHaplotypeScanner] = {
            "additive": SeveralHaplotypeScanners(each) if self.has_levels else each[0][1]
        }
        if self.chunk.settings.recessive and not self.is_inbred:
            scanners["recessive"] = scanners["additive"].recessive(self.chunk.settings.min_homozygotes)
        for piece in pieces:
            self._add(piece, scanners, models.fits)

    def summary(self, seconds: float) -> HaplotypesScanned:
        output = self.output
        return HaplotypesScanned(
            chromosomes=output.chromosomes,
            n_snps=output.n_snps,
            n_tested=dict(zip(self.nulls, output.n_tested.tolist(), strict=True)),
            n_recessive=dict(zip(self.nulls, output.n_recessive.tolist(), strict=True)),
            is_inbred=self.is_inbred,
            seconds=seconds,
            are_related=self.are_related,
        )
