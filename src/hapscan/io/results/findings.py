"""findings.tsv: `trait`, and then the significant rows of each trait's regions.tsv."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from hapscan.io.results.region import Cell
from hapscan.io.results.small_tables import write_table

# A run without a finished trait writes only these.
_FIRST_COLUMNS = ("trait", "region", "chrom", "start", "end", "lead_start", "lead_end")


def write_findings(path: Path, region_columns: Sequence[str], rows: Sequence[Mapping[str, Cell]]) -> None:
    write_table(path, list(dict.fromkeys([*_FIRST_COLUMNS, *region_columns])), rows)
