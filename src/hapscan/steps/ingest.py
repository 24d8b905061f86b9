"""One part of a genotype file into the store."""

from pathlib import Path

from hapscan.io.genotypes.store import ingest
from hapscan.progress import Meter
from hapscan.runner.plan import Plan


def run(plan: Plan, part: str) -> None:
    file = plan.store.file_of(part)
    meter = Meter(file.n_variants / len(file.parts), "variants read")
    ingest(Path(file.path), plan.store.part_folder(part), file.parts.index(part), len(file.parts), on_variant=meter.add)
