"""lead_haplotypes.tsv: all that another cohort needs to test a haplotype, and nothing about any one sample."""

import math
import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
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
_DOUBT, _EFFECT, _SHARES, _COHORT = "doubt", "effect", "flank_shares", "cohort"
_IN_SERIES = "in_series"
_FLANK_LISTS = tuple(f"flank_{name}" for name in _LISTS)
# Files of earlier versions lack some of these.
_ADDED = (_DOUBT, _EFFECT, *_FLANK_LISTS, _SHARES, _COHORT, _IN_SERIES)
# A spreadsheet would read a list of positions as one number if commas parted them.
_BETWEEN = "|"


class Allele(NamedTuple):
    """A haplotype at one SNP."""

    position: int
    name: str
    ref: str
    alt: str
    carried: str  # one of those two


class Flank(NamedTuple):
    """What most of a haplotype's carriers have at a SNP near it."""

    allele: Allele
    share: float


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
    flanks: tuple[Flank, ...] = ()
    cohort: str | None = None  # the signature of the samples behind `beta`
    in_series: bool = False  # it is counted together with its region's other rows
    members: tuple["LeadHaplotype", ...] = ()  # those rows, once they are read


def joined(items: Iterable[object]) -> str | None:
    """A list in one cell."""
    return _BETWEEN.join(str(item).replace(_BETWEEN, "_") for item in items) or None


def write_lead_haplotypes(path: Path, haplotypes: Iterable[LeadHaplotype]) -> None:
    rows = []
    for haplotype in haplotypes:
        cells = {"chrom": haplotype.chromosome, _EFFECT: haplotype.form}
        lists = {_SHARES: joined(flank.share for flank in haplotype.flanks)}
        for columns, alleles in ((_LISTS, haplotype.alleles), (_FLANK_LISTS, [f.allele for f in haplotype.flanks])):
            lists |= {column: joined(allele[k] for allele in alleles) for k, column in enumerate(columns)}
        rows.append(vars(haplotype) | cells | lists)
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

    def optional(self, column: str) -> str | None:
        return None if self.cells.get(column, "").lower() in MISSING else self.cells[column]

    def alleles(self, columns: tuple[str, ...] = _LISTS) -> tuple[Allele, ...]:
        positions, names, *letters = (self.cells[column].split(_BETWEEN) for column in columns)
        for column, items in zip(columns, (positions, names, *letters), strict=True):
            if len(items) != len(positions) or len(items) > MOST_SNPS:
                raise self.fault(
                    column, f"{len(items):,} entries for {len(positions):,} SNPs, of at most {MOST_SNPS:,}"
                )
        if not all(position.isascii() and position.isdecimal() and len(position) < 16 for position in positions):
            raise self.fault(columns[0], f"not whole numbers with {_BETWEEN} between them")
        alleles = []
        for position, name, *own in zip(positions, names, *letters, strict=True):
            allele = Allele(int(position), name, *(each.strip().upper() for each in own))
            if allele.ref == allele.alt or allele.carried not in (allele.ref, allele.alt):
                raise self.fault(columns[-1], f"the allele at {position} is not one of two in `ref` and `alt`")
            alleles.append(allele)
        return tuple(alleles)

    def flanks(self) -> tuple[Flank, ...]:
        if not self.cells.keys() >= set(_FLANK_LISTS) or not self.optional(_SHARES):
            return ()
        alleles, shares = self.alleles(_FLANK_LISTS), self.cells[_SHARES].split(_BETWEEN)
        if len(shares) != len(alleles) or not all(re.fullmatch(r"0\.[5-9]\d*|1(\.0*)?", each) for each in shares):
            raise self.fault(_SHARES, "not one share, from 0.5 to 1, for each SNP")
        return tuple(map(Flank, alleles, map(float, shares)))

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
        if (cohort := self.optional(_COHORT)) and not re.fullmatch(r"c[0-9a-f]{128}", cohort):
            raise self.fault(_COHORT, "not a cohort's signature")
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
            doubt=self.optional(_DOUBT),
            form=effect_name(effect == "recessive"),
            flanks=self.flanks(),
            cohort=cohort,
            in_series=self.cells.get(_IN_SERIES, "").lower() == "true",
        )


def _is_header_alone(path: Path) -> bool:
    """As a scan with no regions writes it."""
    words = path.read_text("latin-1").split() if path.stat().st_size < 1000 else []
    return len(words) >= len(COLUMNS) and words == [*COLUMNS, *_ADDED][: len(words)]


def _as_one(members: list[LeadHaplotype]) -> LeadHaplotype:
    """They share no chromosome, so their frequencies add up, and their effects are nearly independent."""
    effects = [
        (each.beta, each.standard_error**-2) for each in members if each.beta is not None and each.standard_error
    ]
    precision = sum(weight for _, weight in effects)
    return replace(
        max(members, key=lambda each: len(each.alleles)),
        frequency=sum(each.frequency or 0 for each in members) or None,
        beta=sum(beta * weight for beta, weight in effects) / precision if effects else None,
        standard_error=precision**-0.5 if effects else None,
        mlog10p=None,
        members=tuple(members),
    )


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
    together: dict[Hashable, list[LeadHaplotype]] = {}
    for index, cells in enumerate(rows):
        own = _Row(table, index, cells).haplotype()
        together.setdefault((own.region, own.chromosome) if own.in_series else index, []).append(own)
    return [_as_one(own) if own[0].in_series else own[0] for own in together.values()]
