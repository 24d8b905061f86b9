"""The input that all follow-up models share."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import pandas as pd

from hapscan.arrays import Calls, Floats, Ints
from hapscan.stats.families.outcome import Outcome

if TYPE_CHECKING:
    from hapscan.models.background import BackgroundModel


class Background(Protocol):
    """The kinship, weights and absorbed groups of a region's samples."""

    def __call__(self, outcome: Outcome, design: Floats, names: list[str], rows: Ints) -> "BackgroundModel":
        """The model of a formula's trait and named covariates, in the samples at `rows`. A scan keeps its own."""


@dataclass(frozen=True)
class Snp:
    name: str
    alleles: tuple[str, str]  # the labels of alleles 0 and 1
    chrom: str | None = None
    position: int | None = None


@dataclass(frozen=True)
class RegionData:
    """Samples' traits and covariates, with their calls at a few SNPs."""

    table: pd.DataFrame  # one row per sample, indexed by its ID; numeric or categorical columns, NaN where missing
    calls: Calls  # (SNPs, samples), in the table's row order
    snps: tuple[Snp, ...]
    offset: Floats | None = None  # added to the linear predictor, such as a count's log exposure
    notes: tuple[str, ...] = ()  # what reading left out or assumed, for the result's warnings
    events: Floats | None = None  # 1 where a survival trait's time is that of the event, and 0 where it is censored
    case: str | None = None  # the label of a binary trait's cases
    levels: tuple[str, ...] | None = None  # of an ordinal trait, from the lowest
    focus: int | None = None  # a haplotype that leads the region, which every model keeps apart; the calls are phased
    background: Background | None = None  # None where the samples are independent and have one variance

    def haplotype_name(self, haplotype: int) -> str:
        """'h' and the alleles, where bit j of `haplotype` is the allele at SNP j."""
        alleles = [snp.alleles[haplotype >> j & 1] for j, snp in enumerate(self.snps)]
        # Indels are set apart, or two haplotypes could share a name.
        has_indel = any(len(allele) > 1 for snp in self.snps for allele in snp.alleles)
        return "h" + ("_" if has_indel else "").join(alleles)
