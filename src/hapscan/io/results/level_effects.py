"""effects.tsv: a region's lead haplotype's effect at each level of an interaction's column."""

from pathlib import Path

from hapscan.io.records import Record
from hapscan.io.results.small_tables import write_table


class LevelEffect(Record):
    level: str
    n: int  # samples with a record there
    beta: float
    standard_error: float
    interaction: str


def write_level_effects(path: Path, effects: list[LevelEffect]) -> None:
    write_table(path, list(LevelEffect.model_fields), (each.model_dump() for each in effects))
