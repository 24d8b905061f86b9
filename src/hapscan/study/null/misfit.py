"""What keeps a misfit of the trait's mean from inflating its interaction with a column of the sample.

Its scores rest on the samples at the column's far values. If the mean is wrong there, as when it rises with the
logarithm of pack-years, their residuals are all too large, and on one side.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from hapscan.arrays import Floats
from hapscan.config.traits import column_of
from hapscan.errors import FitError, examples
from hapscan.io.phenotypes.trait_data import TraitData
from hapscan.stats.families.table import TRAIT_FAMILIES
from hapscan.stats.lack_of_fit import FEW_LEVELS, broken_line, further_columns_p
from hapscan.stats.null import NullModel
from hapscan.stats.projection import within_groups
from hapscan.stats.rank import independent_covariates

_LEVEL = 0.01
# Of the variance that the residuals give a score, over the model's.
_TOLERATED, _MOST_CORRECTIONS = 1.1, 3


def _columns(covariates: pd.DataFrame) -> Floats:
    return pd.get_dummies(covariates, drop_first=True).to_numpy(float)


class _GrowingModel:
    def __init__(self, data: TraitData) -> None:
        self._data, self.added = data, dict[str, Floats]()
        self._design = np.ones((len(data.table), 1))
        self.null = self._fitted(self._design)
        self._grow(_columns(data.covariates))

    def _fitted(self, design: Floats) -> NullModel:
        return TRAIT_FAMILIES[self._data.family].load().null_model(self._data.outcome(), design)

    def _grow(self, columns: Floats) -> Floats:
        """Returns those of them that are new."""
        n_before, wider = self._design.shape[1], np.column_stack([self._design, columns])
        wider = within_groups(wider, self._data.groups)
        if new := [place for place in independent_covariates(wider) if place >= n_before]:
            design = np.column_stack([self._design, wider[:, new]])
            self.null, self._design = self._fitted(design), design
        return self._design[:, n_before:]

    def add(self, name: str, columns: Floats) -> None:
        if (new := self._grow(columns)).size:
            self.added[name] = new


def _add_significant(model: _GrowingModel, covariates: pd.DataFrame, term: str, values: Floats) -> None:
    """Bends in the column's own effect, and its products with the other covariates, the strongest first."""
    candidates = {f"bend in {term}": broken_line(values)}
    for name, own in covariates.drop(columns=column_of(term), errors="ignore").items():
        if not isinstance(own.dtype, pd.CategoricalDtype) or own.nunique() <= FEW_LEVELS:
            candidates[f"{name}_x_{term}"] = _columns(own.to_frame()) * (values - values.mean())[:, None]
    level = _LEVEL / len(candidates)
    while candidates:
        p, name = min((further_columns_p(model.null, columns), name) for name, columns in candidates.items())
        if p >= level:
            return
        model.add(name, candidates.pop(name))


def _add_corrections(model: _GrowingModel, term: str, values: Floats) -> None:
    """A binary trait's variance follows from its mean, so even a misfit that no test shows can inflate every score.

    As (y - m)² - m(1 - m) = (1 - 2m)(y - m), this covariate's own score is what the squared residuals have in excess.
    """
    for number in range(1, _MOST_CORRECTIONS + 1):
        null, variances = model.null, model.null.covariance.diagonal()
        squares = (values - np.average(values, weights=variances)) ** 2
        if squares @ null.residuals**2 <= _TOLERATED * squares @ variances:
            return
        model.add(f"correction {number} for {term}", squares * (1 - 2 * null.fitted))


def with_further_covariates(data: TraitData, values: Floats) -> TraitData:
    """`values` are those of its `modifier`, within any `limits`."""
    assert data.modifier
    model, term = _GrowingModel(data), data.modifier
    model.add(f"{term} capped", values)
    with suppress(FitError):  # What could be fitted stands.
        _add_significant(model, data.covariates, term, values)
        if data.n_cases is not None:
            _add_corrections(model, term, values)
    if not model.added:
        return data
    note = f"To keep the tests from being inflated, covariates were added: {examples(model.added, 10)}."
    named = {f"{name} ({k})": own for name, columns in model.added.items() for k, own in enumerate(columns.T, 1)}
    return replace(data, table=data.table.assign(**named), notes=(*data.notes, note))
