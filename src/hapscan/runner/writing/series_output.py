"""Join one trait's sums over rare haplotypes into its table of series."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hapscan.arrays import Ints
from hapscan.io import bgzf
from hapscan.io.atomic import atomic
from hapscan.io.results import scan_tables
from hapscan.io.results.series import DIRECTIONS, SERIES_COLUMNS, SeriesTotals
from hapscan.io.results.spreadsheets import as_text
from hapscan.runner.plan import Plan, TraitPlan
from hapscan.runner.stored.scans import scanned_haplotypes
from hapscan.scan.every_haplotype.series import FEWEST_HAPLOTYPES, LONGEST_BASES, SUM
from hapscan.scan.every_haplotype.series_tests import STRETCH_SNPS, TEST, genome_tests, starts_of
from hapscan.scan.regions import LEAST_WRITTEN
from hapscan.study import paths

_LEAST_TESTED = 0.2  # of the SNPs
NOT_ASKED = (
    "Series of rare haplotypes are not tested for an interaction with a column of the sample, or with several levels."
)
TOO_FEW = (
    f"Series of rare haplotypes were not tested: most places have under {FEWEST_HAPLOTYPES} separate rare haplotypes "
    f"within {LONGEST_BASES / 1e6:g} Mb. That is so in a small study, and where LD is long, as in a cross."
)
INFLATED = (
    "Series of rare haplotypes were not tested: rare haplotypes go with this trait all over the genome, so a sum of "
    "them would mark no one place. Polygenes among close relatives do that, and so do families or batches that the "
    "model lacks."
)


class _Sums:
    """A trait's, by chromosome, with the SNPs' positions. They are read again each time, as they are large."""

    def __init__(self, plan: Plan, trait: TraitPlan) -> None:
        self.snps = np.load(plan.path(paths.SNP_ARRAY, trait=trait.folder), "r")
        self._chunks = scanned_haplotypes(plan, trait)
        # QC may leave fewer samples than the plan has, and so fewer rungs.
        n_sums = sum(stem.with_suffix(".series").stat().st_size for stem in self._chunks) // SUM.itemsize
        self._row, self.is_empty = np.dtype((SUM, (n_sums // (2 * len(self.snps)), 2))), not n_sums
        self.are_related = any(chunk.are_related for chunk in self._chunks.values())

    def _between(self, start: int, stop: int) -> Iterator[np.ndarray]:
        for stem, chunk in self._chunks.items():
            if (count := min(stop, chunk.n_snps) - max(start, 0)) > 0:
                yield np.fromfile(
                    stem.with_suffix(".series"), self._row, count, offset=max(start, 0) * self._row.itemsize
                )
            start, stop = start - chunk.n_snps, stop - chunk.n_snps

    def __iter__(self) -> Iterator[tuple[np.ndarray, Ints]]:
        starts = np.flatnonzero(np.diff(self.snps["chromosome"], prepend=-1)).tolist()
        for start, stop in zip(starts, [*starts[1:], len(self.snps)], strict=True):
            yield np.concatenate(list(self._between(start, stop))), np.array(self.snps["position"][start:stop])


def _tested(sums: _Sums) -> tuple[np.ndarray, SeriesTotals]:
    def skipped(reason: str, spreads: list[list[float]]) -> tuple[np.ndarray, SeriesTotals]:
        return np.empty(0, TEST), SeriesTotals(n_snps=0, n_tests=0, spreads=spreads, skipped=reason)

    fewest = _LEAST_TESTED * len(sums.snps)
    if sums.is_empty or sum((own["count"] >= FEWEST_HAPLOTYPES).any(axis=(1, 2)).sum() for own, _ in sums) < fewest:
        return skipped(TOO_FEW, [])
    tests, spreads = genome_tests(sums, sums.are_related)
    if (n_snps := int(np.count_nonzero(~np.isnan(tests["mlog10p"])))) < fewest:
        return skipped(INFLATED, spreads.tolist())
    return tests, SeriesTotals(n_snps=n_snps, n_tests=max(n_snps / STRETCH_SNPS, 1), spreads=spreads.tolist())


def _write_table(path: Path, piece: Path, tests: np.ndarray, snps: np.ndarray, chromosomes: list[str]) -> None:
    rows, lines = np.flatnonzero(tests["is_peak"] & (tests["mlog10p"] >= LEAST_WRITTEN)), []
    starts = starts_of(tests, snps["position"], rows)
    for k in np.lexsort((starts, snps["chromosome"][rows])):
        snp, test = snps[rows[k]], tests[rows[k]]
        cells = [as_text(chromosomes[snp["chromosome"]]), starts[k], snp["position"], DIRECTIONS[test["direction"]]]
        lines.append("\t".join(map(str, [*cells, test["n_haplotypes"], test["copies"], f"{test['mlog10p']:.6f}\n"])))
    piece.write_bytes(b"".join(bgzf.compressed("".join(lines).encode())))
    scan_tables.write_indexed(path, SERIES_COLUMNS, [piece], end_column=2)
    piece.unlink()


def write_series(plan: Plan, trait: TraitPlan, chromosomes: list[str]) -> SeriesTotals:
    """The SNP array must be written first. The array of series has a row for each of its SNPs, or none at all."""
    sums, array = _Sums(plan, trait), plan.path(paths.SERIES_ARRAY, trait=trait.folder)
    tests, totals = _tested(sums)
    with atomic(array) as partial:
        np.save(partial, tests)
    _write_table(plan.path(paths.SERIES, trait=trait.folder), array.with_suffix(".gz"), tests, sums.snps, chromosomes)
    return totals.model_copy(update={"skipped": NOT_ASKED}) if trait.modifier or trait.levels else totals
