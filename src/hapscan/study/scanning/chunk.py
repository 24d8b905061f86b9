"""One chunk of the genome, in some samples. It knows of no trait."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from hapscan.config.scan import ScanConfig
from hapscan.io.samples import Samples
from hapscan.progress import Meter
from hapscan.study.genotypes.chunk_plan import Piece, read_chunk
from hapscan.study.genotypes.phased import PhasedGenome, PhasedRun
from hapscan.study.genotypes.store import Store
from hapscan.study.genotypes.variant_qc import CHECKED, VariantQc, open_genome, segment_places
from hapscan.study.genotypes.zygosity import Zygosity


class PhasedPiece(NamedTuple):
    """The SNPs that pass QC: those before the piece, as far back as its haplotypes reach, its own, and any after."""

    snps: np.ndarray  # of CHECKED
    own: slice
    run: PhasedRun


class Chunk:
    def __init__(self, store: Store, name: str, samples: Samples, settings: ScanConfig, n_scans: int = 1) -> None:
        self.store, self.samples, self.layout = store, samples, read_chunk(store, name)
        self.parts, self.settings = self.layout.parts, settings
        self.meter = Meter(n_scans * self.layout.n_snps, "SNPs scanned")
        genome = open_genome(store, samples, self.parts)
        self.qc = VariantQc(genome, len(samples), store.qc, settings.dosages)

    @cached_property
    def _phased(self) -> PhasedGenome:
        return PhasedGenome(self.store, self.samples, self.layout)

    @cached_property
    def zygosity(self) -> Zygosity:
        return Zygosity(self.store, self.samples)

    def _passing(self, segments: list, chromosome: str) -> np.ndarray:
        checked = self.qc.check(segment_places(segments, self.parts), chromosome)
        return checked[checked["reason"] == 0]

    def _last_passing_before(self, piece: Piece, count: int) -> np.ndarray:
        found = np.empty(0, CHECKED)
        for part, start, stop in reversed(piece.before):
            while len(found) < count and start < stop:
                first = max(stop - count, start)
                found = np.concatenate([self._passing([(part, first, stop)], piece.chromosome), found])
                stop = first
        return found[-count:]

    def _first_passing_after(self, piece: Piece, count: int) -> np.ndarray:
        found = np.empty(0, CHECKED)
        for part, start, stop in piece.after:
            while len(found) < count and start < stop:
                end = min(start + count, stop)
                found = np.concatenate([found, self._passing([(part, start, end)], piece.chromosome)])
                start = end
        return found[:count]

    def phased(self, piece: Piece, n_after: int = 0) -> PhasedPiece | None:
        """None if none of its own SNPs passes QC."""
        own = self._passing(piece.own, piece.chromosome)
        if not len(own):
            return None
        before = self._last_passing_before(piece, self.settings.max_haplotype_snps)
        snps = np.concatenate([before, own, self._first_passing_after(piece, n_after)])
        return PhasedPiece(snps, slice(len(before), len(before) + len(own)), PhasedRun(self._phased, snps))
