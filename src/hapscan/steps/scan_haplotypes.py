"""Test every haplotype that ends in one chunk, for a batch of traits on the same unrelated samples."""

from hapscan.io.atomic import write_json
from hapscan.study.chunk import Chunk
from hapscan.study.haplotype_chunk import HaplotypeChunk
from hapscan.study.plan import Plan


def run(plan: Plan, batch: str, name: str) -> None:
    chunk = Chunk(plan, batch, name)
    if not chunk.fitted:
        write_json(chunk.haplotype_stamp, {})
        return
    with chunk.scanning(HaplotypeChunk, chunk.haplotype_stamp) as haplotypes:
        for pieces in chunk.pieces_by_model():
            haplotypes.scan(pieces, chunk.models_of(pieces))
