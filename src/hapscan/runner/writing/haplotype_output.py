"""Join one trait's chunks of the haplotype scan into its table."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hapscan.io import bgzf
from hapscan.io.atomic import atomic
from hapscan.io.genotypes.variants import Variants
from hapscan.io.results import scan_tables
from hapscan.io.results.haplotype_table import HAPLOTYPE_COLUMNS, SAMPLED_ROW, haplotype_lines, haplotype_row
from hapscan.io.results.small_tables import cell
from hapscan.runner.plan import Plan, TraitPlan
from hapscan.runner.stored.scans import scanned_haplotypes
from hapscan.scan.every_haplotype.multiplicity import ANCHOR, independent_tests
from hapscan.study import paths
from hapscan.study.genotypes.chunk_plan import ChunkPlan
from hapscan.study.genotypes.phased import Phased
from hapscan.study.scanning.joining import joined_rows
from hapscan.study.scanning.summaries import HaplotypeTotals

_ROWS_AT_ONCE = 2000
_VARIANCES = {"dense": "exact", "iterative": "approximate"}


def _texts(plan: Plan, snps: np.ndarray, field: str) -> np.ndarray:
    texts = np.empty(len(snps), object)
    for part in np.unique(snps["part"]).tolist():
        own = snps["part"] == part
        texts[own] = Variants(plan.store.part_folder(plan.parts[part])).strings(snps["variant"][own], field)
    return texts


def _lines(plan: Plan, trait: TraitPlan, rows: np.ndarray, chromosomes: list[str]) -> Iterator[str]:
    snps = np.load(plan.path(paths.SNP_ARRAY, trait=trait.folder), "r")
    variance = [_VARIANCES[trait.solver]] if trait.solver else []
    endings = [[*variance, cell("level", label)] for label in trait.levels] or [variance]
    borders = np.union1d(np.flatnonzero(np.diff(rows["chromosome"])) + 1, np.arange(0, len(rows), _ROWS_AT_ONCE))
    for some in np.split(rows, borders)[1:]:
        first, stop = some["first"][0], (some["first"] + some["n_snps"]).max()
        # Few of the SNPs between the first haplotype and the last may lie in any.
        changes = np.bincount(some["first"] - first, minlength=stop - first + 1)
        changes -= np.bincount(some["first"] + some["n_snps"] - first)
        used = np.flatnonzero(changes.cumsum())
        texts = np.empty((stop - first, 3), object)
        texts[used] = np.column_stack([_texts(plan, snps[first + used], field) for field in ("id", "ref", "alt")])
        names, letters = texts[:, 0], texts[:, 1:]
        yield "".join(haplotype_lines(some, chromosomes[some["chromosome"][0]], first, names, letters, endings))


def _save(path: Path, rows: np.ndarray) -> None:
    with atomic(path) as partial:
        np.save(partial, rows)


def write_haplotypes(plan: Plan, trait: TraitPlan, layout: ChunkPlan) -> HaplotypeTotals:
    """The SNP array must be written first. Returns the counts and times that the report gives."""
    chunks = scanned_haplotypes(plan, trait)
    row = haplotype_row(plan.config.scan.max_haplotype_snps)
    rows = np.concatenate(list(joined_rows(chunks, ".haplotypes", row, layout.chromosomes)))
    # In order of start, which an index needs.
    rows = rows[np.lexsort((rows["is_recessive"], rows["n_snps"], rows["first"]))]
    _save(plan.path(paths.HAPLOTYPE_ARRAY, trait=trait.folder), rows)
    sampled = [np.fromfile(stem.with_suffix(".sampled"), SAMPLED_ROW) for stem in chunks]
    _save(plan.path(paths.SAMPLED_ARRAY, trait=trait.folder), np.concatenate(sampled))

    piece = plan.path(paths.HAPLOTYPE_ARRAY, trait=trait.folder).with_suffix(".gz")
    with piece.open("wb") as file:
        for text in _lines(plan, trait, rows, layout.chromosomes):
            file.writelines(bgzf.compressed(text.encode()))
    header = HAPLOTYPE_COLUMNS + ["variance"] * bool(trait.solver) + ["level"] * bool(trait.levels)
    scan_tables.write_indexed(plan.path(paths.HAPLOTYPES, trait=trait.folder), header, [piece], end_column=2)
    piece.unlink()

    phased = [Phased.read(plan.path(paths.PHASED, key=plan.keys["phase"], job=job)) for job in layout.phase_jobs]
    n_tested = sum(chunk.n_tested[trait.keys["null"]] for chunk in chunks.values())
    n_recessive = sum(chunk.n_recessive[trait.keys["null"]] for chunk in chunks.values())
    anchors = np.concatenate([np.fromfile(stem.with_suffix(".anchors"), ANCHOR) for stem in chunks])
    return HaplotypeTotals(
        n_tested=n_tested,
        n_independent=independent_tests(anchors, n_tested - n_recessive, n_recessive).round().tolist(),
        n_recessive=n_recessive,
        is_inbred=any(chunk.is_inbred for chunk in chunks.values()),
        seconds=sum(chunk.seconds for chunk in chunks.values()),
        phase_calls=sum((Counter(job.calls) for job in phased), Counter[str]()),
        phase_seconds=sum(job.seconds for job in phased),
    )
