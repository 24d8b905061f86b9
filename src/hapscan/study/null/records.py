"""What the null model step does besides, for a trait that was made from each sample's records."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hapscan.io.phenotypes.trait_data import TraitData
from hapscan.stats.mixed.polygenic import Likelihood, Polygenic
from hapscan.study.null import stored


def without_polygenes(data: TraitData, heritability: float) -> TraitData:
    """With weights for the rest of the variance, as the kinship matrix takes over a part of what is lasting."""
    assert data.records and data.weights is not None
    variances = 1 / data.weights
    return replace(data, weights=1 / (variances - min(heritability * variances.mean(), data.records.lasting)))


def heritability_note(data: TraitData, model: Likelihood, fit: Polygenic) -> str:
    """`data` has its weights as they were before the mixed model."""
    assert data.records and data.weights is not None
    information = model.slopes(fit.ratios, fit.predictor).information.item()
    error = np.hypot(model.spread * (1 - fit.heritability) ** 2 / np.sqrt(information), fit.heritability_error)
    # A mean's variance over a record's.
    share = np.mean(1 / data.weights) * data.records.repeatability / data.records.lasting
    of_record = np.hypot(error * share, fit.heritability * data.records.repeatability_error)
    return (
        f"The heritability of a single record is {min(fit.heritability * share, data.records.repeatability):.2f} "
        f"(standard error {of_record:.2g}), and that of a sample's mean is {fit.heritability:.2f} ({error:.2g})."
    )


def save_exposures(data: TraitData, folder: Path) -> dict[str, list[stored.Level]]:
    if not data.records or not (exposed := data.records.exposed):
        return {}
    np.save(folder / stored.EXPOSURES, [own.means.loc[data.samples] for own in exposed.values()])
    return {
        term: [
            stored.Level(label=label, value=value, n=count)
            for (label, value), count in zip(own.levels.items(), own.seen.loc[data.samples].sum(), strict=True)
        ]
        for term, own in exposed.items()
    }
