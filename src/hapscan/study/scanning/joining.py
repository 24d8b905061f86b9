"""From the chunks' rows to the genome's."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Protocol

import numpy as np

from hapscan.arrays import Ints


class ScannedChunk(Protocol):
    chromosomes: list[str]

    @property
    def n_snps(self) -> int: ...


class ChunkOfParts(ScannedChunk, Protocol):
    parts: list[str]


def _renumbered(own: Sequence[str], of_genome: Sequence[str], numbers: Ints) -> Ints:
    places = {name: k for k, name in enumerate(of_genome)}
    return np.array([places[name] for name in own], int)[numbers]


def joined_rows(
    chunks: Mapping[Path, ScannedChunk], suffix: str, dtype: np.dtype, chromosomes: list[str]
) -> Iterator[np.ndarray]:
    """Each chunk's rows, from the file with that suffix, with its own numbering turned into the genome's."""
    passed, fields = 0, dtype.names or ()
    for stem, chunk in chunks.items():
        rows = np.fromfile(stem.with_suffix(suffix), dtype)
        if "chromosome" in fields:
            rows["chromosome"] = _renumbered(chunk.chromosomes, chromosomes, rows["chromosome"])
        if "first" in fields:
            rows["first"] += passed
        passed += chunk.n_snps
        yield rows


def joined_snps(
    chunks: Mapping[Path, ChunkOfParts], suffix: str, dtype: np.dtype, chromosomes: list[str], parts: Sequence[str]
) -> Iterator[np.ndarray]:
    """The same for rows of SNPs, which also say in which of the store's `parts` each lies."""
    for chunk, rows in zip(chunks.values(), joined_rows(chunks, suffix, dtype, chromosomes), strict=True):
        rows["part"] = _renumbered(chunk.parts, parts, rows["part"])
        yield rows
