"""A whole table of phenotypes with its samples, for the analysis of a single region."""

from pathlib import Path

import pandas as pd

from hapscan.io.phenotypes.matched import read_phenotype_table
from hapscan.io.samples import Samples
from hapscan.io.tables.header import Header
from hapscan.io.tables.id_column import identify
from hapscan.io.tables.rows import Row
from hapscan.io.tables.table import Table


def _as_table(frame: pd.DataFrame) -> Table:
    """Its index and the columns that could hold IDs, as text."""
    frame = frame.rename(columns=str)
    is_fractional = [pd.api.types.is_float_dtype(values) and (values % 1 > 0).any() for _, values in frame.items()]
    texts = frame.loc[:, [k == 0 or not fractional for k, fractional in enumerate(is_fractional)]]
    has_index = not isinstance(frame.index, pd.RangeIndex)
    records = texts.itertuples(index=has_index, name=None)
    rows = [Row(number, [str(cell) for cell in cells]) for number, cells in enumerate(records, 1)]
    return Table(Path("the table"), Header([""] * has_index + list(texts.columns), 0), rows, rows[:1000], [])


def phenotype_frame(source: str | Path | pd.DataFrame, genotyped: Samples) -> tuple[Samples, pd.DataFrame, list[str]]:
    """The table's samples, its columns other than the IDs, and what the user should be told."""
    if isinstance(source, pd.DataFrame):
        found = identify(_as_table(source), genotyped)
        frame, notes = source.drop(columns=[name for name in source.columns if str(name) in found.columns]), []
    else:
        table = read_phenotype_table(Path(source))
        table.load(table.columns)
        found = identify(table, genotyped)
        frame, notes = table.to_frame([name for name in table.columns if name not in found.columns]), table.notes
    return found.samples, frame, notes
