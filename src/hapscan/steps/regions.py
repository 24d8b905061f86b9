"""Choose one trait's regions, tell their independent signals, and gather what the follow-ups need."""

from hapscan.runner.plan import Plan
from hapscan.runner.stored.regions import save_region_arrays
from hapscan.runner.stored.stage import Stage
from hapscan.runner.stored.traits import fitted_trait, read_genotypes, read_scan
from hapscan.study.genotypes.zygosity import INBRED_RATIO, Zygosity
from hapscan.study.regions.find import find_regions
from hapscan.study.replication.cohort import signature
from hapscan.study.replication.flanks import lead_flanks
from hapscan.study.scanning.trait_model import trait_model


def run(plan: Plan, folder: str, key: str) -> None:
    stage = Stage(plan, folder, "regions", key)
    scan, genotypes = read_scan(plan, stage.trait), read_genotypes(plan, stage.trait)
    fitted = fitted_trait(plan, stage.trait)
    found, arrays = find_regions(scan, genotypes, trait_model(fitted), plan.config.regions)
    save_region_arrays(plan, stage.trait, arrays)
    is_inbred = bool(found.signals.rows) and Zygosity(plan.store, fitted.samples).heterozygosity() < INBRED_RATIO
    added = {
        "is_inbred": is_inbred,
        "flanks": lead_flanks(genotypes, found),
        "cohort": signature(plan.store, fitted.samples),
    }
    stage.finish(found.model_copy(update=added))
