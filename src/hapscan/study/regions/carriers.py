"""Who carries each region's haplotypes: carriers.tsv, and the summaries that the plots draw."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from hapscan.arrays import Calls, Ints
from hapscan.errors import FitError
from hapscan.haplotypes.likeliest import likeliest_pairs, probability_of
from hapscan.haplotypes.region_em import phase_samples
from hapscan.io.results.region import Region, Snp
from hapscan.io.results.small_tables import write_columns
from hapscan.io.samples import Samples
from hapscan.report.data.carriers import Carriers, carrier_plots
from hapscan.report.data.trait_groups import Json, summary_for
from hapscan.stats.null import NullModel
from hapscan.study.null.fitted_trait import FittedTrait
from hapscan.study.plan import Plan, TraitPlan
from hapscan.study.regions.stored import read_region_arrays
from hapscan.study.scanning.trait_scan import TraitScan
from hapscan.study.sequence.choice import ranks_of


def write_carriers(path: Path, samples: Samples, carriers: Carriers, to_sequence: Ints | None) -> None:
    pairs = carriers.pairs
    names = {code: carriers.name(code) for code in np.union1d(pairs.first, pairs.second).tolist()}
    columns: dict[str, list[Any]] = samples.columns() | {
        "haplotype_1": [names[code] for code in pairs.first.tolist()],
        "haplotype_2": [names[code] for code in pairs.second.tolist()],
        "probability": pairs.probability.round(4).tolist(),
        "lead_copies": carriers.copies.round(4).tolist(),
        "to_sequence": ranks_of(to_sequence, len(samples)),
    }
    for sample in np.flatnonzero(~carriers.is_known).tolist():
        for column in ("haplotype_1", "haplotype_2", "probability", "lead_copies"):
            columns[column][sample] = None
    write_columns(path, columns)


def _code(alleles: list[int]) -> int:
    return sum(allele << j for j, allele in enumerate(alleles))


class TraitCarriers:
    """For the regions of one trait."""

    def __init__(self, plan: Plan, trait: TraitPlan) -> None:
        self.plan, self.trait, self.fitted = plan, trait, FittedTrait(plan, trait)
        is_transformed = plan.config.traits[trait.name].transform
        self.summary = summary_for(self.fitted.outcome, f"{trait.name} (transformed)" if is_transformed else trait.name)
        self._last_model = lru_cache(1)(self._model_on)

    @cached_property
    def _scan(self) -> TraitScan:
        return TraitScan(self.plan, self.trait)

    def _snp_rows(self, chromosome: int, snps: list[Snp]) -> Iterator[int]:
        """Several SNPs may share a position, or a name."""
        scan = self._scan
        on_it = np.flatnonzero(scan.snps["chromosome"] == chromosome)
        positions = scan.snps["position"][on_it]
        for snp in snps:
            rows = on_it[positions == snp.position]
            known_as = zip(*(scan.genome.strings(scan.snps[rows], key) for key in ("id", "ref", "alt")), strict=True)
            yield int(rows[list(known_as).index((snp.name, *snp.alleles))])

    def _calls_as_given(self, chromosome: int, snps: list[Snp]) -> Calls:
        rows = list(self._snp_rows(chromosome, snps))
        return self._scan.genome.calls(self._scan.snps[rows], self.plan.config.scan.use_phase)

    def of(self, region: Region) -> Carriers:
        arrays, lead = read_region_arrays(self.plan, self.trait, region), region.lead_haplotype
        if region.focus is not None:
            snps, code = region.snps, region.focus
        else:
            # Of a window too long for the EM, one SNP stands in as the lead haplotype.
            snps, code = lead.snps, _code(lead.alleles)
        phasing = phase_samples(self._calls_as_given(region.chromosome, snps) if arrays.calls is None else arrays.calls)
        pairs = likeliest_pairs(phasing)
        if region.led_by_haplotype:
            # These calls were phased along the whole chromosome, which does not make their phase certain.
            as_given = phase_samples(self._calls_as_given(region.chromosome, snps))
            pairs = pairs._replace(probability=probability_of(as_given, pairs))
        return Carriers(snps, phasing, pairs, code, arrays.copies, arrays.is_unknown)

    def _model_on(self, chromosome: str) -> NullModel | None:
        try:
            return self.fitted.null_model(chromosome)
        except FitError:
            return None

    def plots(self, region: Region, carriers: Carriers) -> Json:
        """Ask in genome order, as a chromosome's mixed model is dear."""
        return carrier_plots(carriers, self.summary, self.trait.family, self._last_model(region.chrom))
