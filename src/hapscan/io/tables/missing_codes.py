"""How numbers and missing values are spelt."""

import re
from collections.abc import Collection, Iterable

MISSING = frozenset({"", ".", "na", "n/a", "#n/a", "nan", "null", "<na>"})
NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)


def _meaning(cell: str) -> str | float:
    cell = cell.replace("\u2212", "-")
    return float(cell.replace(",", ".")) if NUMBER.fullmatch(cell) else cell


def coded_cells(cells: Iterable[str], codes: Collection[str]) -> set[str]:
    """The cells that spell one of the codes. Numbers are compared by value, so -999 also covers -999.0."""
    meanings = {_meaning(code) for code in codes}
    return {cell for cell in set(cells) if _meaning(cell) in meanings} if codes else set()
