"""lead_haplotypes.tsv: all that another cohort needs to test a haplotype, and nothing about any one sample."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from hapscan.errors import InputError, examples
from hapscan.io.results.haplotype_table import effect_name
from hapscan.io.results.region import Form
from hapscan.io.results.small_tables import write_table
from hapscan.io.results.spreadsheets import original
from hapscan.io.tables.header import named_header
from hapscan.io.tables.missing_codes import MISSING, NUMBER
from hapscan.io.tables.table import Table, open_table

MOST_HAPLOTYPES, MOST_SNPS = 5000, 2000
_MOST_BYTES = 1 << 27
_LISTS = ("positions", "snps", "ref", "alt", "alleles")
COLUMNS = ["region", "chrom", *_LISTS, "frequency", "n", "beta", "standard_error", "mlog10p", "scale", "significant"]
# Files of version 0.2.0 lack these.
_DOUBT, _EFFECT = _ADDED = ("doubt", "effect")
# A spreadsheet would read a list of positions as one number if commas parted them.
_BETWEEN = "|"


class Allele(NamedTuple):
    """A haplotype at one SNP."""

    position: int
    name: str
    ref: str
    alt: str
    carried: str  # one of those two


@dataclass(frozen=True)
class LeadHaplotype:
    region: str
    chromosome: str
    alleles: tuple[Allele, ...]
    frequency: float | None
    n: int | None
    beta: float | None  # None, with the next two, if it could not be tested
    standard_error: float | None
    mlog10p: float | None
    scale: str  # the trait's family, and any transform
    significant: bool | None  # of its region, where the haplotype was found
    doubt: str | None = None  # of that region
    form: Form = "additive"  # if recessive, `beta` is the effect of two copies against fewer


def write_lead_haplotypes(path: Path, haplotypes: Iterable[LeadHaplotype]) -> None:
    rows = []
    for haplotype in haplotypes:
        lists = [[str(item).replace(_BETWEEN, "_") for item in items] for items in zip(*haplotype.alleles, strict=True)]
        cells = {column: _BETWEEN.join(items) for column, items in zip(_LISTS, lists, strict=True)}
        cells |= {"chrom": haplotype.chromosome, _EFFECT: haplotype.form}
        rows.append(vars(haplotype) | cells)
    write_table(path, [*COLUMNS, *_ADDED], rows)


class _Row:
    def __init__(self, table: Table, index: int, cells: dict[str, str]) -> None:
        self.table, self.index, self.cells = table, index, cells

    def fault(self, column: str, what: str) -> InputError:
        return InputError(f"{self.table.place(self.index, column)}: {what}. Use the file as hapscan wrote it.")

    def number(self, column: str) -> float | None:
        cell = self.cells[column].replace("\u2212", "-")
        if cell.lower() in MISSING:
            return None
        if not NUMBER.fullmatch(cell) or "," in cell or not abs(float(cell)) < 1e100:
            raise self.fault(column, f"'{cell[:60]}' is not a number")
        return float(cell)

    def alleles(self) -> tuple[Allele, ...]:
        positions, names, *letters = (self.cells[column].split(_BETWEEN) for column in _LISTS)
        for column, items in zip(_LISTS, (positions, names, *letters), strict=True):
            if len(items) != len(positions) or len(items) > MOST_SNPS:
                raise self.fault(
                    column, f"{len(items):,} entries for {len(positions):,} SNPs, of at most {MOST_SNPS:,}"
                )
        if not all(position.isascii() and position.isdecimal() and len(position) < 16 for position in positions):
            raise self.fault("positions", f"not whole numbers with {_BETWEEN} between them")
        alleles = []
        for position, name, *own in zip(positions, names, *letters, strict=True):
            allele = Allele(int(position), name, *(each.strip().upper() for each in own))
            if allele.ref == allele.alt or allele.carried not in (allele.ref, allele.alt):
                raise self.fault("alleles", f"the allele at {position} is not one of two in `ref` and `alt`")
            alleles.append(allele)
        return tuple(alleles)

    def haplotype(self) -> LeadHaplotype:
        beta, error, n = self.number("beta"), self.number("standard_error"), self.number("n")
        if (beta is None) != (error is None) or (error is not None and not error > 1e-100):
            raise self.fault("standard_error", "an effect needs a standard error above 0")
        for column in ("region", "chrom", "scale"):
            if not self.cells[column]:
                raise self.fault(column, "the cell is empty")
        effect = self.cells.get(_EFFECT, "additive").lower()
        if effect not in ("additive", "recessive"):
            raise self.fault(_EFFECT, f"'{effect[:60]}' is neither additive nor recessive")
        return LeadHaplotype(
            region=self.cells["region"],
            chromosome=self.cells["chrom"],
            alleles=self.alleles(),
            frequency=self.number("frequency"),
            n=None if n is None else math.floor(n),
            beta=beta,
            standard_error=error,
            mlog10p=self.number("mlog10p"),
            scale=self.cells["scale"].lower(),
            significant={"true": True, "false": False}.get(self.cells["significant"].lower()),
            doubt=None if self.cells.get(_DOUBT, "").lower() in MISSING else self.cells[_DOUBT],
            form=effect_name(effect == "recessive"),
        )


def _is_header_alone(path: Path) -> bool:
    """As a scan with no regions writes it."""
    return path.stat().st_size < 1000 and path.read_text("latin-1").split() in (COLUMNS, [*COLUMNS, *_ADDED])


def read_lead_haplotypes(path: Path) -> list[LeadHaplotype]:
    if path.is_file() and _is_header_alone(path):
        return []
    if path.is_file() and path.stat().st_size > _MOST_BYTES:
        raise InputError(f"{path}: too large for a list of haplotypes. Name a run's lead_haplotypes.tsv.")
    table = open_table(path, named_header)
    if absent := [column for column in COLUMNS if column not in table]:
        raise InputError(f"{path}: lacks the columns {examples(absent)}. Name a run's lead_haplotypes.tsv.")
    names = [*COLUMNS, *(column for column in _ADDED if column in table)]
    table.load(names)
    columns: list[Any] = [table.text(column) for column in names]
    if len(columns[0]) > MOST_HAPLOTYPES:
        raise InputError(f"{path}: has over {MOST_HAPLOTYPES:,} haplotypes. Keep the rows that you want to test.")
    rows = (dict(zip(names, map(original, cells), strict=True)) for cells in zip(*columns, strict=True))
    return [_Row(table, index, cells).haplotype() for index, cells in enumerate(rows)]
