"""Model formulas: the complete cases and the covariates' design."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hapscan.arrays import Bools, Floats, Ints
from hapscan.errors import FitError, InputError, suggestion
from hapscan.models.formula.columns import Term, Values, as_values, full_rank_design
from hapscan.models.formula.expression import Expression
from hapscan.models.formula.parse import formula_columns, parse_formula
from hapscan.models.formula.response import read_outcome
from hapscan.models.region import Background, RegionData
from hapscan.stats.families.outcome import Outcome
from hapscan.stats.families.table import GAUSSIAN, family_named

if TYPE_CHECKING:
    from hapscan.models.background import BackgroundModel


@dataclass(frozen=True)
class CovariateDesign:
    outcome: Outcome  # of the complete cases
    design: Floats  # (complete cases, columns), of full rank
    names: list[str]
    rows: Ints  # the complete cases' places in the region
    warnings: list[str]
    trait: str

    @property
    def response(self) -> Floats:
        """The region's offset is not applied."""
        return self.outcome.response

    def under(self, background: Background) -> "BackgroundModel":
        return background(self.outcome, self.design, self.names, self.rows)


def check_formula(formula: str) -> None:
    """Raise InputError unless the formula is well formed and holds only what a formula may. Nothing is evaluated."""
    parse_formula(formula).terms(["."])


def columns_used(region: RegionData, formula: str | None) -> tuple[list[str], list[str]]:
    """The table's columns that make up the formula's trait, and those in its terms."""
    parsed = parse_formula(formula)
    trait = parsed.response or first_column(region)
    factors = parsed.terms(other_columns(region, trait))[1].values()
    in_terms = {name for factor in factors for name in factor.variables}
    known = list(region.table.columns)
    return [name for name in known if name in trait.variables], [name for name in known if name in in_terms]


def covariate_design(
    region: RegionData, formula: str | None, family: str = GAUSSIAN.name, usable: Bools | None = None
) -> CovariateDesign:
    """The design of a formula without haplotype terms. None means: the first column ~ all other columns.

    Samples where `usable` is false are left out too; the caller reports those.
    """
    parsed = parse_formula(formula)
    trait = parsed.response or first_column(region)
    terms, factors = parsed.terms(other_columns(region, trait))
    for part in parsed.right:
        if isinstance(part, Expression):
            require_columns(region, part.variables)
    return design_of_terms(region, trait, terms, factors, family, usable)


def design_of_terms(
    region: RegionData,
    trait: Expression,
    terms: list[Term],
    factors: dict[str, Expression],
    family: str,
    usable: Bools | None = None,
) -> CovariateDesign:
    used = [*trait.variables, *(name for factor in factors.values() for name in factor.variables)]
    rows, warnings = complete_cases(region, used, usable)
    variables = table_variables(region, used, rows)
    outcome, notes = read_outcome(region, trait, rows, family_named(family))
    values = {label: factor.evaluate(variables) for label, factor in factors.items()}
    columns = formula_columns(terms, values)
    design, kept = full_rank_design(columns, values, len(rows))
    names = distinct_names([column.name for column in columns])
    warnings = [*region.notes, *warnings, *notes]
    warnings += single_level_warnings(values) + redundancy_warnings(names, kept)
    require_samples(len(rows), len(kept))
    return CovariateDesign(outcome, design, [names[k] for k in kept], rows, warnings, trait.label)


def first_column(region: RegionData) -> Expression:
    if region.table.columns.empty:
        raise InputError("The table has no trait column before its genotypes. Check the number of SNPs and the coding.")
    return Expression.variable(region.table.columns[0])


def other_columns(region: RegionData, trait: Expression) -> list[str]:
    return [name for name in region.table.columns if name not in trait.variables]


def require_columns(region: RegionData, names: Iterable[str], also_known: Iterable[str] = ()) -> None:
    known = [*region.table.columns, *also_known]
    for name in names:
        if name not in known:
            raise InputError(f"formula: the table has no column '{name}'. {suggestion(name, known)}")


def complete_cases(region: RegionData, names: Sequence[str], usable: Bools | None = None) -> tuple[Ints, list[str]]:
    require_columns(region, names)
    usable = np.ones(len(region.table), dtype=bool) if usable is None else usable
    missing = [(name, region.table[name].isna().to_numpy() & usable) for name in dict.fromkeys(names)]
    if region.offset is not None:
        missing.append(("the offset", ~np.isfinite(region.offset) & usable))
    if region.events is not None:
        missing.append(("the event column", np.isnan(region.events) & usable))
    incomplete = np.any([mask for _, mask in missing], axis=0)
    rows = np.flatnonzero(usable & ~incomplete)
    counts = ", ".join(f"{name} ({mask.sum()})" for name, mask in missing if mask.any())
    if len(rows) == 0:
        raise FitError(f"No sample has complete data. Missing values: {counts or 'genotypes'}.")
    return rows, [f"{incomplete.sum()} samples were left out for missing values in {counts}."] if counts else []


def table_variables(region: RegionData, names: Iterable[str], rows: Ints) -> dict[str, Values]:
    return {name: as_values(region.table[name].iloc[rows]) for name in dict.fromkeys(names)}


def distinct_names(names: Sequence[str]) -> list[str]:
    """A later column with an earlier one's name, such as a covariate called Intercept, is put in backticks."""
    distinct: list[str] = []
    for name in names:
        while name in distinct:
            name = f"`{name}`"
        distinct.append(name)
    return distinct


def redundancy_warnings(names: Sequence[str], kept: Sequence[int]) -> list[str]:
    dropped = [name for place, name in enumerate(names) if place not in kept]
    return [f"Left out as constant or collinear with earlier terms: {', '.join(dropped)}."] if dropped else []


def single_level_warnings(values: Mapping[str, Values]) -> list[str]:
    constant = [label for label, v in values.items() if isinstance(v, pd.Categorical) and len(v.categories) == 1]
    return [f"Left out as constant, with one label only: {', '.join(constant)}."] if constant else []


def require_samples(n_samples: int, n_columns: int) -> None:
    if n_samples < n_columns + 2:
        raise FitError(f"{n_samples} usable samples are too few for {n_columns} coefficients. Use fewer terms.")
