"""From the chunks' rows to the genome's."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Protocol

import numpy as np


class ScannedChunk(Protocol):
    chromosomes: list[str]

    @property
    def n_snps(self) -> int: ...


def joined_rows(
    chunks: Mapping[Path, ScannedChunk], suffix: str, dtype: np.dtype, chromosomes: list[str], parts: Sequence[str] = ()
) -> Iterator[np.ndarray]:
    """Each chunk's rows, from the file with that suffix, with its own numbering turned into the genome's.

    Rows of SNPs need the genome's `parts`, and chunks that list their own. Any others are placed by their `first` SNP.
    """
    passed, number = 0, {name: k for k, name in enumerate(chromosomes)}
    for stem, chunk in chunks.items():
        rows = np.fromfile(stem.with_suffix(suffix), dtype)
        if "chromosome" in (dtype.names or ()):
            rows["chromosome"] = np.array([number[name] for name in chunk.chromosomes], int)[rows["chromosome"]]
        if parts:
            rows["part"] = np.array([parts.index(part) for part in vars(chunk)["parts"]])[rows["part"]]
        else:
            rows["first"] += passed
        passed += chunk.n_snps
        yield rows
