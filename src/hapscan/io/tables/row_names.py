"""A header with one name too few marks R's row names. But if every row has a cell too many, all columns are shifted."""

from itertools import pairwise

from hapscan.errors import InputError, examples
from hapscan.io.tables.header import NAME_OF_SAMPLES
from hapscan.io.tables.missing_codes import NUMBER
from hapscan.io.tables.table import ROW_NAMES, Table

_FEWEST_ROWS = 10


def _is_one_phrase(firsts: list[str], seconds: list[str]) -> bool:
    """Whether two columns could be one that holds words with the separator between them, such as 'Farm A'."""
    pairs = set(zip(firsts, seconds, strict=False))
    is_repeated = len(firsts) >= max(_FEWEST_ROWS, 2 * len(pairs))
    is_tied = len(pairs) == len(set(seconds)) or len(set(firsts)) == 1
    return is_repeated and is_tied and all(first.isalpha() for first in firsts)


def refuse_shift(table: Table) -> None:
    """For a table whose row names are taken as the IDs. They may belong under the first name instead."""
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
