"""Genes from a GFF3 or GTF file or a table, gzipped or not. The format is told from the lines, not the name."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from hapscan.errors import InputError
from hapscan.io.chromosomes import Interval, accession_key, chromosome_key, other_names
from hapscan.io.positions import exact_position
from hapscan.io.results.region import Cause
from hapscan.io.side_files.gene_tables import NOT_GENES, GeneRow, bad_line, gene_rows
from hapscan.io.tables.rows import is_workbook
from hapscan.io.text import lines

_CHECKED_LINES = 200
_GFF_ATTRIBUTE = re.compile(r"(?:^|;)\s*([^=;\s]+)=([^;]*)")
_GTF_ATTRIBUTE = re.compile(r'(\w+)\s+(?:"(.*?)"(?=\s*(?:;|$))|([^;\s]+))')
_NAME_KEYS = ("gene_name", "Name", "gene", "gene_id", "ID")
_key = lru_cache(4096)(chromosome_key)


@dataclass(frozen=True, order=True)
class Gene:
    """1-based and inclusive."""

    start: int
    end: int
    name: str
    strand: str  # +, - or empty

    def distance_to(self, start: int, end: int) -> int:
        """0 where it overlaps that stretch."""
        return max(self.start - end, start - self.end, 0)


def genes_of_signal(genes: Sequence[Gene], start: int, end: int, cause: Cause | None) -> list[str]:
    """The names of those in the interval for its cause, from its peak outwards; then others from `start` to `end`."""
    first = []
    if cause:
        first = [gene for gene in genes if not gene.distance_to(cause.start, cause.end)]
        first.sort(key=lambda gene: gene.distance_to(cause.peak, cause.peak))
    return list(
        dict.fromkeys(gene.name for gene in [*first, *(gene for gene in genes if not gene.distance_to(start, end))])
    )


@dataclass(frozen=True)
class Annotation:
    genes: list[list[Gene]]  # for each interval asked for
    chromosomes: set[str]  # the keys of all that the file names, and of those that it has under another name


class _Record(NamedTuple):
    row: GeneRow
    cells: Sequence[str] = ()  # of a GFF3 or GTF line, whose name is worked out only if it is needed


def _feature_cells(path: Path) -> Iterator[tuple[int, list[str]]]:
    # A stray byte in some description must not cost the genes.
    for number, line in enumerate(lines(path, errors="replace"), 1):
        if line.startswith("##FASTA"):
            return
        if not line.isspace() and not line.startswith(NOT_GENES):
            yield number, line.rstrip().split("\t") if "\t" in line else line.split(None, 8)


def _feature(cells: list[str]) -> GeneRow | None:
    if len(cells) < 8 or cells[6] not in ("+", "-", ".", "?") or cells[2].isdecimal():
        return None
    start, end = (int(cell) if cell.isdecimal() else exact_position(cell.strip()) for cell in cells[3:5])
    if start is None or end is None or start > end + 1:
        return None
    return GeneRow(cells[0].strip(' "'), start, end, "", cells[6].strip(".?"))


def _records(path: Path) -> Iterator[_Record]:
    if is_workbook(path) or not any(_feature(cells) for _, cells in islice(_feature_cells(path), _CHECKED_LINES)):
        yield from map(_Record, gene_rows(path))
        return
    for number, cells in _feature_cells(path):
        if (row := _feature(cells)) is None:
            raise bad_line(path, number)
        yield _Record(row, cells)


def check_gene_file(path: Path) -> None:
    if not list(islice(_records(path), _CHECKED_LINES)):
        raise InputError(f"{path}: holds no gene. Give a GFF3, GTF or BED file, or remove `genes`.")


def _declared_key(cells: Sequence[str]) -> str | None:
    """NCBI names a sequence by its accession, and says in a `region` line which chromosome it is."""
    if len(cells) < 9 or cells[2] != "region":
        return None
    found = dict(_GFF_ATTRIBUTE.findall(cells[8]))
    if found.get("genome") == "mitochondrion":
        return "MT"
    # A scaffold of a chromosome names it too, but has positions of its own.
    is_whole = found.get("genome", "chromosome") == "chromosome" and not cells[0].startswith(("NT_", "NW_"))
    name = found.get("chromosome") or found.get("linkage-group")
    return chromosome_key(unquote(name)) if name and is_whole else None


def _keyed_records(path: Path) -> Iterator[tuple[tuple[str, ...], _Record]]:
    """As `_records`, with every key that the line's sequence is known by."""
    keys: dict[str, tuple[str, ...]] = {}
    for record in _records(path):
        if (key := _key(record.row.chromosome)) not in keys:
            other = _declared_key(record.cells) or accession_key(key)
            keys[key] = (key, other) if other and other != key else (key,)
        yield keys[key], record


def foreign_chromosomes(path: Path, ours: Collection[str]) -> list[str]:
    """The file's chromosomes, if none of them is among ours. Reading stops at the first that is."""
    keys = set(map(chromosome_key, ours))
    keys |= {other for key in keys for other in other_names(key, {})}
    theirs: dict[str, None] = {}
    for own, record in _keyed_records(path):
        if not keys.isdisjoint(own):
            return []
        theirs[record.row.chromosome] = None
    return list(theirs)


def _identify(row: GeneRow, cells: Sequence[str]) -> tuple[str, str] | None:
    """The identifier and name of the gene that a line describes or is part of."""
    if not cells:
        return f"{row.name}\t{row.start}\t{row.end}", row.name
    kind, text = cells[2].strip().lower(), cells[8] if len(cells) > 8 else ""
    if re.match(r'\s*[^\s=;"]+=', text):
        found = {key: unquote(value) for key, value in _GFF_ATTRIBUTE.findall(text)}
        if not (kind.endswith("gene") or (kind.endswith(("rna", "transcript")) and "Parent" not in found)):
            return None
        identifier = found.get("ID")
    else:
        found = {key: quoted or bare for key, quoted, bare in _GTF_ATTRIBUTE.findall(text)}
        identifier = found.get("gene_id")
    name = next((found[key] for key in _NAME_KEYS if found.get(key)), "")
    if kind == "gene" and not name:
        name = f"{row.chromosome}:{row.start}-{row.end}"
    return (identifier or f"{name}\t{cells[3]}", name) if name else None


def _joined(genes: list[Gene]) -> list[Gene]:
    """Overlapping spans of one name, such as a BED file's transcripts, become one."""
    union: list[Gene] = []
    for gene in sorted(genes, key=lambda gene: (gene.name, gene.start)):
        if union and union[-1].name == gene.name and gene.start <= union[-1].end:
            union[-1] = replace(union[-1], end=max(union[-1].end, gene.end))
        else:
            union.append(gene)
    return sorted(union)


def read_genes(
    path: Path, intervals: Sequence[Interval], codes: Mapping[str, str] | None = None, reach: int = 3_000_000
) -> Annotation:
    """The genes that overlap each interval. `codes` gives the chromosomes that PLINK's numbers stand for.

    A GTF file may list exons only, so lines up to `reach` bases away count towards a gene's span.
    """
    names = {each.chromosome: [each.chromosome, *other_names(each.chromosome, codes or {})] for each in intervals}
    wanted: dict[str, list[Interval]] = {}
    for interval in intervals:
        for key in names[interval.chromosome]:
            wanted.setdefault(key, []).append(interval)
    spans: dict[str, dict[str, Gene]] = {key: {} for key in wanted}
    seen: set[str] = set()
    for keys, (row, cells) in _keyed_records(path):
        start, end = row.start, row.end
        seen.update(keys)
        for key in keys:
            near = any(start <= each.end + reach and end >= each.start - reach for each in wanted.get(key, ()))
            if near and (identity := _identify(row, cells)):
                line = Gene(start, end, identity[1], row.strand)
                gene = spans[key].get(identity[0], line)
                spans[key][identity[0]] = replace(gene, start=min(gene.start, start), end=max(gene.end, end))
    theirs = {ours: next((key for key in keys if key in seen), ours) for ours, keys in names.items()}
    genes = {ours: _joined(list(spans[key].values())) for ours, key in theirs.items()}
    inside = [[g for g in genes[each.chromosome] if g.start <= each.end and g.end >= each.start] for each in intervals]
    return Annotation(inside, seen | {ours for ours, key in theirs.items() if key in seen})
