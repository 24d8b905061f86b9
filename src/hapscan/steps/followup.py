"""The follow-up models on the lead window of each of a trait's regions."""

import sys
import traceback
from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from hapscan.arrays import Calls, Floats, Ints
from hapscan.errors import HapscanError
from hapscan.haplotypes.calls import MAX_WINDOW_SNPS
from hapscan.io.results.region import Region
from hapscan.models.background import BackgroundModel
from hapscan.models.formula.covariates import covariate_design
from hapscan.models.region import RegionData, Snp
from hapscan.models.table import FOLLOW_UPS, FollowUp
from hapscan.progress import tracked
from hapscan.runner.plan import Plan, TraitPlan
from hapscan.runner.stored.regions import read_region_arrays, read_regions
from hapscan.runner.stored.stage import Stage, kept_for
from hapscan.runner.stored.traits import fitted_trait
from hapscan.settings import Settings
from hapscan.stats.families.outcome import Outcome
from hapscan.stats.projection import within_groups
from hapscan.stats.rank import independent_covariates
from hapscan.study.kept import array_digest
from hapscan.study.null import stored
from hapscan.study.null.fitted_trait import FittedTrait
from hapscan.study.regions.stored import Fits


class _Trait:
    """A trait as it was scanned, from which each region's data are made."""

    def __init__(self, fitted: FittedTrait, name: str) -> None:
        self._fitted, self._name = fitted, name
        self._latest: tuple[Hashable, BackgroundModel] | None = None

    @cached_property
    def _table(self) -> pd.DataFrame:
        """The trait and its covariates."""
        fitted, facts = self._fitted, self._fitted.facts
        columns = {
            name: values if levels is None else pd.Categorical.from_codes(values.astype(int), levels)
            for (name, levels), values in zip(facts.columns, np.load(fitted.folder / stored.TABLE), strict=True)
        }
        if fitted.family.values == "ordered levels":
            columns[self._name] = pd.Categorical.from_codes(columns[self._name].astype(int), facts.labels, ordered=True)
        return pd.DataFrame(columns, index=fitted.samples.names())

    def _on(self, chromosome: str) -> RegionData:
        """With the covariates that the scan adds on this chromosome, and as yet without genotypes."""
        table, outcome = self._table, self._fitted.outcome
        further = self._fitted.further_covariates(chromosome)
        own = {
            "regenie_prediction": self._fitted.solver.prediction(chromosome),
            "inferred_sex": next(iter(further), None),
        }
        table = table.assign(**{name + "_" * (name in table): each for name, each in own.items() if each is not None})
        offset = outcome.offset if outcome.offset.any() else None
        return RegionData(table, np.empty((0, len(table)), np.int8), (), offset, events=outcome.events)

    def _model(
        self, chromosome: str, outcome: Outcome, design: Floats, names: list[str], rows: Ints
    ) -> BackgroundModel:
        """The scan's, whatever covariates a formula names. Only the latest is kept, as it may hold an n by n matrix."""
        fitted, model_key = self._fitted, self._fitted.model_key(chromosome)
        if self._latest is None or self._latest[0] != model_key:
            self._latest = None
            own = covariate_design(self._on(chromosome), None, outcome.family)
            kept = independent_covariates(within_groups(own.design, fitted.outcome.groups))
            design, names = own.design[:, kept], [own.names[place] for place in kept]
            self._latest = (
                model_key,
                BackgroundModel(fitted.null_model(chromosome), fitted.outcome, design, names, own.rows),
            )
        return self._latest[1].with_response(outcome.response)

    def region_data(self, region: Region, calls: Calls) -> RegionData:
        outcome = self._fitted.outcome
        is_plain = self._fitted.facts.mixed is None and outcome.precisions is None and outcome.groups is None
        return replace(
            self._on(region.chrom),
            calls=calls,
            snps=tuple(Snp(snp.name, snp.alleles, snp.chrom, snp.position) for snp in region.snps),
            focus=region.focus,
            background=None if is_plain else partial(self._model, region.chrom),
        )


def _options(plan: Plan, model: FollowUp, region: RegionData, is_recessive: bool) -> Settings:
    """What the user has changed stands."""
    options: Settings = getattr(plan.config.models, model.name)
    if not is_recessive or region.focus is None:
        return options
    quoted = "`" + region.haplotype_name(region.focus).replace("`", "``") + "`"
    changes, fields = model.as_recessive(quoted), type(options).model_fields
    is_default = all(getattr(options, key) == fields[key].default for key in changes)
    return options.model_copy(update=changes) if is_default else options


def _fit(trait: TraitPlan, model: FollowUp, options: Settings, region: RegionData) -> dict[str, Any]:
    try:
        result = model.fit(region, getattr(options, "formula", None), trait.family, options).to_json()
    except HapscanError as error:
        return _not_fitted(model, "failed", str(error))
    except (ArithmeticError, ValueError) as error:
        traceback.print_exc(file=sys.stderr)
        reason = f"A numerical error stopped the fit ({error}). The job's log has the details."
        return _not_fitted(model, "failed", reason)
    return result if region.focus is None else result | {"focus": region.haplotype_name(region.focus)}


def _not_fitted(model: FollowUp, status: str, reason: str) -> dict[str, Any]:
    return {"model": model.name, "status": status, "reason": reason}


def _refusal(trait: TraitPlan, model: FollowUp, region: Region) -> str | None:
    if trait.family not in model.families:
        return model.refusal(trait.family)
    if trait.modifier or trait.levels:
        return "It models main effects. The region's `effects.tsv` has its lead's effect at each level."
    if region.doubts:
        return "The region is doubted, so it was not followed up."
    if region.found_by == "series":
        return "The models take the haplotypes of a few SNPs, which cannot tell a series' many long ones apart."
    return None


def run(plan: Plan, folder: str, key: str) -> None:
    stage = Stage(plan, folder, "followup", key)
    trait, names = stage.trait, plan.config.followup
    scanned, regions = _Trait(fitted_trait(plan, trait), trait.name), read_regions(plan, trait).regions
    found = Fits(fits={name: {} for name in names}, made_at={name: {} for name in names})
    with kept_for(plan, trait, "followup") as kept:
        # A chromosome's regions share its model.
        for region in tracked(sorted(regions, key=lambda region: region.chromosome), "regions fitted"):
            calls = read_region_arrays(plan, trait, region).calls
            too_long = f"The lead window has {len(region.snps)} SNPs; the models take up to {MAX_WINDOW_SNPS}."
            data = None if calls is None else scanned.region_data(region, calls)
            for model in (FOLLOW_UPS[name] for name in names):
                if (refusal := _refusal(trait, model, region)) or data is None:
                    inputs: Any = refusal or too_long
                    fit = partial(_not_fitted, model, "not applicable", inputs)
                else:
                    options = _options(plan, model, data, region.lead_haplotype.is_recessive)
                    inputs = [region.snps, region.focus, options, array_digest(calls)]
                    fit = partial(_fit, trait, model, options, data)
                result, made_at = kept.result([model.name, inputs], fit)
                found.fits[model.name][region.name], found.made_at[model.name][region.name] = result, made_at
    stage.finish(found)
