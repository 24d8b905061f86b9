"""Traits and covariates from users' tables, lined up with the genotyped samples."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

from hapscan.arrays import Floats, Ints
from hapscan.config import TraitConfig
from hapscan.errors import InputError, Problems, examples, suggestion
from hapscan.io.genotypes.plink import read_sample_table
from hapscan.io.samples import Samples, match, overlap_note
from hapscan.io.tables import MAX_LEVELS, Table, read_table
from hapscan.stats.families import FAMILIES

MIN_SAMPLES = 10
_ID_NAMES = ("iid", "id", "sampleid", "sample", "samplename", "individualid", "eid", "taxa", "accession")
_CASE_LABELS = {"case": "control", "cases": "controls", "affected": "unaffected", "yes": "no", "true": "false"}
_CASE_LABELS |= {"y": "n", "t": "f", "positive": "negative", "present": "absent", "1": "0", "2": "1"}


@dataclass(frozen=True)
class TraitData:
    """One trait's complete cases."""

    family: str
    samples: Ints  # into the study's samples
    table: pd.DataFrame  # the trait, then its covariates
    offset: Floats
    dropped: dict[str, int]  # samples, by reason
    labels: tuple[str, str] | None  # of controls and cases

    def subset(self, keep: np.ndarray, reason: str) -> "TraitData":
        dropped = self.dropped | ({reason: int((~keep).sum())} if not keep.all() else {})
        return replace(
            self, samples=self.samples[keep], table=self.table[keep], offset=self.offset[keep], dropped=dropped
        )

    def digest(self) -> str:
        values = pd.util.hash_pandas_object(self.table).to_numpy()
        described = repr((self.family, list(self.table), self.dropped, self.labels)).encode()
        return hashlib.sha256(described + values.tobytes() + self.offset.tobytes() + self.samples.tobytes()).hexdigest()


def read_phenotype_table(path: Path) -> Table:
    if path.suffix != ".fam":
        return read_table(path)
    columns, rows = read_sample_table(path)
    cells = [row for _, row in rows]
    for k in range(4, len(columns)):
        # To PLINK, 0 is missing in the sex column, and in a trait that is coded 1 and 2.
        values = {row[k] for row in cells} - {"-9", "NA"}
        if k == 4 or values == {"0", "1", "2"}:
            for row in cells:
                row[k] = "NA" if row[k] == "0" else row[k]
    return Table(path, columns, cells, [number for number, _ in rows], None, " ", [])


def id_columns(columns: Sequence[str], has_row_names: bool, chosen: str | None) -> list[str]:
    """The IID column and, if there is one, the FID column. Empty where row names are the IDs."""
    by_name = {re.sub(r"[^a-z]", "", column.lower()): column for column in reversed(columns)}
    if chosen and chosen in columns:
        return [chosen]
    if "iid" in by_name and "fid" in by_name:
        return [by_name["iid"], by_name["fid"]]
    return [by_name[name] for name in _ID_NAMES if name in by_name][:1] or ([] if has_row_names else [columns[0]])


def table_samples(table: Table, chosen: str | None) -> Samples:
    columns = id_columns(table.columns, table.row_names is not None, chosen)
    ids = [table.text(column) for column in columns] or [table.row_names or []]
    if columns and "" in ids[0]:
        raise InputError(f"{table.place(ids[0].index(''), columns[0])}: no sample ID. Fill it in, or delete the row.")
    return Samples(str(table.path), *ids)


def inverse_normal(values: Floats) -> Floats:
    """Normal scores of the ranks, with Blom's offset; ties share their mean rank."""
    return special.ndtri((pd.Series(values).rank().to_numpy() - 0.375) / (len(values) + 0.25))


class Phenotypes:
    """The phenotype table, and a covariate table if there is one."""

    def __init__(self, paths: Sequence[Path], samples: Samples, id_column: str | None, minus_nine: str) -> None:
        self.samples, self.minus_nine = samples, minus_nine
        self.tables: list[tuple[Table, Ints]] = []
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._column = cache(self._read_column)
        with Problems() as problems:
            for path in paths:
                with problems.caught():
                    self._add(read_phenotype_table(path), id_column, is_first=path == paths[0])

    def _add(self, table: Table, id_column: str | None, is_first: bool) -> None:
        if id_column and is_first:
            table.text(id_column)
        listed = table_samples(table, id_column)
        rows = match(self.samples, listed)
        self.notes += table.notes
        if note := overlap_note(self.samples, listed, rows):
            self.warnings.append(note)
        elif unused := len(listed) - int((rows >= 0).sum()):
            self.notes.append(f"{table.path}: {unused:,} of its {len(listed):,} samples are not among those genotyped.")
        self.tables.append((table, rows))

    def _find(self, name: str, is_trait: bool) -> tuple[Table, Ints, str]:
        # A covariate file exists to give the covariates, so it wins over the phenotype table.
        for table, rows in self.tables if is_trait else self.tables[::-1]:
            if name in table.columns:
                return table, rows, name
        table, rows = self.tables[0]
        if is_trait and table.path.suffix == ".fam" and len(table.columns) == 6:
            return table, rows, table.columns[5]
        known = [column for table, _ in self.tables for column in table.columns]
        where = " and ".join(str(table.path) for table, _ in self.tables)
        raise InputError(f"{where}: no column '{name}'. {suggestion(name, known)}")

    def _read_column(self, name: str, kind: str, is_trait: bool) -> pd.Series:
        table, rows, column = self._find(name, is_trait)
        values = pd.Series(table.values(column, kind, self.minus_nine)).reindex(rows)
        coded = sum(cell in ("-9", "-9.0") for cell in table.text(column))
        if coded and self.minus_nine != "value":
            self.notes.append(f"{table.path}, column '{column}': -9 was read as missing in {coded:,} rows.")
        return values.reset_index(drop=True)

    def _cases(self, name: str, place: str, case: str | None) -> tuple[pd.Series, tuple[str, str] | None]:
        labels = (
            self._column(name, "category", True).dropna().astype(str).str.replace(r"^(\d+)[.,]0+$", r"\1", regex=True)
        )
        levels = sorted(set(labels))
        if len(levels) > 2:
            raise InputError(
                f"{place}: a binomial trait has two values, but this has {len(levels)}: {examples(levels, 5)}. "
                "Write NA for missing values, or choose another family."
            )
        lower = [level.lower() for level in levels]
        named = [level for level in levels if case and level.lower() == case.lower()]
        named = named or [level for level in levels if case and _yaml_boolean(level) == case]
        obvious = [level for level in levels if _CASE_LABELS.get(level.lower()) in lower]
        cases = named if case else obvious
        if len(levels) == 2 and len(cases) != 1:
            raise InputError(f"{place}: which of '{levels[0]}' and '{levels[1]}' is a case? Name it with `case:`.")
        found = (next(level for level in levels if level != cases[0]), cases[0]) if len(levels) == 2 else None
        return labels.isin(cases).astype(float).reindex(range(len(self.samples))), found

    def _response(self, name: str, settings: TraitConfig) -> tuple[str, pd.Series, tuple[str, str] | None]:
        table, rows, column = self._find(name, True)
        family = settings.family
        if family is None:
            family = "binomial" if self._column(name, "category", True).nunique() == 2 else "gaussian"
        if family == "binomial":
            return family, *self._cases(name, f"{table.path}, column '{column}'", settings.case)
        values = self._column(name, "number", True)
        known = values.dropna()
        if fault := FAMILIES[family].fault(known.to_numpy()):
            sample = next(i for i, value in known.items() if FAMILIES[family].fault(np.array([value])))
            raise InputError(
                f"{table.place(rows[sample], column)}: a {family} trait must be {fault}, not {values[sample]:g}. "
                "Correct it, or choose another family."
            )
        return family, values, None

    def trait(self, name: str, settings: TraitConfig) -> TraitData:
        covariates = {}
        with Problems() as problems:
            for covariate in settings.covariates:
                with problems.caught():
                    kind = "category" if covariate in settings.categorical else "auto"
                    covariates[covariate] = self._column(covariate, kind, False)
            with problems.caught():
                offset = self._column(settings.offset, "number", False) if settings.offset else None
            family, response, labels = self._response(name, settings)
        table = pd.DataFrame({name: response} | covariates).set_axis(self.samples.names())
        everyone = np.arange(len(table))
        data = TraitData(family, everyone, table, everyone * 0.0 if offset is None else offset.to_numpy(), {}, labels)
        data = data.subset(self._find(name, True)[1] >= 0, "not in the phenotype table")
        data = data.subset(data.table[name].notna().to_numpy(), "trait missing")
        for covariate in covariates:
            data = data.subset(data.table[covariate].notna().to_numpy(), f"covariate '{covariate}' missing")
        data = data.subset(~np.isnan(data.offset), "offset missing")
        self._check(name, data)
        return data

    def _check(self, name: str, data: TraitData) -> None:
        place, n = f"{self._find(name, True)[0].path}, column '{name}'", len(data.samples)
        if n < MIN_SAMPLES:
            lost = "; ".join(f"{reason}: {count:,}" for reason, count in data.dropped.items())
            raise InputError(f"{place}: only {n} samples are complete ({lost}). A scan needs {MIN_SAMPLES} or more.")
        if data.table[name].nunique() < 2:
            raise InputError(f"{place}: the trait is constant in its {n:,} samples. Remove it from `traits`.")
        if np.ptp(data.offset) > 50:
            raise InputError(f"{place}: its offset is added to the log of the mean, yet spans over 50. Give its log.")
        for covariate, values in data.table.select_dtypes("category").items():
            if (levels := values.nunique()) > min(MAX_LEVELS, n / 2):
                raise InputError(
                    f"{self._find(covariate, False)[0].path}, column '{covariate}': {levels:,} categories among {n:,} "
                    f"samples is too many (the limit is {MAX_LEVELS}, or half the samples). Merge some, or use numbers."
                )


def _yaml_boolean(label: str) -> str | None:
    """What `case:` holds where YAML took this label for a boolean."""
    return {"yes": "True", "on": "True", "no": "False", "off": "False"}.get(label.lower())
