"""Settings of the mixed model with ambiguous clusters."""

from typing import Literal, Self

from pydantic import Field, model_validator

from hapscan.settings import Settings


class EcmOptions(Settings):
    carriers: str | None = Field(None, description="Merge all pairs that carry this haplotype, such as h01.")
    frequencies: Literal["hwe", "free"] = Field(
        "hwe", description="Pair frequencies: in Hardy-Weinberg proportions, or free."
    )
    reml: bool = Field(False, description="Estimate by restricted maximum likelihood.")
    slope: str | None = Field(None, description="A covariate of the formula whose slope also varies by cluster.")
    method: Literal["auto", "exact", "monte_carlo"] = Field(
        "auto", description="Sum over all cluster assignments, or sample them; auto sums where it can."
    )
    bootstrap: int = Field(0, ge=0, le=100_000, description="Replicates for a bootstrap p-value; 0 for none.")
    permute: bool = Field(False, description="Bootstrap by permuting residuals, for a trait that is not normal.")
    imputations: int = Field(
        0, ge=0, le=10_000, description="Data sets for the two-stage multiple-imputation comparator; 0 for none."
    )
    seed: int = Field(1, ge=0, description="Seed of all random draws.")

    @property
    def df(self) -> int:
        """With a slope, the mixture on 2 and 3 degrees of freedom bounds the statistic's true tail from above."""
        return 1 if self.slope is None else 3

    @property
    def bootstrap_kind(self) -> str:
        return "permutation" if self.permute else "parametric"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.imputations == 1:
            raise ValueError("imputations: one data set shows no variation between imputations. Give 0, or 2 or more.")
        if self.permute and not self.bootstrap:
            raise ValueError("permute: it needs a number of replicates. Set bootstrap too, such as to 999.")
        return self
