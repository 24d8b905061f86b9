"""The column of an interaction, as one number for each record or sample."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hapscan.arrays import Bools, Floats, Ints
from hapscan.config.traits import column_of
from hapscan.errors import InputError, examples, suggestion
from hapscan.stats.families.labels import as_number, plain_label
from hapscan.stats.null import Modifier

_MOST_LEVELS = 5  # of a measurement, at each of which effects are shown
_QUANTILES = (0.1, 0.5, 0.9)  # where it has more
FEWEST_ON_A_SIDE = 10  # samples
_MOST_LEVELS_COMPARED = 30
# The effective number of samples behind an interaction's score. A normal column has a third of them all.
_ENOUGH, _ENOUGH_SHARE = 100, 0.2
_MOST_CAPPED = 0.25  # of the samples on one side of the median


@dataclass(frozen=True)
class Exposure:
    values: Floats
    levels: dict[str, float]  # at which effects are shown, by label
    contrast: str  # what a slope on the values stands for

    def levels_seen(self, owners: Ints) -> Bools:
        """(samples, levels). A record counts for the nearest."""
        seen = np.zeros((owners.max() + 1, len(self.levels)), bool)
        seen[owners, np.abs(self.values[:, None] - list(self.levels.values())).argmin(axis=1)] = True
        return seen


@contextmanager
def about_interaction(trait: str) -> Iterator[None]:
    """An error within names that key of the configuration."""
    try:
        yield
    except InputError as error:
        raise InputError(f"traits.{trait}.interaction: {error}") from None


def contrast_of(column: str, level: str, other: str | None = None) -> str:
    """What an effect compares. By default, the `other` is all the rest."""
    return f"{column} {level} less {f'not {level}' if other is None else other}"


def _two_levels(is_second: pd.Series, column: str, first: str, second: str) -> Exposure:
    return Exposure(is_second.to_numpy(float), {first: 0.0, second: 1.0}, contrast_of(column, second, first))


def _by_label(values: pd.Series) -> dict[str, str | float]:
    """The distinct values, in numerical or else alphabetical order.

    A number has one spelling, unless that would merge two categories, such as the blocks 1.1 and 1.10.
    """
    distinct = sorted(values.unique())
    if None not in (numbers := [as_number(str(value)) for value in distinct]):
        distinct = [value for _, value in sorted(zip(numbers, distinct, strict=True))]
    plain = {plain_label(value): value for value in distinct}
    return plain if len(plain) == len(distinct) else {str(value): value for value in distinct}


def levels_to_compare(term: str, table: pd.DataFrame, are_codes: bool, owners: Ints | None = None) -> dict[str, bool]:
    """Of a column with over two categories: by label, whether enough samples set it against the rest. Otherwise none.

    Where the rows are records, those are the `owners` with some at that level and some at another.
    """
    if term != column_of(term) or not isinstance((values := table[term]).dtype, pd.CategoricalDtype):
        return {}
    if (n_levels := len(distinct := _by_label(values))) <= 2:
        return {}

    def n_telling(is_at: pd.Series) -> int:
        return int(min(is_at.sum(), (~is_at).sum()) if owners is None else (is_at.groupby(owners).nunique() > 1).sum())

    if n_levels > _MOST_LEVELS_COMPARED:
        raise InputError(
            f"'{term}' has {n_levels:,} categories ({examples(distinct)}). Each costs a scan, and the limit is "
            f"{_MOST_LEVELS_COMPARED}. Merge some, or name those to compare with the rest, as in "
            f"`interaction: {term}={min(distinct)}`." + " If it is a measurement, list it in `as_given`." * are_codes
        )
    levels = {label: n_telling(values == level) >= FEWEST_ON_A_SIDE for label, level in distinct.items()}
    if not any(levels.values()):
        raise InputError(
            f"no category of '{term}' can be set against the others in {FEWEST_ON_A_SIDE} samples or more. Merge some."
        )
    return levels


def exposure_of(term: str, covariates: pd.DataFrame) -> Exposure:
    """`term` is a column with no `levels_to_compare`, or COLUMN=LEVEL for that level against all the others."""
    column = column_of(term)
    values, level = covariates[column], term[len(column) + 1 :]
    if not level and len(numbers := np.unique(values)) > 2:
        shown = numbers if len(numbers) <= _MOST_LEVELS else np.quantile(values, _QUANTILES, method="nearest")
        return Exposure(values.to_numpy(float), {f"{each:.6g}": float(each) for each in shown}, f"slope on {column}")
    distinct = _by_label(values)
    if level:
        if (label := level if level in distinct else plain_label(level)) not in distinct:
            raise InputError(f"no complete record has '{level}' in '{column}'. {suggestion(level, distinct)}")
        return _two_levels(values == distinct[label], column, f"not {level}", level)
    if len(distinct) < 2:
        raise InputError(f"'{column}' is the same in all complete records, so no effect can depend on it. Remove it.")
    first, second = distinct
    return _two_levels(values == distinct[second], column, first, second)


def limits_for(values: Floats) -> tuple[float, float]:
    """At which to cap a column of the sample, from its furthest value inwards, so that no few samples decide a test."""
    ordered, median, enough = np.sort(values), np.median(values), min(_ENOUGH, _ENOUGH_SHARE * len(values))
    most = _MOST_CAPPED * np.array([np.sum(values < median), np.sum(values > median)])
    counts = np.zeros(2, int)  # capped below, and above
    while True:
        low, high = float(ordered[counts[0]]), float(ordered[-1 - counts[1]])
        centre = (capped := ordered.clip(low, high)).mean()
        squares, side = (capped - centre) ** 2, int(high - centre > centre - low)
        if squares.sum() ** 2 >= enough * squares @ squares or counts[side] + 1 > most[side]:
            return low, high
        counts[side] += 1


def exposure_of_samples(term: str, table: pd.DataFrame) -> Exposure:
    """As `exposure_of`, from a table with one row for each sample."""
    exposure = exposure_of(term, table)
    if (fewest := np.bincount(Modifier.of(exposure.values).is_above).min()) < FEWEST_ON_A_SIDE:
        raise InputError(
            f"only {fewest} samples differ from the usual value of '{term}', and an interaction needs "
            f"{FEWEST_ON_A_SIDE} or more on each side. Remove it, or merge some of its values."
        )
    return exposure
