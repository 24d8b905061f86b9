"""A trait with several records a sample, reduced to one value and one weight for each sample."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hapscan.arrays import Floats, Ints
from hapscan.config.traits import TraitConfig, column_of
from hapscan.errors import FitError, InputError, examples
from hapscan.io.phenotypes.exposures import Exposure, about_interaction, exposure_of, levels_to_compare
from hapscan.io.phenotypes.trait_data import Exposed, RecordFacts, TraitData
from hapscan.io.phenotypes.traits import inverse_normal, require_samples, varies_within
from hapscan.io.tables.table import MAX_LEVELS
from hapscan.stats.projection import Projection, indicators, within_groups
from hapscan.stats.rank import independent_covariates
from hapscan.stats.repeated import RecordFit, RecordModel, fit_records, own_variance, probes

# Of the usual spread of an exposure within a sample. With less, a sample's slope is only noise.
_LEAST_SPREAD = 1e-4
_LEAST_KEPT = 0.25
# The share of samples within which an interaction's column must differ, if it does in any.
_FEWEST_CHANGING = 0.1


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
        added = {name + "_" * (name in data.table): own for name, own in added.items()}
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
            dropped={},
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
        return notes + self._left_out() + replace(self.data, absorbed=None).absorbed_notes()

    def _left_out(self) -> list[str]:
        reasons = "; ".join(f"{reason}: {count:,}" for reason, count in self.data.dropped.items())
        return [f"Records left out: {sum(self.data.dropped.values()):,} ({reasons})."] if reasons else []

    @property
    def _weights(self) -> Floats:
        return np.ones(len(self.owners)) if self.data.weights is None else self.data.weights

    def _levels(self, term: str) -> dict[str, bool]:
        return levels_to_compare(term, self.covariates, term in self.data.coded, self.owners)

    def _require_changes(self, column: str) -> None:
        """A few slips in a column of the sample would make it one of the record, and leave only their samples."""
        changes = self.covariates[column].groupby(self.owners).nunique().to_numpy() > 1
        if changes.mean() < _FEWEST_CHANGING:
            raise InputError(
                f"'{column}' differs between the records of only {changes.sum():,} of {len(changes):,} samples "
                f"({examples(self.covariates.index[self.firsts[changes]])}). To compare samples, correct those, or "
                "give a column with one value for each sample, such as its first. To test only the changes within "
                "samples, list those samples in `qc.keep_samples`."
            )

    def _exposures(self, term: str) -> dict[str, Exposure]:
        """By term: its own, or that of each of its levels."""
        self._require_changes(column_of(term))
        terms = [f"{term}={label}" for label, is_compared in self._levels(term).items() if is_compared] or [term]
        exposures = {each: exposure_of(each, self.covariates) for each in terms}
        if not varies_within(pd.Series(exposures[terms[0]].values), self.owners):
            raise InputError(
                f"each sample is at that level in all its records or in none, yet '{column_of(term)}' differs "
                f"between them. Give '{term}' a column of its own."
            )
        return exposures

    def _exposed(self, exposure: Exposure, model: RecordModel) -> Exposed:
        seen = pd.DataFrame(exposure.levels_seen(self.owners), self.samples)
        return Exposed(exposure.levels, pd.Series(model.means(exposure.values), self.samples), seen)

    def _means(self, model: RecordModel, of_records: Floats, data: TraitData) -> tuple[TraitData, float]:
        """Less the effects of the records' covariates. Also the part of their variance that no record reduces."""
        drawn = probes(len(self.samples), len(self.owners))
        columns = np.column_stack([self.values - self.values.mean(), drawn[self.owners]])
        means = model.means(columns - model.design @ (of_records[:, None] * model.coefficients(columns)))
        data = replace(data, weights=1 / (model.lasting + 1 / model.totals))
        return _with_values(data, means, drawn, self.values.mean()), model.lasting

    def _slopes(
        self, model: RecordModel, of_records: Floats, data: TraitData, exposure: Floats
    ) -> tuple[TraitData, float]:
        """The same for slopes. These rest on comparisons within samples alone, so a main effect cancels exactly."""
        within = replace(model, design=model.design[:, np.flatnonzero(of_records)], lasting=np.inf)
        centred, drawn = exposure - model.means(exposure)[self.owners], probes(len(self.samples), len(self.owners))
        columns = np.column_stack([self.values - self.values.mean(), drawn[self.owners] * centred[:, None]])
        products = model.means(centred[:, None] * (columns - within.design @ within.coefficients(columns)))
        spreads = model.means(centred**2)
        has_slope = spreads > _LEAST_SPREAD * np.average(spreads, weights=spreads)
        data = data.subset(has_slope, "no records at two values of the interaction's column")
        require_samples(f"traits.{data.table.columns[0]}.interaction", data)
        slopes, precisions = products[has_slope] / spreads[has_slope, None], (spreads * model.totals)[has_slope]
        own_part = own_variance(slopes[:, 0], precisions)
        data = replace(data, weights=1 / (own_part + 1 / precisions))
        return _with_values(data, slopes, drawn[has_slope], 0.0), own_part

    def reduced(self, term: str | None = None) -> TraitData:
        """To each sample's mean, or its slope on a `term` of the trait's `interaction`.

        A column of the sample has no slopes, and its interaction is scanned in the means. Nor has a column with several
        levels, but only each of those.
        """
        name, settings = self.data.table.columns[0], self.settings
        terms = [each for each in ([term] if term else settings.interaction) if column_of(each) in self.of_records]
        with about_interaction(name):
            exposures = {key: own for each in terms for key, own in self._exposures(each).items()}
        levels = self._levels(term) if term and terms else {}
        column, term = term, term if term in exposures else None
        if len(self.samples) == len(self.owners):
            note = "No sample has more than one complete record, so `repeated` changes nothing."
            data = replace(self.data, dropped={}, notes=(note, *self._left_out(), *self.data.notes))
            return data.rows(np.argsort(data.samples))
        if not varies_within(pd.Series(self.values), self.owners):
            raise InputError(
                f"traits.{name}: each sample has the same value in all its rows, so these are not repeated records. "
                "Give the trait and its covariates a table with one row for each sample, and remove `repeated`."
            )
        design, of_records = self._design()
        is_asked = self.data.variance_groups is not None
        fit = fit_records(self.values, self.owners, design, self._weights, self._groupings(), not is_asked)
        model, data, notes = fit.model, self._of_samples(fit.model), self._notes(fit)
        if term:
            data, lasting = self._slopes(model, of_records, data, exposures[term].values)
            notes[0] = (
                f"It is an interaction, from {len(self.owners):,} records of '{name}'. A sample's value is its own "
                f"'{exposures[term].contrast}', less the average, so an effect is a change in the effect on '{name}'."
            )
        else:
            data, lasting = self._means(model, of_records, data)
        facts = RecordFacts(
            digest=repr((self.data.digest(), settings.transform, settings.variance, term, list(exposures))),
            count=len(self.owners),
            covariates=self.of_records,
            lasting=lasting,
            repeatability=fit.repeatability,
            repeatability_error=fit.repeatability_error,
            exposed={} if term else {key: self._exposed(own, model) for key, own in exposures.items()},
            contrast=exposures[term].contrast if term else None,
        )
        data = replace(data, records=facts, notes=tuple(notes)).rows(np.argsort(data.samples))
        return data.with_levels(column, levels) if column and levels else data


def _with_values(data: TraitData, found: Floats, drawn: Floats, mean: float) -> TraitData:
    """`found` holds the samples' values, and then what the same steps have left of each of the `drawn` effects.

    Many small environments take a part of any genetic effect for their own, which is given back here.
    """
    assert data.weights is not None
    design = within_groups(_dense_design(data.covariates), data.groups)
    projection = Projection(design[:, independent_covariates(design)], data.groups, data.weights)
    left, values = (projection.residuals(drawn.T) * data.weights).T, found[:, 0] - found[:, 0].mean()
    if (kept := np.sum(left * found[:, 1:]) / np.sum(left * drawn)) < _LEAST_KEPT or projection.df < 5:
        raise FitError("the covariates leave too little to compare the samples by. Use fewer, or fewer categories.")
    return replace(data, table=data.table.assign(**{data.table.columns[0]: mean + values / kept}))
