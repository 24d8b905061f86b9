"""Series of rare haplotypes: their tables' columns, and what a region records of one. None holds a sample's ID."""

from typing import Literal

from hapscan.io.records import Record

Direction = Literal["+", "-"]
DIRECTIONS: tuple[Direction, Direction] = ("+", "-")
SERIES_COLUMNS = ["chrom", "start", "end", "direction", "n_haplotypes", "copies", "mlog10p"]
MEMBER_COLUMNS = [
    *("haplotype", "chrom", "start", "end", "first_snp", "last_snp", "n_snps", "alleles"),
    *("copies", "frequency", "beta", "standard_error", "mlog10p", "share"),
]
GENE_COLUMNS = [
    *("gene", "chrom", "start", "end", "mlog10p_series", "direction", "n_haplotypes", "copies"),
    *("mlog10p_haplotype", "mlog10p_window", "mlog10p_best_snp", "region"),
]


class Member(Record):
    """One haplotype of a series. Its effect is None where too few samples carry it to show that."""

    alleles: list[int]  # 1 for ALT, at the last of the series' SNPs
    copies: int
    frequency: float
    beta: float | None
    standard_error: float | None
    mlog10p: float | None
    share: float  # of the sum


class SeriesTotals(Record):
    """Of one trait's scan."""

    n_snps: int  # at which series were tested
    n_tests: float  # the stretches that those make
    spreads: list[list[float]]  # of the scores, by size and direction; 1 where they are not inflated
    skipped: str | None = None  # a sentence that says why no series was tested


def member_name(place: int) -> str:
    return f"R{place + 1}"
