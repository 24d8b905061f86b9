"""The one opening of every model's function and command: check the options, read the input, fit."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from hapscan.errors import InputError
from hapscan.io.single_region.genotype_table import read_region_table
from hapscan.io.tables.measures import measure_warnings, unknown_warnings
from hapscan.io.tables.slips import without_slips
from hapscan.models.formula.columns import as_values, lookalike_warnings
from hapscan.models.formula.covariates import columns_used
from hapscan.models.formula.response import with_trait_settings
from hapscan.models.region import RegionData
from hapscan.models.table import FOLLOW_UPS
from hapscan.private import in_full
from hapscan.stats.families.table import GAUSSIAN, TraitFamily, family_named

Data: TypeAlias = str | Path | pd.DataFrame | RegionData

_ARGUMENTS = """Genotypes are the last columns of `data` (`snps`, `coding`), or `region` of the file `genotypes`.
`case` is the label of a binary trait's cases, `event` the column that marks a survival trait's events, and `levels`
the order of an ordinal trait's words. `kinship` is a matrix's file or "auto", and `weights` a column of precisions."""


def load_region(
    data: Data,
    *,
    snps: int | None = None,
    coding: str = "allelic",
    genotypes: str | Path | None = None,
    region: str | None = None,
    use_phase: bool = True,
) -> RegionData:
    """Genotypes come from the last columns of `data` (`snps`, `coding`), or from `region` of the file `genotypes`."""
    if isinstance(data, RegionData):
        if snps is not None or genotypes is not None or region is not None:
            raise InputError("A Region holds its genotypes already: leave out snps, genotypes and region.")
        return data
    if snps is not None and genotypes is None and region is None:
        return read_region_table(data, snps, coding)
    if snps is None and genotypes is not None and region is not None:
        # The genotype file readers are slow to import.
        from hapscan.io.single_region.genotype_file import read_region

        return read_region(data, genotypes, region, use_phase=use_phase)
    raise InputError(
        "Say where the genotypes are: either --snps N for the table's last columns, "
        "or both --genotypes FILE and --region CHROM:START-END."
    )


def with_kinship_and_weights(
    region: RegionData,
    family: TraitFamily,
    kinship: str | Path | None,
    weights: str | None,
    genotypes: str | Path | None = None,
) -> RegionData:
    if kinship is None and weights is None:
        return region
    # The mixed models are slow to import.
    from hapscan.api.background import with_background

    return with_background(region, family, kinship, weights, genotypes)


def with_column_warnings(region: RegionData, formula: str | None, family: str = GAUSSIAN.name) -> RegionData:
    """Those that the formula uses lose their plain codes and slips, and get the warnings that `check` would give."""
    traits, covariates = columns_used(region, formula)
    table, warnings = region.table.copy(), list(region.notes)
    for name in covariates:
        warnings += lookalike_warnings(name, as_values(region.table[name]))
        warnings += measure_warnings(name, table[name]) + unknown_warnings(name, table[name])
    for name in dict.fromkeys(traits + covariates):
        table[name], found = without_slips(name, table[name], name in traits, family_named(family).kind)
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
        kinship: str | Path | None = None,
        weights: str | None = None,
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
        loaded = with_kinship_and_weights(loaded, family_named(family), kinship, weights, genotypes)
        return model.fit(with_column_warnings(loaded, formula, family), formula, family, checked)

    # Under its exported name, so that it can be pickled.
    fit.__name__ = fit.__qualname__ = name
    fit.__module__ = __package__
    fit.__doc__ = f"Fit {model.description}.\n\n{_ARGUMENTS} `options` are the fields of {model.options.__name__}."
    return fit
