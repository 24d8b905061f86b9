"""What parts the cells of a text table. Its body decides, as a title may hold any separator or none."""

import csv
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from statistics import median_low

from hapscan.errors import InputError
from hapscan.io.tables.header import header_index, is_heading, without_empty_end
from hapscan.io.tables.missing_codes import NUMBER
from hapscan.io.tables.rows import SPACES, Row, split_rows, table_lines

_TAB = "\t"
# Each is less likely than the next to stand inside a cell.
_SEPARATORS = (_TAB, ";", ",", "|", SPACES)
_OPENING_LINES, _OPENING_CHARACTERS = 200, 1 << 20
_COUNTED_ROWS = 9


@dataclass(frozen=True)
class _Reading:
    """The opening lines, as one separator cuts them."""

    separator: str
    header: Row  # or the first sample, where there is none
    body: list[Row]
    width: int  # of most rows
    is_regular: bool  # whether most lines have the same number of cells, and several

    @property
    def n_uncut(self) -> int:
        return sum(len(row.cells) == 1 for row in self.body)

    @property
    def n_numbers(self) -> int:
        """In a typical row."""
        counts = [sum(bool(NUMBER.fullmatch(cell)) for cell in row.cells) for row in self.body[:_COUNTED_ROWS]]
        return median_low(counts or [0])

    @property
    def is_convincing(self) -> bool:
        return not self.n_uncut and is_heading(self.header.cells, self.body)

    def explains_more_than(self, other: "_Reading") -> bool:
        """Whether it finds more numbers, a header in the other's title, or cells in the other's uncut rows."""
        # A tab hardly ever stands inside a cell, though a space may, as in 'Line 7'.
        if self.n_numbers < other.n_numbers or (self.n_numbers > other.n_numbers and other.separator != _TAB):
            return self.n_numbers > other.n_numbers
        # R writes no name above its row names.
        has_header = self.width - len(self.header.cells) in (0, 1)
        gains = (other.header.line - self.header.line, other.n_uncut - self.n_uncut)
        return has_header and max(gains) > 0 and (min(gains) >= 0 or self.is_convincing)


def _opening(lines: Iterable[str]) -> list[str]:
    opening, size = [], 0
    for line in islice(filter(str.strip, lines), _OPENING_LINES):
        opening.append(line)
        size += len(line)
        if size > _OPENING_CHARACTERS and len(opening) >= 10:
            break
    return opening


def _reading(opening: list[str], separator: str) -> _Reading | None:
    try:
        rows = [row.trimmed() for row in split_rows(opening, separator)]
    except csv.Error:
        return None
    if not rows:
        return None
    width, count = Counter(len(row.cells) for row in rows).most_common(1)[0]
    start = header_index(rows)
    return _Reading(separator, rows[start], rows[start + 1 :], width, width > 1 and 2 * count >= len(rows))


def _refuse_contradiction(path: Path, spaced: _Reading, tabbed: _Reading) -> None:
    """Where tabs give a row one cell for each name, spaces must give it the same cells."""
    by_spaces = {row.line: row.cells for row in spaced.body}
    for line, cells in [tabbed.header, *tabbed.body]:
        own = without_empty_end(cells)
        if len(own) == len(spaced.header.cells) and by_spaces.get(line, own) != own:
            raise InputError(
                f"{path}: some lines are separated by spaces and others by tabs, and the two give the row of "
                f"'{own[0][:60]}' different cells. Separate every line by tabs, the header too."
            )


def best_separator(path: Path) -> str:
    opening = _opening(table_lines(path))
    readings = [reading for separator in _SEPARATORS if (reading := _reading(opening, separator))]
    regular = [reading for reading in readings if reading.is_regular]
    if not regular:
        # The table is ragged, and the likeliest separator will show where.
        return min(readings, key=lambda reading: reading.n_uncut).separator if readings else _TAB
    best = regular[0]
    for other in regular[1:]:
        if not best.is_convincing and other.explains_more_than(best):
            best = other
    if best.separator == SPACES and regular[0].separator == _TAB:
        _refuse_contradiction(path, best, regular[0])
    return best.separator
