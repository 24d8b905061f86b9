"""A formula's left side as the outcome that a family takes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hapscan.arrays import Floats, Ints
from hapscan.errors import FitError, InputError, examples, suggestion
from hapscan.models.formula.columns import Values, as_values
from hapscan.models.formula.expression import Expression
from hapscan.models.region import RegionData
from hapscan.stats.families.labels import (
    event_label,
    evident_case,
    guessed_case,
    ordered_levels,
    plain_label,
    require_named_event,
)
from hapscan.stats.families.outcome import Outcome
from hapscan.stats.families.table import TraitFamily, families_with


def with_trait_settings(
    region: RegionData, family: TraitFamily, case: str | None, event: str | None, levels: tuple[str, ...] | None
) -> RegionData:
    """The region, told how to read its trait. An event column leaves the table, as it is part of the trait."""
    given = {"case": case, "event": event, "levels": levels}
    for key, value in given.items():
        if value is not None and key not in family.keys:
            raise InputError(f"{key}: it is for the {' or '.join(families_with(key))} family, not {family.name}.")
    for key in family.needs:
        if given[key] is None:
            raise InputError(f"The {family.name} family needs a column of the table as --{key}, or `{key}` in Python.")
    region = replace(region, case=region.case if case is None else case, levels=levels or region.levels)
    if event is None:
        return region
    if event not in region.table.columns:
        raise InputError(f"event: the table has no column '{event}'. {suggestion(event, region.table.columns)}")
    known = region.table[event].notna().to_numpy()
    codes, labels = _labelled(as_values(region.table[event][known]))
    try:
        marker = event_label(labels, case)
        require_named_event(event, labels, case, "`--case {}`")
    except InputError as error:
        raise InputError(f"event: in the column '{event}', {error}") from None
    events = np.full(len(known), np.nan)
    events[known] = np.array([label == marker for label in labels])[codes]
    return replace(region, table=region.table.drop(columns=event), events=events)


def _labelled(values: Values) -> tuple[Ints, list[str]]:
    """Each value's place among the distinct labels, and those labels in the values' own order."""
    categories = pd.Categorical(values).remove_unused_categories()
    spelled = [plain_label(label) for label in categories.categories]
    labels = list(dict.fromkeys(spelled))
    places = {label: place for place, label in enumerate(labels)}
    return np.array([places[label] for label in spelled], np.intp)[categories.codes], labels


def _text_error(name: str, values: pd.Categorical) -> InputError:
    labels = [str(level) for level in values.categories]
    words = [label for label in labels if pd.isna(pd.to_numeric(label, errors="coerce"))] or labels
    return InputError(
        f"The trait '{name}' holds text ({examples(words)}). It must be numbers, with NA where missing, "
        "two labels with the binomial family, or levels with the ordinal family."
    )


def _cases(name: str, values: Values, named: str | None) -> tuple[Values, list[str]]:
    """1 for a case and 0 for a control, with a warning if that was not named. Other values are left as they are."""
    codes, labels = _labelled(values)
    is_text = isinstance(values, pd.Categorical)
    if len(labels) == 1 and (is_text or labels == ["2"]):
        return codes * 1.0, []
    if len(labels) != 2 or (named is None and not is_text and labels != ["1", "2"]):
        return values, []
    case = guessed_case(labels) if named is None else evident_case(labels, named)
    if case is None:
        raise InputError(f"case: the trait '{name}' holds '{labels[0]}' and '{labels[1]}', not '{named}'. Name one.")
    place = labels.index(case)
    shown = [f"'{label}'" if is_text else label for label in labels]
    warning = f"In '{name}', {shown[place]} is taken as a case and {shown[1 - place]} as a control."
    return (codes == place) * 1.0, [warning] if named is None else []


def _ranks(name: str, values: Values, listed: tuple[str, ...] | None) -> tuple[Floats, tuple[str, ...]]:
    codes, labels = _labelled(values)
    is_ordered = isinstance(values, pd.Categorical) and values.ordered
    try:
        levels = labels if is_ordered and not listed else ordered_levels(labels, listed)
    except InputError as error:
        raise InputError(f"The trait '{name}': {error}") from None
    ranks = {level: rank for rank, level in enumerate(levels)}
    return np.array([ranks[label] for label in labels], float)[codes], tuple(levels)


def read_outcome(region: RegionData, trait: Expression, rows: Ints, family: TraitFamily) -> tuple[Outcome, list[str]]:
    """The trait in the samples at `rows`, with warnings of how it was read."""
    values = trait.evaluate({name: as_values(region.table[name].iloc[rows]) for name in trait.variables})
    labels: tuple[str, ...] = ()
    warnings: list[str] = []
    if family.values == "two labels":
        values, warnings = _cases(trait.label, values, region.case)
    elif family.values == "ordered levels":
        values, labels = _ranks(trait.label, values, region.levels)
    if isinstance(values, pd.Categorical):
        raise _text_error(trait.label, values)
    fault = family.load().fault
    if need := fault(family.name, values):
        found = examples(f"{value:g}" for value in np.unique(values) if fault(family.name, np.array([value])))
        raise InputError(f"With the {family.name} family, the trait '{trait.label}' must be {need}; it holds {found}.")
    if values.min() == values.max():
        raise FitError(f"The trait '{trait.label}' has the same value in all {len(values)} usable samples.")
    offset = np.zeros(len(rows)) if region.offset is None else region.offset[rows]
    outcome = Outcome(family.name, values, offset, None if region.events is None else region.events[rows], labels)
    try:
        return outcome, warnings + family.load().summary(outcome).warnings
    except FitError as error:
        raise FitError(f"The trait '{trait.label}': {error}") from None
