"""What a lead's carriers share beyond it, by which a cohort on another array can find it."""

import numpy as np

from hapscan.io.results.lead_haplotypes import Allele, Flank
from hapscan.io.results.region import LeadFacts, Region
from hapscan.private import FEWEST_SHOWN
from hapscan.study.genotypes.panel import panel_of, rows_of
from hapscan.study.genotypes.scanned import Genotypes
from hapscan.study.regions.stored import Regions


def _flanks(genotypes: Genotypes, region: Region, lead: LeadFacts) -> list[Flank]:
    own = rows_of(genotypes, region.chromosome, lead.snps)
    panel = panel_of(genotypes, own, np.array(lead.alleles, np.uint8), genotypes.settings.haplotypes)
    if np.count_nonzero(panel.carries.reshape(-1, 2).any(axis=1)) < FEWEST_SHOWN:
        return []
    places, alleles, shares = panel.consensus
    found = zip(genotypes.described(panel.rows[places]), alleles, shares.tolist(), panel.is_own[places], strict=True)
    return [
        Flank(Allele(snp.position, snp.name, *snp.alleles, snp.alleles[allele]), share)
        for snp, allele, share, is_own in found
        if not is_own
    ]


def lead_flanks(genotypes: Genotypes, found: Regions) -> dict[str, list[Flank]]:
    """By the keys of the regions' listed leads. Where that takes phasing, only of those with signals."""
    shown = found.regions if genotypes.settings.haplotypes else []
    regions = [each for each in found.regions + found.further if each.n_signals or each.rank <= len(shown)]
    regions.sort(key=lambda region: (region.chromosome, region.start))
    believed = (region for region in regions if not region.doubts)
    return {key: _flanks(genotypes, each, lead) for each in believed for key, lead in each.listed_leads.items()}
