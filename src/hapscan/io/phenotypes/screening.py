"""One trait's numeric columns, without the values that are plainly codes or slips."""

import pandas as pd

from hapscan.arrays import Floats, Ints
from hapscan.config.traits import TraitConfig
from hapscan.errors import InputError, examples, suggestion
from hapscan.io.phenotypes.covariates import as_categories, could_be_codes
from hapscan.io.phenotypes.matched import Phenotypes
from hapscan.io.tables.slips import Suspects, suspect_values, trait_suspects
from hapscan.private import private
from hapscan.stats.families.table import BINOMIAL, GAUSSIAN, TRAIT_FAMILIES
from hapscan.stats.lack_of_fit import FEW_LEVELS


class Screen:
    """Its columns have a value for each of the study's samples, and NaN in place of a code or a slip."""

    def __init__(self, phenotypes: Phenotypes, trait: str, settings: TraitConfig) -> None:
        self.phenotypes, self.trait, self.settings = phenotypes, trait, settings
        self.slips: dict[str, pd.Series] = {}  # the values that it took out of each column, by sample
        self.coded: list[str] = []  # the covariates of numbers that it has made categories
        used = [trait, *settings.columns]
        if stray := [name for name in settings.as_given if name not in used]:
            raise InputError(f"traits.{trait}.as_given: the trait uses no '{stray[0]}'. {suggestion(stray[0], used)}")

    def outcome(self, name: str, values: pd.Series) -> pd.Series:
        """Of the trait's own column, or that of its events."""
        family = TRAIT_FAMILIES[self.settings.family or GAUSSIAN.name] if name == self.trait else BINOMIAL
        return self._screened(name, values, trait_suspects(values.to_numpy(float), family.kind))

    def scale(self, name: str) -> Floats:
        """Weights or offsets."""
        values = self.phenotypes.column(name, "number", False)
        suspects = suspect_values(values.to_numpy(float), has_extremes=True)
        return self._screened(name, values, suspects).to_numpy(float)

    def covariate(self, name: str) -> pd.Series:
        values = self.phenotypes.column(name, "category" if name in self.settings.categorical else "auto", False)
        if isinstance(values.dtype, pd.CategoricalDtype) or name in self.settings.as_given:
            return values
        suspects = self.phenotypes.suspects(name)
        if suspects.unclear and could_be_codes(values) and values.nunique() <= FEW_LEVELS:
            # As a category of its own, such a value does no harm whether it is real or not.
            self.coded.append(name)
            return as_categories(self._screened(name, values, Suspects(suspects.plain)))
        return self._screened(name, values, suspects)

    def _screened(self, name: str, values: pd.Series, suspects: Suspects) -> pd.Series:
        if name in self.settings.as_given or not any(suspects):
            return values
        if suspects.unclear:
            table, rows, header = self.phenotypes.find(name, name == self.trait)
            is_unclear, shown = values.isin(suspects.unclear), examples(f"{value:.12g}" for value in suspects.unclear)
            raise InputError(
                f"{table.place(rows[is_unclear.argmax()], header)}: {is_unclear.sum():,} {self.phenotypes.unit}s have "
                f"{shown}, apart from all the others. That may be a code for a missing value, or another unit.\n"
                f"  Correct it, or list it in `missing_codes`. If it is real, give the trait `as_given: [{name}]`."
            )
        self.slips[name] = values[values.isin(suspects.plain)]
        return values.mask(values.isin(suspects.plain))

    def warning(self, name: str, samples: Ints) -> str:
        names = self.phenotypes.samples.names()
        found = {names[sample]: value for sample, value in self.slips[name].loc[samples].items()}
        shown = examples(f"{sample} has {value:.12g}" for sample, value in found.items())
        return (
            f"Left out for a value of '{name}' that is plainly a missing code or a slip: {len(samples):,} "
            f"{self.phenotypes.unit}{'s' * (len(samples) > 1)}"
            f"{private(f' ({shown})', found, f'a code or a slip in {name}')}. "
            f"Correct it, or list the code in `missing_codes`. If it is real, give the trait `as_given: [{name}]`."
        )
