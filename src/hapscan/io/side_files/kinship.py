"""Relationship matrices from PLINK, GCTA and GEMMA, and labelled tables such as those of rrBLUP, GAPIT and TASSEL."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice
from pathlib import Path

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.errors import InputError
from hapscan.io.samples import Samples, read_sample_list
from hapscan.io.tables.missing_codes import MISSING, NUMBER
from hapscan.io.text import lines

MAX_KINSHIP_SAMPLES = 20_000
# The memory in which several chromosomes' n by n models may be kept at once.
KEPT_MODELS_MB = 300
# Endings of files whose samples are always in a list beside them.
_LISTED = (".rel", ".grm", ".king", ".mibs", ".mdist", ".dist")
_CHECKED_SAMPLES = 1000
_ASYMMETRY = 0.03  # of the diagonal: more than rounding to two decimals gives
_FORMS = (
    "Give PLINK's .rel, GCTA's .grm.bin or .grm.gz, GEMMA's .cXX.txt or .sXX.txt, "
    "or a square table with the sample IDs in its first column."
)


@dataclass(frozen=True)
class _Layout:
    n_samples: int
    samples: Samples | None  # None for the genotype file's, in its order
    is_pairs: bool = False  # a line for each pair of samples
    first_line: int = 0  # of numbers, among those that are neither blank nor comments
    separator: str | None = None
    n_labels: int = 0  # cells at the start of each row
    columns: Ints | None = None  # the column of each row's sample, where the two orders differ

    @property
    def described(self) -> str:
        own = self.samples is None or self.n_labels or self.first_line
        return f"its {self.n_samples:,} samples" if own else f"the {self.n_samples:,} samples of its .id file"


def _stem(path: Path) -> str:
    return re.sub(r"\.(bin|gz|zst|sp)$", "", str(path))


def kinship_files(path: Path) -> tuple[Path, ...]:
    """The matrix and, if it has one, its list of IDs."""
    if not path.is_file():
        raise InputError(f"{path}: no such kinship file. {_FORMS} Or write `auto`.")
    ids = Path(_stem(path) + ".id")
    if ids.is_file():
        return path, ids
    if path.suffix == ".bin" or _stem(path).endswith(_LISTED):
        raise InputError(f"{path}: its sample list {ids.name} is missing. Keep the two in one folder.")
    # TASSEL and LDAK write NAME.grm.raw, and list its samples in NAME.grm.id.
    shared = Path(_stem(path)).with_suffix(".id")
    if shared.is_file() and _cached_layout((path,), _versions((path,))).samples is None:
        return path, shared
    return (path,)


def _text_lines(path: Path) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(lines(path), 1):
        if line.strip(' \t\n,;"') and not line.startswith(("##", "# ", "sep=")):
            yield number, line.rstrip("\n")


def _separator(line: str) -> str | None:
    """Of a row of numbers. None stands for spaces."""
    ending = line[-200:].strip()
    for mark in "\t;":
        if mark in ending:
            return mark
    return "," if "," in ending and not re.search(r"\d +[-\d]", ending) else None


def _cells(line: str, separator: str | None, most: int = -1) -> list[str]:
    """With `most`, only that many at the start are split off."""
    line = line.rstrip(" \t" + (separator or ""))
    if '"' in line:
        text = line if separator else line.strip().replace("\t", " ")
        return [cell.strip() for cell in next(csv.reader([text], delimiter=separator or " ", skipinitialspace=True))]
    cells = line.split(separator, most)
    return [cells[0].strip(), *cells[1:]]


def _is_value(cell: str) -> bool:
    cell = cell.strip().replace("\u2212", "-")
    return bool(cell) and (bool(NUMBER.fullmatch(cell)) or cell.lower() in MISSING)


def _are_mostly_values(cells: list[str]) -> bool:
    return 2 * sum(map(_is_value, cells)) > len(cells)


def _as_r_spells(names: list[str]) -> list[str]:
    """R changes the names of columns, as 1-a to X1.a."""
    return [re.sub(r"^X(?=[\d._])", "", re.sub(r"[^\w.]", ".", name)) for name in names]


def _column_order(path: Path, names: list[str], labels: list[str]) -> Ints | None:
    rows, columns = _as_r_spells(labels), _as_r_spells(names)
    if rows == columns or not set(rows) & set(columns):
        return None
    if len(set(rows)) < len(rows) or set(rows) != set(columns):
        raise InputError(f"{path}: its rows and its columns name different samples. Write the whole matrix again.")
    place = {name: k for k, name in enumerate(columns)}
    return np.array([place[name] for name in rows])


def _counts_rows(labels: list[str]) -> bool:
    """As R does from 1, and pandas from 0."""
    return any(labels == [str(first + k) for k in range(len(labels))] for first in (0, 1))


def _named_layout(path: Path, shape: _Layout, names: list[str] | None, labels: Samples | None) -> _Layout:
    """Who the rows are, from the header's `names` and the rows' own labels."""
    is_numbered = labels is not None and labels.fids is None and _counts_rows(labels.iids)
    # R numbers the rows and columns of a matrix that has no names.
    if names == [f"V{k + 1}" for k in range(shape.n_samples)] and (labels is None or is_numbered):
        return shape
    if labels is None or names is None:
        return replace(shape, samples=Samples(str(path), names) if names else labels)
    spelt = _as_r_spells(names)
    if is_numbered and set(spelt) != set(labels.iids):
        return replace(shape, samples=Samples(str(path), spelt if all(map(str.isdecimal, spelt)) else names))
    return replace(shape, samples=labels, columns=_column_order(path, names, labels.iids))


def _has_two_labels(starts: list[list[str]], names: list[str]) -> bool:
    """Whether rows begin with FID and IID. A matrix that lacks its last row has the same shape."""
    firsts, seconds = ([cells[k] for cells in starts] for k in (0, -1))
    return seconds in (names, firsts) or not _are_mostly_values(seconds)


def _table_layout(path: Path) -> _Layout:
    """Of a text matrix with no list of IDs. Its shape tells whether it has a header, labels or neither."""
    opening = [line for _, line in islice(_text_lines(path), 3)]
    if len(opening) < 3:
        raise InputError(f"{path}: not a kinship matrix; it has fewer than three lines. {_FORMS}")
    separator = _separator(opening[-1])
    starts, last = [], ""
    for _, last in _text_lines(path):
        starts.append([cell.strip() for cell in _cells(last, separator, 2)[:2]])
    top, width = _cells(opening[0], separator), len(_cells(last, separator))
    # TASSEL begins with the number of samples.
    is_count = len(top) == 1 and len(_cells(opening[1], separator)) == width > 2
    has_header = is_count or len(starts) == width + 1 or len(top) in (width - 1, width - 2)
    has_header = has_header or not _are_mostly_values(top) or (len(starts) == width and not _is_value(top[0]))
    # Where the IDs are numbers, only the header's corner tells it from a row.
    has_header = has_header or not top[0] or (len(starts) == width - 1 and not _is_value(starts[0][-1]))
    body = starts[has_header:]
    n, firsts = len(body), [cells[0] for cells in body]
    names = [name.strip() for name in top[-n:]] if has_header and not is_count else None
    if width == n and _are_mostly_values(firsts):
        labels = None
    elif width == n + 1:
        labels = Samples(str(path), firsts)
    elif width == n + 2 and _has_two_labels(body, names or []):
        labels = Samples(str(path), [cells[-1] for cells in body], firsts)
    else:
        raise InputError(
            f"{path}: not a square matrix: {n:,} rows, the last with {width:,} cells. It may be cut short. {_FORMS}"
        )
    return _named_layout(path, _Layout(n, None, False, has_header, separator, width - n), names, labels)


def _listed_layout(path: Path, ids: Path) -> _Layout:
    samples = read_sample_list(ids, distinct=False)
    n = len(samples)
    if path.suffix == ".bin":
        _binary_form(path, n)
        return _Layout(n, samples)
    opening = [line for _, line in islice(_text_lines(path), 3)]
    separator = _separator(opening[-1]) if opening else None
    first = _cells(opening[0], separator) if opening else []
    is_pairs = path.suffix == ".sp" or (len(first) == 4 and first[:2] == ["1", "1"])
    layout = _Layout(n, samples, is_pairs, separator=separator)
    if not layout.is_pairs and (count := sum(1 for _ in _text_lines(path))) != n:
        cause = (
            "It lacks its diagonal; write it with `square`."
            if count == n - 1 and len(first) == 1
            else "Write both again."
        )
        raise InputError(f"{path}: {count:,} rows for {layout.described}. {cause}")
    return layout


def _versions(files: tuple[Path, ...]) -> tuple[tuple[int, int], ...]:
    return tuple((file.stat().st_mtime_ns, file.stat().st_size) for file in files)


@lru_cache(4)
def _cached_layout(files: tuple[Path, ...], versions: tuple[tuple[int, int], ...]) -> _Layout:
    return _listed_layout(*files) if len(files) == 2 else _table_layout(files[0])


def _layout(path: Path) -> _Layout:
    """Finding it takes a pass over the file, and every trait asks."""
    files = kinship_files(path)
    return _cached_layout(files, _versions(files))


def names_its_samples(path: Path) -> bool:
    return _layout(path).samples is not None


def kinship_samples(path: Path, genotyped: Samples | None = None) -> Samples:
    """`genotyped` are all samples of the genotype file, which are those of a matrix that names none."""
    layout = _layout(path)
    if layout.samples is not None:
        return layout.samples
    if genotyped is None or len(genotyped) != layout.n_samples:
        held = f", but {genotyped.source} has {len(genotyped):,}" if genotyped else ""
        raise InputError(
            f"{path}: names no samples, so it must have those of the genotype file, in order. It has "
            f"{layout.n_samples:,}{held}. List its samples, one a line, in {Path(_stem(path)).name}.id beside it."
        )
    return Samples(str(path), genotyped.iids, genotyped.fids, genotyped.sids)


def _binary_form(path: Path, n: int) -> tuple[int, bool]:
    """The bytes in a number, and whether the matrix is square."""
    forms = {size * count: (size, count == n * n) for size in (4, 8) for count in (n * n, n * (n + 1) // 2)}
    if path.stat().st_size not in forms:
        raise InputError(f"{path}: its size does not fit the {n:,} samples of its .id file. Write both again.")
    return forms[path.stat().st_size]


def _binary_rows(path: Path, n: int) -> Iterator[Floats]:
    size, is_square = _binary_form(path, n)
    with path.open("rb") as file:
        for i in range(n):
            yield np.fromfile(file, f"<f{size}", n if is_square else i + 1)


def _numbers(cells: list[str]) -> Floats:
    try:
        return np.array(cells, float)
    except ValueError:
        plain = (cell.strip().replace(",", ".").replace("\u2212", "-") for cell in cells)
        return np.array([float(cell) if NUMBER.fullmatch(cell) else np.nan for cell in plain])


def _text_rows(path: Path, layout: _Layout) -> Iterator[Floats]:
    for count, (number, line) in enumerate(islice(_text_lines(path), layout.first_line, None), 1):
        row = _numbers(_cells(line, layout.separator)[layout.n_labels :])
        if len(row) != layout.n_samples and (len(row) != count or layout.columns is not None):
            raise InputError(f"{path}, line {number}: not a row of a matrix of {layout.described}. {_FORMS}")
        yield row if layout.columns is None else row[layout.columns]


def _pair_rows(path: Path, layout: _Layout) -> Iterator[Floats]:
    """GCTA's lines of two samples' numbers, a count of SNPs and a value."""
    if path.suffix == ".sp":
        yield from _sparse_rows(path, layout)
        return
    pairs = _text_lines(path)
    for count in range(1, layout.n_samples + 1):
        block = list(islice(pairs, count))
        if len(block) < count:
            raise InputError(f"{path}: truncated; {count - 1:,} rows for {layout.described}. Write it again.")
        values = _numbers(" ".join(line for _, line in block).split())
        if len(values) != 4 * count or (values[::4] != count).any() or (values[1::4] != np.arange(count) + 1).any():
            raise InputError(
                f"{path}, from line {block[0][0]}: not the pairs of sample {count} with samples 1 to {count}, "
                "each with a count of SNPs and a value. Write it again with GCTA's --make-grm-gz."
            )
        yield values[3::4]
    if extra := next(pairs, None):
        raise InputError(f"{path}, line {extra[0]}: goes on past {layout.described}. Write both again.")


def _sparse_rows(path: Path, layout: _Layout) -> Iterator[Floats]:
    """GCTA's .grm.sp counts samples from 0, and leaves out the pairs that are unrelated."""
    entries: list[dict[int, float]] = [{} for _ in range(layout.n_samples)]
    for number, line in _text_lines(path):
        cells = line.split()
        if len(cells) != 3 or not all(cell.isdecimal() and int(cell) < layout.n_samples for cell in cells[:2]):
            raise InputError(f"{path}, line {number}: not two of {layout.described} and a value. Write both again.")
        low, high = sorted(map(int, cells[:2]))
        entries[high][low] = _numbers(cells[2:])[0]
    for i, known in enumerate(entries):
        row = np.zeros(i + 1)
        row[list(known)] = list(known.values())
        row[i] = known.get(i, np.nan)
        yield row


def _rows(path: Path, layout: _Layout) -> Iterator[Floats]:
    """Each is whole, or ends at the diagonal."""
    if path.suffix == ".bin":
        return _binary_rows(path, layout.n_samples)
    return _pair_rows(path, layout) if layout.is_pairs else _text_rows(path, layout)


def _require_numbers(path: Path, row: int, entries: Floats) -> None:
    if not np.isfinite(entries).all():
        raise InputError(f"{path}, row {row + 1}: holds a value that is not a number. Remove that sample.")


def read_kinship(path: Path, rows: Ints) -> Floats:
    """The matrix among the samples at `rows` of its list. Only the lower triangle is read."""
    matrix = np.empty((len(rows), len(rows)), np.float32)
    for i, values in enumerate(_rows(path, _layout(path))):
        for k in np.flatnonzero(rows == i):
            below = rows <= i
            entries = values[rows[below]]
            _require_numbers(path, i, entries)
            matrix[k, below] = matrix[below, k] = entries
    return matrix


def check_kinship(path: Path, rows: Ints) -> None:
    """Refuse what is plainly not kinship among the samples at `rows`. Of a large matrix, only the top is read."""
    layout = _layout(path)
    size = min(layout.n_samples, _CHECKED_SAMPLES)
    top = np.zeros((size, size))
    for i, values in enumerate(islice(_rows(path, layout), size if size < layout.n_samples else None)):
        top[i, : len(values)] = values[:size]
    used = np.unique(rows[rows < size])
    top = top[np.ix_(used, used)]
    for k, row in enumerate(used):
        _require_numbers(path, row, top[k, : k + 1])
    if len(used) < 2:
        return
    if np.abs(np.diag(top)).max() < 1e-12:
        raise InputError(
            f"{path}: its diagonal is 0, so it holds distances, not kinship. "
            "Give a relationship matrix, as from `plink2 --make-rel square`, or write `kinship: auto`."
        )
    # Above the diagonal there may be zeros, as PLINK can write. Anything else must mirror what is below.
    upper = np.triu(np.nan_to_num(top), 1)
    unequal = (upper != 0) & (np.abs(upper - top.T) > _ASYMMETRY * np.abs(np.diag(top)).mean())
    if unequal.any():
        first, second = used[np.argwhere(unequal)[0]] + 1
        raise InputError(
            f"{path}: not symmetric; row {first}, column {second} differs from row {second}, column {first}. "
            "Give the whole matrix or its lower triangle, with rows and columns in one order."
        )
