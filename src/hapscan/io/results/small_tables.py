"""Result tables with few enough rows to format one cell at a time."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from hapscan.io.atomic import write_text
from hapscan.io.results.spreadsheets import as_text


def in_one_cell(name: str) -> str:
    """Users' names must not add a column or a row."""
    return name.replace("\t", " ").replace("\n", " ").replace("\r", " ")


def cell(column: str, value: Any) -> str:
    if value is None:
        return "NA"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.6f}" if column.startswith("mlog10p") else f"{value:.6g}"
    return as_text(in_one_cell(str(value)))


def _lines(rows: Iterable[Iterable[str]]) -> str:
    return "".join("\t".join(cells) + "\n" for cells in rows)


def write_columns(path: Path, columns: Mapping[str, Sequence[str | float | None]]) -> None:
    """For a table with a row for each sample, whose columns repeat a few values."""
    cells = []
    for column, values in columns.items():
        written = {value: cell(column, value) for value in set(values)}
        cells.append([column, *map(written.__getitem__, values)])
    write_text(path, _lines(zip(*cells, strict=True)))


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    write_text(path, _lines([columns, *([cell(column, row[column]) for column in columns] for row in rows)]))
