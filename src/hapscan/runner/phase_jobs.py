"""The division of the genome into phasing jobs. It depends on the genotypes alone, so no setting phases them again."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby

from hapscan.haplotypes.phasing.block import BLOCK_SNPS, FLANK_SNPS
from hapscan.runner.plan import Plan
from hapscan.runner.resources import phase_job_size
from hapscan.study.genotypes.chunk_plan import PhaseJob, Piece, Segment
from hapscan.study.genotypes.layout import Run


def _blocks(chromosomes: list[Run]) -> Iterator[Piece]:
    for chromosome in chromosomes:
        for first in range(0, len(chromosome), BLOCK_SNPS):
            yield chromosome.piece(first, min(first + BLOCK_SNPS, len(chromosome)), FLANK_SNPS)


def cut_phase_jobs(plan: Plan, chromosomes: list[Run]) -> list[PhaseJob]:
    """In genome order. A job keeps to one file, so a changed file leaves the others' alone."""
    file_of = {part: file.path for file in plan.genotypes for part in file.parts}
    jobs = []
    for _, of_file in groupby(_blocks(chromosomes), lambda block: file_of[block.own[0].part]):
        blocks = list(of_file)
        total = sum(block.n_snps for block in blocks)
        n_jobs = math.ceil(total / phase_job_size(plan))
        shares: list[list[Piece]] = [[] for _ in range(n_jobs)]
        passed = 0
        for block in blocks:
            shares[passed * n_jobs // total].append(block)
            passed += block.n_snps
        jobs += [PhaseJob(pieces=share) for share in shares if share]
    return jobs


def jobs_holding(jobs: dict[str, PhaseJob], segments: Sequence[Segment]) -> list[str]:
    """The names, in order, of the jobs that phase any of these variants."""
    spans: dict[str, tuple[int, int]] = {}
    for part, start, stop in segments:
        low, high = spans.get(part, (start, stop))
        spans[part] = (min(low, start), max(high, stop))

    def holds_some(job: PhaseJob) -> bool:
        own = (segment for block in job.pieces for segment in block.own if segment.part in spans)
        return any(start < spans[part][1] and stop > spans[part][0] for part, start, stop in own)

    return [name for name, job in jobs.items() if holds_some(job)]
