"""Join one trait's chunks into its tables of windows, SNPs and haplotypes."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from hapscan.errors import InputError
from hapscan.io.atomic import atomic
from hapscan.io.chromosomes import read_bed
from hapscan.io.results import scan_tables
from hapscan.io.results.scan_tables import VarianceErrors
from hapscan.runner.plan import Plan, TraitPlan
from hapscan.runner.stored.nulls import read_null
from hapscan.runner.stored.scans import scanned_windows
from hapscan.runner.stored.stage import Stage
from hapscan.runner.writing.haplotype_output import write_haplotypes
from hapscan.runner.writing.series_output import write_series
from hapscan.study import paths
from hapscan.study.genotypes.chunk_plan import read_chunk_plan
from hapscan.study.genotypes.genotype_warnings import trait_warnings
from hapscan.study.genotypes.ld_blocks import block_warnings
from hapscan.study.scanning.joining import joined_rows, joined_snps
from hapscan.study.scanning.summaries import Tables, WindowsScanned


def _write_array(path: Path, dtype: np.dtype, count: int, pieces: Iterator[np.ndarray]) -> None:
    with atomic(path) as partial, partial.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": dtype.descr, "fortran_order": False, "shape": (count,)})
        file.writelines(piece.data for piece in pieces)


def _variance_errors(chunks: Collection[WindowsScanned]) -> VarianceErrors | None:
    # Chunks may share a pilot.
    pilots = {name: errors for chunk in chunks for name, errors in chunk.pilot_errors.items()}
    errors = np.concatenate([[], *pilots.values()])
    if not len(errors):
        return None
    return VarianceErrors(
        n_checked=len(errors),
        error_95=float(np.quantile(errors, 0.95)),
        worst_error=float(errors.max()),
    )


def _no_windows(plan: Plan, trait: TraitPlan, n_snps: int, excluded: Counter[str]) -> InputError:
    reasons = "".join(f"; {reason.replace('_', ' ')}: {count:,}" for reason, count in excluded.items())
    of_blocks = "".join(f" {warning}" for warning in block_warnings(plan.store, n_tested=0))
    return InputError(
        f"Trait '{trait.name}': no window could be formed (SNPs passing QC: {n_snps:,}{reasons}). "
        f"Loosen `qc`, or choose other windows.{of_blocks}"
    )


def _write_windows(
    plan: Plan, trait: TraitPlan, chunks: dict[Path, WindowsScanned], names: list[str], count: int
) -> None:
    pieces, folder = [stem.with_suffix(".windows.gz") for stem in chunks], trait.folder
    header, row = (
        scan_tables.window_columns(plan.config.scan, bool(trait.solver)),
        scan_tables.window_row(plan.config.scan),
    )
    scan_tables.write_indexed(plan.path(paths.WINDOWS, trait=folder), header, pieces, end_column=2)
    rows = joined_rows(chunks, ".windows", row, names)
    _write_array(plan.path(paths.WINDOW_ARRAY, trait=folder), row, count, rows)


def _write_snps(plan: Plan, trait: TraitPlan, chunks: dict[Path, WindowsScanned], names: list[str], count: int) -> None:
    pieces, folder = [stem.with_suffix(".snps.gz") for stem in chunks], trait.folder
    header = scan_tables.snp_columns(plan.config.scan, bool(trait.solver)) + ["level"] * bool(trait.levels)
    scan_tables.write_indexed(plan.path(paths.SNPS, trait=folder), header, pieces, end_column=1)
    rows = joined_snps(chunks, ".snps", scan_tables.SNP_ROW, names, plan.parts)
    _write_array(plan.path(paths.SNP_ARRAY, trait=folder), scan_tables.SNP_ROW, count, rows)


def _count_windows(plan: Plan, folder: str, setting: str) -> int:
    """Of the kind that this setting asks for."""
    kinds = np.load(plan.path(paths.WINDOW_ARRAY, trait=folder), mmap_mode="r")["kind"]
    return int(np.count_nonzero(kinds == plan.config.scan.kind_index(setting)))


def run(plan: Plan, folder: str, key: str) -> None:
    stage = Stage(plan, folder, "tables", key)
    trait, scan = stage.trait, plan.config.scan
    facts = read_null(plan, trait)
    layout, chunks, null = read_chunk_plan(plan.store), scanned_windows(plan, trait), trait.keys["null"]
    by_chromosome: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for chunk in chunks.values():
        for name, by_reason in chunk.variants.items():
            by_chromosome[name].update(by_reason)
    excluded = sum(by_chromosome.values(), Counter[str]())
    n_snps = excluded.pop("passed", 0)
    statuses = sum((Counter(chunk.statuses[null]) for chunk in chunks.values()), Counter[str]())
    if not statuses:
        raise _no_windows(plan, trait, n_snps, excluded)

    _write_windows(plan, trait, chunks, layout.chromosomes, statuses.total())
    _write_snps(plan, trait, chunks, layout.chromosomes, n_snps)
    haplotypes = write_haplotypes(plan, trait, layout) if scan.haplotypes else None
    warnings = trait_warnings(trait.n_samples, by_chromosome, facts.dropped)
    if scan.window_blocks:
        warnings += block_warnings(plan.store, _count_windows(plan, folder, "window_blocks"))
    empty_intervals = 0
    if scan.window_bed:
        empty_intervals = max(len(read_bed(Path(scan.window_bed))) - _count_windows(plan, folder, "window_bed"), 0)
    stage.finish(
        Tables(
            chromosomes=layout.chromosomes,
            n_snps=n_snps,
            excluded=excluded,
            missing_calls=sum(chunk.missing_calls for chunk in chunks.values()),
            statuses=statuses,
            empty_intervals=empty_intervals,
            calibration=next(iter(chunks.values())).calibration[null],
            approximation=_variance_errors(chunks.values()),
            haplotypes=haplotypes,
            series=write_series(plan, trait, layout.chromosomes) if scan.tests_series else None,
            warnings=warnings,
            scan_seconds=sum(chunk.seconds for chunk in chunks.values()),
        )
    )
