"""The one design builder: from terms and their factors' values to columns. The null models use it too."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from hapscan.arrays import Floats
from hapscan.errors import examples
from hapscan.stats.rank import independent_covariates

Values: TypeAlias = Floats | pd.Categorical
# The labels of the factors that are multiplied together. The intercept has none.
Term = tuple[str, ...]


@dataclass(frozen=True)
class Column:
    name: str
    parts: tuple[tuple[str, int | None], ...]  # each factor's label, with the level that it indicates if categorical


def as_values(column: pd.Series) -> Values:
    if pd.api.types.is_numeric_dtype(column.dtype):
        return column.to_numpy(dtype=float, na_value=np.nan)
    return pd.Categorical(column)


def _plain_columns(term: Term, levels: Mapping[str, list[str]]) -> list[Column]:
    """Of a term with no categorical factor, or of one such factor beside an intercept."""
    if not term or term[0] not in levels:
        return [Column(":".join(term) or "Intercept", tuple((label, None) for label in term))]
    (label,) = term
    return [Column(f"{label}[T.{name}]", ((label, level),)) for level, name in enumerate(levels[label]) if level > 0]


def design_columns(terms: Sequence[Term], values: Mapping[str, Values]) -> list[Column]:
    """The columns of `terms`, with treatment contrasts for the factors whose `values` are categorical."""
    levels = {label: list(v.categories) for label, v in values.items() if isinstance(v, pd.Categorical)}
    has_only_main_effects = list(terms[:1]) == [()] and all(len(term) <= 1 for term in terms)
    if not levels or has_only_main_effects:
        return [column for term in terms for column in _plain_columns(term, levels)]
    # Slow to import. It chooses the contrasts, and sees only placeholders for the factors.
    from formulaic import Formula

    labels = list(values)
    empty = {
        f"f{place}": pd.Categorical([0], range(len(levels[label]))) if label in levels else [0.0]
        for place, label in enumerate(labels)
    }
    spelled = [":".join(f"f{labels.index(label)}" for label in term) or "1" for term in terms]
    matrix = Formula(spelled, _ordering="none").get_model_matrix(pd.DataFrame(empty), context={}, output="numpy")
    columns = []
    for name in matrix.model_spec.column_names:
        found = [(labels[int(f)], t, level) for f, t, level in re.findall(r"f(\d+)(?:\[(T\.)?(\d+)\])?", name)]
        shown = [f"{label}[{t}{levels[label][int(level)]}]" if level else label for label, t, level in found]
        parts = tuple((label, int(level) if level else None) for label, _, level in found)
        columns.append(Column(":".join(shown) or "Intercept", parts))
    return columns


def column_values(columns: Sequence[Column], values: Mapping[str, Values], n_rows: int) -> Floats:
    matrix = np.ones((n_rows, len(columns)), order="F")
    for place, column in enumerate(columns):
        for label, level in column.parts:
            factor = values[label]
            matrix[:, place] *= factor.codes == level if isinstance(factor, pd.Categorical) else factor
    return matrix


def full_rank_design(columns: Sequence[Column], values: Mapping[str, Values], n_rows: int) -> tuple[Floats, list[int]]:
    """The values of the columns that add something to those before them, and which they are."""
    matrix = column_values(columns, values, n_rows)
    kept = independent_covariates(matrix)
    return matrix[:, kept], kept


def lookalike_warnings(name: str, values: Values) -> list[str]:
    """Of categories that differ only by case, or by a final full stop."""
    if not isinstance(values, pd.Categorical):
        return []
    levels = pd.Series(values.remove_unused_categories().categories.astype(str))
    keys = levels.map(lambda level: unicodedata.normalize("NFKC", level).casefold().rstrip("."))
    alike = [f"'{level}'" for level in levels[keys.duplicated(keep=False)]]
    return [f"The covariate '{name}' has {examples(alike)} as separate categories. Is one a slip?"] if alike else []
