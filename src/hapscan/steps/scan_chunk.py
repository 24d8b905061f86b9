"""Scan one chunk's windows for a batch of traits. Among relatives, test its haplotypes too, under the same models."""

from pathlib import Path

from hapscan.study.plan import Plan
from hapscan.study.scanning.batch import StartScan, scan_batch
from hapscan.study.scanning.haplotype_chunk import HaplotypeChunk
from hapscan.study.scanning.summaries import haplotype_stamp, window_stamp
from hapscan.study.scanning.window_chunk import WindowChunk


def run(plan: Plan, batch: str, name: str) -> None:
    scans: dict[Path, StartScan] = {window_stamp(plan, batch, name): WindowChunk}
    if plan.scans_in_one_job(plan.members(batch)[0]):
        scans[haplotype_stamp(plan, batch, name)] = HaplotypeChunk
    scan_batch(plan, batch, name, scans)
