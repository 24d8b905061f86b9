"""`hapscan.mixture`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from hapscan.api.inputs import Data, load_region
from hapscan.models.mixture.options import MixtureOptions

if TYPE_CHECKING:
    from hapscan.models.mixture.result import MixtureResult


def mixture(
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
) -> "MixtureResult":
    """Test multilocus genotype groups, and sort them into latent classes (Au et al. 2011).

    Genotypes are the last columns of `data` (`snps`, `coding`), or `region` of the file `genotypes`.
    `options` are the fields of MixtureOptions.
    """
    from hapscan.models.mixture.fit import fit

    checked = MixtureOptions.checked(options, "mixture")
    loaded = load_region(data, snps=snps, coding=coding, genotypes=genotypes, region=region, use_phase=use_phase)
    return fit(loaded, formula, family, checked)
