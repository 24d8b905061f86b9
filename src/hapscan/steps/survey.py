"""Look for duplicates, and for relatives and ancestry that would inflate each trait's tests."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby, islice

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.config.study import ALWAYS
from hapscan.errors import FitError
from hapscan.io.atomic import write_json
from hapscan.io.phenotypes.trait_data import TraitData
from hapscan.progress import tracked
from hapscan.runner.plan import Plan, TraitPlan, known_surveys
from hapscan.runner.stored.trait_samples import after_sample_qc, as_analysed, require_enough
from hapscan.stats.duplicates import copied_records, first_of_duplicates
from hapscan.stats.families.table import TRAIT_FAMILIES
from hapscan.stats.likeness import PARTS_OF_ONE_CHROMOSOME, likeness_of
from hapscan.stats.projection import Projection
from hapscan.study import paths
from hapscan.study.checking.traits import null_design
from hapscan.study.genotypes.markers import FEWEST_MARKERS, Markers, standardised_blocks
from hapscan.study.genotypes.samples import study_samples
from hapscan.study.genotypes.variant_qc import open_genome
from hapscan.study.null.choice_of_solver import Survey, surveyed_markers
from hapscan.study.null.modifiers import exposure_after_qc
from hapscan.study.null.survey import NOTHING_TO_SEE, Duplicates, survey_from

_MARKERS_FOR_DUPLICATES = 1024
# With more of the markers on one chromosome, the rest cannot stand for the genome when it is left out.
_MOST_ON_ONE = 0.9
# Of a lone chromosome. Under the first, LD cannot be told from ancestry; and under the second, from relatives.
_LEAST_SPAN, _SHORT_SPAN = 500_000, 10_000_000
_TRAITS_AT_ONCE = 64
# A lone chromosome's mixed model absorbs true effects too, so these numbers of components are tried in its place.
_COUNTS_OF_PCS = (2, 4, 10)


@dataclass(frozen=True)
class _Ready:
    """A trait without its copied records."""

    key: str
    duplicates: Duplicates
    samples: Ints
    design: Floats
    groups: Ints | None
    residuals: Floats

    def but_for_trait(self) -> list[bytes]:
        """Traits that agree in this share a pass over the markers."""
        return [array.tobytes() for array in (self.samples, self.design, self.groups) if array is not None]


class _Surveyor:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.study = study_samples(plan.store)
        genome = open_genome(plan.store, self.study)
        by_chromosome = Markers(plan.store, genome, len(self.study)).spread(surveyed_markers(plan.n_variants))
        self.n_markers = sum(map(len, by_chromosome))
        if self.n_markers < FEWEST_MARKERS:
            return
        markers, longest = np.concatenate(by_chromosome), max(by_chromosome, key=len)
        self.is_one_chromosome = len(longest) > _MOST_ON_ONE * len(markers)
        self.span = np.ptp(longest["position"]) if self.is_one_chromosome else np.inf
        if self.is_one_chromosome:
            self.parts = np.array_split(longest, PARTS_OF_ONE_CHROMOSOME)
        else:
            ends = np.cumsum([len(own) for own in by_chromosome])
            self.parts = np.split(markers, [ends[np.abs(ends - len(markers) / 2).argmin()]])
        commonest = np.argsort(np.abs(markers["frequency"] - 0.5).round(9), kind="stable")[:_MARKERS_FOR_DUPLICATES]
        order = np.argsort(self.study.names(), kind="stable")
        self.genomes = first_of_duplicates(genome.calls(markers[np.sort(commonest)]), order)

    def _duplicates(self, data: TraitData) -> Duplicates:
        names = self.study.subset(data.samples).names()
        order = np.argsort(names, kind="stable")
        _, earliest, genomes = np.unique(self.genomes[data.samples][order], return_index=True, return_inverse=True)
        first = np.empty(len(order), np.int64)
        first[order] = order[earliest[genomes]]
        # Twins often agree, and a binary trait has no noise to estimate.
        may_copy = TRAIT_FAMILIES[data.family].values != "two labels"
        return Duplicates(data.samples, names, first, copied_records(first, data.outcome().response, order) & may_copy)

    def _ready(self, trait: TraitPlan, data: TraitData, duplicates: Duplicates, n_pcs: int) -> _Ready:
        data = data.subset(~np.isin(data.samples, duplicates.samples[duplicates.copies]), "")
        require_enough(data)
        analysed = as_analysed(self.plan, trait, data, self.study.subset(data.samples), self.plan.config.pcs + n_pcs)
        # Weights that are wrong would pass for structure.
        outcome = replace(analysed.outcome(), precisions=None)
        design = null_design(analysed.covariates, outcome.groups)[0]
        residuals = TRAIT_FAMILIES[trait.family].load().null_model(outcome, design).residuals
        groups = outcome.groups
        if exposure := exposure_after_qc(data):
            # An interaction's score is that of these residuals, given the covariates that have products of their own.
            residuals, groups = residuals * (exposure.values - exposure.values.mean()), None
            added = analysed.table.iloc[:, data.table.shape[1] :]
            design = null_design(added.iloc[:, : added.shape[1] // 2])[0]
        return _Ready(trait.keys["survey"], duplicates, data.samples, design, groups, residuals)

    def _to_measure(self, traits: list[TraitPlan], n_pcs: int, found: dict[str, Survey]) -> Iterator[_Ready]:
        """The others go straight into `found`."""
        for trait in tracked(traits, "traits looked at"):
            data = after_sample_qc(self.plan, trait)[0]
            try:
                require_enough(data)
                duplicates = self._duplicates(data)
                if self.plan.config.kinship == ALWAYS:
                    found[trait.keys["survey"]] = survey_from(duplicates, None, self.n_markers, self.is_one_chromosome)
                else:
                    for own in [after_sample_qc(self.plan, trait, level)[0] for level in trait.levels] or [data]:
                        yield self._ready(trait, own, duplicates, n_pcs)
            except FitError:
                # Its null model will fail in the same way, and say why, while the other traits go on.
                found[trait.keys["survey"]] = Survey(is_needed=self.plan.config.kinship == ALWAYS or n_pcs > 0)

    def _measured(self, traits: list[_Ready], n_pcs: int) -> Iterator[tuple[str, Survey]]:
        shared = traits[0]
        samples = self.study.subset(shared.samples)
        genome, ranks = open_genome(self.plan.store, samples), np.argsort(np.argsort(samples.names(), kind="stable"))
        parts = [standardised_blocks(genome, part, len(samples)) for part in self.parts]
        projection = Projection(shared.design, shared.groups, np.ones(len(samples)))
        residuals = np.array([trait.residuals for trait in traits])
        likenesses = likeness_of(parts, projection, residuals, ranks, is_short=self.span < _SHORT_SPAN)
        for trait, likeness in zip(traits, likenesses, strict=True):
            yield trait.key, survey_from(trait.duplicates, likeness, self.n_markers, self.is_one_chromosome, n_pcs)

    def _given_pcs(self, traits: list[TraitPlan], n_pcs: int) -> dict[str, Survey]:
        """Beyond any that the user asks for."""
        found: dict[str, Survey] = {}
        for _, alike in groupby(self._to_measure(traits, n_pcs, found), _Ready.but_for_trait):
            while some := list(islice(alike, _TRAITS_AT_ONCE)):
                for key, survey in self._measured(some, n_pcs):
                    # The levels of an interaction all get a mixed model if one needs it.
                    found[key] = max(found.get(key, survey), survey, key=lambda each: each.is_needed)
        return found

    def surveys(self, traits: list[TraitPlan]) -> dict[str, Survey]:
        is_asked = self.plan.config.kinship == ALWAYS
        if self.n_markers < FEWEST_MARKERS or (self.span < _LEAST_SPAN and not is_asked):
            return {trait.keys["survey"]: Survey(is_needed=True) if is_asked else NOTHING_TO_SEE for trait in traits}
        found = self._given_pcs(traits, 0)
        for n_pcs in _COUNTS_OF_PCS if self.is_one_chromosome and not is_asked else ():
            in_need = [trait for trait in traits if found[trait.keys["survey"]].is_needed]
            found |= {key: survey for key, survey in self._given_pcs(in_need, n_pcs).items() if not survey.is_needed}
        return found


def run(plan: Plan) -> None:
    found = known_surveys(plan)
    if waiting := [trait for trait in plan.traits if trait.keys["survey"] not in found]:
        found |= _Surveyor(plan).surveys(sorted(waiting, key=lambda trait: trait.batch))
    stored = {trait.keys["survey"]: found[trait.keys["survey"]].model_dump() for trait in plan.traits}
    write_json(plan.path(paths.SURVEY, key=plan.keys["survey"]), stored)
