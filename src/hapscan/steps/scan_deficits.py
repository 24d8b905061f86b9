"""Find the haplotypes of one chunk that are too rarely homozygous."""

from hapscan.io.atomic import atomic_folder
from hapscan.runner.plan import Plan
from hapscan.runner.stored.search import deficit_stamp, families_stamp
from hapscan.study.missing_homozygotes.chunk import DeficitChunk
from hapscan.study.missing_homozygotes.stored import read_trios
from hapscan.study.scanning.chunk import Chunk


def run(plan: Plan, name: str) -> None:
    samples, trios = read_trios(families_stamp(plan).parent)
    chunk, stamp = Chunk(plan.store, name, samples, plan.config.scan), deficit_stamp(plan, name)
    found = DeficitChunk(chunk, trios)
    for piece in chunk.layout.pieces:
        found.add(piece)
    with atomic_folder(stamp.parent) as folder:
        found.write(folder / stamp.name)
