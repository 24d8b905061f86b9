"""Finding one study's SNPs among another's variants, by position, alleles and, in doubt, name."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Ints
from hapscan.haplotypes.calls import MISSING
from hapscan.io.chromosomes import chromosome_key, other_names
from hapscan.io.genotypes.genome import PLACE, Genome
from hapscan.io.results.lead_haplotypes import Allele
from hapscan.study.genotypes.layout import Run
from hapscan.study.genotypes.variant_qc import segment_places
from hapscan.study.replication.sources import is_numbered

# Why a SNP is left out of its haplotype.
ABSENT, AMBIGUOUS, OTHER_ALLELES = "snps_absent", "ambiguous_snps", "alleles_differ"
SHARED_POSITION, NUMBERED = "shared_position", "numbered_alleles"
_BASES = re.compile(r"[ACGTN]+")
_COMPLEMENTS = {"A": "T", "C": "G", "G": "C", "T": "A"}
_PARTS_OF_X = 3
_MOST_MISSING = 0.5
# With fewer SNPs in a file, to find none of them says nothing of its genome build.
_FEWEST_TELLING = 10


class Found(NamedTuple):
    row: int  # among its chromosome's variants
    is_alt: bool  # the haplotype's allele
    is_flipped: bool  # on the other strand


@dataclass(frozen=True)
class Match:
    chromosome: str  # as the searched genotypes name it
    found: dict[int, Found]  # by place among the alleles that were sought
    left_out: Counter[str]  # SNPs, by reason
    n_moved: int  # SNPs whose names stand here at other positions
    n_in_place: int  # and those whose names stand at the same

    @property
    def alleles(self) -> dict[int, bool]:
        """`is_alt` by row, rising."""
        return {each.row: each.is_alt for each in sorted(self.found.values())}


def _is_bases(allele: Allele) -> bool:
    return bool(_BASES.fullmatch(allele.ref + allele.alt))


def strandless(allele: Allele) -> tuple[int, str]:
    """Its position, and what tells it from the other allele on either strand. An A/T or C/G SNP stays as spelled."""
    if allele.ref in _COMPLEMENTS and allele.alt in _COMPLEMENTS and _COMPLEMENTS[allele.ref] != allele.alt:
        return allele.position, min(allele.carried, _COMPLEMENTS[allele.carried])
    return allele.position, allele.carried


class Chromosome:
    """Variants in order of position. `describe` gives the REF and ALT of some rows, and whether they have calls."""

    def __init__(
        self, name: str, positions: Ints, names: list[str], describe: Callable[[Ints], Iterable[tuple[str, str, bool]]]
    ) -> None:
        self.name, self.positions, self._describe = name, positions, describe
        # As lead_haplotypes.tsv writes them.
        self.names = [name.replace("|", "_") for name in names]
        self.position_of = dict(zip(self.names, self.positions.tolist(), strict=True))

    def _rows_for(self, allele: Allele) -> dict[int, tuple[str, str]]:
        """Those at its position, or only those of them that have its name, with their REF and ALT."""
        rows = np.arange(*np.searchsorted(self.positions, [allele.position, allele.position + 1]))
        described = dict(zip(rows.tolist(), self._describe(rows), strict=True))
        found = {row: (ref.upper(), alt.upper()) for row, (ref, alt, _) in described.items()}
        called = {row for row, (_, _, is_called) in described.items() if is_called}
        # The alleles of a split site may share one name, so the name alone does not choose.
        named = [row for row in found if self.names[row] == allele.name and set(found[row]) == {allele.ref, allele.alt}]
        if named and (called.intersection(named) or not _is_bases(allele)):
            called.intersection_update(named)
        return {row: found[row] for row in sorted(called)}

    def _is_certain(self, allele: Allele, rows: list[int]) -> bool:
        """Bases at a position are one variant, however many probes it has. Markers of presence are told by name."""
        if _is_bases(allele):
            return True
        return len(rows) == 1 and (self.names[rows[0]] == allele.name or "P" not in (allele.ref, allele.alt))

    def _find(self, allele: Allele, is_same_strand: bool) -> Found | str:
        """Or else the reason."""
        if not (found := self._rows_for(allele)):
            return ABSENT
        if is_numbered(allele.ref, allele.alt) or all(is_numbered(*ours) for ours in found.values()):
            return NUMBERED
        theirs = (allele.ref, allele.alt, allele.carried)
        readings = [theirs]
        if all(letter in _COMPLEMENTS for letter in theirs):
            readings.append((_COMPLEMENTS[allele.ref], _COMPLEMENTS[allele.alt], _COMPLEMENTS[allele.carried]))
        for strand, (ref, alt, carried) in enumerate(readings):
            # An insertion and a deletion at one place have the same two alleles, so the same order is tried first.
            rows = [row for order in ((ref, alt), (alt, ref)) for row, ours in found.items() if ours == order]
            if not rows:
                continue
            if _COMPLEMENTS.get(ref) == alt and not is_same_strand:
                return AMBIGUOUS
            if not self._is_certain(allele, rows):
                return SHARED_POSITION
            return Found(rows[0], found[rows[0]][1] == carried, strand > 0)
        return OTHER_ALLELES

    def match(self, alleles: Sequence[Allele], is_same_strand: bool = False) -> Match:
        results = [self._find(allele, is_same_strand) for allele in alleles]
        pairs = {result[:2] for result in results if isinstance(result, Found)}
        # Two of their markers cannot both be one of ours, unless they agree.
        results = [SHARED_POSITION if isinstance(r, Found) and (r.row, not r.is_alt) in pairs else r for r in results]
        named = [allele for allele in alleles if allele.name != "." and allele.name in self.position_of]
        n_in_place = sum(self.position_of[allele.name] == allele.position for allele in named)
        found = {place: result for place, result in enumerate(results) if isinstance(result, Found)}
        left_out = Counter(result for result in results if isinstance(result, str))
        return Match(self.name, found, left_out, len(named) - n_in_place, n_in_place)


class StoredVariants:
    """All of a study's, whatever QC makes of them. `runs` are the chromosomes among the genome's `parts`."""

    def __init__(self, genome: Genome, runs: Sequence[Run], parts: list[str]) -> None:
        self.genome, self.parts = genome, parts
        self.runs = {chromosome_key(run.chromosome): run for run in runs}

    def places(self, name: str) -> np.ndarray:
        run = self.runs.get(chromosome_key(name))
        return segment_places(run.segments, self.parts) if run else np.empty(0, PLACE)

    def chromosome(self, key: str) -> Chromosome:
        genome, snps = self.genome, self.places(key)

        def describe(rows: Ints) -> Iterable[tuple[str, str, bool]]:
            counts = genome.counts(snps[rows])
            is_called = counts[:, MISSING] <= _MOST_MISSING * counts.sum(axis=1)
            return zip(genome.strings(snps[rows], "ref"), genome.strings(snps[rows], "alt"), is_called, strict=True)

        name = self.runs[key].chromosome if key in self.runs else key
        return Chromosome(name, genome.table(snps)["position"], genome.strings(snps), describe)


class Matcher:
    def __init__(self, keys: Iterable[str], chromosome: Callable[[str], Chromosome], codes: Mapping[str, str]) -> None:
        """Any `chromosome` but those of the `keys` is empty. `codes` are as `other_names` takes them."""
        self.keys, self.chromosome, self.codes = list(keys), lru_cache(_PARTS_OF_X)(chromosome), codes

    def _our_keys(self, name: str) -> list[str]:
        """Of the chromosomes that another cohort may mean by this name. X may be in several parts, here or there."""
        key = chromosome_key(name)
        names = {key} if key in self.keys else {key, *other_names(key, self.codes)}
        found = [ours for ours in self.keys if not names.isdisjoint([ours, *other_names(ours, self.codes)])]
        return sorted(found, key=lambda ours: ours != key)

    def match(self, chromosome: str, alleles: Sequence[Allele], is_same_strand: bool = False) -> Match:
        keys = self._our_keys(chromosome) or [chromosome]
        matches = (self.chromosome(key).match(alleles, is_same_strand) for key in keys)
        return min(matches, key=lambda each: each.left_out[ABSENT])

    def is_other_build(self, chromosomes: Sequence[str], matches: Sequence[Match]) -> bool:
        """Of one file. In dense genotypes some positions of another build coincide by chance, and must not be used."""
        n_moved, n_in_place = sum(each.n_moved for each in matches), sum(each.n_in_place for each in matches)
        if n_moved > n_in_place:
            return True
        left_out = sum((each.left_out for each in matches), Counter[str]())
        n_in_doubt = left_out[AMBIGUOUS] + left_out[SHARED_POSITION] + left_out[NUMBERED]
        n_found = sum(len(each.found) for each in matches) + n_in_doubt
        n_sought = sum(
            len(each.found) + each.left_out.total()
            for chromosome, each in zip(chromosomes, matches, strict=True)
            if self._our_keys(chromosome)
        )
        is_telling = n_sought >= _FEWEST_TELLING and not n_in_place
        return is_telling and (not n_found or left_out[OTHER_ALLELES] > n_found)
