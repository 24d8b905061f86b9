"""From a formula with haplotype terms to the design of the pseudo-individuals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hapscan.arrays import Bools, Floats, Ints
from hapscan.errors import FitError, InputError, suggestion
from hapscan.models.formula import covariates as formula
from hapscan.models.formula.columns import Term, Values, column_values, full_rank_design
from hapscan.models.formula.expression import Expression
from hapscan.models.formula.parse import ParsedFormula, formula_columns
from hapscan.models.glm.design import PairDesign
from hapscan.models.glm.options import GlmOptions
from hapscan.models.glm.pairs import SamplePairs
from hapscan.models.region import RegionData

POOLED = "pooled"
MAX_CELLS = 60_000_000


@dataclass(frozen=True)
class HaplotypeTerms:
    """The variables that count haplotype copies: one for each common haplotype, and one for the pool."""

    of_haplotype: list[str]
    names: list[str]
    baseline: str
    too_rare: list[str]  # left out of `.`

    @property
    def dot(self) -> list[str]:
        return [name for name in self.names if name != self.baseline and name not in self.too_rare]


@dataclass(frozen=True)
class ModelDesign:
    design: PairDesign
    names: list[str]  # of the design's columns
    order: Ints  # those columns in the formula's order
    terms: list[Term]
    factors: dict[str, Expression]
    warnings: list[str]


def haplotype_terms(pairs: SamplePairs, options: GlmOptions) -> HaplotypeTerms:
    rare: Bools = (pairs.frequencies < options.pooling_threshold) & ~pairs.is_focus
    commonest = int(pairs.frequencies.argmax())
    rare[commonest] = False
    of_haplotype = [POOLED if is_rare and rare.sum() > 1 else n for n, is_rare in zip(pairs.names, rare, strict=True)]
    names, places = np.unique(of_haplotype, return_inverse=True)
    copies = np.bincount(places, 2 * pairs.n_samples * pairs.frequencies)
    baseline = options.baseline or pairs.names[commonest]
    is_scarce = (copies < options.min_count - 1e-6) & ~np.isin(names, np.array(pairs.names)[pairs.is_focus])
    too_rare = [name for name in names[is_scarce].tolist() if name != baseline]
    terms = HaplotypeTerms(of_haplotype, names.tolist(), baseline, too_rare)
    if baseline not in terms.names:
        raise InputError(f"baseline: {_unknown(baseline, pairs, terms, terms.names)}")
    return terms


def _unknown(name: str, pairs: SamplePairs, terms: HaplotypeTerms, known: Sequence[str]) -> str:
    if name in pairs.names:
        frequency = pairs.frequencies[pairs.names.index(name)]
        return f"{name} has frequency {frequency:.2g} and is part of '{POOLED}'. Lower pooling_threshold to use it."
    if name == POOLED:
        return f"there is no '{POOLED}' term, because fewer than two haplotypes are below pooling_threshold."
    if name.startswith("h") and len(name) == len(pairs.names[0]) and set(name) <= set("01ACGT").union(*pairs.names):
        return f"no haplotype {name} exists in these samples. The haplotype terms are: {', '.join(terms.names)}."
    return f"there is no column or haplotype '{name}'. {suggestion(name, known)}"


class DesignMaker:
    """Makes designs for any formulas on one set of samples."""

    def __init__(self, region: RegionData, pairs: SamplePairs, haplotypes: HaplotypeTerms) -> None:
        self.region, self.pairs, self.haplotypes = region, pairs, haplotypes
        # A covariate may be called `pooled`.
        self.columns = {f"`{name}`" if name in haplotypes.names else name: name for name in region.table.columns}

    def from_formula(self, parsed: ParsedFormula, trait: Expression) -> ModelDesign:
        for part in parsed.right:
            if isinstance(part, Expression):
                self._check(part)
        covariates = [alias for alias, name in self.columns.items() if name not in trait.variables]
        return self.from_terms(*parsed.terms([*covariates, *self.haplotypes.dot]))

    def without_haplotypes(self, model: ModelDesign) -> ModelDesign | None:
        """The model's terms with their haplotype factors struck out, or None if that brings no new term."""
        struck = [tuple(label for label in term if not self._is_genetic(model.factors[label])) for term in model.terms]
        if {frozenset(term) for term in struck} <= {frozenset(term) for term in model.terms}:
            return None
        terms = sorted({frozenset(term): term for term in struck}.values(), key=len)
        return self.from_terms(terms, {label: model.factors[label] for term in terms for label in term})

    def covariate_terms(self, model: ModelDesign) -> tuple[list[Term], dict[str, Expression]]:
        """The model's terms that hold no haplotype, and their factors."""
        known = set(self.region.table.columns)
        terms = [term for term in model.terms if all(known.issuperset(model.factors[k].variables) for k in term)]
        return terms, {label: model.factors[label] for term in terms for label in term}

    def from_terms(self, terms: list[Term], factors: dict[str, Expression]) -> ModelDesign:
        genetic = {label for label, factor in factors.items() if self._is_genetic(factor)}
        beside = {label for term in terms if genetic.intersection(term) for label in term}
        interacts = any(name in self.columns for label in beside for name in factors[label].variables)
        by_sample = {label: self._sample_values(factor) for label, factor in factors.items() if label not in genetic}
        size = len(self.pairs.pair) if interacts else len(self.pairs.first)
        _refuse_large(size * len(beside))
        by_kind = {label: self._kind_values(factors[label], interacts) for label in factors if label in beside}
        columns = formula_columns(terms, by_sample | by_kind)
        is_genetic = np.array([any(label in genetic for label, _ in column.parts) for column in columns], dtype=bool)
        shared, own = np.flatnonzero(~is_genetic), np.flatnonzero(is_genetic)
        _refuse_large(size * len(own))

        covariates, independent = full_rank_design([columns[k] for k in shared], by_sample, self.pairs.n_samples)
        table = column_values([columns[k] for k in own], by_kind, size)
        kind = np.arange(size) if interacts else self.pairs.pair
        design = PairDesign.build(self.pairs, covariates, table, kind)
        useful = design.independent_genetic()
        kept = np.concatenate([shared[independent], own[useful]])
        names = formula.distinct_names([column.name for column in columns])
        warnings = formula.single_level_warnings(by_sample) + formula.redundancy_warnings(names, kept.tolist())
        design = design.with_genetic(np.ascontiguousarray(table[:, useful]))
        return ModelDesign(design, [names[k] for k in kept], np.argsort(kept), terms, factors, warnings)

    def _check(self, factor: Expression) -> None:
        known = [*self.haplotypes.names, *self.columns]
        for name in factor.variables:
            if name not in known:
                raise InputError(f"formula: {_unknown(name, self.pairs, self.haplotypes, known)}")
            if name in self.haplotypes.names and name in self.region.table.columns:
                raise InputError(f"formula: '{name}' is both a column and a haplotype term. Rename the column.")
        if self._is_genetic(factor) and {"center", "scale"}.intersection(factor.functions):
            raise InputError(f"formula: in {factor.label}, center() and scale() cannot be used with haplotypes.")

    def _is_genetic(self, factor: Expression) -> bool:
        return any(name not in self.columns for name in factor.variables)

    def _sample_variable(self, name: str) -> Values:
        column = self.columns[name]
        return formula.table_variables(self.region, [column], self.pairs.rows)[column]

    def _sample_values(self, factor: Expression) -> Values:
        return factor.evaluate({name: self._sample_variable(name) for name in factor.variables})

    def _kind_values(self, factor: Expression, interacts: bool) -> Values:
        if not self._is_genetic(factor):
            return self._sample_values(factor)[self.pairs.sample]
        variables: dict[str, Values] = {}
        for name in factor.variables:
            if name in self.columns:
                variables[name] = self._sample_variable(name)[self.pairs.sample]
            else:
                variables[name] = self._copies(name)[self.pairs.pair] if interacts else self._copies(name)
        return factor.evaluate(variables)

    def _copies(self, name: str) -> Floats:
        member = (np.array(self.haplotypes.of_haplotype) == name).astype(float)
        return member[self.pairs.first] + member[self.pairs.second]


def _refuse_large(cells: int) -> None:
    if cells > MAX_CELLS:
        raise FitError(
            f"The haplotype terms need a table of {cells:,} numbers, and the limit is {MAX_CELLS:,}. "
            "Use fewer interactions, fewer SNPs or a higher pooling_threshold."
        )
