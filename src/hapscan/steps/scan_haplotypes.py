"""Test every haplotype that ends in one chunk, for a batch of traits on the same unrelated samples."""

from hapscan.study.chunk import Chunk
from hapscan.study.haplotype_chunk import HaplotypeChunk
from hapscan.study.plan import Plan


def run(plan: Plan, batch: str, name: str) -> None:
    chunk = Chunk(plan, batch, name)
    chunk.scan_alone(HaplotypeChunk, chunk.haplotype_stamp)
