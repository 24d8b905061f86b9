"""The trait families. Every layer asks this table, and none compares a family's name."""

from dataclasses import dataclass
from importlib import import_module
from typing import Literal, cast

from hapscan.errors import InputError, suggestion
from hapscan.stats.families.outcome import FamilyModule


@dataclass(frozen=True)
class TraitFamily:
    name: str
    kind: str  # as in "this ... trait"
    regression: str  # as in "a ... regression"
    fit: str  # its module in this package
    is_glm: bool = True  # it has a law in distributions.py; otherwise its module has a `regression`
    values: Literal["numbers", "two labels", "ordered levels"] = "numbers"  # what the trait's own column holds
    # The law that the saddlepoint takes for its residuals. Martingale residuals' weights depend on the outcome.
    calibration: Literal["binomial", "empirical", "martingale"] = "empirical"
    keys: tuple[str, ...] = ()  # the trait's settings that it reads, of those that not every family does
    needs: tuple[str, ...] = ()  # those of them that must be given
    ratio: str | None = None  # what an effect's exponential is called, if effects are shown so
    effect: str = "effect"  # what an effect is called otherwise
    effect_note: str = ""  # how to read an effect, where that is not plain
    further_columns: int = 0  # at most, in its null model's basis beside the covariates
    kinship_fit: str = "marginal quasi-likelihood"  # how its mixed model is fitted
    kinship_passes: int = 1  # factorings of the covariance for each step of that fit
    heritability_scale: str = ""

    @property
    def module(self) -> str:
        """Imported only by a job that fits the family, so a stage's digest must name it."""
        return f"hapscan.stats.families.{self.fit}"

    def load(self) -> FamilyModule:
        return cast(FamilyModule, import_module(self.module))

    @property
    def is_linear(self) -> bool:
        """Whether its null model is least squares, with effects on the trait's own scale."""
        return self.kinship_fit == "REML"

    @property
    def ratio_column(self) -> str | None:
        return self.ratio and self.ratio.replace(" ", "_")


GAUSSIAN = TraitFamily("gaussian", "quantitative", "linear", "glm", keys=("transform", "weights"), kinship_fit="REML")
BINOMIAL = TraitFamily(
    "binomial",
    "binary",
    "logistic",
    "glm",
    values="two labels",
    calibration="binomial",
    keys=("case",),
    ratio="odds ratio",
    kinship_fit="penalised quasi-likelihood",
    kinship_passes=3,
    heritability_scale="logit",
)
TRAIT_FAMILIES = {
    family.name: family
    for family in (
        GAUSSIAN,
        BINOMIAL,
        TraitFamily(
            "poisson",
            "count",
            "Poisson",
            "counts",
            keys=("offset",),
            ratio="rate ratio",
            heritability_scale="log",
        ),
        TraitFamily(
            "gamma",
            "positive, skewed",
            "Gamma",
            "glm",
            effect="effect on 1 / mean",
            effect_note="a positive effect lowers the trait",
            heritability_scale="observed",
        ),
        TraitFamily(
            "survival",
            "time-to-event",
            "Cox",
            "cox",
            is_glm=False,
            calibration="martingale",
            keys=("event", "case"),
            needs=("event",),
            ratio="hazard ratio",
            effect_note="a ratio above 1 means an earlier event",
            further_columns=12,
            heritability_scale="residuals'",
        ),
        TraitFamily(
            "ordinal",
            "ordinal",
            "proportional-odds",
            "proportional_odds",
            is_glm=False,
            values="ordered levels",
            keys=("levels",),
            ratio="odds ratio",
            effect_note="a ratio above 1 means higher levels",
            further_columns=4,
            heritability_scale="rank",
        ),
    )
}


def family_named(name: str) -> TraitFamily:
    if name.lower() not in TRAIT_FAMILIES:
        raise InputError(f"family: '{name}' is unknown. {suggestion(name, TRAIT_FAMILIES)}")
    return TRAIT_FAMILIES[name.lower()]


def families_with(key: str) -> list[str]:
    """The families that read this setting."""
    return [name for name, family in TRAIT_FAMILIES.items() if key in family.keys]
