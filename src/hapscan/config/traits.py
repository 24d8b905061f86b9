"""The settings of one trait."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from hapscan.config.fields import AS_LIST, File, Names, among, as_text, listed
from hapscan.settings import Settings
from hapscan.stats.families.labels import FEWEST_LEVELS, MOST_LEVELS
from hapscan.stats.families.table import TRAIT_FAMILIES, families_with

Label = Annotated[str, BeforeValidator(as_text)]
ONLY_QUANTITATIVE = "`repeated` is for quantitative traits"
FOR_OTHER_FAMILIES = (
    "Give this one a table with one row for each sample, or set `family: gaussian` to analyse the mean of its records."
)


def column_of(interaction: str) -> str:
    """Of a column's name, or of COLUMN=LEVEL."""
    return interaction.partition("=")[0]


class TraitConfig(Settings):
    family: str | None = None
    covariates: Names = Field(default_factory=list)
    categorical: Names = Field(default_factory=list)
    case: Label | None = None
    transform: Literal["inverse_normal"] | None = None
    offset: str | None = None
    condition: Names = Field(default_factory=list, max_length=100)
    event: str | None = None
    levels: Annotated[list[Label], AS_LIST] | None = None
    replicate: Annotated[list[File], AS_LIST] = Field(default_factory=list, max_length=100)
    weights: str | None = None
    variance: str = Field("auto", min_length=1)
    as_given: Names = Field(default_factory=list)
    repeated: bool = False
    interaction: Names = Field(default_factory=list, max_length=100)

    @property
    def variance_column(self) -> str | None:
        return None if self.variance in ("auto", "constant") else self.variance

    @property
    def columns(self) -> list[str]:
        """Those that it reads besides the trait's own."""
        return [*self.covariates, *filter(None, (self.offset, self.event, self.weights, self.variance_column))]

    @model_validator(mode="before")
    @classmethod
    def _with_main_effects(cls, given: Any) -> Any:
        """An interaction's column is a covariate too."""
        if not isinstance(given, dict) or not given.get("interaction"):
            return given
        covariates = listed(given.get("covariates"))
        columns = dict.fromkeys(column_of(str(term)) for term in listed(given["interaction"]))
        return given | {"covariates": [*covariates, *(name for name in columns if name not in map(str, covariates))]}

    @field_validator("family")
    @classmethod
    def _known_family(cls, family: str | None) -> str | None:
        return family if family is None else among([family], tuple(TRAIT_FAMILIES), "family")[0]

    @field_validator("levels")
    @classmethod
    def _distinct_levels(cls, levels: Any) -> Any:
        if levels is not None and not FEWEST_LEVELS <= len(set(levels)) == len(levels) <= MOST_LEVELS:
            raise ValueError(
                f"list {FEWEST_LEVELS} to {MOST_LEVELS} different levels from the lowest, as in [low, mid, high]. "
                "A single level cannot be tested, and two are `family: binomial`."
            )
        return levels

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if stray := [name for name in self.categorical if name not in self.covariates]:
            raise ValueError(f"'{stray[0]}' is declared categorical but is not in `covariates`. Add it there.")
        if self.repeated and self.family not in (None, "gaussian"):
            raise ValueError(f"{ONLY_QUANTITATIVE}, not `family: {self.family}`. {FOR_OTHER_FAMILIES}")
        if self.interaction and self.family not in (None, "gaussian", "binomial"):
            raise ValueError(
                f"`interaction` is for quantitative and binary traits, not `family: {self.family}`. Remove one of the "
                "two, or scan each group by itself with `qc.keep_samples`."
            )
        for key, value in self:
            readers = families_with(key)
            # With no `family`, a trait is quantitative unless it has two values, and only its table can tell.
            is_unsettled = self.family is None and key in ("weights", "transform")
            if readers and value is not None and self.family not in readers and not is_unsettled:
                raise ValueError(f"`{key}` needs {' or '.join(f'`family: {name}`' for name in readers)}.")
        for key in TRAIT_FAMILIES[self.family].needs if self.family else ():
            if not getattr(self, key):
                raise ValueError(f"`family: {self.family}` needs `{key}`. Name that column of the phenotype table.")
        if self.event in self.covariates:
            raise ValueError(f"the `event` column '{self.event}' is part of the trait. Remove it from `covariates`.")
        return self
