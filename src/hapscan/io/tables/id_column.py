"""Which column of a table holds the sample IDs. A wrong choice gives every trait to another sample."""

import re
from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Ints
from hapscan.errors import InputError, examples
from hapscan.io.samples import Samples, owners, plain_number, undoubled
from hapscan.io.tables.header import NAME_OF_SAMPLES
from hapscan.io.tables.missing_codes import NUMBER
from hapscan.io.tables.table import ROW_NAMES, Table

_ID_NAMES = ("iid", "id", "sampleid", "sample", "samplename", "individualid", "eid", "taxa", "accession")
# Columns that hold samples' IDs, but not the row's own.
_PEDIGREE = re.compile(r"(f|s|fam|family|pat|mat|paternal|maternal|father|mother|sire|dam|parent)(id)?")
_COUNTERS = ("rownames", "", "x", "v", "unnamed", "index", "row", "rownumber", "n", "no", "nr", "obs", "serial")
_ROW_NUMBER = re.compile(r"0|[1-9]\d{0,7}")  # No program pads these with zeros.
_MOST_RIVALS = 8
_FEWEST_ROWS = 10


class Identified(NamedTuple):
    samples: Samples
    columns: list[str]  # all that make up the IDs
    note: str


def _letters(column: str) -> str:
    return re.sub(r"[^a-z]", "", column.lower())


def _default_column(table: Table) -> str:
    by_name = {_letters(column): column for column in reversed(table.columns)}
    named = [by_name[name] for name in _ID_NAMES if name in by_name]
    return named[0] if named else ROW_NAMES if table.has_row_names else table.columns[0]


def _qualifiers(table: Table, column: str) -> dict[str, str]:
    """PLINK's columns that go with IID."""
    names = {_letters(other): other for other in reversed(table.columns)} if _letters(column) == "iid" else {}
    return {field: names[name] for field, name in (("fids", "fid"), ("sids", "sid")) if name in names}


def _samples(table: Table, column: str) -> Samples:
    further = {field: table.text(other) for field, other in _qualifiers(table, column).items()}
    return Samples(str(table.path), table.text(column), **further)


def _is_serial(ids: list[str]) -> bool:
    return ids[0] in ("0", "1") and all(name == str(number) for number, name in enumerate(ids, int(ids[0])))


def is_counter(column: str, cells: list[str]) -> bool:
    """Whether a column numbers the rows. Row names keep their numbers when a table is sorted or thinned."""
    if _letters(column) in _COUNTERS and column.isascii():
        return all(_ROW_NUMBER.fullmatch(cell) and int(cell) <= 3 * len(cells) for cell in cells)
    return _is_serial(cells) and _letters(column) not in _ID_NAMES and not NAME_OF_SAMPLES.fullmatch(column)


def _title(column: str) -> str:
    return "the row names" if column == ROW_NAMES else f"the column '{column}'"


def _count_known(cells: list[str], known: set[str]) -> int:
    return sum(cell in known or plain_number(cell) in known or undoubled(cell) in known for cell in set(cells))


def _contenders(table: Table, known: set[str], default: str, in_use: Collection[str]) -> list[str]:
    """The other columns that are worth reading in full, judged by their opening rows."""
    hits = {}
    for place, column in enumerate([ROW_NAMES] * table.has_row_names + table.columns):
        if column == default or column in in_use or table.columns.count(column) > 1:
            continue
        count = _count_known(table.opening(column), known)
        if _letters(column) in _ID_NAMES or place < 3:
            count += len(known)
        if count and not _PEDIGREE.fullmatch(_letters(column)):
            hits[column] = count
    return sorted(hits, key=lambda column: -hits[column])[:_MOST_RIVALS]


def _count(found: Ints) -> int:
    return len(np.unique(found[found >= 0]))


def _rivals(table: Table, genotyped: Samples, default: str, others: list[str]) -> list[str]:
    """The columns that could be the IDs as well as the default, and would give rows to other samples."""
    is_named, is_serial = _letters(default) in _ID_NAMES, _is_serial(table.text(default))
    if is_named and not is_serial:
        others = [] if _letters(default) == "iid" else [name for name in others if _letters(name) not in _COUNTERS]
    ours = owners(genotyped, _samples(table, default)) if others else np.empty(0, np.int64)
    # Genotyped samples that another column must name, for each that the default names.
    least_share = 0.5 if is_named and not is_serial else 0.2
    rivals = []
    for column in others:
        cells = table.text(column)
        theirs = owners(genotyped, Samples(column, cells))
        filled = [cell for cell in cells if cell not in ("", "NA")]
        is_distinct = len(set(filled)) >= 0.9 * len(filled)
        needed = least_share * _count(ours) if is_distinct else 0.9 * (_count(ours) or len(genotyped))
        if _count(theirs) >= max(needed, min(3, len(genotyped))) and ((theirs >= 0) & (theirs != ours)).any():
            rivals.append(column)
    return rivals


def _settled_column(table: Table, genotyped: Samples, default: str, others: list[str]) -> str:
    rivals = _rivals(table, genotyped, default, others)
    if not rivals:
        return default
    is_possible = (owners(genotyped, _samples(table, default)) >= 0).any()
    candidates = [default, *rivals] if is_possible else rivals
    if len(candidates) == 1 and not _is_serial(table.text(candidates[0])) and _letters(rivals[0]) not in _COUNTERS:
        return candidates[0]
    described = " or ".join(f"{_title(column)} ({examples(table.text(column))})" for column in [default, *rivals])
    choices = " or ".join(f"`id_column: {column}`" for column in [default, *rivals])
    raise InputError(
        f"{table.path}: the sample IDs could be {described}, and these disagree.\n"
        f"  Say which with {choices}, or delete the column that is not the IDs."
    )


def _is_one_phrase(firsts: list[str], seconds: list[str]) -> bool:
    """Whether two columns could be one that holds words with the separator between them, such as 'Farm A'."""
    pairs = set(zip(firsts, seconds, strict=False))
    is_repeated = len(firsts) >= max(_FEWEST_ROWS, 2 * len(pairs))
    is_tied = len(pairs) == len(set(seconds)) or len(set(firsts)) == 1
    return is_repeated and is_tied and all(first.isalpha() for first in firsts)


def _refuse_shift(table: Table) -> None:
    """A header with one name too few marks R's row names. But if every row has a cell too many, columns are shifted."""
    if not table.header.lacks_first_name:
        return
    first, cells = table.columns[0], table.opening(table.columns[0])
    cause = f"{table.path}: the rows have one cell more than the header"
    remedy = (
        "Name every column, and quote any cell that holds the separator. "
        f"If the first cells are R's row names, confirm it with `id_column: {ROW_NAMES}`."
    )
    if NAME_OF_SAMPLES.fullmatch(first) and 2 * sum(bool(NUMBER.fullmatch(cell)) for cell in cells) > len(cells):
        raise InputError(f"{cause}, so '{first}' would hold {examples(cells)}. {remedy}")
    for left, right in pairwise(table.columns if table.separator not in (None, "\t") else []):
        firsts, seconds = table.opening(left), table.opening(right)
        if _is_one_phrase(firsts, seconds):
            phrase = f"{firsts[0]}{table.separator}{seconds[0]}"
            raise InputError(f"{cause}. If '{phrase}' is one cell, columns have their neighbours' values. {remedy}")


def identify(
    table: Table, genotyped: Samples | None, chosen: str | None = None, in_use: Collection[str] = ()
) -> Identified:
    """`chosen` is the user's `id_column`. Columns `in_use` as traits or covariates are not IDs."""
    if chosen and chosen in table:
        column = chosen
    else:
        column = _default_column(table)
        spellings = genotyped.spellings() + genotyped.loose_spellings() if genotyped else []
        known = {name for spelling in spellings for name in spelling}
        others = _contenders(table, known, column, in_use)
        table.load([column, *_qualifiers(table, column).values(), *others])
        if genotyped:
            others = [other for other in others if _count_known(table.text(other), known)]
            column = _settled_column(table, genotyped, column, others)
        if column == ROW_NAMES:
            _refuse_shift(table)
        if genotyped and is_counter(column, table.text(column)):
            raise InputError(
                f"{table.path}: the sample IDs would be {_title(column)} ({examples(table.text(column))}), which may "
                "only count the rows.\n"
                f"  Call the column of IDs `IID`, or name it with `id_column`. For this one: `id_column: {column}`."
            )
    columns = [column, *_qualifiers(table, column).values()]
    table.load(columns)
    samples = _samples(table, column)
    if "" in samples.iids:
        raise InputError(f"{table.place(samples.iids.index(''), column)}: no sample ID. Fill it in, or delete the row.")
    further = "".join(f", with '{other}'" for other in columns[1:])
    return Identified(samples, columns, f"{table.path}: sample IDs were read from {_title(column)}{further}.")
