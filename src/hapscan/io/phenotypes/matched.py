"""Traits and covariates from users' tables, lined up with the genotyped samples."""

import unicodedata
from collections.abc import Collection, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from string import digits

import numpy as np
import pandas as pd

from hapscan.arrays import Ints
from hapscan.errors import InputError, Problems, examples, suggestion
from hapscan.io.samples import Samples, match, overlap_note, owners
from hapscan.io.tables.header import has_own_stem, sample_table_header
from hapscan.io.tables.id_column import identify
from hapscan.io.tables.measures import measure_warnings, unknown_warnings
from hapscan.io.tables.missing_codes import coded_cells
from hapscan.io.tables.rows import SPACES
from hapscan.io.tables.slips import covariate_suspects
from hapscan.io.tables.table import Table, open_table
from hapscan.private import private
from hapscan.stats.families.labels import plain_label


@dataclass(frozen=True)
class Reading:
    """How the user wants the tables read."""

    id_column: str | None = None
    minus_nine: str = "auto"
    missing_codes: Sequence[str] | Mapping[str, Sequence[str]] = field(default_factory=list)  # for all, or by column
    in_use: Collection[str] = ()  # by any trait
    needed: Collection[str] = ()  # now, so worth reading in the first pass
    genotyped: Samples | None = None  # with those that the user's lists leave out

    def codes(self, column: str) -> Sequence[str]:
        codes = self.missing_codes
        return codes.get(column, []) if isinstance(codes, Mapping) else codes


def read_phenotype_table(path: Path, stem: str = "PHENO") -> Table:
    return open_table(path, partial(sample_table_header, stem=stem), SPACES if path.suffix == ".fam" else None)


def _labels(table: Table, column: str) -> np.ndarray:
    """So that visit 1.0 is visit 1."""
    cells = pd.Categorical(table.text(column))
    return np.array([plain_label(cell) for cell in cells.categories], object)[cells.codes]


class Phenotypes:
    """The phenotype table, then any tables of covariates. A column has a value for each of the `samples`."""

    unit = "sample"

    def __init__(self, paths: Sequence[Path], samples: Samples, reading: Reading) -> None:
        self.samples, self.reading = samples, reading
        self.tables: list[tuple[Table, Ints]] = []
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._values: dict[str, list[str]] = {}  # the names of a table's columns other than its IDs, by path
        self._rows_of: dict[Table, pd.DataFrame] = {}  # every `row` of each `sample`
        self._repeated: dict[Table, list[str]] = {}  # the samples with several rows
        self._start_caches()
        with Problems() as problems:
            for place, path in enumerate(paths):
                stem = "PHENO" if place == 0 else "QCOVAR" if "qcov" in path.name.lower() else "COVAR"
                with problems.caught():
                    self._add(read_phenotype_table(path, stem))
        self._require_columns()

    def _start_caches(self) -> None:
        self.column = cache(self._read_column)
        # Of a covariate, which a thousand traits may share.
        self.suspects = cache(lambda name: covariate_suspects(self.column(name, "auto", False).to_numpy(float)))

    def _add(self, table: Table) -> None:
        reading = self.reading
        table.expect(name for name in reading.needed if name in table)
        found = identify(table, self.samples, reading.id_column, reading.in_use)
        if reading.id_column and reading.id_column not in table and not self.tables:
            table.text(reading.id_column)
        listed, places = found.samples.distinct()
        matched = match(self.samples, listed)
        self.notes += [*table.notes, found.note]
        self._tell_unmatched(listed, matched)
        first_rows = np.unique(places, return_index=True)[1]
        self.tables.append((table, np.where(matched >= 0, first_rows[matched], -1)))
        if repeated := self.samples.names_where((matched >= 0) & (np.bincount(places)[matched] > 1)):
            ours, theirs = (
                {"place": each, key: range(len(each))} for key, each in (("sample", matched), ("row", places))
            )
            self._repeated[table], self._rows_of[table] = repeated, pd.DataFrame(ours).merge(pd.DataFrame(theirs))
        self._values[str(table.path)] = [
            name for name in table.columns if name not in (*found.columns, "PAT", "MAT", "SEX")
        ]

    def _tell_unmatched(self, listed: Samples, rows: Ints) -> None:
        is_spare = ~np.isin(np.arange(len(listed)), rows)
        if (genotyped := self.reading.genotyped) and len(genotyped) > len(self.samples) and not is_spare.all():
            # Those that the user's lists leave out have been counted already.
            kept = np.flatnonzero(~is_spare | (owners(genotyped, listed) < 0))
            listed, is_spare, rows = (
                listed.subset(kept),
                is_spare[kept],
                np.where(rows < 0, -1, kept.searchsorted(rows)),
            )
        if note := overlap_note(self.samples, listed, rows, ", or name the right column with `id_column`"):
            self.warnings.append(note)
        elif unused := listed.names_where(is_spare):
            self.notes.append(
                f"{listed.source}: {len(unused):,} of its {len(listed):,} samples are not among those genotyped."
                + private("", unused, f"not in {Path(self.samples.source).name}")
            )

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
        found = self._found(name, is_trait)
        if repeated := self._repeated.get(found[0]):
            raise InputError(
                f"{found[0].path}: duplicate sample IDs: {examples(repeated)}. If their rows are repeated records, "
                "such as plots or visits, give each trait that uses this table `repeated: true`. Otherwise delete the "
                "wrong rows, or list these samples in `qc.remove_samples`."
            )
        return found

    def records_of(self, trait: str, columns: Collection[str]) -> tuple["Phenotypes", Ints]:
        """The same tables with a "sample" for each row of the trait's own, and the true sample of each."""
        own, rows, _ = self._found(trait, True)
        single = pd.DataFrame({"sample": np.flatnonzero(rows >= 0), "row": rows[rows >= 0]})
        records, view = self._rows_of.get(own, single), copy(self)
        samples, names = records["sample"].to_numpy(), self.samples.names()
        used = {self._found(name, False)[0] for name in columns}
        view.tables = [
            (
                table,
                self._joined(own, records, table)
                if table in used | {own} and table in self._rows_of
                else rows[samples],
            )
            for table, rows in self.tables
        ]
        view.samples = Samples(self.samples.source, [names[sample] for sample in samples])
        view.unit, view._repeated = "record", {}
        view._start_caches()
        return view, samples

    def _joined(self, own: Table, records: pd.DataFrame, other: Table) -> Ints:
        """The row of the `other` table for each record, or -1. Shared columns, such as the visit, tell which."""
        if other is own:
            return records["row"].to_numpy()
        theirs = self._rows_of[other]
        shared = [name for name in self._values[str(own.path)] if name in self._values[str(other.path)]]
        keys = [
            pd.MultiIndex.from_arrays([each["sample"], *(_labels(table, name)[each["row"]] for name in shared)])
            for table, each in ((own, records), (other, theirs))
        ]
        if keys[1].is_unique:
            places = keys[1].get_indexer(keys[0])
            self.notes.append(f"{other.path}: its rows were matched to the records by ID and {examples(shared, 10)}.")
            return np.where(places >= 0, theirs["row"].to_numpy()[places], -1)
        if records.equals(theirs) and keys[0].equals(keys[1]):
            self.notes.append(f"{other.path}: has the IDs of {own.path} row for row, and was matched in that order.")
            return theirs["row"].to_numpy()
        raise InputError(
            f"{other.path}: has several rows for a sample, and nothing tells which goes with which row of {own.path}. "
            "Give both tables a column of the same name that does, such as the visit or the plot."
        )

    def _found(self, name: str, is_trait: bool) -> tuple[Table, Ints, str]:
        if holders := self._holders(name, is_trait):
            return holders[0]
        table, rows = self.tables[0]
        if is_trait and table.header.is_invented and len(values := self._values[str(table.path)]) == 1:
            return table, rows, values[0]
        # PLINK would call the columns of GCTA's .qcovar COVAR1 and so on.
        if name.startswith("COVAR") and self._holders("Q" + name, is_trait):
            return self._found("Q" + name, is_trait)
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
            if other in self._repeated:
                continue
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
