"""A trait's samples and design, as both `check` and its null model settle them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from hapscan.arrays import Floats, Ints
from hapscan.config.study import Config
from hapscan.config.traits import TraitConfig
from hapscan.errors import FitError, InputError
from hapscan.io.phenotypes.exposures import about_interaction, exposure_of_samples, levels_to_compare, limits_for
from hapscan.io.phenotypes.matched import Phenotypes
from hapscan.io.phenotypes.trait_data import TraitData
from hapscan.io.phenotypes.traits import read_records, read_trait
from hapscan.io.samples import match, overlap_note
from hapscan.io.side_files.regenie import prediction_file, read_predictions
from hapscan.models.formula.columns import Values, as_values, design_columns, full_rank_design, lookalike_warnings
from hapscan.stats.families.table import TRAIT_FAMILIES
from hapscan.stats.projection import within_groups
from hapscan.stats.rank import independent_covariates
from hapscan.study.checking import inputs
from hapscan.study.checking.quiet_groups import without_quiet_groups


def _as_read(phenotypes: Phenotypes, name: str, settings: TraitConfig, term: str | None) -> TraitData:
    """With a `term` of its `interaction` that is a column of the record, the values are the samples' slopes on it."""

    def varying(data: TraitData) -> TraitData:
        if not TRAIT_FAMILIES[data.family].is_linear or settings.variance == "constant":
            return data
        return without_quiet_groups(data, phenotypes.samples, "record" if settings.repeated else "sample")

    if not settings.repeated:
        return varying(read_trait(phenotypes, name, settings))
    from hapscan.io.phenotypes.records import Records  # SciPy's graphs are slow to import.

    try:
        return read_records(phenotypes, name, settings, lambda data: Records(varying(data), settings).reduced(term))
    except FitError as error:
        raise InputError(f"traits.{name}: {error}") from None


def _of_samples(data: TraitData, term: str, source: str, is_as_given: bool) -> TraitData:
    """As an interaction with a column of the sample."""
    with about_interaction(source):
        if levels := levels_to_compare(term, data.table, term in data.coded):
            return data.with_levels(term, levels)
        exposure = exposure_of_samples(term, data.table)
    limits = data.limits if is_as_given else limits_for(exposure.values)
    note = (
        f"It is an interaction of '{source}'. Each test is given its own main effect, and an effect is "
        f"the change in a copy's effect: {exposure.contrast}."
    )
    if count := np.count_nonzero(exposure.values != exposure.values.clip(*limits)):
        note += (
            f" The {count:,} most extreme values of '{term}' were capped, as they would decide every test. To keep "
            "them, list it in `as_given`."
        )
    return replace(data, modifier=term, limits=limits, notes=(note, *data.notes))


def trait_data(config: Config, phenotypes: Phenotypes, name: str, level: str | None = None) -> TraitData:
    """With one of its `levels`, those of that level's interaction."""
    source, term = config.interactions.get(name, (name, None))
    term = term if level is None else f"{term}={level}"
    if term and any(name in table for table, _ in phenotypes.tables):
        raise InputError(f"traits.{source}: a column is named '{name}', as its interaction will be. Rename the column.")
    data = _as_read(phenotypes, source, config.traits[source], term)
    data = replace(data, table=data.table.rename(columns={source: name})) if term else data
    samples = phenotypes.samples.subset(data.samples)
    if config.kinship_file:
        listed = inputs.kinship_samples(config)
        rows = match(samples, listed)
        overlap_note(samples, listed, rows)
        data = data.subset(rows >= 0, "not in the kinship file")
    if config.regenie:
        predictions = read_predictions(prediction_file(Path(config.regenie), name), samples)
        is_predicted = np.logical_and.reduce([np.isfinite(row) for row in predictions.values()])
        data = data.subset(is_predicted, "no REGENIE prediction")
    is_of_records = data.levels or (data.records and data.records.contrast)
    if term and not is_of_records:
        return _of_samples(data, term, source, is_as_given=term in config.traits[source].as_given)
    return data


def null_design(covariates: pd.DataFrame, groups: Ints | None = None) -> tuple[Floats, list[str], list[str]]:
    """The design with its intercept, the covariates that are in it, and a warning for each one dropped.

    With the `groups` of an absorbed covariate, the design holds what is left within them.
    """
    values: dict[str, Values] = {}
    warnings = []
    for name, column in covariates.items():
        if column.nunique() < 2:
            warnings.append(f"The covariate '{name}' is constant in these samples, and was dropped.")
        else:
            own = as_values(column)
            values[name] = own.remove_unused_categories() if isinstance(own, pd.Categorical) else own
            warnings += lookalike_warnings(name, own)
    columns = design_columns([(), *((name,) for name in values)], values)
    design, kept = full_rank_design(columns, values, len(covariates))
    if groups is not None:
        design = within_groups(design, groups)
        independent = independent_covariates(design)
        design, kept = design[:, independent], [kept[place] for place in independent]
    for place, dropped in enumerate(columns):
        if place not in kept:
            name = dropped.name.replace("[T.", "[", 1)  # A formula's spelling of a level means nothing here.
            warnings.append(f"The covariate '{name}' is collinear with those before it, and was dropped.")
    if len(design) < len(kept) + 5 + (0 if groups is None else groups.max()):
        raise FitError(f"{len(design)} samples are too few for {len(kept) - 1} covariate columns. Use fewer.")
    return design, list(dict.fromkeys(name for place in kept for name, _ in columns[place].parts)), warnings
