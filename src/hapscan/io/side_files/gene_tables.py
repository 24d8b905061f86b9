"""Genes in a table: BED, or any other with a chromosome, a start, an end and a name, with or without a header."""

import re
from collections.abc import Iterator
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import NamedTuple

from hapscan.errors import InputError
from hapscan.io.positions import exact_position
from hapscan.io.tables.missing_codes import MISSING, NUMBER
from hapscan.io.tables.rows import Row, RowSource, is_workbook
from hapscan.io.tables.separator import best_separator

NOT_GENES = ("#", "track ", "track\t", "browser ")
_OPENING_ROWS = 200
_STRANDS = {"+": "+", "1": "+", "+1": "+", "plus": "+", "-": "-", "-1": "-", "minus": "-"}
# What a header may call each column, less all but its letters and digits, from the best.
_HEADINGS = {
    "chromosome": ("(chr|chrom|chromosome)(scaffold)?(name|id)?", "seq(names?|id)|contig|scaffold"),
    "start": ("(gene|chrom|chr|tx|pos|bp)?(start|begin).*", "(?!cds|exon|thick).*start.*|from"),
    "end": ("(gene|chrom|chr|tx|pos|bp)?(end|stop).*", "(?!cds|exon|thick).*(end|stop)(bp|pos|position)?|to"),
    "name": (".*symbol|.*genename|name2", "name|gene|locus(name)?", ".*gene(stable)?id|locus(id|tag)|id"),
    "strand": (".*strand|orientation",),
}


class _Columns(NamedTuple):
    chromosome: int
    start: int
    end: int
    names: list[int]  # a gene takes the first that is filled
    strand: int | None
    counts_from_zero: bool


class GeneRow(NamedTuple):
    """1-based and inclusive."""

    chromosome: str
    start: int
    end: int
    name: str
    strand: str


def bad_line(path: Path, number: int) -> InputError:
    return InputError(
        f"{path}, line {number}: not a GFF3, GTF or BED line. GFF3 and GTF have nine columns between tabs. A table "
        "needs a chromosome, a start and an end, best under a header that names them. A start is not after its end."
    )


def _named_columns(path: Path, header: list[str], first: list[str]) -> _Columns | None:
    # R writes no name above its row names.
    names = [""] * (len(first) == len(header) + 1) + [re.sub(r"[^a-z0-9]", "", cell.lower()) for cell in header]
    found = {
        kind: [k for pattern in patterns for k, name in enumerate(names) if re.fullmatch(pattern, name)]
        for kind, patterns in _HEADINGS.items()
    }
    if not (found["chromosome"] and found["start"] and found["end"]):
        return None
    chromosome, start, end = (found[kind][0] for kind in ("chromosome", "start", "end"))
    is_bed = names[chromosome] == "chrom" or ".bed" in path.suffixes
    row_names = [0] if not names[0] and not NUMBER.fullmatch(first[0]) else []
    unknown = [k for k, cell in enumerate(first) if k not in (chromosome, *found["strand"]) and _is_word(cell)]
    if not (labels := found["name"] + row_names) and len(unknown) > 1:
        raise InputError(f"{path}: which column holds the genes' names? Call it `name`.")
    return _Columns(chromosome, start, end, labels or unknown, next(iter(found["strand"]), None), is_bed)


def _is_word(cell: str) -> bool:
    return any(map(str.isalpha, cell)) and not NUMBER.fullmatch(cell)


def _unnamed_columns(rows: list[list[str]]) -> _Columns:
    """The positions follow the chromosome, which a gene's ID and name may precede."""
    columns = list(zip(*rows, strict=False))

    def begins_span(k: int) -> bool:
        spans = [(exact_position(start), exact_position(end)) for start, end in zip(*columns[k : k + 2], strict=True)]
        is_chromosome = not any(cell.isdecimal() and int(cell) > 99 for cell in columns[k - 1])
        is_chromosome = is_chromosome and not set(columns[k - 1]) <= {"+", "-"}
        return is_chromosome and all(start is not None and end is not None and start <= end for start, end in spans)

    # In a wider table, positions in the fourth and fifth columns are those of a GFF that has lost its tabs.
    places = (2, 3) if len(columns) < 8 else (2,)
    start = next((k for k in places if k + 1 < len(columns) and begins_span(k)), 1)
    later = range(start + 2, len(columns))
    strand = next((k for k in later if set(columns[k]) & {"+", "-"} and set(columns[k]) <= {"+", "-", ".", "*"}), None)
    words = [k for k in (*later, *reversed(range(start - 1))) if any(map(_is_word, columns[k]))]
    if start > 1:
        return _Columns(start - 1, start, start + 1, [*words, 0], strand, False)
    # BED's name is its fourth column, where other tables have a width or a strand.
    is_name = strand != 3 and not (len(columns) > 3 and all(map(NUMBER.fullmatch, columns[3])) and words)
    return _Columns(0, 1, 2, [3] if is_name else words, strand, True)


def _is_remark(row: Row) -> bool:
    return " ".join(row.cells).startswith(NOT_GENES)


def _gene(path: Path, row: Row, columns: _Columns) -> GeneRow:
    cells = dict(enumerate(row.cells))
    start, end = (exact_position(cells.get(k, "")) for k in (columns.start, columns.end))
    if start is None or end is None or start > end:
        raise bad_line(path, row.line)
    chromosome, start = cells.get(columns.chromosome, ""), start + columns.counts_from_zero
    names = (cells[k] for k in columns.names if cells.get(k, "").lower() not in MISSING)
    strand = "" if columns.strand is None else _STRANDS.get(cells.get(columns.strand, ""), "")
    return GeneRow(chromosome, start, end, next(names, f"{chromosome}:{start}-{end}"), strand)


def gene_rows(path: Path) -> Iterator[GeneRow]:
    rows = map(Row.trimmed, RowSource(path, None if is_workbook(path) else best_separator(path)))
    opening = list(islice(rows, _OPENING_ROWS))
    for k, (header, first) in enumerate(pairwise(opening)):
        if columns := _named_columns(path, header.cells, first.cells):
            opening = opening[k + 1 :]
            break
    else:
        columns = _unnamed_columns([row.cells for row in opening if not _is_remark(row)])
    return (_gene(path, row, columns) for row in chain(opening, rows) if not _is_remark(row))
