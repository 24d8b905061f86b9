"""The columns of regions.tsv, in order. The report shows each with its meaning. New ones go last."""

from collections.abc import Callable
from typing import NamedTuple

from hapscan.config.scan import ScanConfig
from hapscan.io.results.region import Cause, Cell, LeadWindow, Region
from hapscan.io.results.scan_tables import test_names

Fill = Callable[[Region], Cell]


class Column(NamedTuple):
    name: str
    meaning: str
    fill: Fill | None  # None for one that does not come from the region's record


def _of_window(cell: Callable[[LeadWindow], Cell]) -> Fill:
    return lambda it: None if it.window is None else cell(it.window)


def _of_cause(cell: Callable[[Cause], Cell]) -> Fill:
    return lambda it: None if it.cause is None else cell(it.cause)


def _window_test(test: str) -> Column:
    return Column(f"mlog10p_{test}", f"The lead window's {test} test", _of_window(lambda window: window.mlog10p[test]))


def _is_independent(region: Region) -> bool | None:
    """None unless it was examined."""
    return True if region.n_signals else False if region.explained_by else None


def region_columns(scan: ScanConfig) -> list[Column]:
    return [
        Column("region", "Its name, which is also its folder's", lambda it: it.name),
        Column("chrom", "Its chromosome", lambda it: it.chrom),
        Column("start", "Its first position", lambda it: it.start),
        Column("end", "Its last position", lambda it: it.end),
        Column("lead_start", "The lead window's first position", _of_window(lambda window: window.start)),
        Column("lead_end", "The lead window's last position", _of_window(lambda window: window.end)),
        Column("first_snp", "The lead window's first SNP", _of_window(lambda window: window.first_snp)),
        Column("last_snp", "The lead window's last SNP", _of_window(lambda window: window.last_snp)),
        Column("n_snps", "SNPs in the lead window", _of_window(lambda window: window.n_snps)),
        *map(_window_test, test_names(scan)),
        Column("significant", "Whether it reaches a threshold and is not doubted", lambda it: it.significant),
        Column("rank", "Its place among the trait's regions", lambda it: it.rank),
        Column("n_significant_windows", "Its significant windows", lambda it: it.n_significant_windows),
        Column("best_snp", "The single SNP with the smallest p-value", lambda it: it.best_snp),
        Column("mlog10p_best_snp", "That SNP's additive test", lambda it: it.mlog10p_best_snp),
        Column(
            "mlog10p_given_best_snp", "The lead window's test, given that SNP", lambda it: it.mlog10p_given_best_snp
        ),
        Column("found_by", "Which scans found it", lambda it: it.found_by),
        Column("mlog10p_haplotype", "The test of its single haplotype", lambda it: it.mlog10p_haplotype),
        Column("independent", "Whether it is significant given the stronger regions", _is_independent),
        Column("explained_by", "The stronger region that it echoes", lambda it: it.explained_by),
        Column("mlog10p_given_snps", "Its lead's test, given nearby SNPs", lambda it: it.mlog10p_given_snps),
        Column("genes", "The genes in the interval for its cause, and then the others that overlap it", None),
        Column("n_signals", "Its independent signals", lambda it: it.n_signals),
        Column("doubt", "Why it is doubted", lambda it: it.doubt),
        Column("doubt_snp", "The SNP that the doubt is about", lambda it: it.doubt_snp),
        Column(
            "mlog10p_given_polygenes",
            "Its lead's test, with its own chromosome in the kinship matrix",
            lambda it: it.mlog10p_given_polygenes,
        ),
        Column("lead_effect", "How its lead's copies act", lambda it: it.effect_form.form),
        Column("cause_start", "Where the interval for its cause starts", _of_cause(lambda cause: cause.start)),
        Column("cause_end", "Where that interval ends", _of_cause(lambda cause: cause.end)),
        Column("mlog10p_series", "The test of its rare haplotypes together", lambda it: it.mlog10p_series),
        Column(
            "mlog10p_series_given_signals",
            "That test, given its signals",
            lambda it: it.mlog10p_series_given_signals,
        ),
        Column("series_adds", "Whether further rare haplotypes add to its signals", lambda it: it.series_adds),
        Column("level", "Of an interaction: where its lead's effect differs most", lambda it: it.lead_haplotype.level),
    ]


def row_of(region: Region, columns: list[Column]) -> dict[str, Cell]:
    """Also its chromosome's place in the genome, as `chromosome`."""
    return {column.name: column.fill(region) for column in columns if column.fill} | {"chromosome": region.chromosome}
