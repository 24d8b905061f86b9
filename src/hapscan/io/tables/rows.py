"""The rows of a user's table, streamed from text with any common separator, or from a workbook."""

import csv
import re
import unicodedata
import zipfile
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from hapscan.errors import InputError
from hapscan.io.text import MAX_BYTES, encoding_notes, first_bytes, lines, opened

SPACES = " "  # as a separator: any run of white space
PADDING = " \t\n\u00a0\u200b\ufeff\u3000"
_SPACED = re.compile(r'"((?:[^"]|"")*)"(?=\s|$)|(\S+)')
_EXCEL_HINT = re.compile(r'"?sep=."?\n')


class Row(NamedTuple):
    line: int
    cells: list[str]

    def trimmed(self) -> "Row":
        return Row(self.line, [cell.strip(PADDING) for cell in self.cells])


def _spaced_cells(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    return [quoted.replace('""', '"') or bare for quoted, bare in _SPACED.findall(line)]


def _split(text: Iterable[str], separator: str) -> Iterator[Row]:
    """Cells keep their padding. Quotes are mostly around the IDs, so what follows the last takes the quick way."""
    numbered = enumerate(text, 1)
    plain = None if separator == SPACES else separator
    for number, line in numbered:
        if '"' not in line:
            yield Row(number, line.split(plain))
            continue
        end = line.find(separator, line.rindex('"'))
        if end < 0 or line.count('"') % 2:
            end = len(line)
        if separator == SPACES:
            cells = _spaced_cells(line[:end])
        else:
            # A quoted cell may go on into the next lines.
            following = chain([line[:end]], (later for _, later in numbered))
            cells = next(csv.reader(following, delimiter=separator, skipinitialspace=True))
        yield Row(number, cells + line[end + 1 :].split(plain) if end < len(line) else cells)


def _filled(rows: Iterable[Row]) -> Iterator[Row]:
    return (row for row in rows if any(cell.strip(PADDING) for cell in row.cells))


def split_rows(text: Iterable[str], separator: str) -> Iterator[Row]:
    """Those that are not blank."""
    return _filled(_split(text, separator))


def table_lines(path: Path) -> Iterator[str]:
    rest = lines(path)
    first = next(rest, "")
    return chain(["\n" if _EXCEL_HINT.fullmatch(first) else first], rest)


def is_workbook(path: Path) -> bool:
    return first_bytes(path, 4) == b"PK\x03\x04"


def _cell_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        return str(int(value))  # as the spreadsheet shows it
    return "" if value is None else unicodedata.normalize("NFC", str(value))


class RowSource:
    """Each iteration reads the file again, and passes over blank rows."""

    def __init__(self, path: Path, separator: str | None) -> None:
        """A workbook has no separator."""
        self.path, self.separator = path, separator
        self.is_workbook = separator is None
        self.notes = [] if self.is_workbook else encoding_notes(path)

    def __iter__(self) -> Iterator[Row]:
        try:
            if self.separator is None:
                yield from self._sheet_rows()
            else:
                yield from split_rows(table_lines(self.path), self.separator)
        except csv.Error:
            raise InputError(
                f"{self.path}: a quotation mark is never closed, or a cell is huge. Check the quotes."
            ) from None

    def _sheet_rows(self) -> Iterator[Row]:
        """Of the first sheet with content. A workbook does not store the empty cells at the end of a row."""
        import openpyxl

        try:
            with opened(self.path) as stream:
                if sum(entry.file_size for entry in zipfile.ZipFile(stream).infolist()) > MAX_BYTES:
                    raise InputError(f"{self.path}: unpacks to more than the limit of 1 GB. Save it as text.")
                book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
                for sheet in book.worksheets:
                    sheet.reset_dimensions()
                    values = enumerate(sheet.iter_rows(values_only=True), 1)
                    rows = _filled(Row(number, [_cell_text(cell) for cell in cells]) for number, cells in values)
                    if first := next(rows, None):
                        note = f"{self.path}: only the sheet '{sheet.title}' was read."
                        if len(book.worksheets) > 1 and note not in self.notes:
                            self.notes.append(note)
                        yield from chain([first], rows)
                        return
        except (zipfile.BadZipFile, KeyError, ValueError, SyntaxError):
            raise InputError(f"{self.path}: not a readable .xlsx workbook. Save it as .xlsx or as text.") from None
