"""Whether a trait's residual variance differs between samples, and the precisions that follow."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hapscan.arrays import Floats
from hapscan.config.traits import column_of
from hapscan.errors import examples
from hapscan.io.phenotypes.trait_data import TraitData
from hapscan.stats.families.outcome import Description
from hapscan.stats.lack_of_fit import broken_line
from hapscan.stats.structure import leading_components
from hapscan.stats.unequal_variances import LinearModel, fit_precisions, unequal_variance_p
from hapscan.study.checking.quiet_groups import LEAST_GROUP, groupings

# The chance that a trait with one variance is given several.
LEVEL = 0.01
# The same for weights that are right. It is lower, as a large cause looks like a part that no weight reduces.
_WEIGHTS_LEVEL = 0.001
_MOST_COMPONENTS, _SAMPLES_PER_COMPONENT = 10, 20
# Of standard deviations. A wider ratio is seldom nature's.
_SUSPECT_RATIO = 10


@dataclass(frozen=True)
class Variances:
    factors: Floats | None  # of the known precisions; None where those stand
    sources: list[str]  # what the variance was found, or said, to depend on
    said: Description


def _group_columns(groups: pd.Series) -> Floats:
    """(samples, groups) indicators. There are none if only one group is left."""
    sizes = groups.map(groups.value_counts()).to_numpy(int)
    codes = np.where(sizes >= LEAST_GROUP, pd.factorize(groups, sort=True)[0], -1)
    labels = np.unique(codes)
    return (codes[:, None] == labels).astype(float) if len(labels) > 1 else np.empty((len(codes), 0))


def _possible_sources(data: TraitData, model: LinearModel, pcs: Floats) -> dict[str, Floats]:
    """By name."""
    count = min(_MOST_COMPONENTS, len(data.table) // _SAMPLES_PER_COMPONENT)
    ranks = np.argsort(np.argsort(data.table.index.to_numpy(), kind="stable"))
    is_related = model.kinship is not None
    sources = {"ancestry": leading_components(model.kinship_times, ranks, count) if is_related else pcs[:, :count]}
    sources |= {f"'{groups.name}'": _group_columns(groups) for groups in groupings(data)}
    return {name: columns for name, columns in sources.items() if columns.shape[1]}


def _shown(p: float) -> str:
    return f"p = {p:.2g}" if p > 1e-300 else "p < 1e-300"


def _as_asked(groups: pd.Series) -> tuple[dict[str, Floats], str]:
    """The sources to model, whatever a test would say, and a sentence."""
    columns, name = _group_columns(groups), f"'{groups.name}'"
    if not columns.shape[1]:
        return {}, f"One variance was used, as {name} has no two groups to compare."
    n_small = int((groups.value_counts().between(1, LEAST_GROUP - 1)).sum())
    pooled = f", with one for its {n_small} groups of under {LEAST_GROUP} samples" * (n_small > 1)
    return {name: columns}, f"The residual variance was modelled by {name}, as asked{pooled}."


def _as_tested(model: LinearModel, known: Floats, ratio: float, sources: dict[str, Floats]) -> tuple[dict, str]:
    fit = model.at(known, ratio)
    p_values = {name: min(unequal_variance_p(fit, columns) * len(sources), 1) for name, columns in sources.items()}
    found, least = {name: sources[name] for name, p in p_values.items() if p < LEVEL}, _shown(min(p_values.values()))
    if not found:
        return {}, f"No unequal variances were found across {examples(sources, 10)} ({least})."
    return (
        found,
        f"The residual variance was modelled by {examples(found, 10)}, as a test showed that it differs ({least}).",
    )


def with_own_part(model: LinearModel, known: Floats, ratio: float) -> tuple[Floats, list[str]] | None:
    """The precisions and a note, if heavy records vary more than their weights say."""
    p = unequal_variance_p(model.at(known, ratio), known[:, None])
    if p >= _WEIGHTS_LEVEL:
        return None
    precisions = fit_precisions(model, known, np.empty((len(known), 0)), ratio, has_own_part=True)
    return precisions, [
        f"The residual variance does not follow the weights alone ({_shown(p)}), so it was given a part that no weight "
        f"reduces. The heaviest sample then counts {precisions.max() / precisions.min():.3g} times as much as the "
        f"lightest, where the weights say {known.max() / known.min():.3g}."
    ]


def _by_modifier(values: Floats, model: LinearModel, known: Floats) -> Floats:
    """A broken line, as a polynomial goes far astray in the tail of a skewed column such as pack-years.

    The last column is each sample's part in an interaction's score. With it, that score's variance is right on average
    even where the line is not.
    """
    if len(np.unique(values)) == 2:
        return values[:, None]
    line = broken_line(values)
    rough = fit_precisions(replace(model, kinship=None), known, line, 1.0)
    return np.column_stack([line, rough * (values - np.average(values, weights=rough)) ** 2])


def variances_of(
    data: TraitData, model: LinearModel, known: Floats, ratio: float, pcs: Floats, modifier: Floats | None = None
) -> Variances:
    """`known` are the samples' weights, and `ratio` is the coefficient of the model's kinship under them, if any.

    A difference by an interaction's `modifier` inflates its tests even where no test shows it, so it is modelled.
    """
    own_part = None if data.weights is None else with_own_part(model, known, ratio)
    of_records, notes = own_part or (known, [])
    sources: dict[str, Floats] = {}
    if data.variance_groups is not None:
        sources, note = _as_asked(data.variance_groups)
        notes.append(note)
    elif possible := _possible_sources(data, model, pcs):
        sources, note = _as_tested(model, of_records, ratio, possible)
        notes.append(note)
    if modifier is not None and (name := f"'{column_of(data.modifier or '')}'") not in sources:
        sources[name] = _by_modifier(modifier, model, of_records)
        notes.append(f"For the interaction, the residual variance was modelled by {name}.")
    found = Variances(of_records / known if own_part else None, list(sources), Description(notes))
    if not sources:
        return found
    precisions = fit_precisions(model, of_records, np.hstack(list(sources.values())), ratio)
    deviations = np.sqrt(of_records / precisions)
    widest = deviations.max() / deviations.min()
    notes[-1] += f" The largest standard deviation is {widest:.2f} times the smallest."
    warning = (
        f"Across {examples(sources, 10)}, some samples vary {widest:.0f} times as much as others, and so hardly count. "
        "Check that all values are in the same units."
    )
    is_suspect = bool(widest > _SUSPECT_RATIO) and "ancestry" not in sources
    return replace(found, factors=precisions / known, said=Description(notes, [warning] * is_suspect))
