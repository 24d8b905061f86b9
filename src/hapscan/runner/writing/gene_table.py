"""genes.tsv: each gene's best results."""

from collections.abc import Iterator

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.io.results.region import Cell, Region
from hapscan.io.results.series import DIRECTIONS, GENE_COLUMNS
from hapscan.io.results.small_tables import write_table
from hapscan.io.side_files.genes import Gene
from hapscan.runner.plan import Plan, TraitPlan
from hapscan.runner.stored.scans import read_tables
from hapscan.scan.every_haplotype.series_tests import starts_of
from hapscan.study import paths
from hapscan.study.genotypes.genes import Stretch, genes_in


def best_overlapping(genes: list[Gene], starts: Ints, ends: Ints, mlog10p: Floats) -> Iterator[int | None]:
    """For each gene, the place of the best of these tests that overlaps it."""
    tested = np.flatnonzero(~np.isnan(mlog10p))
    order = tested[np.argsort(starts[tested], kind="stable")]
    starts, ends, mlog10p = starts[order], ends[order], mlog10p[order].round(6)
    reach = np.maximum.accumulate(ends)
    for gene in genes:
        near = np.arange(np.searchsorted(reach, gene.start), np.searchsorted(starts, gene.end, "right"))
        near = near[ends[near] >= gene.start]
        yield int(order[near[mlog10p[near].argmax()]]) if len(near) else None


def _gene_rows(
    genes: list[Gene], chromosome: int, snps: np.ndarray, series: np.ndarray, scans: dict[str, tuple[np.ndarray, str]]
) -> list[dict[str, Cell]]:
    """`scans` has, by column, an array of tests and its field of -log10 p."""
    empty: dict[str, Cell] = dict.fromkeys(GENE_COLUMNS)
    rows: list[dict[str, Cell]] = [{**empty, "gene": each.name, "start": each.start, "end": each.end} for each in genes]
    for column, (tests, field) in scans.items():
        own = tests[slice(*np.searchsorted(tests["chromosome"], [chromosome, chromosome + 1]))]
        starts, ends = (own["position"], own["position"]) if tests is snps else (own["start"], own["end"])
        for row, place in zip(rows, best_overlapping(genes, starts, ends, own[field]), strict=True):
            row[column] = None if place is None else float(own[field][place])
    if len(series):
        own = np.flatnonzero((snps["chromosome"] == chromosome) & series["is_known"])
        spans = starts_of(series, snps["position"], own), snps["position"][own]
        for row, place in zip(rows, best_overlapping(genes, *spans, series["mlog10p"][own]), strict=True):
            if place is not None:
                row["mlog10p_series"] = float((test := series[own[place]])["mlog10p"])
                row["n_haplotypes"], row["copies"] = int(test["n_haplotypes"]), int(test["copies"])
                row["direction"] = DIRECTIONS[test["direction"]] if test["n_haplotypes"] else None
    return rows


def write_genes(plan: Plan, trait: TraitPlan, regions: list[Region]) -> None:
    """Those from each chromosome's first scanned SNP to its last. `regions` come strongest first."""

    def array(pattern: str) -> np.ndarray:
        return np.asarray(np.load(plan.path(pattern, trait=trait.folder), mmap_mode="r"))

    tables, snps, rows = read_tables(plan, trait), array(paths.SNP_ARRAY), list[dict[str, Cell]]()
    scans = {"mlog10p_window": (array(paths.WINDOW_ARRAY), "combined"), "mlog10p_best_snp": (snps, "additive")}
    scans |= {"mlog10p_haplotype": (array(paths.HAPLOTYPE_ARRAY), "mlog10p")} if tables.haplotypes else {}
    series = array(paths.SERIES_ARRAY) if plan.config.scan.tests_series else np.empty(0)
    numbers, firsts, counts = np.unique(snps["chromosome"], return_index=True, return_counts=True)
    ends = zip(numbers, snps["position"][firsts].tolist(), snps["position"][firsts + counts - 1].tolist(), strict=True)
    scanned = [Stretch(tables.chromosomes[number], start, end) for number, start, end in ends]
    for number, stretch, genes in zip(
        numbers, scanned, genes_in(plan.config.genes, plan.store, scanned, []), strict=True
    ):
        own = [each for each in regions if each.significant and each.chromosome == number]
        hulls = {each.name: Stretch(each.chrom, each.start, each.end, each.cause).hull for each in own}
        for gene, row in zip(genes, _gene_rows(genes, number, snps, series, scans), strict=True):
            names = (name for name, hull in hulls.items() if not gene.distance_to(hull.start, hull.end))
            rows.append(row | {"chrom": stretch.chrom, "region": next(names, None)})
    write_table(plan.path(paths.GENES, trait=trait.folder), GENE_COLUMNS, rows)
