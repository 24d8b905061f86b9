"""Test every haplotype that ends in one chunk, for a batch of traits on the same unrelated samples."""

from hapscan.runner.plan import Plan
from hapscan.runner.stored.batch_scans import haplotype_scan, scan_members
from hapscan.runner.stored.scans import haplotype_stamp


def run(plan: Plan, batch: str, name: str) -> None:
    scan_members(plan, batch, name, {haplotype_stamp(plan, batch, name): haplotype_scan(plan)})
