"""Users' tables: any common separator, encoding or spreadsheet, kept as text until a column is asked for."""

import csv
import io
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from hapscan.arrays import Floats
from hapscan.errors import InputError, suggestion
from hapscan.io.text import MAX_BYTES, decode, read_bytes

MISSING = frozenset({"", ".", "na", "n/a", "#n/a", "nan", "null", "<na>"})
MAX_LEVELS = 200
_SEPARATORS = ("\t", ";", ",", "|", " ")
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_LOOKS_NUMERIC = re.compile(r"[-+(<>$€£]?\s?\d[\d.,' \u00a0\u202f]*[-%)]?")
_SPACED = re.compile(r'"((?:[^"]|"")*)"(?=\s|$)|(\S+)')
_PADDING = " \t\n\u00a0\u200b\ufeff\u3000"

Row = tuple[int, list[str]]  # a line number and its cells


@dataclass(frozen=True)
class Table:
    path: Path
    columns: list[str]
    rows: list[list[str]]
    lines: list[int]
    row_names: list[str] | None  # R writes these as a first column with no name
    separator: str
    notes: list[str]

    def place(self, row: int, column: str) -> str:
        return f"{self.path}, line {self.lines[row]}, column '{column}'"

    def text(self, column: str) -> list[str]:
        column = unicodedata.normalize("NFC", column)
        if column not in self.columns:
            raise InputError(f"{self.path}: no column '{column}'. {suggestion(column, self.columns)}")
        if self.columns.count(column) > 1:
            raise InputError(f"{self.path}: two columns are named '{column}'. Rename one.")
        index = self.columns.index(column)
        return [row[index] for row in self.rows]

    def values(self, column: str, kind: str = "auto", minus_nine: str = "auto") -> Floats | pd.Categorical:
        """A column as numbers or as categories. `kind` is auto, number or category."""
        cells = [None if cell.lower() in MISSING else cell.replace("\u2212", "-") for cell in self.text(column)]
        counts = Counter(cell for cell in cells if cell is not None)
        words = {cell for cell in counts if not _NUMBER.fullmatch(cell)}
        if kind != "category" and not words:
            return self._without_minus_nine(self._numbers(cells, counts, column), column, minus_nine)
        numerals = sum(n for cell, n in counts.items() if cell != "-9" and _LOOKS_NUMERIC.fullmatch(cell))
        numerals += sum(n for cell, n in counts.items() if cell not in words and "e" in cell.lower())
        if kind == "number" or (kind == "auto" and numerals and (2 * numerals >= counts.total() or len(counts) > 20)):
            row = next(row for row, cell in enumerate(cells) if cell in words)
            other = "" if kind == "number" else " If the column holds codes, declare it categorical."
            raise InputError(
                f"{self.place(row, column)}: '{cells[row]}' is not a number. Correct it, or write NA if it is missing."
                + other
            )
        if minus_nine != "value":
            cells = [None if cell in ("-9", "-9.0") else cell for cell in cells]
        return pd.Categorical(cells)

    def _numbers(self, cells: list[str | None], distinct: Iterable[str], column: str) -> Floats:
        commas, points = ([cell for cell in distinct if mark in cell] for mark in ",.")
        if commas and (points or all(_THOUSANDS.fullmatch(cell) for cell in commas)):
            raise InputError(
                f"{self.place(cells.index(commas[0]), column)}: the comma in '{commas[0]}' could mark decimals or "
                "thousands. Save the numbers with a decimal point and no thousands separator."
            )
        numbers = np.array([np.nan if cell is None else float(cell.replace(",", ".")) for cell in cells])
        if len(huge := np.flatnonzero(np.abs(numbers) > 1e100)):
            raise InputError(f"{self.place(huge[0], column)}: '{cells[huge[0]]}' is too large. Correct or rescale it.")
        return numbers

    def _without_minus_nine(self, numbers: Floats, column: str, minus_nine: str) -> Floats:
        coded = numbers == -9
        if minus_nine == "auto" and coded.any() and ((np.abs(numbers + 9) <= 1) & ~coded).any():
            raise InputError(
                f"{self.place(int(coded.argmax()), column)}: -9 usually means missing, but this column has other "
                "values between -10 and -8. Say which it is with `minus_nine: missing` or `minus_nine: value`."
            )
        return numbers if minus_nine == "value" else np.where(coded, np.nan, numbers)

    def to_frame(self, columns: Sequence[str], minus_nine: str = "auto") -> pd.DataFrame:
        index = self.row_names or [str(row + 1) for row in range(len(self.rows))]
        return pd.DataFrame({column: self.values(column, minus_nine=minus_nine) for column in columns}, index=index)


def _split(text: str, separator: str) -> Iterable[Row]:
    if separator == " ":
        for number, line in enumerate(text.split("\n"), 1):
            quoted = '"' in line
            yield number, [a.replace('""', '"') or b for a, b in _SPACED.findall(line)] if quoted else line.split()
    else:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        for cells in reader:
            yield reader.line_num, cells


def _filled(rows: Iterable[Row]) -> Iterable[Row]:
    for number, cells in rows:
        cells = [cell.strip(_PADDING) for cell in cells]
        if any(cells):
            yield number, cells


def _separator(text: str) -> str:
    """The first separator that cuts most of the opening lines into the same number of cells."""
    scores = {}
    for separator in _SEPARATORS:
        widths = [len(cells) for _, cells in islice(_filled(_split(text[: 1 << 22], separator)), 200)]
        width, count = Counter(widths).most_common(1)[0] if widths else (0, 0)
        split = sum(other > 1 for other in widths) / max(len(widths), 1)
        # Every line of a space-separated file may hold a decimal comma, but its header does not.
        scores[separator] = (width > 1 and 2 * count >= len(widths), split)
    return max(_SEPARATORS, key=lambda separator: scores[separator])


def _sheet_rows(content: bytes, path: Path, notes: list[str]) -> list[Row]:
    import openpyxl

    try:
        if sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist()) > MAX_BYTES:
            raise InputError(f"{path}: unpacks to more than the limit of 1 GB. Keep only the columns that you need.")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()
            texts = (["" if cell is None else str(cell) for cell in row] for row in sheet.iter_rows(values_only=True))
            if rows := list(_filled(enumerate(texts, 1))):
                if len(book.worksheets) > 1:
                    notes.append(f"{path}: only the sheet '{sheet.title}' was read.")
                width = max(len(cells) for _, cells in rows)
                return [(number, cells + [""] * (width - len(cells))) for number, cells in rows]
    except (zipfile.BadZipFile, KeyError, ValueError, SyntaxError, OSError):
        raise InputError(f"{path}: not a readable .xlsx workbook. Save it as .xlsx or as text.") from None
    return []


def _header_index(rows: list[Row]) -> int:
    """Skip titles and comments: the header is the first line that is about as full as the lines below it."""
    filled = [sum(map(bool, cells)) for _, cells in rows[:200]]
    usual = Counter(filled).most_common(1)[0][0]
    for index, (_, cells) in enumerate(rows[:50]):
        if any(cell.lstrip("#").upper() == "IID" for cell in cells):
            return index
    for index, (_, cells) in enumerate(rows[:50]):
        below = rows[min(index + 1, len(rows) - 1)][1]
        is_comment = cells[0] == "#" or cells[0].startswith("##")
        if not is_comment and filled[index] >= max(usual - 1, min(usual, 2)) and len(cells) <= len(below) + 1:
            return index
    return 0


def read_table(path: str | Path) -> Table:
    path = Path(path)
    content = read_bytes(path)
    notes: list[str] = []
    if content.startswith(b"PK\x03\x04"):
        separator, rows = "\t", _sheet_rows(content, path, notes)
    else:
        text, note = decode(content, path)
        notes += [note] if note else []
        text = re.sub(r'\A"?sep=."?\n', "\n", unicodedata.normalize("NFC", text))
        try:
            separator = _separator(text)
            rows = list(_filled(_split(text, separator)))
        except csv.Error:
            raise InputError(
                f"{path}: a quotation mark is never closed, or a cell is huge. Check the quotes."
            ) from None
    if len(rows) < 2:
        raise InputError(f"{path}: no rows below a header. The table needs a header line and one line per sample.")
    start = _header_index(rows)
    if start:
        notes.append(f"{path}: line {rows[start][0]} was taken as the header, and the lines above it were skipped.")
    header, body = rows[start][1], rows[start + 1 :]
    while not header[-1]:
        header.pop()
    if body and all(len(cells) == len(header) + 1 for _, cells in body) and any(cells[-1] for _, cells in body):
        header = ["", *header]
    for number, cells in body:
        if len(cells) < len(header) or any(cells[len(header) :]) or any("\n" in cell for cell in cells[:1]):
            raise InputError(
                f"{path}, line {number}: {len(cells)} cells, but the header has {len(header)}. "
                "Write NA for a missing value, and quote any cell that holds the separator."
            )
    skip = int(not header[0])
    return Table(
        path,
        columns=[header[skip].removeprefix("#").strip(), *header[skip + 1 :]],
        rows=[cells[skip : len(header)] for _, cells in body],
        lines=[number for number, _ in body],
        row_names=[cells[0] for _, cells in body] if skip else None,
        separator=separator,
        notes=notes,
    )
