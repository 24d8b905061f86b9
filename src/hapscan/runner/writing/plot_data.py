"""Gather what one trait's plots draw: its thinned scan, and the surroundings of each region."""

from functools import lru_cache
from pathlib import Path
from typing import Annotated

import numpy as np

from hapscan.arrays import Ints
from hapscan.errors import InputError, examples
from hapscan.io.chromosomes import Interval, chromosome_key
from hapscan.io.genotypes.variants import Variants
from hapscan.io.records import UNCHECKED, Record
from hapscan.io.results.region import Region
from hapscan.io.results.scan_tables import test_names
from hapscan.io.side_files.genes import read_genes
from hapscan.report.data.genome import GenomePlots, HaplotypeTables, ScanTables, SeriesPeaks, genome_plots
from hapscan.report.data.locus import Locus, locus, with_cause, with_genes
from hapscan.runner.plan import Plan, TraitPlan
from hapscan.runner.stored.scans import read_tables
from hapscan.scan.every_haplotype.series_tests import starts_of
from hapscan.scan.regions import LEAST_WRITTEN
from hapscan.study import paths
from hapscan.study.genotypes.chromosome_names import chromosome_codes
from hapscan.study.genotypes.genes import Stretch
from hapscan.study.genotypes.ld_blocks import blocks_overlapping
from hapscan.study.regions.stored import Regions
from hapscan.study.scanning.summaries import Tables

_NEAREST_WITHIN = 1_000_000  # bases beyond a region's plot, in which its nearest gene is sought


class PlotData(Record):
    genome: Annotated[GenomePlots, UNCHECKED]
    loci: Annotated[list[Locus], UNCHECKED]  # by the regions' ranks
    warnings: list[str]


def _haplotypes(plan: Plan, trait: TraitPlan, tables: Tables, threshold: float | None) -> HaplotypeTables | None:
    if tables.haplotypes is None or threshold is None:
        return None
    return HaplotypeTables(
        best=np.load(plan.path(paths.HAPLOTYPE_ARRAY, trait=trait.folder)),
        sampled=np.load(plan.path(paths.SAMPLED_ARRAY, trait=trait.folder)),
        n_tested=tables.haplotypes.n_tested,
        threshold=threshold,
    )


def _series(plan: Plan, trait: TraitPlan, positions: Ints, threshold: float | None) -> SeriesPeaks | None:
    if threshold is None:
        return None
    tests = np.load(plan.path(paths.SERIES_ARRAY, trait=trait.folder), mmap_mode="r")
    rows = np.flatnonzero(tests["is_peak"] & (tests["mlog10p"] >= LEAST_WRITTEN))
    return SeriesPeaks(rows, starts_of(tests, positions, rows), tests["mlog10p"][rows].astype(float), threshold)


def _open_scan(plan: Plan, trait: TraitPlan, found: Regions) -> ScanTables:
    windows, snps = (
        np.asarray(np.load(plan.path(pattern, trait=trait.folder), mmap_mode="r"))
        for pattern in (paths.WINDOW_ARRAY, paths.SNP_ARRAY)
    )
    parts = plan.parts
    # A study may have more parts than a process may have open files.
    variants = lru_cache(100)(lambda part: Variants(plan.store.part_folder(parts[part])))

    def snp_names(rows: Ints) -> list[str]:
        chosen, names = snps[rows], np.empty(len(rows), object)
        for part in np.unique(chosen["part"]).tolist():
            own = chosen["part"] == part
            names[own] = variants(part).strings(chosen["variant"][own])
        return names.tolist()

    settings, tables = plan.config.scan, read_tables(plan, trait)
    return ScanTables(
        windows=windows,
        snps=snps,
        chromosomes=tables.chromosomes,
        kinds=settings.window_kinds,
        tests=test_names(settings),
        threshold=found.threshold,
        snp_names=snp_names,
        haplotypes=_haplotypes(plan, trait, tables, found.haplotype_threshold),
        series=_series(plan, trait, snps["position"], found.series_threshold),
    )


def _holds_two(block: Interval, positions: list[int]) -> bool:
    return sum(block.start <= position <= block.end for position in positions) > 1


def _locus_of(plan: Plan, scan: ScanTables, region: Region) -> Locus:
    """The lead haplotype, and the interval for the cause, may reach past the region."""
    snps, on_ld_plot = region.lead_haplotype.snps, region.ld.positions
    start, end = min(region.start, snps[0].position), max(region.end, snps[-1].position)
    hull = Stretch(region.chrom, start, end, region.cause).hull
    place = locus(scan, region.chromosome, region.window.index if region.window else None, hull.start, hull.end)
    place = with_cause(place, region.cause) if region.cause else place
    blocks = blocks_overlapping(plan.store, region.chrom, on_ld_plot[0], on_ld_plot[-1])
    place["blocks"] = [(block.start, block.end) for block in blocks if _holds_two(block, on_ld_plot)]
    return place


def _annotated(plan: Plan, path: Path, regions: list[Region], loci: list[Locus]) -> tuple[list[Locus], list[str]]:
    """The loci with their genes, and any warnings. A fault in the gene file must not cost a finished scan."""
    keys = [chromosome_key(region.chrom) for region in regions]
    spans = [
        Interval(key, at["start"] - _NEAREST_WITHIN, at["end"] + _NEAREST_WITHIN)
        for key, at in zip(keys, loci, strict=True)
    ]
    try:
        found = read_genes(path, spans, chromosome_codes(plan.store))
    except InputError as error:
        return loci, [f"No genes are shown. {error}"]
    warnings = []
    if absent := sorted({each.chrom for each in regions if chromosome_key(each.chrom) not in found.chromosomes}):
        warnings.append(
            f"{path} has no line for chromosome {examples(absent)}, so no genes are shown there. "
            f"It names {examples(sorted(found.chromosomes))}."
        )
    together = zip(loci, found.genes, regions, strict=True)
    return [with_genes(at, genes, region) for at, genes, region in together], warnings


def plot_data(plan: Plan, trait: TraitPlan, found: Regions) -> PlotData:
    scan = _open_scan(plan, trait, found)
    loci = [_locus_of(plan, scan, region) for region in found.regions]
    warnings: list[str] = []
    if plan.config.genes and loci:
        loci, warnings = _annotated(plan, Path(plan.config.genes), found.regions, loci)
    return PlotData(genome=genome_plots(scan), loci=loci, warnings=warnings)
