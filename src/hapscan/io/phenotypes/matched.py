"""Traits and covariates from users' tables, lined up with the genotyped samples."""

import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from string import digits

import numpy as np
import pandas as pd

from hapscan.arrays import Ints
from hapscan.errors import InputError, Problems, suggestion
from hapscan.io.samples import Samples, match, overlap_note
from hapscan.io.tables.header import has_own_stem, sample_table_header
from hapscan.io.tables.id_column import identify
from hapscan.io.tables.measures import measure_warnings, unknown_warnings
from hapscan.io.tables.missing_codes import coded_cells
from hapscan.io.tables.rows import SPACES
from hapscan.io.tables.slips import covariate_suspects
from hapscan.io.tables.table import Table, open_table
from hapscan.private import private


@dataclass(frozen=True)
class Reading:
    """How the user wants the tables read."""

    id_column: str | None = None
    minus_nine: str = "auto"
    missing_codes: Sequence[str] | Mapping[str, Sequence[str]] = field(default_factory=list)  # for all, or by column
    in_use: Collection[str] = ()  # by any trait
    needed: Collection[str] = ()  # now, so worth reading in the first pass

    def codes(self, column: str) -> Sequence[str]:
        codes = self.missing_codes
        return codes.get(column, []) if isinstance(codes, Mapping) else codes


def read_phenotype_table(path: Path, stem: str = "PHENO") -> Table:
    return open_table(path, partial(sample_table_header, stem=stem), SPACES if path.suffix == ".fam" else None)


class Phenotypes:
    """The phenotype table, then any tables of covariates."""

    def __init__(self, paths: Sequence[Path], samples: Samples, reading: Reading) -> None:
        self.samples, self.reading = samples, reading
        self.tables: list[tuple[Table, Ints]] = []
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._values: dict[str, list[str]] = {}  # the names of a table's columns other than its IDs, by path
        self.column = cache(self._read_column)
        # Of a covariate, which a thousand traits may share.
        self.suspects = cache(lambda name: covariate_suspects(self.column(name, "auto", False).to_numpy(float)))
        with Problems() as problems:
            for place, path in enumerate(paths):
                stem = "PHENO" if place == 0 else "QCOVAR" if "qcov" in path.name.lower() else "COVAR"
                with problems.caught():
                    self._add(read_phenotype_table(path, stem))
        self._require_columns()

    def _add(self, table: Table) -> None:
        reading = self.reading
        table.expect(name for name in reading.needed if name in table)
        found = identify(table, self.samples, reading.id_column, reading.in_use)
        if reading.id_column and reading.id_column not in table and not self.tables:
            table.text(reading.id_column)
        rows = match(self.samples, found.samples)
        self.notes += [*table.notes, found.note]
        if note := overlap_note(self.samples, found.samples, rows, ", or name the right column with `id_column`"):
            self.warnings.append(note)
        elif unused := found.samples.names_where(~np.isin(np.arange(len(found.samples)), rows)):
            self.notes.append(
                f"{table.path}: {len(unused):,} of its {len(found.samples):,} samples are not among those genotyped."
                + private("", unused, f"not in {Path(self.samples.source).name}")
            )
        self.tables.append((table, rows))
        self._values[str(table.path)] = [
            name for name in table.columns if name not in (*found.columns, "PAT", "MAT", "SEX")
        ]

    def _require_columns(self) -> None:
        """A misspelt column would keep its codes as values."""
        codes = self.reading.missing_codes
        known = [column for table, _ in self.tables for column in table.columns]
        for name in codes if isinstance(codes, Mapping) else []:
            if name not in self.reading.in_use and not any(name in table for table, _ in self.tables):
                raise InputError(f"missing_codes: no table has a column '{name}'. {suggestion(name, known)}")

    def _holders(self, name: str, is_trait: bool) -> list[tuple[Table, Ints, str]]:
        """The tables with a column of that name, from the one that is read. FILE:COLUMN names one table's."""
        name, holders = unicodedata.normalize("NFC", name), []
        for table, rows in self.tables:
            column = name if name in table else name.removeprefix(f"{table.path.name}:")
            # A file that nothing marks as covariates' has PLINK's names for phenotypes too.
            if table.header.is_invented and not has_own_stem(table.path):
                column = column.replace("PHENO", table.columns[-1].rstrip(digits))
            if column in table:
                holders.append((table, rows, column))
        own = [holder for holder in holders if holder[0] is self.tables[0][0]]
        return own if is_trait and own else holders[len(own) :] + own

    def find(self, name: str, is_trait: bool) -> tuple[Table, Ints, str]:
        """The table that holds a column, each sample's row in it, and its name there."""
        if holders := self._holders(name, is_trait):
            return holders[0]
        table, rows = self.tables[0]
        if is_trait and table.header.is_invented and len(values := self._values[str(table.path)]) == 1:
            return table, rows, values[0]
        # PLINK would call the columns of GCTA's .qcovar COVAR1 and so on.
        if name.startswith("COVAR") and self._holders("Q" + name, is_trait):
            return self.find("Q" + name, is_trait)
        known = [column for table, _ in self.tables for column in table.columns]
        where = " and ".join(str(table.path) for table, _ in self.tables)
        raise InputError(f"{where}: no column '{name}'. {suggestion(name, known)}")

    def _aligned(self, table: Table, rows: Ints, column: str, kind: str, codes: Sequence[str]) -> pd.Series:
        values = pd.Series(table.values(column, kind, self.reading.minus_nine, codes))
        return values.reindex(rows).reset_index(drop=True)

    def _read_column(self, name: str, kind: str, is_trait: bool) -> pd.Series:
        table, rows, column = self.find(name, is_trait)
        codes = [*self.reading.codes(name), *(self.reading.codes(column) if column != name else [])]
        values = self._aligned(table, rows, column, kind, codes)
        for other, other_rows, its_name in self._holders(name, is_trait)[1:]:
            theirs = self._aligned(other, other_rows, its_name, kind, codes)
            if (values.notna() & theirs.notna() & (values.astype(object) != theirs.astype(object))).any():
                raise InputError(
                    f"{table.path} and {other.path} both have a column '{name}', and differ. Say which is meant: "
                    f"'{table.path.name}:{column}' or '{other.path.name}:{its_name}'."
                )
        self._count_codes(table, column, codes)
        # A trait's words are its family's to judge.
        if not is_trait:
            self._warn(table, unknown_warnings(name, values, "list it in `missing_codes`"))
        is_declared = kind != "auto" or column in table.header.categorical
        if not is_declared and isinstance(values.dtype, pd.CategoricalDtype):
            self.notes.append(f"{table.path}, column '{column}': read as {values.nunique():,} categories.")
            self._warn(table, measure_warnings(name, values, "; to keep the categories, list it in `categorical`"))
        return values

    def _warn(self, table: Table, warnings: list[str]) -> None:
        self.warnings += [text for warning in warnings if (text := f"{table.path}: {warning}") not in self.warnings]

    def _count_codes(self, table: Table, column: str, codes: Sequence[str]) -> None:
        cells = table.text(column)
        usual = ["-9"] if self.reading.minus_nine != "value" and any(cell[:2] == "-9" for cell in cells) else []
        for code in dict.fromkeys([*usual, *codes, *table.own_codes(column)]):
            spellings = coded_cells(cells, [code])
            if count := sum(cell in spellings for cell in cells):
                self.notes.append(f"{table.path}, column '{column}': {code} was read as missing in {count:,} rows.")
