"""One trait's rows from one chunk, written as they come: compressed for the tables, and as arrays for later steps."""

from pathlib import Path

import numpy as np

from hapscan.io import bgzf
from hapscan.io.genotypes.genome import Genome
from hapscan.io.results import scan_tables
from hapscan.io.results.bulk_rows import FIXED, SIGNIFICANT, WHOLE, Texts, format_rows, texts
from hapscan.io.results.small_tables import in_one_cell
from hapscan.scan import codes
from hapscan.scan.engine.scanner import ScanResults
from hapscan.study.null.fitted_trait import FittedTrait
from hapscan.study.scanning.chunk_windows import WindowedPiece

_STATUS_TEXTS = texts(list(codes.STATUSES))


def _variant_texts(genome: Genome, snps: np.ndarray) -> tuple[Texts, Texts, Texts]:
    """ID, REF and ALT."""
    contents, tables, length = [np.empty(0, np.uint8)], [np.empty((4, 0), np.int64)], 0
    for part, variants in genome.pieces(snps):
        rows = part.variants.table[variants]
        offsets = np.array([rows[field] for field in ("id", "ref", "alt", "end")])
        contents.append(part.variants.text[offsets.min() : offsets.max()])
        tables.append(offsets - offsets.min() + length)
        length += len(contents[-1])
    content, table = np.concatenate(contents), np.concatenate(tables, axis=1)
    return Texts(content, *table[0:2]), Texts(content, *table[1:3]), Texts(content, *table[2:4])


class WindowOutput:
    def __init__(self, folder: Path, traits: list[FittedTrait], genome: Genome) -> None:
        self.stems, self.genome = [folder / trait.folder.name for trait in traits], genome
        self.scan, self.n_samples = traits[0].scan, len(traits[0].samples)
        mixed = traits[0].facts.mixed
        self.marks_variance = scan_tables.marks_variance(self.scan, mixed is not None)
        self._variance = texts(["approximate" if mixed and mixed.iterative else "exact"])
        self.levels = list(map(in_one_cell, traits[0].levels))
        self.statuses = np.zeros((len(traits), len(codes.STATUSES)), np.int64)
        self.chromosomes: list[str] = []
        self.n_snps = 0
        for stem in self.stems:
            for suffix in (".windows.gz", ".snps.gz", ".windows", ".snps"):
                stem.with_suffix(suffix).touch()

    def _append(self, trait: int, table: str, array: np.ndarray, columns: list) -> None:
        with self.stems[trait].with_suffix(f".{table}.gz").open("ab") as file:
            file.writelines(bgzf.compressed(format_rows(columns)))
        with self.stems[trait].with_suffix(f".{table}").open("ab") as file:
            file.write(array.data)

    def _variance_column(self, n_rows: int) -> list[Texts]:
        return [self._variance.take(np.zeros(n_rows, np.int64))] if self.marks_variance else []

    def add(self, piece: WindowedPiece, own: slice, windows: slice, scan: ScanResults) -> None:
        """`scan` is of the SNPs from own.start on, and of those `windows` of the piece."""
        if piece.chromosome not in self.chromosomes[-1:]:
            self.chromosomes.append(piece.chromosome)
        first = piece.windows.starts[windows] - own.start
        last = first + piece.windows.sizes[windows] - 1
        snps = piece.snps[own.start : max(own.stop, own.start + last.max(initial=-1) + 1)]
        names, refs, alts = _variant_texts(self.genome, snps)
        chromosome, mine = texts([piece.chromosome]), np.arange(own.stop - own.start)

        rows = np.empty(len(first), scan_tables.window_row(self.scan))
        rows["chromosome"], rows["first"], rows["n_snps"] = (
            len(self.chromosomes) - 1,
            self.n_snps + first,
            last - first + 1,
        )
        rows["start"], rows["end"] = snps["position"][first], snps["position"][last]
        rows["kind"] = piece.windows.kinds[windows]
        place = [chromosome.take(first * 0), (WHOLE, rows["start"]), (WHOLE, rows["end"]), names.take(first)]
        place += [names.take(last), (WHOLE, rows["n_snps"]), (WHOLE, np.full(len(first), self.n_samples))]
        named = (
            [texts(piece.windows.names).take(piece.windows.name_indices[windows])]
            if scan_tables.has_window_names(self.scan)
            else []
        )
        further = named + self._variance_column(len(first))
        for trait, statuses in enumerate(scan.statuses.T):
            for slot, test in enumerate(scan_tables.test_names(self.scan)):
                rows[test] = scan.windows[:, slot, trait]
            values = [(FIXED, rows[test]) for test in scan_tables.test_names(self.scan)]
            self._append(trait, "windows", rows, [*place, *values, _STATUS_TEXTS.take(statuses), *further])
            self.statuses[trait] += np.bincount(statuses, minlength=len(codes.STATUSES))

        snps, rows = snps[mine], np.empty(len(mine), scan_tables.SNP_ROW)
        rows["chromosome"] = len(self.chromosomes) - 1
        rows["position"], rows["part"], rows["variant"] = snps["position"], snps["part"], snps["variant"]
        place = [chromosome.take(mine * 0), (WHOLE, snps["position"]), alts.take(mine), refs.take(mine)]
        for trait, tests in enumerate(scan.snps[mine].T):
            rows["additive"], rows["genotypic"] = tests[codes.ADDITIVE], tests[codes.GENOTYPIC]
            additive = [(SIGNIFICANT, tests[codes.EFFECT]), (SIGNIFICANT, tests[codes.ERROR])]
            additive += [(SIGNIFICANT, snps["frequency"]), (FIXED, tests[codes.ADDITIVE])]
            genotypic = [(FIXED, tests[codes.GENOTYPIC]), (WHOLE, tests[codes.GENOTYPIC_DF])]
            columns = [*place, *additive, names.take(mine), (WHOLE, snps["called"]), *genotypic]
            columns += self._variance_column(len(mine))
            levels = [] if scan.levels is None else [texts(self.levels).take(scan.levels[mine])]
            self._append(trait, "snps", rows, columns + levels)
        self.n_snps += len(mine)
