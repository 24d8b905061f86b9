"""The one opening of every model's function and command: check the options, read the input, fit."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from hapscan.api.inputs import Data, load_region
from hapscan.io.tables.measures import measure_warnings, unknown_warnings
from hapscan.io.tables.slips import without_slips
from hapscan.models.formula.columns import as_values, lookalike_warnings
from hapscan.models.formula.covariates import columns_used
from hapscan.models.formula.response import with_trait_settings
from hapscan.models.region import RegionData
from hapscan.models.table import FOLLOW_UPS
from hapscan.private import in_full
from hapscan.stats.families.table import GAUSSIAN, family_named

_ARGUMENTS = """Genotypes are the last columns of `data` (`snps`, `coding`), or `region` of the file `genotypes`.
`case` is the label of a binary trait's cases, `event` the column that marks a survival trait's events, and `levels`
the order of an ordinal trait's words."""


def with_column_warnings(region: RegionData, formula: str | None, family: str = GAUSSIAN.name) -> RegionData:
    """Those that the formula uses lose their plain codes and slips, and get the warnings that `check` would give."""
    traits, covariates = columns_used(region, formula)
    table, warnings = region.table.copy(), list(region.notes)
    for name in covariates:
        warnings += lookalike_warnings(name, as_values(region.table[name]))
        warnings += measure_warnings(name, table[name]) + unknown_warnings(name, table[name])
    for name in dict.fromkeys(traits + covariates):
        table[name], found = without_slips(name, table[name], name in traits, family_named(family).kind == "count")
        warnings += found
    return replace(region, table=table, notes=tuple(map(in_full, warnings)))


def _level_names(levels: str | Iterable[object]) -> tuple[str, ...]:
    """From a list, or from one text with commas."""
    names = [levels] if isinstance(levels, str) else [str(level) for level in levels]
    return tuple(name.strip() for name in names[0].split(",")) if len(names) == 1 else tuple(names)


def model_function(name: str) -> Callable[..., Any]:
    """The function that fits this model of the table."""
    model = FOLLOW_UPS[name]

    def fit(
        data: Data,
        formula: str | None = None,
        family: str = GAUSSIAN.name,
        *,
        snps: int | None = None,
        coding: str = "allelic",
        genotypes: str | Path | None = None,
        region: str | None = None,
        use_phase: bool = True,
        case: object = None,
        event: str | None = None,
        levels: str | Iterable[object] | None = None,
        **options: Any,
    ) -> Any:
        checked = model.options.checked(options, name)
        model.require(family)
        loaded = load_region(data, snps=snps, coding=coding, genotypes=genotypes, region=region, use_phase=use_phase)
        loaded = with_trait_settings(
            loaded,
            family_named(family),
            case=None if case is None else str(case),
            event=event,
            levels=None if levels is None else _level_names(levels),
        )
        return model.fit(with_column_warnings(loaded, formula, family), formula, family, checked)

    # Under its exported name, so that it can be pickled.
    fit.__name__ = fit.__qualname__ = name
    fit.__module__ = __package__
    fit.__doc__ = f"Fit {model.description}.\n\n{_ARGUMENTS} `options` are the fields of {model.options.__name__}."
    return fit
