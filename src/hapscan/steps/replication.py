"""Test the haplotypes that other cohorts found, and write replication.tsv with its forest plot."""

from hapscan.io.results.lead_haplotypes import write_lead_haplotypes
from hapscan.io.results.region import Cell
from hapscan.io.results.small_tables import write_table
from hapscan.io.samples import match
from hapscan.runner.plan import Plan, TraitPlan
from hapscan.runner.stored.stage import Stage
from hapscan.runner.stored.traits import fitted_trait
from hapscan.study import paths
from hapscan.study.genotypes import layout
from hapscan.study.genotypes.chromosome_names import chromosome_codes
from hapscan.study.genotypes.samples import samples_to_phase
from hapscan.study.genotypes.variant_qc import open_genome
from hapscan.study.genotypes.zygosity import Zygosity
from hapscan.study.regions.stored import Replicated
from hapscan.study.replication.cohort import signature
from hapscan.study.replication.matching import Matcher, StoredVariants
from hapscan.study.replication.sources import effect_scales, read_sources
from hapscan.study.replication.testing import Replication, Tester, replicate
from hapscan.study.scanning.trait_model import trait_model

_POOLED = ("beta_meta", "standard_error_meta", "mlog10p_meta", "mlog10p_heterogeneity")
_COLUMNS = [
    *("region", "source", "status", "frequency", "beta", "standard_error", "mlog10p", "beta_discovery", *_POOLED),
    *("standard_error_discovery", "frequency_discovery", "n_snps", "n_snps_tested", "n_cohorts", "effect"),
    "n_snps_added",
]


def _cells(row: Replication) -> dict[str, Cell]:
    ours, theirs = row.ours, row.theirs
    return {
        "region": theirs.region,
        "source": row.source,
        "status": row.status,
        "frequency": ours.frequency,
        "beta": ours.beta,
        "standard_error": ours.standard_error,
        "mlog10p": ours.mlog10p,
        "beta_discovery": theirs.beta,
        **(dict(zip(_POOLED, row.meta, strict=True)) if row.meta else dict.fromkeys(_POOLED)),
        "standard_error_discovery": theirs.standard_error,
        "frequency_discovery": theirs.frequency,
        "n_snps": len(theirs.alleles),
        "n_snps_tested": len(row.match.alleles),
        "n_cohorts": row.n_cohorts,
        "effect": theirs.form,
        "n_snps_added": row.n_added,
    }


def _tester(plan: Plan, trait: TraitPlan) -> Tester:
    fitted, everyone = fitted_trait(plan, trait), samples_to_phase(plan.store)
    stored = StoredVariants(open_genome(plan.store, everyone), layout.chromosomes(plan.store), plan.parts)
    return Tester(
        stored,
        Matcher(stored.runs, stored.chromosome, chromosome_codes(plan.store)),
        match(fitted.samples, everyone),
        trait_model(fitted),
        Zygosity(plan.store, fitted.samples).diploids,
        effect_scales(plan.config.traits[trait.name], trait.family, trait.contrasts),
        plan.config.scan.use_phase,
        signature(plan.store, fitted.samples),
    )


def run(plan: Plan, folder: str, key: str) -> None:
    stage = Stage(plan, folder, "replication", key)
    rows = replicate(_tester(plan, stage.trait), read_sources(plan.config, stage.trait.name))
    cells = [_cells(row) for row in rows]
    write_table(plan.path(paths.REPLICATION, trait=folder), _COLUMNS, cells)
    # A further cohort would take a part of a haplotype for the whole.
    tested = [row for row in rows if row.ours.beta is not None and row.is_replication]
    whole = {row.identity: row.ours for row in tested if not row.match.left_out and not row.theirs.members}
    write_lead_haplotypes(plan.path(paths.REPLICATED, trait=folder), whole.values())
    if plan.config.figures != "none":
        from hapscan.report.figures.forest import write_forest

        write_forest(plan.path(paths.REPLICATION, trait=folder).with_suffix(""), stage.trait.name, cells)
    stage.finish(Replicated(rows=cells))
