"""Scan one chunk's windows for a batch of traits. Among relatives, test its haplotypes too, under the same models."""

from pathlib import Path

from hapscan.runner.plan import Plan
from hapscan.runner.stored.batch_scans import haplotype_scan, scan_members
from hapscan.runner.stored.scans import haplotype_stamp, window_stamp
from hapscan.study.scanning.batch import StartScan
from hapscan.study.scanning.window_chunk import WindowChunk


def run(plan: Plan, batch: str, name: str) -> None:
    scans: dict[Path, StartScan] = {window_stamp(plan, batch, name): WindowChunk}
    if plan.scans_in_one_job(plan.members(batch)[0]):
        scans[haplotype_stamp(plan, batch, name)] = haplotype_scan(plan)
    scan_members(plan, batch, name, scans)
