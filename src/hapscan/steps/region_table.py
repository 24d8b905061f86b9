"""Write one trait's tables of regions, signals and leads. It stands apart, so that a gene file refits nothing."""

from hapscan.io.results import signals
from hapscan.io.results.haplotype_table import effect_name
from hapscan.io.results.lead_haplotypes import Allele, LeadHaplotype, write_lead_haplotypes
from hapscan.io.results.region import LeadFacts, Region
from hapscan.io.results.small_tables import write_table
from hapscan.runner.plan import Plan
from hapscan.runner.stored.regions import read_regions
from hapscan.runner.stored.stage import Stage
from hapscan.runner.writing.gene_table import write_genes
from hapscan.study import paths
from hapscan.study.genotypes.genes import Stretch, gene_lists
from hapscan.study.regions.columns import region_columns, row_of
from hapscan.study.regions.stored import RegionRows, Regions
from hapscan.study.replication.sources import effect_scales


def _lead_haplotype(
    region: Region, key: str, lead: LeadFacts, found: Regions, scales: dict[str | None, str]
) -> LeadHaplotype:
    return LeadHaplotype(
        region=region.name,
        chromosome=region.chrom,
        alleles=tuple(
            Allele(snp.position, snp.name, *snp.alleles, carried=snp.alleles[carried])
            for snp, carried in zip(lead.snps, lead.alleles, strict=True)
        ),
        frequency=lead.frequency,
        n=lead.n,
        beta=lead.beta,
        standard_error=lead.standard_error,
        mlog10p=lead.mlog10p,
        scale=scales[lead.level],
        significant=region.significant,
        form=effect_name(lead.is_recessive),
        flanks=tuple(found.flanks.get(key, ())),
        cohort=found.cohort,
        in_series=region.found_by == "series",
    )


def run(plan: Plan, folder: str, key: str) -> None:
    stage = Stage(plan, folder, "region_table", key)
    found = read_regions(plan, stage.trait)
    regions = sorted(found.regions + found.further, key=lambda region: (region.chromosome, region.start))
    # The figures meet any fault in the gene file too, and the report warns of it from there.
    genes = gene_lists(
        plan.config.genes,
        plan.store,
        [Stretch(region.chrom, region.start, region.end, region.cause) for region in regions],
        [],
    )
    columns = region_columns(plan.config.scan)
    rows = [row_of(region, columns) | {"genes": own} for region, own in zip(regions, genes, strict=True)]
    write_table(plan.path(paths.REGIONS, trait=folder), [column.name for column in columns], rows)
    write_table(plan.path(paths.SIGNALS, trait=folder), signals.COLUMNS, map(vars, found.signals.rows))
    scales = effect_scales(plan.config.traits[stage.trait.name], stage.trait.family, stage.trait.contrasts)
    believed = [region for region in regions if not region.doubts]
    leads = [_lead_haplotype(each, *lead, found, scales) for each in believed for lead in each.listed_leads.items()]
    write_lead_haplotypes(plan.path(paths.LEAD_HAPLOTYPES, trait=folder), leads)
    if plan.config.genes:
        write_genes(plan, stage.trait, found.regions + found.further)
    stage.finish(RegionRows(columns={column.name: column.meaning for column in columns}, rows=rows))
