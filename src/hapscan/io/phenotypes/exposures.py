"""The column of an interaction, as one number for each record or sample."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hapscan.arrays import Bools, Floats, Ints
from hapscan.config.traits import column_of
from hapscan.errors import InputError, examples, suggestion
from hapscan.stats.families.labels import plain_label
from hapscan.stats.null import Modifier

_MOST_LEVELS = 5  # of a measurement, at each of which effects are shown
_QUANTILES = (0.1, 0.5, 0.9)  # where it has more
FEWEST_ON_A_SIDE = 10  # samples
_MOST_SCANNED = 12  # of a column's categories, unless the user names them


class SeveralLevels(Exception):
    """A column has more than two categories, so `check` must give each an entry of its own."""

    def __init__(self, column: str, counts: dict[str, int]) -> None:
        self.column, self.counts = column, counts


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


def _two_levels(is_second: pd.Series, column: str, first: str, second: str) -> Exposure:
    return Exposure(is_second.to_numpy(float), {first: 0.0, second: 1.0}, f"{column} {second} less {first}")


def exposure_of(term: str, covariates: pd.DataFrame, are_codes: bool) -> Exposure:
    """`term` is a column, or COLUMN=LEVEL for that level against all the others."""
    column = column_of(term)
    values, level = covariates[column], term[len(column) + 1 :]
    distinct = sorted(values.unique())
    if level:
        labels = {plain_label(value): value for value in distinct}
        if plain_label(level) not in labels:
            raise InputError(f"no complete record has '{level}' in '{column}'. {suggestion(level, labels)}")
        return _two_levels(values == labels[plain_label(level)], column, f"not {level}", level)
    if len(distinct) < 2:
        raise InputError(f"'{column}' is the same in all complete records, so no effect can depend on it. Remove it.")
    if len(distinct) == 2:
        return _two_levels(values == distinct[1], column, *map(plain_label, distinct))
    if isinstance(values.dtype, pd.CategoricalDtype):
        counts = {plain_label(value): int((values == value).sum()) for value in distinct[: _MOST_SCANNED + 1]}
        if len(distinct) <= _MOST_SCANNED and max(counts.values()) >= FEWEST_ON_A_SIDE:
            raise SeveralLevels(column, counts)
        raise InputError(
            f"'{column}' has {len(distinct):,} categories ({examples(distinct)}). Each would get a scan, and the limit "
            f"is {_MOST_SCANNED}, with {FEWEST_ON_A_SIDE} rows or more. Merge some, or name those to compare with "
            f"the rest, as in `interaction: {column}={distinct[0]}`."
            + " If it is a measurement, list it in `as_given`."
            * are_codes
        )
    shown = distinct if len(distinct) <= _MOST_LEVELS else np.quantile(values, _QUANTILES, method="nearest")
    return Exposure(values.to_numpy(float), {f"{each:.6g}": float(each) for each in shown}, f"slope on {column}")


def exposure_of_samples(term: str, table: pd.DataFrame, are_codes: bool) -> Exposure:
    """The same, from a table with one row for each sample."""
    exposure = exposure_of(term, table, are_codes)
    if (fewest := np.bincount(Modifier.of(exposure.values).is_above).min()) < FEWEST_ON_A_SIDE:
        raise InputError(
            f"only {fewest} samples differ from the usual value of '{term}', and an interaction needs "
            f"{FEWEST_ON_A_SIDE} or more on each side. Remove it, or merge some of its values."
        )
    return exposure
