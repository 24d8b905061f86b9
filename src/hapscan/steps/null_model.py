"""Settle one trait's samples and covariates, and fit what its null model shares between chromosomes."""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from hapscan.arrays import Floats
from hapscan.errors import FitError, HapscanError
from hapscan.io.atomic import atomic_folder, write_json
from hapscan.io.phenotypes.trait_data import TraitData
from hapscan.io.samples import Samples
from hapscan.io.side_files.regenie import prediction_file, read_predictions
from hapscan.progress import Meter
from hapscan.runner.plan import Plan, TraitPlan
from hapscan.runner.stored.nulls import markers_stamp
from hapscan.runner.stored.trait_samples import after_sample_qc, as_analysed, require_enough, shared_arrays
from hapscan.stats.families.outcome import Description
from hapscan.stats.families.table import TRAIT_FAMILIES
from hapscan.stats.mixed.interacting import unless_unseen
from hapscan.stats.mixed.polygenic import fit_polygenic, with_kindreds
from hapscan.stats.rank import independent_covariates
from hapscan.stats.unequal_variances import LinearModel
from hapscan.study import paths
from hapscan.study.checking.traits import null_design
from hapscan.study.genotypes.markers import Markers
from hapscan.study.genotypes.variant_qc import open_genome
from hapscan.study.null import stored
from hapscan.study.null.misfit import with_further_covariates
from hapscan.study.null.modifiers import exposure_after_qc, save_modifier, with_interacting_polygenes
from hapscan.study.null.records import heritability_note, save_exposures, without_polygenes
from hapscan.study.null.relatedness import Remarks, accuracy_warnings, given_kinship
from hapscan.study.null.solvers import likelihood
from hapscan.study.null.trait_kinship import DenseKinship, IterativeKinship, TraitKinship
from hapscan.study.null.variances import Variances, variances_of


def _final_samples(
    plan: Plan, trait: TraitPlan, level: str | None, folder: Path
) -> tuple[TraitData, Samples, list[str] | None]:
    """Also the chromosomes for which REGENIE has a prediction, if it is used."""
    config, (data, study) = plan.config, after_sample_qc(plan, trait, level)
    data, predicted = data.subset(~np.isin(data.samples, trait.model.duplicates), "duplicate of another sample"), None
    if config.regenie:
        predictions = read_predictions(prediction_file(Path(config.regenie), trait.name), study.subset(data.samples))
        predicted = list(predictions)
        np.save(folder / stored.PREDICTIONS, np.array(list(predictions.values())))
    require_enough(data)
    return data, study.subset(data.samples), predicted


def _save_table(table: pd.DataFrame, folder: Path) -> list[tuple[str, list[str] | None]]:
    coded, columns = [], []
    for name, values in table.items():
        is_category = isinstance(values.dtype, pd.CategoricalDtype)
        values = values.cat.remove_unused_categories() if is_category else values
        coded.append(values.cat.codes if is_category else values)
        columns.append((name, list(values.cat.categories) if is_category else None))
    np.save(folder / stored.TABLE, np.array(coded, float))
    return columns


def _kinship(plan: Plan, trait: TraitPlan, samples: Samples, remarks: Remarks) -> TraitKinship | None:
    if trait.model.obstacle:
        raise FitError(trait.model.obstacle)
    if trait.solver is None:
        return None
    if trait.solver == "iterative":
        return IterativeKinship(markers_stamp(plan, trait), samples)
    shared = shared_arrays(plan, trait, samples)
    if path := plan.config.kinship_file:
        return DenseKinship(given_kinship(plan.config, path, samples, remarks), None, shared, leaves_out=False)
    markers = Markers(plan.store, open_genome(plan.store, samples), len(samples))
    return DenseKinship(shared.get(stored.KINSHIP, markers.kinship), markers, shared, not trait.model.holds_tested_snps)


def _with_a_prediction(design: Floats, folder: Path) -> Floats:
    """REGENIE's for one chromosome, which stands for them all."""
    design = np.column_stack([design, np.load(folder / stored.PREDICTIONS, mmap_mode="r")[0]])
    return design[:, independent_covariates(design)]


def _takes_variances(trait: TraitPlan) -> bool:
    """Every mixed model but a binary trait's is a linear one."""
    family = TRAIT_FAMILIES[trait.family]
    return family.is_linear or (trait.solver is not None and family.values != "two labels")


def _fit(plan: Plan, trait: TraitPlan, level: str | None, folder: Path) -> stored.NullFacts:
    began, config, family = time.monotonic(), plan.config, TRAIT_FAMILIES[trait.family].load()
    meter = Meter(3, "stages of the fit ended", stop=0.3)
    data, samples, predicted = _final_samples(plan, trait, level, folder)
    remarks, n_pcs = Remarks(notes=[], warnings=list(data.warnings)), trait.model.n_pcs
    kinship, analysed = _kinship(plan, trait, samples, remarks), as_analysed(plan, trait, data, samples, n_pcs)
    if exposure := exposure_after_qc(data):
        analysed = with_further_covariates(analysed, exposure.values)
    table = analysed.table
    meter.add()
    outcome = analysed.outcome()
    design, covariates, of_design = null_design(analysed.covariates, outcome.groups)
    summary = family.summary(outcome)
    as_scanned = _with_a_prediction(design, folder) if predicted else design
    fitted = family.describe(outcome, as_scanned, related=kinship is not None)
    if kinship and exposure:
        remarks.notes.append(with_interacting_polygenes(kinship, data, outcome, design, exposure, folder))
    fit = None if kinship is None else fit_polygenic(likelihood(outcome, design, kinship.matrix))
    if data.records and kinship and fit:
        means, data = data, without_polygenes(data, fit.heritability)
        outcome = replace(outcome, precisions=data.outcome().precisions)
        fit = fit_polygenic(likelihood(outcome, design, kinship.matrix))
        if not trait.contrast:
            remarks.notes.append(heritability_note(means, likelihood(outcome, design, kinship.matrix), fit))
    elif data.records and not trait.contrast:
        remarks.notes.append("Its heritability was not estimated, as that takes a mixed model (`kinship: auto`).")
    meter.add()
    variances = Variances(None, [], Description())
    if config.traits[trait.name].variance != "constant" and _takes_variances(trait):
        response, distribution = family.mixed_form(outcome, design)
        model = LinearModel(response, as_scanned, kinship.matrix if kinship else None, outcome.groups)
        pcs = table.iloc[:, data.table.shape[1] :].to_numpy(float)[:, :n_pcs]
        known, ratio = distribution.weights(response), fit.ratios[0] if fit else 1.0
        variances = variances_of(data, model, known, ratio, pcs, exposure.values if exposure else None)
    if variances.factors is not None:
        given = 1 if outcome.precisions is None else outcome.precisions
        outcome = replace(outcome, precisions=variances.factors * given)
        fit = None if kinship is None else fit_polygenic(likelihood(outcome, design, kinship.matrix))
    meter.add()
    mixed = None
    if kinship is not None and fit:
        if data.records and data.records.contrast:
            fit = unless_unseen(likelihood(outcome, design, kinship.matrix), fit)
        fit = with_kindreds(likelihood(outcome, design, kinship.matrix), fit) if config.is_surveyed else fit
        stored.save_arrays(folder / stored.POLYGENIC, ratios=fit.ratios, predictor=fit.predictor, kindreds=fit.kindreds)
        mixed = kinship.store(fit, outcome, design, folder)
        remarks.warnings.extend(accuracy_warnings(mixed))
    stored.save_fitted(folder, outcome, design)
    write_json(folder / stored.SAMPLES, vars(samples))
    return stored.NullFacts(
        n_samples=len(samples),
        n_cases=data.n_cases,
        labels=data.labels,
        dropped=data.dropped,
        covariates=[*(data.records.covariates if data.records else []), *covariates],
        columns=_save_table(table[[trait.name, *covariates]], folder),
        warnings=summary.warnings + of_design + fitted.warnings + variances.said.warnings + remarks.warnings,
        notes=summary.notes + analysed.absorbed_notes() + fitted.notes + remarks.notes + variances.said.notes,
        regression=fitted.regression,
        variance_by=variances.sources,
        levels=save_exposures(data, folder) | save_modifier(exposure, data.modifier, folder),
        mixed=mixed,
        predicted=predicted,
        seconds=time.monotonic() - began,
    )


def _with_levels(plan: Plan, trait: TraitPlan, folder: Path, stamp: str) -> stored.NullFacts:
    began, facts, levels = time.monotonic(), _fit(plan, trait, None, folder), []
    for place, label in enumerate(trait.levels):
        (own := folder / stored.LEVEL.format(place=place)).mkdir()
        levels.append(_fit(plan, trait, label, own))
        stored.NullStamp(facts=levels[-1]).write(own / stamp)
    added = {
        "compared": list(trait.levels),
        "warnings": list(dict.fromkeys(text for each in (facts, *levels) for text in each.warnings)),
        "variance_by": list(dict.fromkeys(name for each in levels or [facts] for name in each.variance_by)),
        "seconds": time.monotonic() - began,
    }
    return facts.model_copy(update=added)


def run(plan: Plan, null: str) -> None:
    trait, path = plan.traits_with("null", null)[0], plan.path(paths.NULL, null=null)
    with atomic_folder(path.parent) as folder:
        try:
            stamp = stored.NullStamp(facts=_with_levels(plan, trait, folder, path.name))
        except HapscanError as error:
            # Only a FitError is a property of the data, whose digest names this folder. Any other may pass.
            if not isinstance(error, FitError) or len(plan.batches[trait.batch]) == 1:
                raise HapscanError(f"Trait '{trait.name}': {error}") from None
            # The scan jobs of the traits batched with this one wait for this file. Its own tables will fail.
            stamp = stored.NullStamp(failure=f"Trait '{trait.name}': {error}")
        stamp.write(folder / path.name)
