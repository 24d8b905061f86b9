"""A haplotype's carriers and its nearest non-carriers, with the SNPs to either side."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Bytes, Ints
from hapscan.haplotypes.cohesion import cohesion, linked_stretches, match_lengths
from hapscan.io.results.region import Evidence
from hapscan.scan.every_haplotype.walk import chromosomes_of
from hapscan.study.genotypes.scanned import Genotypes
from hapscan.study.genotypes.variant_qc import blocks
from hapscan.study.regions.sharing import sharing

_FLANK_SNPS, _LEAST_SHOWN_SHARE = 256, 0.1
# Chromosomes: of the carriers, and of those that differ at any one SNP; carriers whose matches are sought; others.
_MOST_ALIKE, _MOST_QUERIES, _MOST_FURTHER = 1500, 200, 25
_FEWEST_CARRIERS, _MOST_FOR_LD = 3, 2000  # samples
# Where a chromosome differs from the haplotype, if not at one SNP.
_NOWHERE, _SEVERAL = -1, -2


class Cohesion(NamedTuple):
    value: float
    n_flanking: int  # the SNPs outside the haplotype that it rests on


def _evenly(values: Ints, most: int) -> Ints:
    return values if len(values) <= most else values[np.arange(most) * len(values) // most]


def _differences(genotypes: Genotypes, rows: Ints, wanted: Bytes) -> tuple[Ints, Ints, Ints]:
    """The chromosomes that are known here, in order of ID; how many alleles differ in each; and where."""
    run = genotypes.phased(rows)
    counts, places = np.zeros(run.n_chromosomes, np.int64), np.zeros(run.n_chromosomes, np.int64)
    for block in blocks(len(rows), run.n_chromosomes):
        differs = run.alleles(block) != wanted[block, None]
        counts += differs.sum(axis=0, dtype=np.uint16)
        # Only a single difference needs its place, and then the sum is the place.
        places += np.einsum("s,sc->c", np.arange(block.start, block.stop, dtype=np.uint16), differs.view(np.uint8))
    samples = np.argsort(genotypes.ranks)
    samples = samples[~run.unknown_samples()[samples]]
    known = chromosomes_of(samples)
    return known, counts[known], np.select([counts == 0, counts == 1], [_NOWHERE, places], _SEVERAL)[known]


class Surroundings:
    def __init__(self, genotypes: Genotypes, rows: Ints, wanted: Bytes, without: Collection[int] = ()) -> None:
        """The haplotype has the `wanted` alleles at these `rows` of the SNP array. Those `without` are skipped."""
        known, counts, places = _differences(genotypes, rows, wanted)
        alike = [np.flatnonzero(places == place) for place in np.unique(places[places != _SEVERAL])]
        # A long haplotype may have none that differs at just one SNP.
        further = np.flatnonzero(places == _SEVERAL)
        further = further[np.argsort(counts[further], kind="stable")[:_MOST_FURTHER]]
        pool = np.sort(np.concatenate([further, *(_evenly(each, _MOST_ALIKE) for each in alike)]))
        self.chromosomes, self.differs_at = known[pool], places[pool]
        self.n_differing = np.bincount(places[places >= 0], minlength=len(rows))
        self.n_carriers = int(np.count_nonzero(places == _NOWHERE))

        near = np.setdiff1d(genotypes.around(rows[0], rows[-1], _FLANK_SNPS), list(without))
        before, after = near[near < rows[0]], near[near > rows[-1]]
        self.rows = np.concatenate([before, rows, after])
        self.inside = slice(len(before), len(before) + len(rows))
        self.positions = genotypes.snps["position"][self.rows]
        self._run, self._by_name = genotypes.phased(self.rows), np.argsort(genotypes.ranks)
        self.alleles = self._run.alleles_on(self.chromosomes)

    def _stretches(self) -> Ints:
        """Of its SNPs, by their LD. Genotypes decide, as phasing makes up some LD of its own."""
        samples = _evenly(self._by_name, _MOST_FOR_LD)
        first, second = (self._run.alleles_on(2 * samples + copy) for copy in (0, 1))
        return linked_stretches((first + second).astype(np.float32))

    def cohesions(self) -> dict[int, Cohesion]:
        """By row of the SNP array, where a SNP sets the carriers apart from half as many others and its flanks tell."""
        is_carrier, samples = self.differs_at == _NOWHERE, self.chromosomes // 2
        telling = np.flatnonzero(2 * self.n_differing >= self.n_carriers)
        if len(np.unique(samples[is_carrier])) < _FEWEST_CARRIERS or not len(telling):
            return {}
        queries, stretches, found = _evenly(np.flatnonzero(is_carrier), _MOST_QUERIES), self._stretches(), {}
        own, outside = stretches[self.inside], np.delete(np.arange(len(self.rows)), self.inside)
        for stretch in np.unique(own[telling]):
            flanks = outside[stretches[outside] == stretch]
            n_before = int(np.count_nonzero(flanks < self.inside.start))
            lengths = match_lengths(self.alleles[flanks], slice(n_before, n_before), queries)
            # An inbred line's two chromosomes are one, and a wrong call is on both.
            lengths[samples[queries, None] == samples] = -1
            for place in telling[own[telling] == stretch]:
                if not np.isnan(value := cohesion(lengths, is_carrier, self.differs_at == place, len(flanks))):
                    found[int(self.rows[self.inside][place])] = Cohesion(value, len(flanks))
        return found

    def evidence(self, suspect: int | None) -> Evidence | None:
        """`suspect` is the row of a SNP to mark. None if the carriers, or the others, are too few to show."""
        own = self.rows[self.inside].tolist()
        # Wrong calls would be drawn from a large group that differs at one SNP.
        place = own.index(suspect) if suspect in own else self.n_differing.argmax()
        is_carrier, is_rival = self.differs_at == _NOWHERE, self.differs_at == place
        found = sharing(self.alleles, self.inside, self.chromosomes // 2, is_carrier, is_rival)
        if found is None:
            return None
        shown = np.flatnonzero(np.maximum(found.with_carriers, found.with_others) >= _LEAST_SHOWN_SHARE)
        shown = np.arange(max(shown[0] - 1, 0), min(shown[-1] + 2, len(self.rows)))
        rows = self.rows[shown].tolist()
        return Evidence(
            positions=self.positions[shown].tolist(),
            first=rows.index(own[0]),
            n_snps=len(own),
            suspect=rows.index(suspect) if suspect in rows else None,
            n_samples=found.n_samples,
            with_carriers=found.with_carriers[shown].round(2).tolist(),
            with_others=found.with_others[shown].round(2).tolist(),
        )
