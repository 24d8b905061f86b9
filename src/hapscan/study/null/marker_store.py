"""The packed markers of one set of samples, and all about their kinship that no trait changes."""

import time
from pathlib import Path

import numpy as np

from hapscan.arrays import Calls, Floats
from hapscan.haplotypes.calls import ALT_COUNTS
from hapscan.io.records import Record
from hapscan.io.samples import Samples
from hapscan.progress import Meter
from hapscan.stats.mixed.iterative.close_pairs import close_families
from hapscan.stats.mixed.iterative.kindred_pairs import KindredPairs
from hapscan.stats.mixed.iterative.kinship import MarkerKinship
from hapscan.stats.mixed.iterative.marker_sums import QUAD, WORD
from hapscan.stats.mixed.iterative.packed import MARKERS_AT_ONCE, PackedMarkers, packed_block, padded
from hapscan.stats.mixed.iterative.sketch import Sketch, sketches
from hapscan.stats.structure import standardised_codes
from hapscan.study.genotypes.markers import Markers
from hapscan.study.genotypes.store import Store
from hapscan.study.genotypes.variant_qc import open_genome

_CALLS, _QUADS, _KINDREDS, _SKETCH = "calls.npy", "quads.npz", "kindreds.npy", "without_{group}.npz"
_MARKERS_AT_ONCE = 8 * MARKERS_AT_ONCE


class MarkerFacts(Record):
    names: list[str]  # of the samples, in order
    n_markers: int
    groups: dict[str, int]  # by chromosome key: which markers are left out when it is tested
    seconds: float


def _pack(markers: Markers, folder: Path) -> None:
    groups, counts = np.unique(markers.chosen["group"], return_counts=True)
    n_quads = [padded(count, MARKERS_AT_ONCE) // QUAD for count in counts.tolist()]
    shape, values = (sum(n_quads), padded(markers.n_samples, WORD)), []
    meter = Meter(len(markers.chosen), "markers packed", stop=0.1)
    with (folder / _CALLS).open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "|u1", "fortran_order": False, "shape": shape})
        for own in np.split(markers.chosen, np.cumsum(counts)[:-1]):
            for start in range(0, len(own), _MARKERS_AT_ONCE):
                calls = markers.genome.calls(own[start : start + _MARKERS_AT_ONCE])
                packed, own_values = packed_block(calls, standardised_codes(calls, ALT_COUNTS))
                file.write(packed.data)
                values.append(own_values)
                meter.add(len(calls))
    np.savez(folder / _QUADS, values=np.concatenate(values), groups=groups.repeat(n_quads))


def _packed(folder: Path, n_samples: int) -> PackedMarkers:
    with np.load(folder / _QUADS) as arrays:
        return PackedMarkers(np.asarray(np.load(folder / _CALLS, "r")), n_samples=n_samples, **arrays)


def write_markers(store: Store, samples: Samples, folder: Path) -> MarkerFacts:
    began = time.monotonic()
    samples = samples.subset(np.argsort(samples.names(), kind="stable"))
    markers = Markers(store, open_genome(store, samples), len(samples))
    _pack(markers, folder)
    packed = _packed(folder, len(samples))
    kindreds = close_families(packed)
    np.save(folder / _KINDREDS, kindreds)
    meter = Meter(len(set(markers.groups.values())) + 1, "kinship matrices sketched", start=0.5)
    for group, sketch in sketches(packed, KindredPairs.of(kindreds)):
        np.savez(folder / _SKETCH.format(group=group), allow_pickle=False, **sketch._asdict())
        meter.add()
    return MarkerFacts(
        names=samples.names(), n_markers=len(markers.chosen), groups=markers.groups, seconds=time.monotonic() - began
    )


class MarkerStore:
    """As one trait reads it. The trait may have left out a few of its samples."""

    def __init__(self, stamp: Path, samples: Samples) -> None:
        self._folder, self.facts = stamp.parent, MarkerFacts.read(stamp)
        self._places = np.searchsorted(self.facts.names, samples.names())
        self._markers = _packed(self._folder, len(self.facts.names))
        self._pairs = KindredPairs.of(np.load(self._folder / _KINDREDS))

    def kinship(self, left_out: int | None, loadings: Floats | None = None) -> MarkerKinship:
        with np.load(self._folder / _SKETCH.format(group=left_out)) as arrays:
            plain = MarkerKinship.of(self._markers, left_out, self._pairs, Sketch(**arrays), self._places)
        return plain if loadings is None else plain.loaded(loadings)

    def runs_of_calls(self, group: int, count: int) -> list[Calls]:
        """Up to so many (markers, samples) calls of a few neighbours, spread evenly over a group."""
        return [calls[:, self._places] for calls in self._markers.runs_of_calls(group, count)]
