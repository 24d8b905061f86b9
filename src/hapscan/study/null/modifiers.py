"""What the null model step does besides, for an interaction with a column of the sample."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hapscan.arrays import Floats
from hapscan.errors import FitError, InputError
from hapscan.io.phenotypes.exposures import Exposure, exposure_of_samples
from hapscan.io.phenotypes.trait_data import TraitData
from hapscan.stats.families.outcome import Outcome
from hapscan.stats.families.table import TRAIT_FAMILIES
from hapscan.stats.mixed.interacting import interacting_share, loadings_for
from hapscan.stats.null import Modifier, fit_glm
from hapscan.stats.unequal_variances import LinearModel
from hapscan.study.null import stored
from hapscan.study.null.trait_kinship import TraitKinship


def exposure_after_qc(data: TraitData) -> Exposure | None:
    if not data.modifier:
        return None
    try:
        exposure = exposure_of_samples(data.modifier, data.table)
    except InputError as error:
        raise FitError(f"after sample QC, {error}") from None
    return replace(exposure, values=exposure.values.clip(*data.limits))


def with_interacting_polygenes(
    kinship: TraitKinship, data: TraitData, outcome: Outcome, design: Floats, exposure: Exposure, folder: Path
) -> str:
    """Changes the `kinship` and stores how, if the polygenes' effects depend on the exposure. Returns a note."""
    response, family = TRAIT_FAMILIES[outcome.family].load().mixed_form(outcome, design)
    fit, modifier = fit_glm(response, design, family, np.zeros(len(response))), Modifier.of(exposure.values).values
    weights = np.maximum(family.weights(fit.mean), 1e-6)
    working = fit.predictor + family.scores(response, fit.mean) / weights
    ranks = np.argsort(np.argsort(data.table.index.to_numpy(), kind="stable"))
    share = interacting_share(LinearModel(working, design, kinship.matrix, outcome.groups), weights, modifier, ranks)
    if not share:
        return f"No sign was found of polygenes that interact with '{data.modifier}'."
    kinship.load(loadings := loadings_for(share, modifier))
    np.save(folder / stored.LOADINGS, loadings)
    return f"The mixed model allows for polygenes that interact with '{data.modifier}': {share:.0%} of their variance."


def save_modifier(exposure: Exposure | None, term: str | None, folder: Path) -> dict[str, list[stored.Level]]:
    if exposure is None or term is None:
        return {}
    np.save(folder / stored.MODIFIER, exposure.values)
    counts = exposure.levels_seen(np.arange(len(exposure.values))).sum(axis=0)
    levels = zip(exposure.levels.items(), counts, strict=True)
    return {term: [stored.Level(label=label, value=value, n=count) for (label, value), count in levels]}
