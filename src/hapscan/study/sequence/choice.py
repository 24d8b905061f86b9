"""The few carriers who would be best to sequence.

They surely have the cause, as they match the other carriers all through its interval. They are little related, and
beyond it they part ways soon, so that few other variants are common to them all.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hapscan.arrays import Bytes, Floats, Ints
from hapscan.haplotypes.calls import ALT_COUNTS
from hapscan.io.genotypes.genome import Genome
from hapscan.io.genotypes.variants import spread
from hapscan.io.results.region import Cause
from hapscan.scan.every_haplotype.walk import chromosomes_of
from hapscan.stats import structure
from hapscan.study.genotypes.phased import PhasedRun
from hapscan.study.genotypes.variant_qc import blocks

N_CHOSEN = 5
_SURE_COPIES, _MOST_WEIGHED, _FLANK_SNPS, _MARKERS = 0.99, 200, 256, 1000
_MOST_FOR_FREQUENCIES = 500
# Of the genotypes' correlation, which is a quarter in half sibs.
_RELATED_FROM = 0.2
# One mismatch may be a wrong call. A stretch ends at one that has another within so many SNPs.
_CONFIRMED_WITHIN = 10


@dataclass(frozen=True)
class Carried:
    """A haplotype, by its rows of the SNP array."""

    rows: Ints
    alleles: Bytes
    copies: Floats  # by sample; NaN where unknown
    cause: Cause


def _reach(differs: np.ndarray) -> Ints:
    """For each column of (SNPs outwards, chromosomes), the SNPs before its stretch ends."""
    differs = np.vstack([differs, np.ones((2, differs.shape[1]), bool)])
    ahead = ndimage.convolve1d(
        differs.astype(int),
        np.ones(_CONFIRMED_WITHIN, int),
        axis=0,
        mode="constant",
        origin=(_CONFIRMED_WITHIN - 1) // 2,
    )
    return (differs & (ahead > 1)).argmax(axis=0)


class Chooser:
    def __init__(self, genome: Genome, snps: np.ndarray, phased: Callable[[Ints], PhasedRun], ranks: Ints) -> None:
        """`phased` takes rows of the SNP array. `ranks` put the samples in order of ID."""
        self._genome, self._snps, self._phased, self._by_name = genome, snps, phased, np.argsort(ranks)

    def _correlations(self, samples: Ints) -> Floats:
        markers = self._snps[spread(0, len(self._snps), _MARKERS)]
        # A few hundred more give the alleles' frequencies well enough.
        others = self._by_name[spread(0, len(self._by_name), _MOST_FOR_FREQUENCIES)]
        products = np.zeros((len(samples), len(samples)))
        for block in blocks(len(markers), len(self._by_name)):
            calls = self._genome.calls(markers[block])
            weighed = calls[:, np.concatenate([samples, others])]
            with np.errstate(invalid="ignore", divide="ignore"):
                own = structure.standardised(weighed, ALT_COUNTS)[:, : len(samples)]
            products += own.T @ own
        sizes = np.sqrt(products.diagonal().clip(1e-9))
        return products / np.outer(sizes, sizes)

    def _stretches(self, lead: Carried, samples: Ints) -> tuple[Ints, Ints, Ints]:
        """Of the carrying chromosomes: their samples, and the first and last positions that they share with most."""
        chromosomes, own = self._snps["chromosome"], self._snps["chromosome"][lead.rows[0]]
        first, stop = np.searchsorted(chromosomes, [own, own + 1])
        peak = min(first + np.searchsorted(self._snps["position"][first:stop], lead.cause.peak), stop - 1)
        rows = np.arange(
            max(min(peak, lead.rows[0]) - _FLANK_SNPS, first), min(max(peak, lead.rows[-1]) + _FLANK_SNPS, stop)
        )
        both = chromosomes_of(samples)
        alleles = self._phased(rows).alleles_on(both)
        carries = (alleles[lead.rows - rows[0]] == lead.alleles[:, None]).all(axis=0)
        alleles, peak = alleles[:, carries], peak - rows[0]
        differs = alleles != (2 * alleles.sum(axis=1, keepdims=True) > alleles.shape[1])
        positions = self._snps["position"][rows]
        starts = positions[np.maximum(peak - _reach(differs[peak::-1]), 0)]
        ends = positions[np.minimum(peak + _reach(differs[peak:]), len(rows) - 1)]
        return both[carries] // 2, starts, ends

    def chosen(self, lead: Carried) -> Ints:
        """The samples, best first."""
        sure = self._by_name[lead.copies[self._by_name] >= _SURE_COPIES]
        if not len(sure):
            return sure
        sure = sure[spread(0, len(sure), _MOST_WEIGHED)]
        samples, starts, ends = self._stretches(lead, sure)
        lacked = np.maximum(starts - lead.cause.start, 0) + np.maximum(lead.cause.end - ends, 0)
        correlations, picks = self._correlations(samples), list[int]()
        start, end = 0, np.iinfo(np.int64).max
        while len(picks) < N_CHOSEN and (is_left := ~np.isin(samples, samples[picks])).any():
            is_related = (correlations[picks] >= _RELATED_FROM).any(axis=0)
            common = np.minimum(ends, end) - np.maximum(starts, start)
            picks.append(int(np.lexsort((ends - starts, common, is_related, lacked, ~is_left))[0]))
            start, end = max(start, starts[picks[-1]]), min(end, ends[picks[-1]])
        return samples[picks]


def ranks_of(chosen: Ints | None, n_samples: int) -> list[int | None]:
    """As the column `to_sequence`."""
    places = {} if chosen is None else {sample: rank for rank, sample in enumerate(chosen.tolist(), 1)}
    return [places.get(sample) for sample in range(n_samples)]
