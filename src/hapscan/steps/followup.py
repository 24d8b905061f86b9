"""One follow-up model on the lead window of each of a trait's regions."""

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
from hapscan.settings import Settings
from hapscan.stats.families.outcome import Outcome
from hapscan.stats.projection import within_groups
from hapscan.stats.rank import independent_covariates
from hapscan.study.kept import array_digest, kept_for
from hapscan.study.null import stored
from hapscan.study.null.fitted_trait import FittedTrait
from hapscan.study.plan import Plan, TraitPlan
from hapscan.study.regions.stored import Fits, read_region_arrays, read_regions
from hapscan.study.stage import Stage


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


def run(plan: Plan, folder: str, model: str, key: str) -> None:
    stage = Stage(plan, folder, model, key)
    trait, followup = stage.trait, FOLLOW_UPS[model]
    scanned, regions = _Trait(FittedTrait(plan, trait), trait.name), read_regions(plan, trait).regions
    fits: dict[str, Any] = dict.fromkeys(region.name for region in regions)
    with kept_for(plan, trait, model) as kept:
        # A chromosome's regions share its model.
        for region in tracked(sorted(regions, key=lambda region: region.chromosome), "regions fitted"):
            arrays = read_region_arrays(plan, trait, region)
            if trait.family not in followup.families:
                fit = _not_fitted(followup, "not applicable", followup.refusal(trait.family))
            elif trait.modifier:
                reason = "It models main effects. The region's `effects.tsv` has its lead's effect at each level."
                fit = _not_fitted(followup, "not applicable", reason)
            elif region.doubts:
                fit = _not_fitted(followup, "not applicable", "The region is doubted, so it was not followed up.")
            elif region.found_by == "series":
                reason = (
                    "The models take the haplotypes of a few SNPs, which cannot tell a series' many long ones apart."
                )
                fit = _not_fitted(followup, "not applicable", reason)
            elif arrays.calls is None:
                reason = f"The lead window has {len(region.snps)} SNPs; the models take up to {MAX_WINDOW_SNPS}."
                fit = _not_fitted(followup, "not applicable", reason)
            else:
                data = scanned.region_data(region, arrays.calls)
                options = _options(plan, followup, data, region.lead_haplotype.is_recessive)
                inputs = [region.snps, region.focus, options, array_digest(arrays.calls)]
                fit = kept.result(inputs, partial(_fit, trait, followup, options, data))
            fits[region.name] = fit
    stage.finish(Fits(fits=fits))
