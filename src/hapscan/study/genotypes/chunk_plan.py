"""How the stored variants are divided among scan jobs and phasing jobs."""

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from hapscan.io.records import Record
from hapscan.study import paths
from hapscan.study.genotypes.store import Store


class Segment(NamedTuple):
    """Consecutive variants of one chromosome in one part."""

    part: str
    start: int
    stop: int


class Piece(Record):
    """The variants of one chromosome that a job owns, with those to either side that it may read."""

    chromosome: str
    before: list[Segment]
    own: list[Segment]
    after: list[Segment]

    @property
    def n_snps(self) -> int:
        return sum(segment.stop - segment.start for segment in self.own)


class Share(Record):
    """One job's share of the genome."""

    pieces: list[Piece]

    @property
    def parts(self) -> list[str]:
        return sorted({segment.part for piece in self.pieces for segment in (*piece.before, *piece.own, *piece.after)})

    @property
    def n_snps(self) -> int:
        return sum(piece.n_snps for piece in self.pieces)


class PhaseJob(Share):
    """Each piece is a block that is phased on its own."""


class ChunkLayout(Share):
    phase_jobs: list[str]


class ChunkPlan(Record):
    chunks: list[str]
    phase_jobs: list[str]
    chromosomes: list[str]
    n_records: int
    skipped: dict[str, int]  # records, by reason
    calls: dict[str, int]  # those that were read in some special way, by kind
    warnings: list[str]
    phased: bool
    ingest_seconds: float


@cache
def _read_once(kind: type[Share], path: Path) -> Any:
    """These files are named by their content, and the rules ask for each once for every trait."""
    return kind.read(path)


def read_chunk_plan(store: Store) -> ChunkPlan:
    return ChunkPlan.read(store.path(paths.CHUNK_PLAN, key=store.keys["chunk_plan"]))


def read_chunk(store: Store, name: str) -> ChunkLayout:
    return _read_once(ChunkLayout, store.path(paths.CHUNK, chunk=name))


def read_phase_job(store: Store, name: str) -> PhaseJob:
    return _read_once(PhaseJob, store.path(paths.PHASE_JOB, job=name))
