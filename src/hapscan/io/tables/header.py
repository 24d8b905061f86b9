"""Where a table's rows begin and what its columns are called, by the conventions of the programs that write them."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

from hapscan.errors import InputError
from hapscan.io.tables.missing_codes import MISSING, NUMBER
from hapscan.io.tables.rows import Row

FAM_COLUMNS = ["FID", "IID", "PAT", "MAT", "SEX"]
# What the columns after the IDs are called, in files that PLINK and GCTA write or read with no header.
_STEMS = {".eigenvec": "PC", ".phen": "PHENO", ".pheno": "PHENO", ".phe": "PHENO"}
_STEMS |= {".qcovar": "QCOVAR", ".covar": "COVAR", ".cov": "COVAR"}
_OXFORD_TYPES = {"0", "D", "C", "B", "P"}
_TASSEL_TYPES = {"taxa", "data", "covariate", "factor"}
_ID_WORDS = re.compile(r"(?i)#?(fid|iid|id|id_?[12]|eid|sample.*|taxa)")
NAME_OF_SAMPLES = re.compile(
    r"(?i)#?(.*[_. ])?([efi]?id|name|sample|taxa|taxon|accession|variety|cultivar|line|genotype|strain|entry|animal"
    r"|individual|subject|participant|patient)"
)
_YEAR = re.compile(r"(19|20)\d\d")
_SEARCHED_ROWS, _MOST_TITLE_LINES = 50, 5
_COMPARED_ROWS, _COMPARED_COLUMNS = 200, 50


@dataclass(frozen=True)
class Header:
    names: list[str]  # the first is empty where the rows begin with R's row names
    first_row: int  # of data, among the rows that are not blank
    notes: tuple[str, ...] = ()
    categorical: frozenset[str] = frozenset()  # as the file itself declares
    is_invented: bool = False  # whether the file names no columns
    lacks_first_name: bool = False  # whether the rows have one cell more than the header


def _shape(cell: str) -> str:
    return "0" if NUMBER.fullmatch(cell) or cell.lower() in MISSING else re.sub(r"\d+", "0", cell)


def is_heading(cells: list[str], body: list[Row]) -> bool:
    """Whether a line plainly names the columns: no cell is like any below it, though those are like each other."""
    is_telling = False
    for column, cell in enumerate(cells[:_COMPARED_COLUMNS]):
        if not cell or _YEAR.fullmatch(cell):
            continue
        below = [_shape(row.cells[column]) for row in body[:_COMPARED_ROWS] if column < len(row.cells)]
        if _shape(cell) in below:
            return False
        is_telling = is_telling or 0 < 2 * len(set(below)) <= len(below)
    return is_telling


def _is_title(rows: list[Row], index: int, usual_width: int) -> bool:
    """Whether a line that is as full as a header is followed by a better one, and not by units or types."""
    own = rows[index].cells
    for later in range(index + 1, min(index + _MOST_TITLE_LINES + 1, len(rows))):
        cells = rows[later].cells
        names_samples = NAME_OF_SAMPLES.fullmatch(cells[0]) and not NAME_OF_SAMPLES.fullmatch(own[0])
        # Above R's row names, the header's first cell is blank.
        fits_better = own[0] and sum(map(bool, own)) != usual_width == sum(map(bool, cells))
        if (names_samples or fits_better) and len(cells) >= usual_width and is_heading(cells, rows[later + 1 :]):
            return True
    return False


def header_index(rows: list[Row]) -> int:
    """Skip titles and comments: the header is the first line that is about as full as the lines below it."""
    filled = [sum(map(bool, row.cells)) for row in rows[:200]]
    usual = Counter(filled).most_common(1)[0][0]
    for index, (_, cells) in enumerate(rows[:_SEARCHED_ROWS]):
        if any(cell.lstrip("#").upper() == "IID" for cell in cells) and not _is_comment(cells, usual):
            return index
    for index, (_, cells) in enumerate(rows[:_SEARCHED_ROWS]):
        below = rows[min(index + 1, len(rows) - 1)].cells
        is_comment = cells[0] == "#" or cells[0].startswith("##")
        is_full = filled[index] >= max(usual - 1, min(usual, 2)) and len(cells) <= len(below) + 1
        if is_full and not is_comment and not _is_title(rows, index, usual):
            return index
    return 0


def _is_comment(cells: list[str], usual_width: int) -> bool:
    return cells[0].startswith("##") or (cells[0] == "#" and len(cells) != usual_width)


def without_empty_end(cells: list[str]) -> list[str]:
    last = max(k for k, cell in enumerate(cells) if cell)
    return cells[: last + 1]


def named_header(path: Path, rows: list[Row], start: int | None = None) -> Header:
    """`rows` are the opening rows, trimmed. `start` is the header's place among them, if that is known."""
    if start is None:
        start = header_index(rows)
    names, body = without_empty_end(rows[start].cells), rows[start + 1 :]
    is_short = all(len(row.cells) == len(names) + 1 for row in body) and any(row.cells[-1] for row in body)
    if is_short:
        names = ["", *names]
    first = int(not names[0])
    names[first] = names[first].removeprefix("#").strip()
    note = f"{path}: line {rows[start].line} was taken as the header, and the lines above it were skipped."
    return Header(names, start + 1, (note,) if start else (), lacks_first_name=is_short)


def _tassel_header(path: Path, rows: list[Row]) -> Header | None:
    """Version 5 gives <Phenotype>, the types and the names; earlier ones give lines such as <Trait> and <Header>."""
    rows = rows[:_SEARCHED_ROWS]
    start = next((k for k, row in enumerate(rows) if not row.cells[0].startswith("#")), 0)
    if rows[start].cells[0].lower() == "<phenotype>":
        lines = [without_empty_end(row.cells) for row in rows[start + 1 : start + 3]]
        if len(lines) < 2 or len(lines[0]) != len(lines[1]) or not {kind.lower() for kind in lines[0]} <= _TASSEL_TYPES:
            raise InputError(
                f"{path}, line {rows[start].line}: <Phenotype> must be followed by a line of types "
                "(taxa, data, covariate or factor) and a line of names, with one of each for every column."
            )
        factors = frozenset(name for kind, name in zip(*lines, strict=True) if kind.lower() == "factor")
        return Header(lines[1], start + 3, categorical=factors)
    stop = next((k for k in range(start, len(rows)) if not rows[k].cells[0].startswith("<")), start)
    tagged = [without_empty_end(row.cells) for row in rows[start:stop]]
    names = next((cells[1:] for cells in tagged if cells[0].lower() == "<trait>"), None)
    if not names:
        return None
    repeated = {name for name, count in Counter(names).items() if count > 1}
    suffixes = [cells[-len(names) :] for cells in tagged if cells[0].lower().startswith("<header")]
    if repeated and suffixes and all(len(cells) == len(names) for cells in suffixes):
        names = ["_".join(parts) if parts[0] in repeated else parts[0] for parts in zip(names, *suffixes, strict=True)]
    uses = next((cells[1:] for cells in tagged if cells[0].lower() == "<use>"), [])
    factors = frozenset(name for name, use in zip(names, uses, strict=False) if use.lower() == "factor")
    return Header(["Taxa", *names], stop, categorical=factors)


def _oxford_header(path: Path, rows: list[Row], header: Header) -> Header | None:
    """Below the names, a line gives each column's type: 0 for the IDs, D for discrete, and so on."""
    if header.first_row >= len(rows):
        return None
    types = without_empty_end(rows[header.first_row].cells)
    is_oxford = _ending(path) == ".sample" or header.names[0].upper() == "ID_1" or not set(types) <= {"0"}
    if not is_oxford or types[0] != "0" or len(types) != len(header.names) or not set(types) <= _OXFORD_TYPES:
        return None
    names = list(header.names)
    if types[:2] == ["0", "0"] and names[1].lower() != "missing":
        names[:2] = ["FID", "IID"]
    else:
        names[0] = "IID"
    discrete = frozenset(name for name, kind in zip(names, types, strict=True) if kind == "D")
    return replace(header, names=names, first_row=header.first_row + 1, categorical=discrete)


def _smartpca_header(path: Path, rows: list[Row]) -> Header | None:
    """A line of eigenvalues; then each sample's ID, its components and perhaps its population."""
    label, *values = " ".join(rows[0].cells).split()
    if not label.lower().startswith(("#eigval", "eigval")):
        return None
    cells = without_empty_end(rows[1].cells)
    is_component = NUMBER.fullmatch(cells[-1]) and not cells[-1].lstrip("-").isdecimal()
    names = [f"PC{k + 1}" for k in range(len(values))] + ["population"] * (not is_component)
    names = ["FID"] * (len(cells) > len(names) + 1) + ["IID", *names]
    return Header(names, 1, (f"{path}: begins with eigenvalues, so its columns are called {', '.join(names)}.",))


def has_own_stem(path: Path) -> bool:
    return _ending(path) in _STEMS


def _ending(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz").removesuffix(".txt")).suffix


def _is_data(path: Path, cells: list[str], body: list[Row]) -> bool:
    """Whether a first line is a sample: each of its cells has the form of some cell below it."""
    counted = [[str(k) for k in range(first, first + len(cells))] for first in (0, 1)]
    if (
        len(cells) < 2
        or not cells[0]
        or cells in counted
        or any(_ID_WORDS.fullmatch(cell) for cell in cells[:2] if not re.search(r"\d", cell))
    ):
        return False
    below = [row.cells for row in body if len(row.cells) >= len(cells)]
    if not below or all(any(other[len(cells) :]) for other in below):
        return False

    def is_alike(column: int) -> bool:
        return any(_shape(other[column]) == _shape(cells[column]) for other in below)

    # IDs may be names, which are all unlike.
    n_ids = min(2, len(cells) - 1) if has_own_stem(path) or cells[0] == cells[1] else 0
    return all(is_alike(column) for column in range(n_ids, len(cells)))


def _invented_header(path: Path, rows: list[Row], start: int, stem: str) -> Header:
    width = len(without_empty_end(rows[start].cells))
    seconds = [row.cells[1] for row in rows[start:] if len(row.cells) > 1]
    has_fractions = any(NUMBER.fullmatch(cell) and re.search(r"^-|[.,]", cell) for cell in seconds)
    has_families = width > 2 and (not has_fractions or rows[start].cells[0] == rows[start].cells[1])
    ids = ["FID", "IID"] if has_families else ["IID"]
    stem = _STEMS.get(_ending(path), stem)
    names = [f"{stem}{k + 1}" for k in range(width - len(ids))]
    shown = names if len(names) < 3 else [f"{names[0]} to {names[-1]}"]
    note = f"{path}: has no header line, so its columns are called {', '.join(ids + shown)}."
    return Header(ids + names, start, (note,), is_invented=True)


def sample_table_header(path: Path, rows: list[Row], stem: str = "PHENO") -> Header:
    """For a table of samples, from any of the usual programs. `stem` names columns that nothing else names."""
    if special := _tassel_header(path, rows) or _smartpca_header(path, rows):
        return special
    header = named_header(path, rows)
    start = header.first_row - 1
    if path.suffix == ".fam" and "IID" not in header.names:
        traits = [f"PHENO{k + 1}" for k in range(len(rows[start].cells) - len(FAM_COLUMNS))]
        return Header(FAM_COLUMNS + traits, start, is_invented=True)
    if oxford := _oxford_header(path, rows, header):
        return oxford
    if _is_data(path, without_empty_end(rows[start].cells), rows[start + 1 :]):
        return _invented_header(path, rows, start, stem)
    return header
