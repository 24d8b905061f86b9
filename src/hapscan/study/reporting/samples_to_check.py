"""samples_to_check.tsv: the samples that the report's warnings and notes only count."""

from collections.abc import Iterator
from pathlib import Path

from hapscan.io.results.small_tables import write_table
from hapscan.private import counted_samples
from hapscan.report.data.facts import Study

_COLUMNS = ("IID", "trait", "reason")


def _rows(study: Study) -> Iterator[tuple[str, str | None, str]]:
    of_search = study.missing_homozygotes.notes if study.missing_homozygotes else []
    by_trait: dict[str | None, list[str]] = {None: study.warnings + study.notes + of_search}
    by_trait |= {trait.name: trait.warnings + trait.notes for trait in study.traits}
    for trait, messages in by_trait.items():
        found = dict.fromkeys(pair for message in messages for pair in counted_samples(message))
        yield from ((sample, trait, reason) for sample, reason in found)


def write_samples_to_check(path: Path, study: Study) -> None:
    write_table(path, _COLUMNS, (dict(zip(_COLUMNS, row, strict=True)) for row in _rows(study)))
