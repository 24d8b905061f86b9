"""The scanned chunks, and each trait's tables."""

from pathlib import Path

from hapscan.runner.plan import Plan, TraitPlan
from hapscan.runner.stored.stage import result_of
from hapscan.study import paths
from hapscan.study.genotypes.chunk_plan import read_chunk_plan
from hapscan.study.scanning.summaries import HaplotypesScanned, Tables, WindowsScanned


def window_stamp(plan: Plan, batch: str, chunk: str) -> Path:
    return plan.path(paths.SCANNED, batch=batch, chunk=chunk)


def haplotype_stamp(plan: Plan, batch: str, chunk: str) -> Path:
    return plan.path(paths.HAPLOTYPES_SCANNED, key=plan.keys["haplotypes"], batch=batch, chunk=chunk)


def scanned_windows(plan: Plan, trait: TraitPlan) -> dict[Path, WindowsScanned]:
    """In genome order, by the stem of the trait's files in each chunk."""
    stamps = (window_stamp(plan, trait.batch, chunk) for chunk in read_chunk_plan(plan.store).chunks)
    return {stamp.with_name(trait.keys["null"]): WindowsScanned.read(stamp) for stamp in stamps}


def scanned_haplotypes(plan: Plan, trait: TraitPlan) -> dict[Path, HaplotypesScanned]:
    """As `scanned_windows`."""
    stamps = (haplotype_stamp(plan, trait.batch, chunk) for chunk in read_chunk_plan(plan.store).chunks)
    return {stamp.with_name(trait.keys["null"]): HaplotypesScanned.read(stamp) for stamp in stamps}


def read_tables(plan: Plan, trait: TraitPlan) -> Tables:
    return result_of(plan, trait, "tables", Tables)
