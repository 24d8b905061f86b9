"""One trait's complete cases, from the columns that its family reads."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from hapscan.arrays import Floats, Ints
from hapscan.config.traits import FOR_OTHER_FAMILIES, ONLY_QUANTITATIVE, TraitConfig
from hapscan.errors import FitError, InputError, Problems, examples
from hapscan.io.phenotypes.covariates import as_categories, could_be_codes, misfit_slope, refuse_copies
from hapscan.io.phenotypes.matched import Phenotypes
from hapscan.io.phenotypes.screening import Screen
from hapscan.io.phenotypes.trait_data import TraitData
from hapscan.io.tables.table import MAX_LEVELS
from hapscan.stats.families.labels import (
    MOST_LEVELS,
    UnlistedLevelError,
    as_number,
    event_label,
    evident_case,
    ordered_levels,
    plain_label,
    require_named_event,
)
from hapscan.stats.families.table import BINOMIAL, GAUSSIAN, TRAIT_FAMILIES, TraitFamily

MIN_SAMPLES = 10
_MOST_CELLS = 10_000_000
# Past this ratio, rounding would swamp the lightest records.
_WIDEST_WEIGHTS = 1e8
# PLINK writes 1 for a control, 2 for a case and 0 for a missing value.
_PLINK_CODES = ["0", "1", "2"]


@dataclass(frozen=True)
class _Coded:
    values: Floats  # for each of the study's samples, NaN where missing
    labels: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


class _Column:
    """One of the columns that make up a trait."""

    def __init__(self, screen: Screen, name: str) -> None:
        self.screen, self.phenotypes, self.name = screen, screen.phenotypes, name
        self.table, self.rows, self.header = self.phenotypes.find(name, name == screen.trait)
        self.place = f"{self.table.path}, column '{self.header}'"

    def place_of(self, sample: int) -> str:
        return self.table.place(self.rows[sample], self.header)

    def labels(self, are_listed: bool = False) -> tuple[pd.Series, list[str]]:
        """Each sample's label, and the distinct ones. None is taken for a code if they `are_listed` by the user."""
        cells = self.phenotypes.column(self.name, "category", self.name == self.screen.trait)
        labels = cells.astype(object).map({cell: plain_label(cell) for cell in cells.dropna().unique()})
        numbers = {label: as_number(label) for label in labels.dropna().unique()}
        if None not in numbers.values() and not are_listed:
            labels = labels.where(self.screen.outcome(self.name, labels.map(numbers).astype(float)).notna())
        return labels, sorted(set(labels.dropna()))


def inverse_normal(values: Floats) -> Floats:
    """Normal scores of the ranks, with Blom's offset; ties share their mean rank."""
    return special.ndtri((pd.Series(values).rank().to_numpy() - 0.375) / (len(values) + 0.25))


def _indicator(labels: pd.Series, label: str | None) -> Floats:
    return np.where(labels.isna(), np.nan, labels == label)


def _numbers(column: _Column, family: TraitFamily, settings: TraitConfig) -> _Coded:
    given = column.phenotypes.column(column.name, "number", True)
    values = column.screen.outcome(column.name, given).to_numpy(float)
    known, fault = np.flatnonzero(~np.isnan(values)), family.load().fault
    if need := fault(family.name, values[known]):
        sample = next(sample for sample in known.tolist() if fault(family.name, values[[sample]]))
        raise InputError(
            f"{column.place_of(sample)}: a {family.name} trait must be {need}, not {values[sample]:g}. "
            "Correct it, or choose another family."
        )
    return _Coded(values)


def _two_labels(column: _Column, family: TraitFamily, settings: TraitConfig) -> _Coded:
    labels, found = column.labels()
    warnings: tuple[str, ...] = ()
    if found == _PLINK_CODES and settings.case != "0":
        warnings = (
            f"The trait '{column.name}' holds 0, 1 and 2. As in PLINK, 0 was read as missing, "
            f"in {(labels == '0').sum():,} samples.",
        )
        labels, found = labels.mask(labels == "0"), found[1:]
    if len(found) > 2:
        raise InputError(
            f"{column.place}: a {family.name} trait has two values, but this has {len(found)}: {examples(found, 5)}. "
            "Write NA for missing values, or choose another family."
        )
    if len(found) < 2:
        return _Coded(_indicator(labels, None))
    case = evident_case(found, settings.case)
    if case is None:
        raise InputError(f"{column.place}: which of '{found[0]}' and '{found[1]}' is a case? Name it with `case:`.")
    control = next(label for label in found if label != case)
    return _Coded(_indicator(labels, case), (control, case), warnings)


def _ordered_levels(column: _Column, family: TraitFamily, settings: TraitConfig) -> _Coded:
    labels, found = column.labels(are_listed=bool(settings.levels))
    try:
        levels = ordered_levels(found, settings.levels)
    except UnlistedLevelError as error:
        raise InputError(f"{column.place_of(int((labels == error.label).argmax()))}: {error}") from None
    ranks = labels.map({level: rank for rank, level in enumerate(levels)})
    return _Coded(ranks.to_numpy(float), tuple(levels))


def _events(column: _Column, settings: TraitConfig) -> _Coded:
    labels, found = column.labels()
    try:
        event = event_label(found, settings.case)
        require_named_event(column.name, found, settings.case, "`case: {}`")
    except InputError as error:
        raise InputError(f"{column.place}: {error}") from None
    censored = next((label for label in found if label != event), "")
    return _Coded(_indicator(labels, event), (censored, event or ""))


_READERS: dict[str, Callable[[_Column, TraitFamily, TraitConfig], _Coded]] = {
    "numbers": _numbers,
    "two labels": _two_labels,
    "ordered levels": _ordered_levels,
}


def _family(column: _Column, settings: TraitConfig) -> TraitFamily:
    if settings.family:
        return TRAIT_FAMILIES[settings.family]
    if column.phenotypes.column(column.name, "category", True).nunique() > MOST_LEVELS:
        return GAUSSIAN
    found = column.labels()[1]
    if found == _PLINK_CODES:
        raise InputError(
            f"{column.place}: holds only 0, 1 and 2. If that is PLINK's coding, with 1 for a control, 2 for a case "
            "and 0 for missing, set `family: binomial`. Otherwise set `family` to ordinal, poisson or gaussian."
        )
    return BINOMIAL if len(found) == 2 else GAUSSIAN


def _refuse_quantitative_settings(name: str, family: TraitFamily, settings: TraitConfig) -> None:
    """For a trait of another family, which only its table may have shown."""
    if settings.repeated:
        raise InputError(f"traits.{name}: {ONLY_QUANTITATIVE}, and this has two values. {FOR_OTHER_FAMILIES}")
    given = {"weights": settings.weights, "variance": settings.variance_column, "transform": settings.transform}
    for key, value in given.items():
        if value:
            raise InputError(
                f"traits.{name}: `{key}: {value}` is for quantitative traits, not {family.kind} ones. Remove it."
            )


def _precision_columns(screen: Screen, name: str, settings: TraitConfig) -> tuple[Floats | None, pd.Series | None]:
    """The weights, and the groups that each have a variance of their own."""
    for key, column in (("weights", settings.weights), ("variance", settings.variance_column)):
        if column == name:
            raise InputError(f"traits.{name}: a trait cannot be its own `{key}`. Name another column.")
    phenotypes, weights, groups = screen.phenotypes, None, None
    if settings.weights:
        weights = screen.scale(settings.weights)
        if len(negative := np.flatnonzero(weights < 0)):
            table, rows, header = phenotypes.find(settings.weights, False)
            raise InputError(
                f"{table.place(rows[negative[0]], header)}: a weight cannot be negative, and this is "
                f"{weights[negative[0]]:g}. Correct it, or write NA or 0 to leave the sample out."
            )
    if column := settings.variance_column:
        groups = phenotypes.column(column, "category", False).rename(column)
        if groups.nunique() > MAX_LEVELS and not settings.repeated:
            raise InputError(
                f"traits.{name}: `variance: {column}` has {groups.nunique():,} groups, over the limit of {MAX_LEVELS}. "
                "Merge some. A column of precisions goes in `weights`."
            )
    return weights, groups


def _check_weights(data: TraitData, settings: TraitConfig) -> None:
    if data.weights is not None and len(data.weights) and data.weights.max() > _WIDEST_WEIGHTS * data.weights.min():
        raise InputError(
            f"`weights: {settings.weights}`: they run from {data.weights.min():g} to {data.weights.max():g}, which is "
            f"over the limit of {_WIDEST_WEIGHTS:g} times. Cap the largest, or write 0 for the smallest."
        )


def _filled_within(data: TraitData, owners: Ints) -> TraitData:
    """A covariate that differs within no sample is the sample's own, and may be written on only its first record."""
    for name, values in data.table.iloc[:, 1:].items():
        is_known = values.notna().to_numpy()
        if is_known.all() or not is_known.any() or varies_within(values[is_known], owners[is_known]):
            continue
        filled = values.groupby(owners).transform("first")
        if count := filled.count() - values.count():
            note = f"'{name}' differs within no sample, so {count:,} records that lack it were given their sample's."
            data = replace(data, table=data.table.assign(**{str(name): filled}), notes=(*data.notes, note))
    return data


def _complete_cases(
    phenotypes: Phenotypes, name: str, settings: TraitConfig, owners: Ints | None = None
) -> tuple[_Column, TraitData]:
    """Where the rows are records, `owners` are their samples."""
    covariates, events = {}, None
    offset: Floats = np.zeros(len(phenotypes.samples))
    screen = Screen(phenotypes, name, settings)
    with Problems() as problems:
        for covariate in settings.covariates:
            with problems.caught():
                covariates[covariate] = screen.covariate(covariate)
        with problems.caught():
            if settings.offset:
                offset = screen.scale(settings.offset)
        with problems.caught():
            if settings.event == name:
                raise InputError(f"traits.{name}: the trait's own column is the time. Name another as its `event`.")
            if settings.event:
                events = _events(_Column(screen, settings.event), settings)
        column = _Column(screen, name)
        family = _family(column, settings)
        if family is not GAUSSIAN:
            _refuse_quantitative_settings(name, family, settings)
        response = _READERS[family.values](column, family, settings)
        weights, groups = _precision_columns(screen, name, settings)
    table = pd.DataFrame({name: response.values} | covariates).set_axis(phenotypes.samples.names())
    data = TraitData(family.name, np.arange(len(table)), table, offset, {}, response.labels, None, response.warnings)
    data = replace(data, weights=weights, variance_groups=groups, coded=tuple(screen.coded))
    if events:
        data = replace(data, events=events.values, labels=events.labels, warnings=data.warnings + events.warnings)
    if owners is not None:
        data = _filled_within(data, owners)
    data = data.subset(column.rows >= 0, "not in the phenotype table")
    data = _without_slips(data, screen, name)
    data = data.subset(data.table[name].notna().to_numpy(), "trait missing")
    for other in settings.columns:
        data = _without_slips(data, screen, other)
    if data.events is not None:
        data = data.subset(~np.isnan(data.events), "event missing")
    for covariate in covariates:
        data = data.subset(data.table[covariate].notna().to_numpy(), f"covariate '{covariate}' missing")
    data = data.subset(~np.isnan(data.offset), "offset missing")
    if data.weights is not None:
        data = data.subset(data.weights > 0, "weight missing or 0")
        _check_weights(data, settings)
    if data.variance_groups is not None:
        data = data.subset(data.variance_groups.notna().to_numpy(), "variance group missing")
    data = _with_absorbed(data)
    _check(column, data)
    refuse_copies(data.table[name], data.table[_numeric(data, settings)])
    return column, data


def _numeric(data: TraitData, settings: TraitConfig) -> list[str]:
    """The user's covariates that are open to doubt."""
    numbers = data.covariates.select_dtypes("number")
    return [name for name in numbers if name in settings.covariates and name not in settings.as_given]


def varies_within(values: pd.Series, owners: Ints) -> bool:
    """Whether some sample's records differ."""
    codes = pd.factorize(values)[0]
    some = np.zeros(owners.max() + 1, codes.dtype)
    some[owners] = codes
    return bool((some[owners] != codes).any())


def read_trait(phenotypes: Phenotypes, name: str, settings: TraitConfig) -> TraitData:
    column, data = _complete_cases(phenotypes, name, settings)
    return _with_codes(column, data, _numeric(data, settings), settings)


def read_records(
    phenotypes: Phenotypes, name: str, settings: TraitConfig, reduced: Callable[[TraitData], TraitData]
) -> TraitData:
    """`reduced` takes a row for each record, and gives one for each sample."""
    view, owners = phenotypes.records_of(name, settings.columns)
    column, data = _complete_cases(view, name, settings, owners)
    data = replace(data, samples=owners[data.samples])
    # A covariate of the sample is judged once its records no longer count as independent.
    numeric = _numeric(data, settings)
    data = _with_codes(
        column, data, [each for each in numeric if varies_within(data.table[each], data.samples)], settings
    )
    data, n_listed = reduced(data), len(np.unique(owners))
    lost = {
        "not in the phenotype table": len(phenotypes.samples) - n_listed,
        "too few complete records": n_listed - len(data.samples) - sum(data.dropped.values()),
    } | data.dropped
    data = _with_absorbed(replace(data, dropped={reason: count for reason, count in lost.items() if count}))
    _check(column, data)
    return _with_codes(column, data, _numeric(data, settings), settings)


def _without_slips(data: TraitData, screen: Screen, name: str) -> TraitData:
    if name not in screen.slips or not (is_slip := np.isin(data.samples, screen.slips[name].index)).any():
        return data
    data = replace(data, warnings=(*data.warnings, screen.warning(name, data.samples[is_slip])))
    return data.subset(~is_slip, f"a code or a slip in '{name}'")


def _thinned(data: TraitData) -> TraitData:
    """Few enough rows for a design with a column for each category, whatever their order."""
    n_columns = data.covariates.shape[1] + data.covariates.select_dtypes("category").nunique().sum()
    step = int(len(data.table) * n_columns // _MOST_CELLS) + 1
    return data.rows(pd.util.hash_pandas_object(data.table).to_numpy() % step == 0)


def _with_codes(column: _Column, data: TraitData, numeric: list[str], settings: TraitConfig) -> TraitData:
    """Covariates of whole numbers become categories one at a time, as each leaves less noise to hide the next."""
    while candidates := [name for name in numeric if name not in data.coded and could_be_codes(data.table[name])]:
        judged = _thinned(data) if settings.repeated else data
        outcome = judged.outcome()
        if settings.transform:
            outcome = replace(outcome, response=inverse_normal(outcome.response))
        if (name := misfit_slope(outcome, judged.covariates, candidates)) is None:
            break
        table = data.table.copy()
        table[name] = as_categories(table[name])
        data = _with_absorbed(replace(data, table=table, coded=(*data.coded, name)))
        _check(column, data)
    return data


def _with_absorbed(data: TraitData) -> TraitData:
    """The covariate with the most categories, if it has too many for columns and the trait is quantitative."""
    levels = data.table.select_dtypes("category").nunique()
    if data.family != GAUSSIAN.name or not MAX_LEVELS < max(levels, default=0) <= len(data.samples) / 2:
        return data
    name = str(levels.idxmax())
    # Its group's mean takes up all that such a sample could tell.
    data = data.subset(data.table[name].duplicated(keep=False).to_numpy(), f"alone in its category of '{name}'")
    return replace(data, absorbed=name)


def require_samples(place: str, data: TraitData) -> None:
    if (n := len(data.samples)) < MIN_SAMPLES:
        lost = "; ".join(f"{reason}: {count:,}" for reason, count in data.dropped.items())
        raise InputError(f"{place}: only {n} samples are complete ({lost}). A scan needs {MIN_SAMPLES} or more.")


def _check(column: _Column, data: TraitData) -> None:
    place, n = column.place, len(data.samples)
    require_samples(place, data)
    try:
        TRAIT_FAMILIES[data.family].load().summary(data.outcome())
    except FitError as error:
        raise InputError(f"{place}: {error}") from None
    if data.table[column.name].nunique() < 2:
        raise InputError(f"{place}: the trait is constant in its {n:,} samples. Remove it from `traits`.")
    if np.ptp(data.offset) > 50:
        raise InputError(f"{place}: its offset is added to the log of the mean, yet spans over 50. Give its log.")
    for covariate, values in data.covariates.select_dtypes("category").items():
        if (levels := values.nunique()) > min(MAX_LEVELS, n / 2):
            path = column.phenotypes.find(covariate.removesuffix(" set") if data.records else covariate, False)[0].path
            remedy = "use numbers, with no unit and in place of dates"
            if covariate in data.coded:
                remedy = "list it in `as_given` if it is a measurement, though a slope does not fit it"
            raise InputError(
                f"{path}, column '{covariate}': {levels:,} categories among {n:,} samples is too many "
                f"(the limit is half the samples, and {MAX_LEVELS} for all but one covariate of a quantitative trait). "
                f"It holds {examples(values.unique())}. "
                f"Merge some, or {remedy}."
            )
