"""A trait with several records a sample, reduced to one value and one weight for each sample."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hapscan.arrays import Floats, Ints
from hapscan.config.traits import TraitConfig
from hapscan.errors import InputError, examples
from hapscan.io.phenotypes.trait_data import RecordFacts, TraitData
from hapscan.io.phenotypes.traits import inverse_normal, varies_within
from hapscan.io.tables.table import MAX_LEVELS
from hapscan.stats.projection import Projection, indicators, within_groups
from hapscan.stats.rank import independent_covariates
from hapscan.stats.repeated import RecordFit, RecordModel, fit_records, probes


def _codes(values: pd.Series) -> Ints:
    return pd.factorize(values, sort=True)[0]


def _is_category(values: pd.Series) -> bool:
    return isinstance(values.dtype, pd.CategoricalDtype)


def _columns(values: pd.Series) -> sparse.csr_array:
    if _is_category(values):
        return indicators(_codes(values))
    return sparse.csr_array((values - values.mean()).to_numpy(float)[:, None])


def _dense_design(covariates: pd.DataFrame) -> Floats:
    columns = [pd.get_dummies(own, drop_first=True) if _is_category(own) else own for _, own in covariates.items()]
    return np.column_stack([np.ones(len(covariates)), *columns])


class Records:
    """Its samples are numbered, and its records sorted, in an order that no file's layout changes."""

    def __init__(self, data: TraitData, settings: TraitConfig) -> None:
        """`data` has a row for each record."""
        order = np.lexsort([pd.util.hash_pandas_object(data.table).to_numpy(), data.table.index.factorize(True)[0]])
        self.data, self.settings = data.rows(order), settings
        self.owners, self.samples = pd.factorize(self.data.samples)
        self.firsts = np.unique(self.owners, return_index=True)[1]
        self.covariates = self.data.table.iloc[:, 1:]
        self.of_records = [name for name, own in self.covariates.items() if varies_within(own, self.owners)]
        values = self.data.table.iloc[:, 0].to_numpy(float)
        self.values = inverse_normal(values) if settings.transform else values

    def _groupings(self) -> dict[str, Ints]:
        """What the records' variance may depend on."""
        if (asked := self.data.variance_groups) is not None:
            return {str(asked.name): _codes(asked)}
        columns = self.covariates.items() if self.settings.variance != "constant" else []
        return {name: _codes(own) for name, own in columns if _is_category(own) or own.nunique() == 2}

    def _design(self) -> tuple[sparse.csr_array, Floats]:
        """Also 1 for each column that belongs to the records, and 0 for the samples' own."""
        blocks = [indicators(np.zeros(len(self.owners), int)), *(_columns(own) for _, own in self.covariates.items())]
        marks = np.repeat([False, *self.covariates.columns.isin(self.of_records)], [each.shape[1] for each in blocks])
        return sparse.csr_array(sparse.hstack(blocks)), marks.astype(float)

    def _stand_ins(self, model: RecordModel, name: str) -> dict[str, Floats | pd.Categorical]:
        """Covariates of the samples, for what a covariate of the records cannot be told from their own values."""
        values = self.covariates[name]
        if _is_category(values) and values.nunique() > MAX_LEVELS:
            links = indicators(self.owners).T @ _columns(values)
            parts = connected_components(sparse.block_array([[None, links], [links.T, None]]), directed=False)[1]
            return {f"{name} set": pd.Categorical(parts[: len(self.samples)].astype(str))}
        if _is_category(values):
            return {f"{name} mix {k}": own for k, own in enumerate(model.confounded(_columns(values)).T, 1)}
        is_confounded = model.confounded(_columns(values)).size
        return {f"mean {name}": model.means(values.to_numpy(float))} if is_confounded else {}

    def _of_samples(self, model: RecordModel) -> TraitData:
        """With the samples' covariates, and as yet the first record for a trait."""
        data = self.data.rows(self.firsts)
        added = {key: own for name in self.of_records for key, own in self._stand_ins(model, name).items()}
        table = data.table.drop(columns=self.of_records).assign(**added)
        large = [name for name, own in table.select_dtypes("category").items() if own.nunique() > MAX_LEVELS]
        groups = _codes(table[large[0]]) if large else None
        small = table.iloc[:, 1:].drop(columns=large)
        for name in [name for name in added if name in small][::-1]:
            designs = (within_groups(_dense_design(own), groups) for own in (small, small.drop(columns=name)))
            if len({len(independent_covariates(design)) for design in designs}) == 1:
                small, table = small.drop(columns=name), table.drop(columns=name)
        asked = self.data.variance_groups
        keeps_groups = asked is not None and asked.nunique() <= MAX_LEVELS and not varies_within(asked, self.owners)
        return replace(
            data,
            table=table,
            variance_groups=data.variance_groups if keeps_groups else None,
            absorbed=large[0] if large else None,
            coded=(),
        )

    def _notes(self, fit: RecordFit) -> list[str]:
        counts, deviations = np.bincount(self.owners), np.sqrt(fit.model.noise * self._weights)
        notes = [
            f"It has {len(self.owners):,} records of {len(counts):,} samples, {counts.mean():.1f} a sample on average. "
            f"Their repeatability is {fit.repeatability:.2f} (standard error {fit.repeatability_error:.2g})."
        ]
        if fit.variance_by:
            names = examples((f"'{name}'" for name in fit.variance_by), 10)
            notes.append(
                f"The records' variance was modelled by {names}. The largest standard deviation is "
                f"{deviations.max() / deviations.min():.2f} times the smallest."
            )
        if self.data.dropped:
            reasons = "; ".join(f"{reason}: {count:,}" for reason, count in self.data.dropped.items())
            notes.append(f"Records left out: {sum(self.data.dropped.values()):,} ({reasons}).")
        return notes + replace(self.data, absorbed=None).absorbed_notes()

    @property
    def _weights(self) -> Floats:
        return np.ones(len(self.owners)) if self.data.weights is None else self.data.weights

    def means(self) -> TraitData:
        """Each sample's, less the effects of its records' covariates."""
        name = self.data.table.columns[0]
        if len(self.samples) == len(self.owners):
            note = "No sample has more than one record, so `repeated` changes nothing."
            return replace(self.data, notes=(note,)).rows(np.argsort(self.data.samples))
        if not varies_within(pd.Series(self.values), self.owners):
            raise InputError(
                f"traits.{name}: each sample has the same value in all its rows, so these are not repeated records. "
                "Give the trait and its covariates a table with one row for each sample, and remove `repeated`."
            )
        design, of_records = self._design()
        is_asked = self.data.variance_groups is not None
        fit = fit_records(self.values, self.owners, design, self._weights, self._groupings(), not is_asked)
        model, data = fit.model, self._of_samples(fit.model)
        drawn = probes(len(self.samples), len(self.owners))
        columns = np.column_stack([self.values - self.values.mean(), drawn[self.owners]])
        means = model.means(columns - design @ (of_records[:, None] * model.coefficients(columns)))
        weights = 1 / (model.lasting + 1 / model.totals)
        values = _at_full_size(means[:, 0], means[:, 1:], drawn, data, weights) + self.values.mean()
        digest = self.data.digest() + self.settings.model_dump_json(include={"transform", "variance"})
        facts = RecordFacts(
            digest, len(self.owners), self.of_records, model.lasting, fit.repeatability, fit.repeatability_error
        )
        data = replace(data, table=data.table.assign(**{name: values}), weights=weights, records=facts)
        return replace(data, notes=tuple(self._notes(fit))).rows(np.argsort(data.samples))


def _at_full_size(values: Floats, kept: Floats, drawn: Floats, data: TraitData, weights: Floats) -> Floats:
    """Many small environments take a part of any genetic effect for their own: as much as they take of random ones."""
    design = within_groups(_dense_design(data.covariates), data.groups)
    left = Projection(design[:, independent_covariates(design)], data.groups, weights).residuals(drawn.T).T
    left *= weights[:, None]
    return (values - values.mean()) * np.sum(left * drawn) / np.sum(left * kept)
