"""All parts of the store as one genome, read for one set of samples."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, lru_cache
from itertools import pairwise
from pathlib import Path

import numpy as np

from hapscan.arrays import Calls, Floats, Ints
from hapscan.io.chromosomes import chromosome_key, is_autosome
from hapscan.io.genotypes.store import Part, mark_new_sets
from hapscan.io.genotypes.variants import ROW

# Where a variant is stored.
PLACE = np.dtype([("part", np.int32), ("variant", np.int32)])


def places(part: int, variants: Ints) -> np.ndarray:
    out = np.empty(len(variants), PLACE)
    out["part"], out["variant"] = part, variants
    return out


class Genome:
    """Methods take an array with the fields of PLACE.

    `samples` gives the wanted columns of a part's file. `sources` names each part's file, for those read in place.
    `roles` finds what the chromosomes are whose names do not say, such as X for PLINK's 23.
    """

    def __init__(
        self,
        folders: Sequence[Path],
        samples: Callable[[Path], Ints],
        sources: Sequence[Path] = (),
        roles: Callable[[], Mapping[str, str]] = dict,
    ) -> None:
        def open_part(index: int) -> Part:
            return Part(folders[index], samples(folders[index]), sources[index] if sources else None)

        # A study may have more parts than a process may have open files.
        self.part: Callable[[int], Part] = lru_cache(16)(open_part)
        self._roles = cache(roles)

    def is_autosome(self, chromosome: str) -> bool:
        return is_autosome(self._roles().get(chromosome_key(chromosome), chromosome))

    def pieces(self, snps: np.ndarray) -> Iterator[tuple[Part, Ints]]:
        borders = [0, *(np.flatnonzero(np.diff(snps["part"])) + 1), len(snps)]
        for start, stop in pairwise(borders if len(snps) else []):
            yield self.part(int(snps["part"][start])), snps["variant"][start:stop]

    def _joined(self, snps: np.ndarray, read: Callable[[Part, Ints], np.ndarray]) -> np.ndarray:
        arrays = [read(part, variants) for part, variants in self.pieces(snps)]
        return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)

    def table(self, snps: np.ndarray) -> np.ndarray:
        return (
            self._joined(snps, lambda part, variants: part.variants.table[variants]) if len(snps) else np.empty(0, ROW)
        )

    def strings(self, snps: np.ndarray, field: str = "id") -> list[str]:
        return [text for part, variants in self.pieces(snps) for text in part.variants.strings(variants, field)]

    def counts(self, snps: np.ndarray) -> Floats:
        return self._joined(snps, Part.counts) if len(snps) else np.empty((0, 4))

    def dosages(self, snps: np.ndarray) -> Floats:
        return self._joined(snps, Part.dosages)

    def calls(self, snps: np.ndarray, use_phase: bool = False) -> Calls:
        calls = self._joined(snps, lambda part, variants: part.calls(variants, use_phase))
        if use_phase and any(part.has_phase_sets for part, _ in self.pieces(snps)):
            mark_new_sets(calls, self._joined(snps, Part.phase_sets))
        return calls
