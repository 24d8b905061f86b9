"""The lists of variants to keep or to remove."""

from pathlib import Path

from hapscan.io.text import lines


def variant_ids(path: str | None) -> set[str] | None:
    """The first word or cell of each line."""
    if path is None:
        return None
    firsts = {line.split(None, 1)[0] for line in lines(Path(path)) if line.strip()}
    # A VCF joins a variant's IDs with semicolons, but not on every line.
    if all(";" in first for first in firsts):
        firsts |= {first.partition(";")[0] for first in firsts}
    # A comma may end the cell, or be part of the ID.
    return {name.strip('"') for first in firsts for name in (first, first.partition(",")[0].rstrip(";"))}
