"""Settings of the latent-class mixture."""

from typing import Literal

from pydantic import Field

from hapscan.settings import Settings

MAX_CLASSES = 5


class MixtureOptions(Settings):
    classes: int | None = Field(
        None, ge=1, le=MAX_CLASSES, description="Number of latent classes; by default, chosen from the data."
    )
    alpha: float = Field(0.05, gt=0, lt=1, description="Level shared by the goodness-of-fit and omnibus tests.")
    missing: Literal["drop", "group"] = Field(
        "drop", description="Leave out samples with a missing call, or count 'missing' as one more genotype."
    )
    reml: bool = Field(False, description="Fit the one-class model by restricted maximum likelihood.")
    box_cox: bool = Field(False, description="Box-Cox transform the trait, with the power estimated.")
    box_cox_power: float | None = Field(None, ge=-5, le=5, description="Box-Cox transform the trait with this power.")
    starts: int = Field(30, ge=1, le=1000, description="Random starts for each number of classes.")
    seed: int = Field(1, ge=0, description="Seed of the random starts.")
