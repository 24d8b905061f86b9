"""A trait as the null model step stored it, and its null model on each chromosome."""

from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.config.scan import ScanConfig
from hapscan.io.atomic import read_json
from hapscan.io.chromosomes import differs_by_sex
from hapscan.io.samples import Samples, match
from hapscan.stats.conditional import NullFit, design_with
from hapscan.stats.families.table import TRAIT_FAMILIES
from hapscan.stats.null import Modifier, NullModel
from hapscan.stats.projection import Projection
from hapscan.study.genotypes.sex_chromosomes import inferred_sex, role_of
from hapscan.study.genotypes.store import Store
from hapscan.study.null import stored
from hapscan.study.null.solvers import DenseSolver, IterativeSolver, RegenieSolver, Solver

# Of the variance of sex. Covariates that leave less hold sex already, and the rest is samples with the wrong one.
_LEAST_NEW_OF_SEX = 0.1


class FittedTrait:
    def __init__(
        self, stamp: Path, family: str, store: Store, scan: ScanConfig, markers: Path | None, regenie: str | None
    ) -> None:
        """`markers` is the stamp of the iterative solver's packed markers, and `regenie` names the user's file."""
        self.folder, self.facts = stamp.parent, stored.NullStamp.read(stamp).facts_or_raise()
        self.family, self.store, self.scan = TRAIT_FAMILIES[family], store, scan
        self._stamp, self._markers, self._regenie = stamp, markers, regenie
        self.design: Floats = np.load(self.folder / stored.DESIGN)
        self.outcome = stored.read_outcome(self.folder, family, self.facts)

    @cached_property
    def samples(self) -> Samples:
        return Samples(**read_json(self.folder / stored.SAMPLES))

    @cached_property
    def levels(self) -> dict[str, "FittedTrait"]:
        """Of an interaction with several, which are scanned in the place of this model of the trait itself."""
        settings = self.outcome.family, self.store, self.scan, self._markers, self._regenie
        folders = (self.folder / stored.LEVEL.format(place=place) for place in range(len(self.facts.compared)))
        stamps = dict(zip(self.facts.compared, (folder / self._stamp.name for folder in folders), strict=True))
        return {label: FittedTrait(stamp, *settings) for label, stamp in stamps.items()}

    @property
    def scanned(self) -> list["FittedTrait"]:
        """Its levels, or else itself."""
        return list(self.levels.values()) or [self]

    def places_of(self, level: "FittedTrait") -> Ints:
        """Of its samples, among this trait's."""
        return np.arange(len(self.samples)) if level is self else match(level.samples, self.samples)

    @cached_property
    def modifier(self) -> Modifier | None:
        path = self.folder / stored.MODIFIER
        return Modifier.of(np.load(path)) if path.exists() else None

    @cached_property
    def solver(self) -> Solver:
        if self.facts.mixed and self._markers:
            return IterativeSolver(self._markers, self.folder, self.facts.mixed, self.samples)
        if self.facts.mixed:
            return DenseSolver(self.store, self.folder, self.facts.mixed, self.samples)
        if self.facts.predicted:
            return RegenieSolver(self._regenie, self.store, self.folder, self.facts.predicted, self.samples)
        return Solver()

    @cached_property
    def _sex(self) -> list[Floats]:
        """As the genotypes show it, if they do and the covariates lack it."""
        if (sex := inferred_sex(self.store, self.samples)) is None:
            return []
        sex = np.where(np.isnan(sex), np.nanmean(sex), sex)
        left = Projection(self.design, self.outcome.groups, np.ones(len(sex))).residuals(sex[None])
        return [sex] if left.var() > _LEAST_NEW_OF_SEX * sex.var() else []

    def further_covariates(self, chromosome: str | None) -> list[Floats]:
        """Sex, where the sexes have different numbers of copies. The solvers' stored fits are without it."""
        return self._sex if chromosome is not None and differs_by_sex(role_of(self.store, chromosome)) else []

    def model_key(self, chromosome: str | None) -> Hashable:
        """Chromosomes with the same key have the same null model."""
        if self.levels:
            return tuple(level.model_key(chromosome) for level in self.levels.values())
        return self.solver.left_out(chromosome), len(self.further_covariates(chromosome))

    def _solvers_design(self, chromosome: str | None) -> Floats:
        prediction = self.solver.prediction(chromosome)
        return design_with(self.design, [] if prediction is None else [prediction], self.outcome.groups)

    def null_fit(self, chromosome: str | None) -> NullFit:
        """As yet without the further covariates."""
        design = self._solvers_design(chromosome)
        null = replace(self.solver.fit(self.outcome, design, chromosome), modifier=self.modifier)
        return NullFit(
            null, self.outcome, design, partial(self.solver.refit, self.outcome, chromosome=chromosome, narrower=null)
        )

    def null_model(self, chromosome: str | None) -> NullModel:
        return self.null_fit(chromosome).given(self.further_covariates(chromosome))

    def design_on(self, chromosome: str | None) -> Floats:
        """That of `null_model`."""
        return design_with(self._solvers_design(chromosome), self.further_covariates(chromosome), self.outcome.groups)
