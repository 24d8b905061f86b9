"""`hapscan.fuse`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from hapscan.api.inputs import Data, load_region
from hapscan.models.fuse.options import FuseOptions

if TYPE_CHECKING:
    from hapscan.models.fuse.result import FuseResult


def fuse(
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
) -> "FuseResult":
    """Group the haplotypes whose effects are alike (Tzeng and Bondell 2010). `formula` holds the covariates.

    Genotypes are the last columns of `data` (`snps`, `coding`), or `region` of the file `genotypes`.
    `options` are the fields of FuseOptions.
    """
    from hapscan.models.fuse.fit import fit

    checked = FuseOptions.checked(options, "fuse")
    loaded = load_region(data, snps=snps, coding=coding, genotypes=genotypes, region=region, use_phase=use_phase)
    return fit(loaded, formula, family, checked)
