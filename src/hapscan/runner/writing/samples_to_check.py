"""samples_to_check.tsv: the samples that the report's warnings and notes only count."""

from collections.abc import Iterator
from functools import cache

from hapscan.io.results.small_tables import write_table
from hapscan.private import counted_samples
from hapscan.report.data.facts import Study
from hapscan.runner.plan import Plan
from hapscan.runner.stored.traits import fitted_trait
from hapscan.study import paths
from hapscan.study.genotypes.samples import samples_to_phase

_COLUMNS = ("IID", "trait", "reason")
# Of all traits together. In a biobank, most samples lack most traits.
_MOST_LEFT_OUT = 1_000_000


def _counted(messages: list[str]) -> list[tuple[str, str]]:
    return list(dict.fromkeys(pair for message in messages for pair in counted_samples(message)))


def _rows(plan: Plan, study: Study) -> Iterator[tuple[str, str | None, str]]:
    of_search = study.missing_homozygotes.notes if study.missing_homozygotes else []
    yield from ((sample, None, reason) for sample, reason in _counted(study.warnings + study.notes + of_search))
    everyone = cache(lambda: samples_to_phase(plan.store))
    for trait in study.traits:
        yield from ((sample, trait.name, reason) for sample, reason in _counted(trait.warnings + trait.notes))
        if 0 < sum(trait.dropped.values()) <= _MOST_LEFT_OUT / len(study.traits):
            analysed = set(fitted_trait(plan, plan.trait(trait.folder)).samples.spellings()[0])
            reason = "left out: " + ", or ".join(reason for reason, count in trait.dropped.items() if count)
            names = zip(everyone().names(), everyone().spellings()[0], strict=True)
            yield from ((name, trait.name, reason) for name, in_full in names if in_full not in analysed)


def write_samples_to_check(plan: Plan, study: Study) -> None:
    rows = (dict(zip(_COLUMNS, row, strict=True)) for row in _rows(plan, study))
    write_table(plan.path(paths.SAMPLES_TO_CHECK), _COLUMNS, rows)
