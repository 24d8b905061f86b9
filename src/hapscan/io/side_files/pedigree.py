"""Each individual's sire and dam, from a table or from PLINK's list of samples."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import numpy as np

from hapscan.arrays import Ints
from hapscan.errors import InputError, examples
from hapscan.io.genotypes import plink
from hapscan.io.samples import Samples, owners, plain_number
from hapscan.io.tables.header import Header, named_header
from hapscan.io.tables.id_column import is_counter
from hapscan.io.tables.missing_codes import MISSING
from hapscan.io.tables.rows import Row
from hapscan.io.tables.table import ROW_NAMES, Table, open_table

UNKNOWN = -1
ROLES = ("sire", "dam")
_NO_PARENT = MISSING | {"-1", "-9", "-", "?", "*", "none", "unknown", "unk"}
# A heading is one of these words among any of the fillers, as in Female_Parent, SireID or Animal no.
_FILLER = "(i?id|name|no|nr|num|number|code|tag|reg|parent|accession|line|animal)*"
_WORDS = {
    "id": "i?id|name|tag|animal|ind|indiv|individual|sample|subject|person|progeny|offspring|child|calf|accession|line"
    "|genotype|germplasm|clone|variety",
    "sire": "sire|father|fa|pat|paternal|male|dad|pollen|parent(id)?1",
    "dam": "dam|mother|mo|mat|maternal|female|mom|mum|mid|seedparent|parent(id)?2",
    "family": "fid|fam|family|ped|pedigree|kindred",
}
_HEADINGS = {kind: re.compile(f"{_FILLER}({words}){_FILLER}") for kind, words in _WORDS.items()}


@dataclass(frozen=True)
class Pedigree:
    individuals: Samples  # those with a row, and then the parents with none
    parents: Ints  # (individuals, 2): each one's sire and dam among them, or UNKNOWN
    notes: tuple[str, ...] = ()


def _columns(names: Sequence[str], kind: str) -> list[str]:
    plain = [re.sub(r"[^a-z0-9]", "", name.lower()) for name in names]
    # Just before MID, FID and PID name the father. Elsewhere they may be the family, the pedigree or the person.
    if "mid" in plain[1:] and plain[k := plain.index("mid") - 1] in ("fid", "pid"):
        plain[k] = "sire"
    return [name for name, letters in zip(names, plain, strict=True) if _HEADINGS[kind].fullmatch(letters)]


def _has_ids_at(place: int, rows: list[list[str]]) -> bool:
    """Whether that column holds IDs, and the next two their parents: none for founders, and mostly ones with a row."""
    keys = {tuple(cells[: place + 1]) for cells in rows}
    couples = [[(*cells[:place], name) for name in cells[place + 1 : place + 3]] for cells in rows]
    known = [[parent in keys for parent in couple if not _is_unknown(parent[-1])] for couple in couples]
    return len(keys) == len(rows) and [] in known and 2 * sum(map(sum, known)) >= sum(map(len, known)) > 0


def _header(path: Path, rows: list[Row]) -> Header:
    # Founders' rows are mostly blank, so a line's fullness does not tell the header from a title.
    start = next((k for k, row in enumerate(rows) if all(_columns(row.cells, role) for role in ROLES)), None)
    header = named_header(path, rows, start)
    if start is not None:
        return header
    body = [row.cells for row in rows[header.first_row - 1 :]]
    places = [0] if len(header.names) == 3 else [place for place in (0, 1) if _has_ids_at(place, body)]
    if len(places) != 1 or len(header.names) < 3 or any(_columns(header.names[1:], role) for role in ROLES):
        raise InputError(
            f"{path}: has the columns {examples(header.names, 6)}. A pedigree needs a header that names `id`, `sire` "
            "and `dam`, or just those three columns, in that order."
        )
    names = ["family"] * places[0] + ["id", *ROLES]
    note = f"{path}: names no `sire` and `dam`, so its first columns were read as {', '.join(names)}."
    names += [f"column {k + 1}" for k in range(len(names), len(header.names))]
    return replace(header, names=names, first_row=header.first_row - 1, notes=(note,), is_invented=True)


def _is_unknown(name: str) -> bool:
    return name.lower() in _NO_PARENT or not name.strip("0.")


def _linked(listed: Samples, names_of_parents: list[list[str]]) -> Pedigree:
    """A parent is sought in its offspring's family, and then in any, if only one has that name."""
    families = listed.fids or [""] * len(listed)
    number = {key: k for k, key in enumerate(dict.fromkeys(zip(families, listed.iids, strict=True)))}
    n_named = Counter(name for _, name in number)
    family_of = {name: family for family, name in number if n_named[name] == 1}

    def parent(family: str, name: str) -> int:
        # A column with gaps may have been saved as real numbers.
        name = name if name in n_named else plain_number(name)
        if name not in n_named and _is_unknown(name):
            return UNKNOWN
        return number.setdefault((family_of.get(name, family), name), len(number))

    given: dict[int, tuple[int, ...]] = {}
    for family, name, *of_parents in zip(families, listed.iids, *names_of_parents, strict=True):
        parents = tuple(parent(family, each) for each in of_parents)
        if given.setdefault(number[family, name], parents) != parents:
            raise InputError(f"{listed.source}: '{name}' has two rows, with different parents. Keep the right one.")
    table = np.full((len(number), len(ROLES)), UNKNOWN)
    table[list(given)] = list(given.values())
    fids, iids = map(list, zip(*number, strict=True))
    return _without_cycles(Pedigree(Samples(listed.source, iids, fids if listed.fids else None), table))


def _without_cycles(pedigree: Pedigree) -> Pedigree:
    try:
        TopologicalSorter(dict(enumerate(pedigree.parents.tolist()))).prepare()
    except CycleError as error:
        line = [pedigree.individuals.iids[k] for k in error.args[1]]
        descent = " -> ".join(line if len(line) <= 8 else [*line[:4], "...", *line[-3:]])
        raise InputError(
            f"{pedigree.individuals.source}: '{line[0]}' is its own ancestor ({descent}, from parent to offspring). "
            "Correct one of those parents, or write 0 for it."
        ) from None
    return pedigree


def from_sample_list(listing: Path) -> Pedigree:
    """Of a .fam or .psam."""
    columns = plink.sample_columns(listing)
    none = ["0"] * len(columns["IID"])
    listed = Samples(str(listing), columns["IID"], columns.get("FID"))
    return _linked(listed, [columns.get("PAT", none), columns.get("MAT", none)])


def _n_found(genotyped: Samples | None, listed: Samples) -> int:
    return len(set(owners(genotyped, listed).tolist()) - {-1}) if genotyped else 0


def _individuals(table: Table, others: list[str], genotyped: Samples | None) -> Samples:
    """Of the columns that could be the IDs, and with or without the family, what names most of those genotyped."""
    families = _columns(others, "family")[:1]
    others = [name for name in others if name not in families]
    own = _columns(others, "id") or [name for name in others if not is_counter(name, table.text(name))][:1]
    if not own:
        raise InputError(f"{table.path}: has no column of IDs. Add one, named `id`.")
    table.load([*own, *families])
    fids = table.text(families[0]) if families else None
    best = max(own, key=lambda name: _n_found(genotyped, Samples(name, table.text(name), fids)))
    if "" in (ids := table.text(best)):
        raise InputError(f"{table.place(ids.index(''), best)}: no ID. Fill it in, or delete the row.")
    alone, in_families = Samples(str(table.path), ids), Samples(str(table.path), ids, fids)
    # A breeder's family is a cross, and its parents are in other crosses too.
    are_unique = all(len(set(each.iids)) == len(each) for each in (alone, genotyped or alone))
    return alone if are_unique and _n_found(genotyped, alone) >= _n_found(genotyped, in_families) else in_families


def read_pedigree(path: Path, genotyped: Samples | None = None) -> Pedigree:
    if path.suffix in (".fam", ".psam") and path.is_file():
        return from_sample_list(path)
    table = open_table(path, _header)
    sires, dams = (_columns(table.columns, role) for role in ROLES)
    table.expect([*sires, *dams])
    others = [name for name in table.columns if name not in (*sires, *dams)] + [ROW_NAMES] * table.has_row_names
    listed = _individuals(table, others, genotyped)
    # A parent may have both a number and a name.
    known = {*listed.iids, *(genotyped.iids if genotyped else ())}
    parents = [max(map(table.text, columns), key=lambda names: len(known & set(names))) for columns in (sires, dams)]
    return replace(_linked(listed, parents), notes=tuple(table.notes))
