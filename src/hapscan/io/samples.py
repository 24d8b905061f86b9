"""Sample IDs, and matching them between files. IDs are always text."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hapscan.arrays import Ints
from hapscan.errors import InputError, examples
from hapscan.io.text import read_text


@dataclass(frozen=True)
class Samples:
    source: str
    iids: list[str]
    fids: list[str] | None = None

    def __len__(self) -> int:
        return len(self.iids)

    def spellings(self) -> list[list[str]]:
        """As FID_IID, where there are families, and as IID."""
        if self.fids is None:
            return [self.iids]
        return [[f"{fid}_{iid}" for fid, iid in zip(self.fids, self.iids, strict=True)], self.iids]

    def names(self) -> list[str]:
        return self.iids if len(set(self.iids)) == len(self) else self.spellings()[0]

    def subset(self, rows: Ints) -> "Samples":
        return Samples(self.source, [self.iids[i] for i in rows], self.fids and [self.fids[i] for i in rows])

    def require_unique(self, names: list[str] | None = None) -> None:
        repeated = [name for name, count in Counter(names or self.names()).items() if count > 1]
        if repeated:
            raise InputError(
                f"{self.source}: duplicate sample IDs: {examples(repeated)}. Keep one row for each sample, "
                "or give FID and IID in both files."
            )


def match(wanted: Samples, table: Samples) -> Ints:
    """The row of `table` for each wanted sample, or -1, under the spelling of IDs that matches most."""
    table.require_unique()
    options = [(ours, theirs) for ours in wanted.spellings() for theirs in table.spellings()]
    ours, theirs = max(options, key=lambda option: len(set(option[0]) & set(option[1])))
    shared = set(ours) & set(theirs)
    for samples, names in ((wanted, ours), (table, theirs)):
        if shared:
            samples.require_unique([name for name in names if name in shared])
    row_of = {name: row for row, name in enumerate(theirs)}
    return np.array([row_of.get(name, -1) for name in ours], np.int64)


def overlap_note(wanted: Samples, table: Samples, rows: Ints) -> str | None:
    """Describe a match that leaves samples over on both sides. No match at all is an error."""
    found = int((rows >= 0).sum())
    if found == min(len(wanted), len(table)) > 0:
        return None
    theirs = table.subset(np.setdiff1d(np.arange(len(table)), rows)).names()
    ours = wanted.subset(np.flatnonzero(rows < 0)).names()
    note = (
        f"{table.source}: {f'only {found:,}' if found else 'none'} of its {len(table):,} sample IDs "
        f"{'are' if found > 1 else 'is'} among the {len(wanted):,} of {wanted.source}.\n"
        f"  {Path(table.source).name} has {examples(theirs)}; {Path(wanted.source).name} has {examples(ours)}."
    )
    if {name.lstrip("0") for name in ours} & {name.lstrip("0") for name in theirs}:
        note += "\n  A spreadsheet may have removed leading zeros. Save the ID column as text."
    elif not found:
        note += "\n  Spell the IDs alike in both, or name the right column with `id_column`."
    if not found:
        raise InputError(note)
    return note


def read_sample_list(path: Path, distinct: bool = True) -> Samples:
    """One IID, or an FID and an IID, on each line."""
    lines = [line.strip() for line in unicodedata.normalize("NFC", read_text(path)).split("\n")]
    lines = list(dict.fromkeys(lines)) if distinct else lines
    rows = [
        [cell.strip(' "') for cell in re.split("[\t,;]" if re.search("[\t,;]", line) else " +", line)] for line in lines
    ]
    rows = [row for row in rows if row[0]]
    header = [cell.lstrip("#").upper() for cell in rows[0]] if rows else []
    rows = [row for row in rows["IID" in header :] if not row[0].startswith("#")]
    if header[:1] == ["IID"] or all(len(row) == 1 for row in rows):
        return Samples(str(path), [row[0] for row in rows])
    if short := [row[0] for row in rows if len(row) < 2]:
        raise InputError(f"{path}: '{short[0]}' stands alone, but other lines have FID and IID. Use one form.")
    return Samples(str(path), [row[1] for row in rows], [row[0] for row in rows])
