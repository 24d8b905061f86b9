"""The store's parts in genome order, and the runs of variants that a scan takes."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hapscan.config.scan import ScanConfig
from hapscan.errors import InputError, examples
from hapscan.io.atomic import read_json
from hapscan.io.chromosomes import Interval, chromosome_key, genome_order, merged, parse_interval, read_bed
from hapscan.io.genotypes.variants import MOST_DISORDER, Variants, unsorted
from hapscan.study.genotypes.chunk_plan import Piece, Segment
from hapscan.study.genotypes.store import Store, StoredFile


@dataclass(frozen=True)
class Run:
    """Variants that windows may span: a chromosome, or one interval of it."""

    chromosome: str
    segments: list[Segment]

    def __len__(self) -> int:
        return sum(segment.stop - segment.start for segment in self.segments)

    def between(self, first: int, last: float) -> list[Segment]:
        """Its variants first:last."""
        chosen, passed = [], 0
        for part, start, stop in self.segments:
            low, high = max(first - passed, 0), min(last - passed, stop - start)
            if low < high:
                chosen.append(Segment(part, start + low, start + int(high)))
            passed += stop - start
        return chosen

    def piece(self, first: int, stop: int, flank: int) -> Piece:
        """Its variants first:stop, and up to `flank` more on each side."""
        return Piece(
            chromosome=self.chromosome,
            before=self.between(max(first - flank, 0), first),
            own=self.between(first, stop),
            after=self.between(stop, stop + flank),
        )


@lru_cache(16)
def _positions(folder: Path) -> np.ndarray:
    return Variants(folder).table["position"]


class Span(NamedTuple):
    """The positions that one file has of a chromosome."""

    low: int
    high: int
    path: str


def require_apart(chromosome: str, spans: Iterable[Span]) -> None:
    for one, other in pairwise(sorted(spans)):
        if other.low < one.high:
            raise InputError(
                f"{one.path} and {other.path} overlap from {chromosome}:{other.low}. "
                "Give each variant once: remove one from `genotypes`, or merge them with `bcftools concat -a`."
            )


def _in_order(store: Store, segments: list[Segment]) -> list[Segment]:
    """Each part is sorted, but a few records may stand out of order where two parts meet."""
    positions = np.concatenate([_positions(store.part_folder(part))[start:stop] for part, start, stop in segments])
    order = np.argsort(positions, kind="stable")
    whole, borders = Run("", segments), [0, *(np.flatnonzero(np.diff(order) != 1) + 1).tolist(), len(order)]
    return [each for a, b in pairwise(borders) for each in whole.between(int(order[a]), int(order[b - 1]) + 1)]


def _file_runs(store: Store, file: StoredFile) -> dict[str, tuple[Span, Run]]:
    found: dict[str, tuple[Span, Run]] = {}
    key, place = "", ""
    for part in file.parts:
        for entry in read_json(store.part_folder(part) / "part.json")["chromosomes"]:
            name, previous, key = entry["name"], key, chromosome_key(entry["name"])
            low, high = _positions(store.part_folder(part))[[entry["start"], entry["stop"] - 1]].tolist()
            span, run = found.get(key, (Span(low, low, file.path), Run(name, [])))
            if key in found and (key != previous or span.high - low >= MOST_DISORDER):
                raise unsorted(file.path, f"{name}:{low}", place)
            segments = [*run.segments, Segment(part, entry["start"], entry["stop"])]
            run = Run(run.chromosome, _in_order(store, segments) if low < span.high else segments)
            found[key], place = (Span(min(span.low, low), max(span.high, high), file.path), run), f"{name}:{high}"
    return found


def chromosomes(store: Store) -> list[Run]:
    """Raises an error where the parts of a file, or the files of a chromosome, are out of order."""
    pieces: defaultdict[str, list[tuple[Span, Run]]] = defaultdict(list)
    for file in store.files:
        for key, piece in _file_runs(store, file).items():
            pieces[key].append(piece)
    runs = []
    for key in genome_order(set(pieces)):
        spans, own = zip(*sorted(pieces[key], key=lambda piece: piece[0][:2]), strict=True)
        require_apart(own[0].chromosome, spans)
        runs.append(Run(own[0].chromosome, [segment for run in own for segment in run.segments]))
    return runs


def scan_intervals(scan: ScanConfig) -> list[Interval] | None:
    if not scan.intervals:
        return None
    if isinstance(scan.intervals, str):
        return merged(read_bed(Path(scan.intervals)))
    return merged([parse_interval(text) for text in scan.intervals])


def _within(store: Store, run: Run, interval: Interval) -> Run:
    segments = []
    for part, start, stop in run.segments:
        low, high = np.searchsorted(_positions(store.part_folder(part))[start:stop], [interval.start, interval.end + 1])
        if low < high:
            segments.append(Segment(part, start + int(low), start + int(high)))
    return Run(run.chromosome, segments)


def require_chosen(scan: ScanConfig, names: Collection[str]) -> None:
    """`names` are all the study's chromosomes."""
    keys, known = set(map(chromosome_key, names)), examples(names, 30)
    if absent := [name for name in scan.chromosomes or [] if chromosome_key(name) not in keys]:
        raise InputError(f"scan.chromosomes: the genotypes have no variant on {examples(absent)}. They have {known}.")


def empty_intervals(names: Iterable[str]) -> InputError:
    return InputError(
        f"scan.intervals: no variant lies in them. The genotypes have the chromosomes {examples(names, 30)}."
    )


def chosen_runs(store: Store, scan: ScanConfig, genome: list[Run]) -> list[Run]:
    """What `scan.chromosomes` and `scan.intervals` leave."""
    by_key = {chromosome_key(run.chromosome): run for run in genome}
    require_chosen(scan, [run.chromosome for run in genome])
    if scan.chromosomes:
        by_key = {key: run for key, run in by_key.items() if key in set(map(chromosome_key, scan.chromosomes))}
    if (intervals := scan_intervals(scan)) is None:
        return list(by_key.values())
    grouped = {key: list(group) for key, group in groupby(intervals, lambda interval: interval.chromosome)}
    runs = [_within(store, run, interval) for key, run in by_key.items() for interval in grouped.get(key, [])]
    if not any(runs):
        raise empty_intervals(run.chromosome for run in genome)
    return list(filter(None, runs))
