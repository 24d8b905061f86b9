"""`hapscan.glm`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from hapscan.api.inputs import Data, load_region
from hapscan.models.glm.options import GlmOptions

if TYPE_CHECKING:
    from hapscan.models.glm.result import GlmResult


def glm(
    data: Data,
    formula: str | None = None,
    family: str = "gaussian",
    *,
    snps: int | None = None,
    coding: str = "allelic",
    genotypes: str | Path | None = None,
    region: str | None = None,
    use_phase: bool = True,
    **options: Any,
) -> "GlmResult":
    """Regress a trait on haplotypes of unknown phase and on covariates (Burkett et al. 2006).

    Genotypes are the last columns of `data` (`snps`, `coding`), or `region` of the file `genotypes`.
    `options` are the fields of GlmOptions.
    """
    from hapscan.models.glm.fit import fit

    checked = GlmOptions.checked(options, "glm")
    loaded = load_region(data, snps=snps, coding=coding, genotypes=genotypes, region=region, use_phase=use_phase)
    return fit(loaded, formula, family, checked)
