"""Settings of the mixed model with ambiguous clusters."""

from typing import Literal

from pydantic import Field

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
