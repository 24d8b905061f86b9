"""The window and SNP tests of one chunk."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.haplotypes.calls import MAX_WINDOW_SNPS
from hapscan.io.chromosomes import chromosome_key, read_bed
from hapscan.scan import codes
from hapscan.scan.any_level import at_any_level
from hapscan.scan.several_scanners import AnyScanner, SeveralScanners
from hapscan.stats.effects import IN_FULL_FROM_MLOG10P
from hapscan.stats.pvalues.residual_shape import Calibration, calibration_of
from hapscan.study.genotypes.chunk_plan import Piece
from hapscan.study.genotypes.ld_blocks import blocks_on
from hapscan.study.genotypes.markers import filled_counts
from hapscan.study.genotypes.variant_qc import REASONS, blocks
from hapscan.study.null.fitted_trait import FittedTrait
from hapscan.study.scanning.batch import BatchModels, Pass, Refit
from hapscan.study.scanning.chunk import Chunk
from hapscan.study.scanning.chunk_windows import WindowedPiece, lay_out_piece
from hapscan.study.scanning.summaries import WindowsScanned
from hapscan.study.scanning.window_output import WindowOutput
from hapscan.study.scanning.window_scan import approximate_scanner, scan_snps, scanner_for


def _fit_in_full(tests: Floats, snps: np.ndarray, fits: list[Refit], chunk: Chunk) -> None:
    """Replace the strong effects in the (SNPs, results, traits) `tests`."""
    for own, fit in zip(np.moveaxis(tests, 2, 0), fits, strict=True):
        if fit is None or fit.is_linear:
            continue
        strong = np.flatnonzero(own[:, codes.ADDITIVE] >= IN_FULL_FROM_MLOG10P)
        for rows in (strong[block] for block in blocks(len(strong), len(chunk.samples))):
            counts = filled_counts(chunk.qc.genome, snps[rows], chunk.settings.dosages)
            own[rows, codes.EFFECT], own[rows, codes.ERROR] = fit.each(counts).T


def _scan_piece(
    piece: WindowedPiece, scanner: AnyScanner, fits: list[Refit], chunk: Chunk, output: WindowOutput
) -> None:
    scan, genome, starts, sizes = chunk.settings, chunk.qc.genome, piece.windows.starts, piece.windows.sizes
    # Dense columns take 32 bytes a call, and patterns one.
    is_dense = scan.dosages or scanner.is_dense or sizes.max(initial=0) > MAX_WINDOW_SNPS
    for own in list(blocks(piece.n_own, output.n_samples, 4e6 if is_dense else 1.6e7)) or [slice(0, 0)]:
        # An interval's window may start at the first SNP past the chunk.
        windows = slice(*np.searchsorted(starts, [own.start, own.stop + (own.stop == piece.n_own)]))
        ends = starts[windows] + np.where(sizes[windows] <= scan.most_snps, sizes[windows], 1)
        if len(snps := piece.snps[own.start : ends.max(initial=own.stop)]):
            results = scan_snps(scanner, genome, snps, starts[windows] - own.start, sizes[windows], scan)
            _fit_in_full(results.snps[: own.stop - own.start], snps, fits, chunk)
            output.add(piece, own, windows, at_any_level(results) if output.levels else results)
        chunk.meter.add(own.stop - own.start)


def _of_levels(labels: list[str], calibrations: list[Calibration]) -> str:
    """Each level has its own model, so some may get saddlepoint tails and others not."""
    alike = defaultdict(list)
    for label, own in zip(labels, calibrations, strict=True):
        alike[own.applies].append(f"{label}: {own.reason}")
    return " ".join(f"At {len(own)} of the {len(labels)} levels, such as {own[0]}" for own in alike.values())


def _by_reason(counts: Ints) -> dict[str, int]:
    return dict(zip(REASONS, counts.tolist(), strict=True))


class WindowChunk:
    def __init__(self, chunk: Chunk, traits: list[FittedTrait], folder: Path) -> None:
        self.chunk, self.nulls, self.settings = chunk, [trait.folder.name for trait in traits], chunk.settings
        self.output = WindowOutput(folder, traits, chunk.qc.genome)
        self.bed = defaultdict(list)
        for interval in read_bed(Path(self.settings.window_bed)) if self.settings.window_bed else []:
            self.bed[interval.chromosome].append(interval)
        self.exclusions: dict[str, Ints] = defaultdict(lambda: np.zeros(len(REASONS), np.int64))
        self.pilot_errors: dict[str, list[float]] = {}
        self.calibrations: list[str] = []
        self.n_missing_calls = 0

    def _add(self, planned: Piece, scanner: AnyScanner, fits: list[Refit]) -> None:
        chunk, chromosome = self.chunk, planned.chromosome
        beds = {"window_bed": self.bed[chromosome_key(chromosome)], "window_blocks": blocks_on(chunk.store, chromosome)}
        piece = lay_out_piece(planned, chunk.parts, chunk.qc, self.settings, beds)
        _scan_piece(piece, scanner, fits, chunk, self.output)
        self.exclusions[piece.chromosome] += piece.exclusions
        self.n_missing_calls += int((chunk.qc.n_samples - piece.snps["called"][: piece.n_own]).sum())

    def _scanner(self, own: Pass, key: str) -> AnyScanner:
        if not own.approximation:
            return scanner_for(own.nulls, self.settings)
        self.pilot_errors[key] = own.approximation.errors.round(4).tolist()
        return approximate_scanner(own.nulls[0], own.approximation, self.settings)

    def scan(self, pieces: list[Piece], models: BatchModels) -> None:
        if not self.calibrations:
            each = [calibration_of(null, self.settings.saddlepoint) for own in models.passes for null in own.nulls]
            levels = self.output.levels
            self.calibrations = [_of_levels(levels, each)] if levels else [own.reason for own in each]
        scanners = [(own.samples, self._scanner(own, str((models.key, k)))) for k, own in enumerate(models.passes)]
        scanner = SeveralScanners(scanners) if self.output.levels else scanners[0][1]
        for piece in pieces:
            self._add(piece, scanner, models.fits)

    def summary(self, seconds: float) -> WindowsScanned:
        statuses = (dict(zip(codes.STATUSES, row, strict=True)) for row in self.output.statuses.tolist())
        return WindowsScanned(
            chromosomes=self.output.chromosomes,
            parts=self.chunk.parts,
            variants={name: _by_reason(counts) for name, counts in self.exclusions.items()},
            missing_calls=self.n_missing_calls,
            pilot_errors=self.pilot_errors,
            calibration=dict(zip(self.nulls, self.calibrations, strict=True)),
            statuses=dict(zip(self.nulls, statuses, strict=True)),
            seconds=seconds,
        )
