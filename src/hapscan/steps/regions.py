"""Choose one trait's regions, tell their independent signals, and gather what the follow-ups need."""

from hapscan.study.genotypes.zygosity import INBRED_RATIO, Zygosity
from hapscan.study.null.fitted_trait import FittedTrait
from hapscan.study.plan import Plan
from hapscan.study.regions.find import find_regions
from hapscan.study.regions.stored import save_region_arrays
from hapscan.study.replication.cohort import signature
from hapscan.study.replication.flanks import lead_flanks
from hapscan.study.scanning.trait_scan import read_genotypes, read_scan, trait_model
from hapscan.study.stage import Stage


def run(plan: Plan, folder: str, key: str) -> None:
    stage = Stage(plan, folder, "regions", key)
    scan, genotypes = read_scan(plan, stage.trait), read_genotypes(plan, stage.trait)
    fitted = FittedTrait(plan, stage.trait)
    found, arrays = find_regions(scan, genotypes, trait_model(fitted), plan.config.regions_of(stage.trait.name))
    save_region_arrays(plan, stage.trait, arrays)
    is_inbred = bool(found.signals.rows) and Zygosity(plan, fitted.samples).heterozygosity() < INBRED_RATIO
    added = {"is_inbred": is_inbred, "flanks": lead_flanks(genotypes, found), "cohort": signature(plan, fitted.samples)}
    stage.finish(found.model_copy(update=added))
