"""The store's genotype files. pgenlib cannot write phase beside dosages, nor phase sets, so each has its own."""

import errno
import os
import zlib
from array import array
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pgenlib

from hapscan.haplotypes.calls import REF_ALT, allele_counts
from hapscan.io.genotypes.decoded import Decoded
from hapscan.io.genotypes.variants import Site, VariantWriter

# pgenlib must be told a file's number of variants in advance, so each file has this many, and the last is padded.
SHARD = 8192
_ALLELES = np.array([[0, 0], [0, 1], [1, 1], [-9, -9], [0, 1], [1, 0]], np.int32)


def shard_path(folder: Path, track: str, shard: int) -> Path:
    return folder / f"{track}{shard}.pgen"


class GenotypeWriter:
    def __init__(self, folder: Path, n_samples: int, has_dosages: bool) -> None:
        self.folder, self.n_samples = folder, n_samples
        self._tracks = {"calls": "hardcall_phase_present"} | ({"dosages": "dosage_present"} if has_dosages else {})
        self._writers: dict[str, Any] = {}
        self._sets = (folder / "phase_sets.bin").open("wb")
        self._set_ends = array("q", [0])
        self._phased = False
        self._counts: Counter[str] = Counter()
        self._doubts: Counter[str] = Counter()

    def _append(self, decoded: Decoded, row: int) -> None:
        if row % SHARD == 0:
            for track, flag in self._tracks.items():
                path = os.fsencode(shard_path(self.folder, track, row // SHARD))
                self._writers[track] = pgenlib.PgenWriter(path, self.n_samples, SHARD, False, **{flag: True})
        calls = decoded.calls
        if calls.max() >= REF_ALT:
            self._writers["calls"].append_partially_phased(_ALLELES.take(calls, axis=0).ravel(), calls >= REF_ALT)
            self._phased = True
        else:
            self._writers["calls"].append_biallelic(calls)
        if "dosages" in self._writers:
            dosages = allele_counts(calls)
            if decoded.dosages is not None:
                dosages = np.where(np.isnan(decoded.dosages), dosages, decoded.dosages)
            self._writers["dosages"].append_dosages(np.nan_to_num(dosages, nan=-9))
        if (row + 1) % SHARD == 0:
            for writer in self._writers.values():
                writer.close()

    def _unwritable(self) -> OSError:
        return OSError(errno.EIO, "the genotype store could not be written", str(self.folder.parent))

    def add_variant(self, variants: VariantWriter, site: Site, decoded: Decoded | str) -> None:
        """Enter a variant in the table and store its calls, or count the reason to skip it."""
        if isinstance(decoded, str):
            variants.skip(site, decoded)
        else:
            variants.add(site, variants.count)
            self.add(decoded)

    def add(self, decoded: Decoded) -> None:
        try:
            self._append(decoded, len(self._set_ends) - 1)
        except RuntimeError:
            raise self._unwritable() from None
        written = 0
        if decoded.phase_sets is not None:
            sets = (decoded.phase_sets * (decoded.calls >= REF_ALT)).astype(np.uint32)
            written = self._sets.write(zlib.compress(sets.data, 1))
        self._set_ends.append(self._set_ends[-1] + written)
        self._counts["half_calls"] += decoded.half_calls
        self._counts["haploid_calls"] += decoded.haploid_calls
        if decoded.doubts:
            self._doubts.update(decoded.doubts)

    def close(self) -> dict[str, Any]:
        padding = np.zeros(self.n_samples, np.int8)
        if missing := -(len(self._set_ends) - 1) % SHARD:
            try:
                for writer in self._writers.values():
                    for _ in range(missing):
                        writer.append_biallelic(padding)
                    writer.close()
            except RuntimeError:
                raise self._unwritable() from None
        self._sets.close()
        if self._set_ends[-1]:
            np.save(self.folder / "phase_sets.npy", np.frombuffer(self._set_ends, np.int64))
        found = {"dosages": "dosages" in self._tracks, "phased": self._phased, "calls": +self._counts}
        return found | {"n_samples": self.n_samples, "doubts": +self._doubts}
