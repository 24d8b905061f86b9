"""All traits' findings by position, and the loci that several traits share."""

import math
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from hapscan.io.results.region import Region
from hapscan.report.data.facts import RegionFacts, TraitFacts
from hapscan.report.data.locus import lead_mlog10p

# From so many traits on, the report opens on the overview.
MANY_TRAITS = 7


@dataclass(frozen=True)
class Hit:
    """A significant region that is neither doubted nor explained by another."""

    trait: int  # its place in the report
    facts: RegionFacts
    margin: float  # by which its best test passes that test's threshold

    @property
    def region(self) -> Region:
        return self.facts.region

    @property
    def mlog10p(self) -> float:
        return lead_mlog10p(self.region) or 0.0

    @property
    def start(self) -> int:
        return min(self.region.start, self.region.cause.start) if self.region.cause else self.region.start

    @property
    def end(self) -> int:
        return max(self.region.end, self.region.cause.end) if self.region.cause else self.region.end

    def holds_among(self, n_traits: int) -> bool:
        """Whether it would pass a threshold that was as many times stricter."""
        return self.margin >= math.log10(n_traits)


@dataclass(frozen=True)
class SharedLocus:
    hits: list[Hit]  # each trait's strongest there, from the strongest down

    @property
    def region(self) -> Region:
        return self.hits[0].region

    @property
    def start(self) -> int:
        """Of the stretch that all its hits have in common."""
        return max(hit.start for hit in self.hits)

    @property
    def end(self) -> int:
        return min(hit.end for hit in self.hits)


def _hit(number: int, trait: TraitFacts, facts: RegionFacts) -> Hit:
    region, margins = facts.region, []
    if region.window and (combined := region.window.mlog10p["combined"]) is not None:
        margins.append(combined - trait.threshold)
    if region.mlog10p_haplotype is not None and trait.haplotypes and trait.haplotypes.threshold is not None:
        margins.append(region.mlog10p_haplotype - trait.haplotypes.threshold)
    if region.found_by == "series":
        margins = [(region.mlog10p_series or 0) - (trait.series_threshold or 0)]
    return Hit(number, facts, max(margins, default=0.0))


def hits_of(traits: list[TraitFacts]) -> list[Hit]:
    """From the strongest down."""
    hits = [
        _hit(number, trait, facts)
        for number, trait in enumerate(traits)
        for facts in trait.regions
        if facts.region.significant and not facts.region.doubts and not facts.region.explained_by
    ]
    return sorted(hits, key=lambda hit: -hit.margin)


def _loci_on(hits: list[Hit]) -> list[SharedLocus]:
    """Of one chromosome: the hits over the most crowded position, and so on with the rest.

    Joining all that overlap would chain the regions of many polygenic traits into one locus.
    """
    starts, ends = np.array([hit.start for hit in hits]), np.array([hit.end for hit in hits])
    left, loci = np.arange(len(hits)), []
    while len(left):
        places = np.sort(starts[left])
        depths = np.searchsorted(places, places, "right") - np.searchsorted(np.sort(ends[left]), places)
        if depths.max() < 2:
            break
        place = places[depths.argmax()]
        is_over = (starts[left] <= place) & (place <= ends[left])
        by_trait: dict[int, Hit] = {}
        for index in left[is_over].tolist():
            by_trait.setdefault(hits[index].trait, hits[index])
        if len(by_trait) > 1:
            loci.append(SharedLocus(list(by_trait.values())))
        left = left[~is_over]
    return loci


def shared_loci(hits: list[Hit]) -> list[SharedLocus]:
    """Those of the most traits first. `hits` are as `hits_of` gives them."""
    in_order = sorted(hits, key=lambda hit: hit.region.chromosome)
    by_chromosome = groupby(in_order, lambda hit: hit.region.chromosome)
    loci = [locus for _, own in by_chromosome for locus in _loci_on(list(own))]
    return sorted(loci, key=lambda locus: (-len(locus.hits), -locus.hits[0].margin))
