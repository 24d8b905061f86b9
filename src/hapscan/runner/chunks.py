"""The division of the variants into scan chunks."""

import math
from collections.abc import Iterable, Iterator
from itertools import groupby

from hapscan.errors import InputError
from hapscan.runner.plan import Plan
from hapscan.runner.resources import count_chunks
from hapscan.study.genotypes.chunk_plan import Piece
from hapscan.study.genotypes.layout import Run

MAX_CHUNKS = 20_000


def _stretches(plan: Plan, runs: Iterable[Run]) -> Iterator[list[tuple[Run, int, int]]]:
    """Consecutive variants of one file, as ranges within runs."""
    file_of = {part: file.path for file in plan.genotypes for part in file.parts}
    ranges = []
    for run in runs:
        first = 0
        for path, segments in groupby(run.segments, lambda segment: file_of[segment.part]):
            last = first + len(Run("", list(segments)))
            ranges.append((path, (run, first, last)))
            first = last
    for _, group in groupby(ranges, lambda entry: entry[0]):
        yield [entry for _, entry in group]


def cut_chunks(plan: Plan, runs: list[Run]) -> list[list[Piece]]:
    """Each chunk lists its pieces of runs. A chunk keeps to one file, so a changed file leaves the others' alone."""
    chunks: list[list[Piece]] = []
    for stretch in _stretches(plan, runs):
        total = sum(last - first for _, first, last in stretch)
        size = plan.config.scan.chunk_snps or math.ceil(total / count_chunks(plan, total))
        if len(chunks) + total / size > MAX_CHUNKS:
            raise InputError(f"scan.chunk_snps: {size:,} makes over {MAX_CHUNKS:,} jobs. Raise it, or leave it out.")
        room = 0
        for run, first, last in stretch:
            while first < last:
                if room == 0:
                    chunks.append([])
                    room = size
                stop = min(first + room, last)
                chunks[-1].append(run.piece(first, stop, flank=len(run)))
                room, first = room - (stop - first), stop
    return chunks
