"""Sample IDs, and matching them between files. IDs are always text."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import compress, product
from pathlib import Path

import numpy as np

from hapscan.arrays import Bools, Ints
from hapscan.errors import InputError, examples
from hapscan.io.text import lines, opened
from hapscan.private import private

MAX_SAMPLES = 2_000_000
# A whole number as pandas and R write it: 1001.0, 1e+05.
_WRITTEN_AS_REAL = re.compile(r"[1-9]\d*\.00?|[1-9]e\+\d\d")


def plain_number(name: str) -> str:
    if not _WRITTEN_AS_REAL.fullmatch(name):
        return name
    return name.partition(".")[0] if "." in name else str(int(name[0]) * 10 ** int(name[-2:]))


def undoubled(name: str) -> str:
    """PLINK exports the sample S1, which has no family, as S1_S1 or 0_S1."""
    if "_" not in name:
        return name
    half = name[: len(name) // 2]
    return half if name == f"{half}_{half}" else name.removeprefix("0_")


def _joined(*columns: list[str]) -> list[str]:
    return ["_".join(parts) for parts in zip(*columns, strict=True)]


@dataclass(frozen=True)
class Samples:
    source: str
    iids: list[str]
    fids: list[str] | None = None
    sids: list[str] | None = None  # PLINK 2's names for several samples of one individual

    def __len__(self) -> int:
        return len(self.iids)

    def spellings(self) -> list[list[str]]:
        """From the fullest, such as FID_IID, to the IID alone."""
        individuals = [self.iids] if self.fids is None else [_joined(self.fids, self.iids), self.iids]
        return individuals if self.sids is None else [_joined(names, self.sids) for names in individuals] + individuals

    def loose_spellings(self) -> list[list[str]]:
        """The IIDs as they were before a program doubled or joined them, or took them for real numbers."""
        singles = [undoubled(name) for name in self.iids]
        # Among families, some IDs are such as 1_1 by chance.
        is_doubled = 2 * sum(new != old for new, old in zip(singles, self.iids, strict=True)) > len(self)
        numbers = [plain_number(name) for name in self.iids]
        loose = [singles] * is_doubled + [numbers] * (numbers != self.iids)
        if all(":" in name for name in self.iids):  # EIGENSOFT's FID:IID
            loose += [[name.replace(":", "_", 1) for name in self.iids], [name.partition(":")[2] for name in self.iids]]
        return loose

    def names(self) -> list[str]:
        """The shortest spelling that tells all apart."""
        if len(set(self.iids)) == len(self):
            return self.iids
        spellings = self.spellings()
        return next((names for names in reversed(spellings) if len(set(names)) == len(self)), spellings[0])

    def names_where(self, chosen: Bools) -> list[str]:
        return list(compress(self.names(), chosen))

    def subset(self, rows: Ints) -> "Samples":
        fids, sids = (names and [names[i] for i in rows] for names in (self.fids, self.sids))
        return Samples(self.source, [self.iids[i] for i in rows], fids, sids)

    def columns(self) -> dict[str, list[str]]:
        """As they open a table with a row for each sample."""
        ids = {"FID": self.fids, "IID": self.iids, "SID": self.sids}
        return {column: names for column, names in ids.items() if names is not None}

    def is_same(self, other: "Samples") -> bool:
        return (self.iids, self.fids, self.sids) == (other.iids, other.fids, other.sids)

    def distinct(self) -> tuple["Samples", Ints]:
        """Each once, and the place among those of each of these."""
        if len(set(self.iids)) == len(self):
            return self, np.arange(len(self))
        places: dict[tuple[str, ...], int] = {}
        own = np.array([places.setdefault(ids, len(places)) for ids in zip(*self.columns().values(), strict=True)])
        return self.subset(np.unique(own, return_index=True)[1]), own

    def require_unique(self, names: Iterable[str] | None = None) -> None:
        repeated = [name for name, count in Counter(self.names() if names is None else names).items() if count > 1]
        if repeated:
            raise InputError(
                f"{self.source}: duplicate sample IDs: {examples(repeated)}. If they are of different families, give "
                "FID and IID in both files. Otherwise list them in `qc.remove_samples`, which leaves out every copy."
            )


def best_spellings(wanted: Samples, table: Samples) -> tuple[list[str], list[str]]:
    """The spelling of each side's IDs under which most match; of equals, the fullest."""

    def count(option: tuple[list[str], list[str]]) -> int:
        return len(set(option[0]).intersection(option[1]))

    ours, theirs = wanted.spellings(), table.spellings()
    best = max(product(ours, theirs), key=count)
    if count(best) == min(len(wanted), len(table)):
        return best
    loose_ours, loose_theirs = wanted.loose_spellings(), table.loose_spellings()
    return max([best, *product(loose_ours, theirs + loose_theirs), *product(ours, loose_theirs)], key=count)


def _rows(ours: list[str], theirs: list[str]) -> Ints:
    row_of = {name: row for row, name in enumerate(theirs)}
    return np.array([row_of.get(name, -1) for name in ours], np.int64)


def _require_one_individual(samples: Samples, names: list[str], found: Bools) -> None:
    """Refuse a name that fits members of two families."""
    if len(set(names)) < len(names):
        families = samples.fids or samples.iids
        individuals = {(names[i], families[i], samples.iids[i]) for i in np.flatnonzero(found)}
        samples.require_unique(sorted(name for name, _, _ in individuals))


def match(wanted: Samples, table: Samples) -> Ints:
    """The row of `table` for each wanted sample, or -1. IDs that match must be unique."""
    ours, theirs = best_spellings(wanted, table)
    rows = _rows(ours, theirs)
    if len(set(theirs)) < len(theirs):
        table.require_unique(filter(set(ours).__contains__, theirs))
    if len(set(ours)) < len(ours):
        _require_one_individual(wanted, ours, rows >= 0)
        wanted.subset(np.flatnonzero(rows >= 0)).require_unique()
    return rows


def listed_rows(samples: Samples, listed: Samples) -> Ints:
    """As `match`, for a list to keep or remove, which covers every copy of an ID."""
    ours, theirs = best_spellings(samples, listed)
    rows = _rows(ours, theirs)
    _require_one_individual(samples, ours, rows >= 0)
    return rows


def owners(genotyped: Samples, table: Samples) -> Ints:
    """The genotyped sample that each row names, or -1."""
    ours, theirs = best_spellings(genotyped, table)
    return _rows(theirs, ours)


def without_zeros(name: str) -> str:
    """As a spreadsheet would save an ID, or each half of FID_IID."""
    return re.sub(r"(?<![^_])0+(?=\d)", "", name)


def _refuse_lost_zeros(wanted: Samples, table: Samples) -> None:
    """Of the samples that each side has left over."""
    for ours, theirs in product(*(each.spellings() + each.loose_spellings() for each in (wanted, table))):
        spelt = {without_zeros(name): name for name in ours}
        if pairs := [(name, own) for name in theirs if (own := spelt.get(without_zeros(name), name)) != name]:
            raise InputError(
                f"{table.source}: {len(pairs):,} sample IDs match those of {wanted.source} but for leading zeros: "
                f"{examples(name for name, _ in pairs)} against {examples(own for _, own in pairs)}.\n"
                "  A spreadsheet may have removed them. Save the ID column as text, and spell the IDs alike in both."
            )


def overlap_note(wanted: Samples, table: Samples, rows: Ints, remedy: str = "") -> str | None:
    """Describe a match that leaves samples over on both sides. No match at all is an error, with any `remedy`."""
    found = int((rows >= 0).sum())
    if found >= min(len(wanted), len(table)) > 0:
        return None
    is_spare = ~np.isin(np.arange(len(table)), rows)
    _refuse_lost_zeros(wanted.subset(np.flatnonzero(rows < 0)), table.subset(np.flatnonzero(is_spare)))
    ours, theirs = wanted.names_where(rows < 0), table.names_where(is_spare)
    our_file, their_file = Path(wanted.source).name, Path(table.source).name
    note = (
        f"{table.source}: {f'only {found:,}' if found else 'none'} of its {len(table):,} sample IDs "
        f"{'are' if found > 1 else 'is'} among the {len(wanted):,} of {wanted.source}."
    )
    shown = f"\n  {their_file} has {examples(theirs)}; {our_file} has {examples(ours)}."
    if found:
        return note + private(shown, ours, f"not in {their_file}") + private("", theirs, f"not in {our_file}")
    note += f"{shown}\n  Spell the IDs alike in both{remedy}."
    if wanted.source.endswith(".bgen"):
        beside = Path(wanted.source).with_suffix(".sample").name
        note += f"\n  IDs in a file {beside} beside the genotypes would be used in place of their own."
    raise InputError(note)


def too_many_rows(path: Path) -> InputError:
    return InputError(f"{path}: has more rows than the limit of {MAX_SAMPLES:,} samples or records. Keep fewer.")


def refuse_long_file(path: Path) -> None:
    """Counting line ends is a hundred times quicker than reading rows. Blank lines get some leeway."""
    count = 0
    with opened(path) as stream:
        while block := stream.read(1 << 22):
            ends = block.count(b"\n") or block.count(b"\r")
            if 1000 * ends < len(block):
                return  # Rows this long would take gigabytes to reach the limit.
            count += ends
            if count > 1.01 * MAX_SAMPLES:
                raise too_many_rows(path)


def _list_cells(line: str) -> list[str]:
    if '"' in line and not re.search("[\t,;]", line):
        return [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', line)]
    cells = re.split("[\t,;]" if re.search("[\t,;]", line) else " +", line)
    cells = [cell.strip(' "\u00a0\u200b\ufeff') for cell in cells]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells


def read_sample_list(path: Path, distinct: bool = True) -> Samples:
    """One IID, or an FID and an IID, on each line."""
    refuse_long_file(path)
    entries = [line.strip() for line in lines(path)]
    rows = [_list_cells(line) for line in (dict.fromkeys(entries) if distinct else entries)]
    rows = [row for row in rows if row[0]]
    header: list[str] = []
    for index, row in enumerate(rows[:50]):
        if "IID" in (names := [cell.lstrip("#").upper() for cell in row]) and names[0]:
            header, rows = names, rows[index + 1 :]
            break
    rows = [row for row in rows if not row[0].startswith("#")]
    if "IID" not in header:
        header = ["IID"] if all(len(row) == 1 for row in rows) else ["FID", "IID"]
    places = {name: header.index(name) for name in ("IID", "FID", "SID") if name in header}
    if short := [row[0] for row in rows if len(row) <= max(places.values())]:
        raise InputError(f"{path}: '{short[0]}' stands alone, but other lines have FID and IID. Use one form.")
    columns = {name: [row[place] for row in rows] for name, place in places.items()}
    return Samples(str(path), columns["IID"], columns.get("FID"), columns.get("SID"))
