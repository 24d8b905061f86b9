"""Who carries each region's haplotypes: carriers.tsv, and the summaries that the plots draw."""

from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from hapscan.arrays import Calls
from hapscan.errors import FitError
from hapscan.haplotypes.calls import MISSING
from hapscan.haplotypes.likeliest import has_heterozygote, likeliest_pairs, probability_of, with_pure_lines
from hapscan.haplotypes.region_em import phase_samples
from hapscan.io.results.region import Region, Snp
from hapscan.io.results.small_tables import write_columns
from hapscan.io.samples import Samples
from hapscan.report.data.carriers import Carriers, carrier_plots
from hapscan.report.data.trait_groups import Json, summary_for
from hapscan.stats.effects import FullFit
from hapscan.study.genotypes.scanned import Genotypes
from hapscan.study.genotypes.zygosity import INBRED_RATIO, Zygosity
from hapscan.study.null.fitted_trait import FittedTrait
from hapscan.study.regions.series.tables import member_carriers
from hapscan.study.regions.stored import RegionArrays
from hapscan.study.sequence.choice import ranks_of


def write_carriers(path: Path, samples: Samples, carriers: Carriers, arrays: RegionArrays) -> None:
    pairs = carriers.pairs
    names = {code: carriers.name(code) for code in np.union1d(pairs.first, pairs.second).tolist()}
    columns: dict[str, list[Any]] = samples.columns() | {
        "haplotype_1": [names[code] for code in pairs.first.tolist()],
        "haplotype_2": [names[code] for code in pairs.second.tolist()],
        "probability": pairs.probability.round(4).tolist(),
        "lead_copies": carriers.copies.round(4).tolist(),
        "to_sequence": ranks_of(arrays.to_sequence, len(samples)),
    }
    for sample in np.flatnonzero(~carriers.is_known).tolist():
        for column in ("haplotype_1", "haplotype_2", "probability", "lead_copies"):
            columns[column][sample] = None
    write_columns(path, columns if arrays.series is None else columns | member_carriers(arrays.series))


def _code(alleles: list[int]) -> int:
    return sum(allele << j for j, allele in enumerate(alleles))


class TraitCarriers:
    """For the regions of one trait."""

    def __init__(self, fitted: FittedTrait, genotypes: Genotypes, label: str) -> None:
        """`label` names the trait on the plots."""
        self.fitted, self._genotypes, self.summary = fitted, genotypes, summary_for(fitted.outcome, label)
        self._last_model = lru_cache(1)(self._model_on)

    @cached_property
    def _are_inbred(self) -> bool:
        return Zygosity(self.fitted.store, self.fitted.samples).heterozygosity() < INBRED_RATIO

    def _calls_as_given(self, chromosome: int, snps: list[Snp]) -> Calls:
        """Several SNPs may share a position, or a name."""
        places = (np.r_[self._genotypes.rows_between(chromosome, snp.position, snp.position)] for snp in snps)
        pairs = zip(places, snps, strict=True)
        return self._genotypes.calls([rows[self._genotypes.described(rows).index(snp)] for rows, snp in pairs])

    def of(self, region: Region, arrays: RegionArrays) -> Carriers:
        lead = region.lead_haplotype
        if region.focus is not None:
            snps, code = region.snps, region.focus
        else:
            # Of a window too long for the EM, one SNP stands in as the lead haplotype.
            snps, code = lead.snps, _code(lead.alleles)
        calls = arrays.calls
        if calls is None or region.led_by_haplotype:
            calls = self._calls_as_given(region.chromosome, snps)
        phasing = as_given = phase_samples(calls)
        if region.led_by_haplotype and arrays.calls is not None:
            phasing = phase_samples(arrays.calls)
        # Calls that were phased along the whole chromosome are not certain for that.
        pairs = likeliest_pairs(phasing)
        pairs = pairs._replace(probability=probability_of(as_given, pairs))
        # Filled in as an outbred sample's would be, a missing call would make a line heterozygous.
        copies, is_filled = arrays.copies, (calls == MISSING).any(axis=0) | (arrays.copies.round() == 1)
        if (is_line := is_filled & ~has_heterozygote(calls)).any():
            is_line &= self._are_inbred | ~self._genotypes.diploids(region.chromosome)
            pairs = with_pure_lines(pairs, as_given, is_line)
            is_pure = is_line & ~has_heterozygote(self._calls_as_given(region.chromosome, lead.snps))
            copies = np.where(is_pure & (copies.round() == 1), 2.0 * (pairs.first == code), copies)
        return Carriers(snps, phasing, pairs, code, copies, arrays.is_unknown)

    def _model_on(self, chromosome: str) -> FullFit | None:
        try:
            null = self.fitted.null_model(chromosome)
        except FitError:
            return None
        return FullFit(null, self.fitted.outcome, self.fitted.design_on(chromosome), null.covariance)

    def plots(self, region: Region, carriers: Carriers) -> Json:
        """Ask in genome order, as a chromosome's mixed model is dear."""
        return carrier_plots(carriers, self.summary, self.fitted.outcome.family, self._last_model(region.chrom))
