"""One part of the store: writing it from a genotype file, and reading chosen variants for chosen samples."""

import time
import zlib
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from hapscan.arrays import Calls, Floats, Ints
from hapscan.errors import InputError
from hapscan.haplotypes.calls import MISSING, NEW_SET, REF_ALT
from hapscan.io.atomic import atomic_folder, read_json, write_json
from hapscan.io.chromosomes import Interval
from hapscan.io.genotypes import plink
from hapscan.io.genotypes.files import format_of
from hapscan.io.genotypes.format import Share
from hapscan.io.genotypes.phase_marks import has_one_way_marks
from hapscan.io.genotypes.phase_track import PhaseReader, read_by_pgenlib
from hapscan.io.genotypes.variants import Variants, spread
from hapscan.io.genotypes.writer import SHARD, shard_path
from hapscan.jit import kernel

_Read = Callable[[Any, Ints, np.ndarray], Any]
# Of a file's samples. For fewer, reading the phase of them all would not pay.
_LEAST_SHARE = 0.2
# In which the phase marks are looked at.
_MOST_SNPS, _MOST_SAMPLES, _MOST_CHROMOSOMES = 500, 20_000, 30


def _has_false_phase(path: Path, folder: Path, about: dict[str, Any]) -> bool:
    """In the file's opening, as `check` says; or in the whole part, or any of its longest chromosomes."""
    part = Part(folder, spread(0, about["n_samples"], _MOST_SAMPLES), path)
    if not about["phased"] or not about["chromosomes"]:
        return False
    if format_of(path).overview(path).opening.has_one_way_marks:
        return True
    spans = sorted(((each["start"], each["stop"]) for each in about["chromosomes"]), key=lambda span: span[0] - span[1])
    chosen = (spread(*span, _MOST_SNPS) for span in {(0, len(part.variants.table)), *spans[:_MOST_CHROMOSOMES]})
    return not part.has_phase_sets and any(has_one_way_marks(part.calls(snps, use_phase=True)) for snps in chosen)


def ingest(
    path: Path,
    folder: Path,
    part: int = 0,
    n_parts: int = 1,
    only: Interval | None = None,
    on_variant: Callable[[], None] = lambda: None,
) -> dict[str, Any]:
    began, kind = time.monotonic(), format_of(path)
    with atomic_folder(folder) as partial:
        found = kind.ingest(path, partial, Share(part, n_parts, only, on_variant))
        write_json(partial / "samples.json", vars(kind.read_samples(path)) | {"source": path.name})
        write_json(partial / "part.json", found)
        # No sample keeps its marks. Phase that is given in one cohort and estimated in another could tell them apart.
        if _has_false_phase(path, partial, found):
            found |= {"phased": False, "false_phase": True}
        write_json(partial / "part.json", found | {"seconds": time.monotonic() - began})
    return found


@kernel
def _reorder(rows: np.ndarray, order: Ints) -> None:
    """In place, as a biobank's block of calls takes a gigabyte."""
    for row in rows:
        given = row.copy()
        for sample in range(len(order)):
            row[sample] = given[order[sample]]


def _read_phased(reader: Any, rows: Ints, out: Calls) -> None:
    for row, calls in zip(rows.tolist(), out, strict=True):
        read_by_pgenlib(reader, row, calls)


def _read_unphased(reader: Any, rows: Ints, out: Calls) -> None:
    reader.read_list(rows, out)
    out &= MISSING  # pgenlib's -9 ends in the same two bits.


def mark_new_sets(calls: Calls, sets: Ints) -> None:
    """Recode, in place, each phased heterozygote whose set differs from that of the sample's previous one."""
    current = np.full(calls.shape[1], -1)
    for row, labels in zip(calls, sets, strict=True):
        changed = (row >= REF_ALT) & (labels != current)
        row[changed & (current >= 0)] += NEW_SET
        current[changed] = labels[changed]


class Part:
    """`samples` are columns of the genotype file, in the order wanted. Variants are rows of the part's table.

    `source` is the genotype file, which a format that is read in place needs. A part holds no path, so it can be moved.
    """

    def __init__(self, folder: Path, samples: Ints, source: Path | None = None) -> None:
        self.folder, self.samples, self.source = folder, samples, source
        self.about = read_json(folder / "part.json")
        self.variants = Variants(folder)
        self._readers: dict[tuple[Path, bool], Any] = {}
        in_order = bool((np.diff(samples) > 0).all())
        self._order = None if in_order else np.argsort(np.argsort(samples)).astype(np.uint32)

    def _open(self, path: Path, of_everyone: bool) -> Any:
        options = {}
        if not of_everyone and len(self.samples) < self.about["n_samples"]:
            options["sample_subset"] = np.sort(self.samples).astype(np.uint32)
        if path == self.source and (self.folder / "alleles.npy").exists():
            options["allele_idx_offsets"] = np.load(self.folder / "alleles.npy")
        reader = plink.open_reader(path, self.about["n_samples"], **options)
        return PhaseReader(path, reader) if of_everyone else reader

    def _reader(self, path: Path, of_everyone: bool) -> Any:
        if (path, of_everyone) not in self._readers:
            self._readers = dict(list(self._readers.items())[-3:])
            self._readers[path, of_everyone] = self._open(path, of_everyone)
        return self._readers[path, of_everyone]

    def _read(self, track: str, variants: Ints, out: np.ndarray, read: _Read, of_everyone: bool = False) -> None:
        """Call `read` with each file that holds some of the variants, their rows in it, and their rows of `out`."""
        # The rows of the store's own files are numbered after any that stay in the user's file.
        rows, n_in_place = self.variants.table["row"][variants], self.about.get("n_in_place", 0)
        if n_in_place and self.source is None:
            raise ValueError(f"{self.folder} is read in place, so it needs its source.")
        shards, stored_rows = np.divmod(rows - n_in_place, SHARD)
        shards, rows = np.maximum(shards, -1), np.where(shards < 0, rows, stored_rows)
        for start, stop in pairwise([0, *(np.flatnonzero(np.diff(shards)) + 1), len(rows)] if len(rows) else []):
            path = self.source if shards[start] < 0 and self.source else shard_path(self.folder, track, shards[start])
            try:
                read(self._reader(path, of_everyone), rows[start:stop].astype(np.uint32), out[start:stop])
            except RuntimeError:
                first, last = self.variants.strings(variants[[start, stop - 1]])
                raise InputError(f"{path}: damaged between the variants {first} and {last}. Copy it again.") from None

    def _reordered(self, values: np.ndarray) -> np.ndarray:
        if self._order is not None:
            _reorder(values, self._order)
        return values

    def counts(self, variants: Ints) -> Floats:
        """(variants, 4): the samples with 0, 1 and 2 alternate alleles, and with a missing call."""
        counts = np.empty((len(variants), 4), np.uint32)
        self._read("calls", variants, counts, lambda reader, rows, out: list(map(reader.count, rows.tolist(), out)))
        return counts.astype(float)

    def calls(self, variants: Ints, use_phase: bool = False) -> Calls:
        calls = np.empty((len(variants), len(self.samples)), np.int8)
        use_phase = use_phase and self.about["phased"]
        if use_phase and len(self.samples) >= _LEAST_SHARE * self.about["n_samples"]:
            self._read("calls", variants, calls, lambda reader, rows, out: reader.read(rows, self.samples, out), True)
            return calls
        self._read("calls", variants, calls, _read_phased if use_phase else _read_unphased)
        return self._reordered(calls)

    def dosages(self, variants: Ints) -> Floats:
        dosages, track = (
            np.empty((len(variants), len(self.samples))),
            "dosages" if self.about.get("dosages") else "calls",
        )
        self._read(
            track, variants, dosages, lambda reader, rows, out: list(map(reader.read_dosages, rows.tolist(), out))
        )
        dosages[dosages < 0] = np.nan
        return self._reordered(dosages)

    @cached_property
    def has_phase_sets(self) -> bool:
        return (self.folder / "phase_sets.npy").exists()

    def phase_sets(self, variants: Ints) -> Ints:
        sets = np.zeros((len(variants), len(self.samples)), np.uint32)
        if self.has_phase_sets:
            ends = np.load(self.folder / "phase_sets.npy", mmap_mode="r")
            with (self.folder / "phase_sets.bin").open("rb") as file:
                for out, row in zip(sets, self.variants.table["row"][variants], strict=True):
                    if size := ends[row + 1] - file.seek(ends[row]):
                        out[:] = np.frombuffer(zlib.decompress(file.read(size)), np.uint32)[self.samples]
        return sets
