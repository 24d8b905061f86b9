"""A trait as the null model step stored it, and its null model on each chromosome."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.io.atomic import read_json
from hapscan.io.chromosomes import differs_by_sex
from hapscan.io.samples import Samples
from hapscan.stats.conditional import NullFit, design_with
from hapscan.stats.families.table import TRAIT_FAMILIES
from hapscan.stats.null import Modifier, NullModel
from hapscan.stats.projection import Projection
from hapscan.study import paths
from hapscan.study.genotypes.sex_chromosomes import inferred_sex, role_of
from hapscan.study.null import stored
from hapscan.study.null.solvers import DenseSolver, IterativeSolver, RegenieSolver, Solver
from hapscan.study.plan import Plan, TraitPlan

# Of the variance of sex. Covariates that leave less hold sex already, and the rest is samples with the wrong one.
_LEAST_NEW_OF_SEX = 0.1


class FittedTrait:
    def __init__(self, plan: Plan, trait: TraitPlan) -> None:
        self.plan, self._trait, self.facts = plan, trait, stored.read_null(plan, trait)
        self.folder = plan.path(paths.NULL, null=trait.keys["null"]).parent
        self.family = TRAIT_FAMILIES[trait.family]
        self.design: Floats = np.load(self.folder / stored.DESIGN)
        self.outcome = stored.read_outcome(self.folder, trait.family, self.facts)

    @cached_property
    def samples(self) -> Samples:
        return Samples(**read_json(self.folder / stored.SAMPLES))

    @cached_property
    def modifier(self) -> Modifier | None:
        return Modifier.of(np.load(self.folder / stored.MODIFIER)) if self._trait.modifier else None

    @cached_property
    def ranks(self) -> Ints:
        """Of the samples, by name."""
        return np.argsort(np.argsort(self.samples.names(), kind="stable"))

    @cached_property
    def solver(self) -> Solver:
        if self.facts.mixed and self.facts.mixed.iterative:
            return IterativeSolver(self.plan, self._trait, self.folder, self.facts.mixed, self.samples)
        if self.facts.mixed:
            return DenseSolver(self.plan, self.folder, self.facts.mixed, self.samples)
        if self.facts.predicted:
            return RegenieSolver(self.plan, self.folder, self.facts.predicted, self.samples)
        return Solver()

    @cached_property
    def _sex(self) -> list[Floats]:
        """As the genotypes show it, if they do and the covariates lack it."""
        if (sex := inferred_sex(self.plan, self.samples)) is None:
            return []
        sex = np.where(np.isnan(sex), np.nanmean(sex), sex)
        left = Projection(self.design, self.outcome.groups, np.ones(len(sex))).residuals(sex[None])
        return [sex] if left.var() > _LEAST_NEW_OF_SEX * sex.var() else []

    def further_covariates(self, chromosome: str | None) -> list[Floats]:
        """Sex, where the sexes have different numbers of copies. The solvers' stored fits are without it."""
        return self._sex if chromosome is not None and differs_by_sex(role_of(self.plan, chromosome)) else []

    def model_key(self, chromosome: str | None) -> tuple[int | None, int]:
        """Chromosomes with the same key have the same null model."""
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
