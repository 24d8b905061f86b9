"""The scans of one chunk, as the plan sets them up for a batch of traits."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

from hapscan.io.records import Record
from hapscan.runner.plan import Plan, anchored_share
from hapscan.runner.stored.nulls import has_failed
from hapscan.runner.stored.traits import fitted_trait
from hapscan.study.genotypes.chunk_plan import read_chunk_plan
from hapscan.study.scanning.batch import StartScan, scan_batch
from hapscan.study.scanning.chunk import Chunk
from hapscan.study.scanning.haplotype_chunk import HaplotypeChunk, Shares


def haplotype_scan(plan: Plan) -> StartScan:
    n_variants = plan.n_variants
    if plan.config.scan.is_partial:
        layout = read_chunk_plan(plan.store)
        n_variants = layout.n_records - sum(layout.skipped.values())
    return partial(HaplotypeChunk, shares=Shares(plan.sampled_share, anchored_share(n_variants)))


def scan_members(plan: Plan, batch: str, name: str, scans_by_stamp: Mapping[Path, StartScan]) -> None:
    """Those whose null models could be fitted. Even with none, the stamps are written."""
    if fitted := [fitted_trait(plan, trait) for trait in plan.members(batch) if not has_failed(plan, trait)]:
        chunk = Chunk(plan.store, name, fitted[0].samples, plan.config.scan, len(scans_by_stamp))
        scan_batch(chunk, fitted, scans_by_stamp)
        return
    for stamp in scans_by_stamp:
        Record().write(stamp)
