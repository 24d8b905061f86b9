"""Settings of the fused model."""

from typing import Literal

from pydantic import Field

from hapscan.models.glm.options import LikelihoodOptions


class FuseOptions(LikelihoodOptions):
    inheritance: Literal["additive", "dominant", "recessive"] = Field(
        "additive", description="how a haplotype acts: per copy, in any carrier, or in homozygotes only"
    )
    bound: float | None = Field(
        None, ge=0, le=1, description="fit at this bound, from 0 (one group) to 1 (no penalty); by default BIC chooses"
    )
    grid_step: float = Field(0.02, ge=0.001, le=0.02, description="spacing of the bounds that BIC chooses among")
    whole_path: bool = Field(True, description="fit every bound, rather than stop once BIC is past its lowest")
    pooling_threshold: float = Field(0.01, ge=0, le=1, description="haplotypes rarer than this share one effect")
    min_count: float = Field(
        5, gt=0, description="fewest expected carriers (homozygotes, if recessive) for an effect of its own"
    )
    max_haplotypes: int = Field(
        20, ge=2, le=60, description="most haplotypes with effects of their own; the rarer ones are pooled"
    )
