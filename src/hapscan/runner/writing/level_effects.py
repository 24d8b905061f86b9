"""Each region's effect at each level of an interaction's column.

For a column of the record, a sample's mean and its slope were scanned under models of their own. The effect at a level
is that on the mean, plus that on the slope times the level's distance from where the means were measured. For a column
of the sample, the interaction's own model fits the main effect and the product together.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hapscan.errors import FitError
from hapscan.io.results.level_effects import LevelEffect, write_level_effects
from hapscan.io.results.region import Region
from hapscan.private import FEWEST_SHOWN
from hapscan.runner.plan import Plan, TraitPlan
from hapscan.runner.stored.regions import read_region_arrays, read_regions
from hapscan.runner.stored.traits import fitted_trait
from hapscan.scan.interactions import InteractionModel
from hapscan.scan.model import TraitModel, centred
from hapscan.study import paths
from hapscan.study.null import stored
from hapscan.study.null.fitted_trait import FittedTrait
from hapscan.study.scanning.trait_model import trait_model


def _ids(fitted: FittedTrait) -> pd.Index:
    return pd.Index(fitted.samples.spellings()[0])


class OfRecords:
    def __init__(self, of_means: FittedTrait, means_model: TraitModel, of_slopes: FittedTrait, term: str) -> None:
        self._term, self._levels = term, of_means.facts.levels[term]
        self._exposures = np.load(of_means.folder / stored.EXPOSURES)[list(of_means.facts.levels).index(term)]
        self._ids, self._models = [_ids(of_means), _ids(of_slopes)], [means_model, trait_model(of_slopes)]

    def effects(self, column: pd.Series, chromosome: str) -> Iterator[LevelEffect]:
        """`column` is indexed by the samples' IDs in full. There are none if either model leaves it no variance."""
        columns = [column.reindex(ids).to_numpy() for ids in self._ids]
        models = [model.on(chromosome) for model in self._models]
        mean, slope = (model.test(own[None]) for model, own in zip(models, columns, strict=True))
        if np.isnan([mean.beta, slope.beta]).any():
            return
        centre = np.average(self._exposures, weights=models[0].null.basis[:, 0] * centred(columns[0][None])[0] ** 2)
        ours, theirs = (
            pd.Series(model.null.residuals, ids)[~np.isnan(own)]
            for model, ids, own in zip(models, self._ids, columns, strict=True)
        )
        correlation = (ours * theirs).sum() / np.sqrt((ours**2).sum() * (theirs**2).sum())
        for level in (each for each in self._levels if each.n >= FEWEST_SHOWN):
            beta = mean.beta + (level.value - centre) * slope.beta
            first, second = mean.standard_error, (level.value - centre) * slope.standard_error
            error = np.sqrt(first**2 + 2 * correlation * first * second + second**2)
            yield LevelEffect(
                level=level.label, n=level.n, beta=beta.item(), standard_error=error.item(), interaction=self._term
            )


class OfSamples:
    def __init__(self, fitted: FittedTrait, term: str) -> None:
        self._term, self._levels, self._ids = term, fitted.facts.levels[term], _ids(fitted)
        self._model, values = trait_model(fitted), [level.value for level in self._levels]
        self._nearest = np.abs(np.load(fitted.folder / stored.MODIFIER)[:, None] - values).argmin(axis=1)

    def effects(self, column: pd.Series, chromosome: str) -> Iterator[LevelEffect]:
        """As those of `OfRecords`. A level is left out where the effect would be that of a few samples."""
        model, copies = self._model.on(chromosome), column.reindex(self._ids).to_numpy()
        assert isinstance(model, InteractionModel)
        try:
            beta, covariance = model.exact.with_mains(copies[None])
        except FitError:
            return
        for place, level in enumerate(self._levels):
            own, weights = copies[self._nearest == place], np.array([1, level.value - model.modifier.centre])
            if min(np.count_nonzero(own > 0.5), np.count_nonzero(own < np.nanmax(copies) - 0.5)) >= FEWEST_SHOWN:
                effect, error = weights @ beta, np.sqrt(weights @ covariance @ weights)
                yield LevelEffect(
                    level=level.label, n=level.n, beta=effect, standard_error=error, interaction=self._term
                )


class _Interaction:
    """One entry of a trait's `interaction`. Each of several levels has its effect from its own model."""

    def __init__(self, source: FittedTrait, fitted: FittedTrait, term: str) -> None:
        self._term, self._parts, of_source = term, dict[str | None, OfRecords | OfSamples](), trait_model(source)
        for label, own in fitted.levels.items() or [(None, fitted)]:
            its_term = term if label is None else f"{term}={label}"
            self._parts[label] = (
                OfSamples(own, its_term) if own.modifier else OfRecords(source, of_source, own, its_term)
            )

    def effects(self, column: pd.Series, chromosome: str) -> Iterator[LevelEffect]:
        for label, part in self._parts.items():
            for effect in part.effects(column, chromosome):
                if label in (None, effect.level):
                    yield effect.model_copy(update={"interaction": self._term})


def _lead_column(plan: Plan, trait: TraitPlan, region: Region) -> np.ndarray:
    arrays = read_region_arrays(plan, trait, region)
    column = 1.0 * (arrays.copies == 2) if region.lead_haplotype.is_recessive else arrays.copies
    return column if arrays.is_unknown is None else np.where(arrays.is_unknown, np.nan, column)


def level_effects(plan: Plan, finished: list[TraitPlan]) -> dict[str, dict[str, list[LevelEffect]]]:
    """By the names of trait and region. Each region's are also written to its folder."""
    traits, found = {trait.name: trait for trait in finished}, dict[str, dict[str, list[LevelEffect]]]()
    for name, (source, term) in plan.config.interactions.items():
        if name not in traits or source not in traits:
            continue
        pair = traits[source], traits[name]
        interaction = _Interaction(fitted_trait(plan, traits[source]), fitted_trait(plan, traits[name]), term)
        ids = {own.name: _ids(fitted_trait(plan, own)) for own in pair}
        regions = [(trait, region) for trait in pair for region in read_regions(plan, trait).regions]
        for trait, region in sorted(regions, key=lambda each: each[1].chromosome):
            column = pd.Series(_lead_column(plan, trait, region), ids[trait.name])
            effects = found.setdefault(trait.name, {}).setdefault(region.name, [])
            effects += interaction.effects(column, region.chrom)
            _write(plan, trait, region, effects)
    return found


def _write(plan: Plan, trait: TraitPlan, region: Region, effects: list[LevelEffect]) -> None:
    folder = plan.path(paths.REGION_FOLDERS, trait=trait.folder) / region.name
    write_level_effects(folder / "effects.tsv", effects)
    if effects and (
        plan.config.figures == "all" or (plan.config.figures == "significant" and region.reaches_threshold)
    ):
        from hapscan.report.figures.levels import write_levels
        from hapscan.report.figures.scan import region_title

        write_levels(folder / "effects", region_title(trait.name, region), effects, trait.n_cases is not None)
