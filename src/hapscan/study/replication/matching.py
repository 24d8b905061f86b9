"""Finding another cohort's SNPs among this study's variants, by position, alleles and, in doubt, name."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hapscan.haplotypes.calls import MISSING
from hapscan.io.chromosomes import chromosome_key, other_names
from hapscan.io.genotypes.genome import PLACE, Genome
from hapscan.io.results.lead_haplotypes import Allele, LeadHaplotype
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


@dataclass(frozen=True)
class Match:
    chromosome: str  # as this study names it
    rows: list[int]  # among its chromosome's variants, rising
    is_alt: list[bool]
    left_out: Counter[str]  # SNPs, by reason
    n_moved: int  # SNPs whose names stand here at other positions
    n_in_place: int  # and those whose names stand at the same


def _is_bases(allele: Allele) -> bool:
    return bool(_BASES.fullmatch(allele.ref + allele.alt))


class Chromosome:
    """All its stored variants, whatever QC makes of them."""

    def __init__(self, genome: Genome, name: str, snps: np.ndarray) -> None:
        self.genome, self.name, self.snps = genome, name, snps
        self.positions = genome.table(snps)["position"]
        # As lead_haplotypes.tsv writes them.
        self.names = [name.replace("|", "_") for name in genome.strings(snps)]
        self.position_of = dict(zip(self.names, self.positions.tolist(), strict=True))

    def _rows_for(self, allele: Allele) -> dict[int, tuple[str, str]]:
        """Those at its position, or only those of them that have its name, with their REF and ALT."""
        rows = np.arange(*np.searchsorted(self.positions, [allele.position, allele.position + 1]))
        refs, alts = (self.genome.strings(self.snps[rows], field) for field in ("ref", "alt"))
        found = {row: (ref.upper(), alt.upper()) for row, ref, alt in zip(rows.tolist(), refs, alts, strict=True)}
        counts = self.genome.counts(self.snps[rows])
        called = set(rows[counts[:, MISSING] <= _MOST_MISSING * counts.sum(axis=1)].tolist())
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

    def _find(self, allele: Allele) -> tuple[int, bool] | str:
        """Its row and whether the haplotype has ALT there, or else the reason."""
        if not (found := self._rows_for(allele)):
            return ABSENT
        if is_numbered(allele.ref, allele.alt) or all(is_numbered(*ours) for ours in found.values()):
            return NUMBERED
        theirs = (allele.ref, allele.alt, allele.carried)
        readings = [theirs]
        if all(letter in _COMPLEMENTS for letter in theirs):
            readings.append((_COMPLEMENTS[allele.ref], _COMPLEMENTS[allele.alt], _COMPLEMENTS[allele.carried]))
        for ref, alt, carried in readings:
            # An insertion and a deletion at one place have the same two alleles, so the same order is tried first.
            rows = [row for order in ((ref, alt), (alt, ref)) for row, ours in found.items() if ours == order]
            if not rows:
                continue
            if _COMPLEMENTS.get(ref) == alt:
                return AMBIGUOUS
            return (rows[0], found[rows[0]][1] == carried) if self._is_certain(allele, rows) else SHARED_POSITION
        return OTHER_ALLELES

    def match(self, haplotype: LeadHaplotype) -> Match:
        results = [self._find(allele) for allele in haplotype.alleles]
        pairs = {result for result in results if not isinstance(result, str)}
        # Two of their markers cannot both be one of ours, unless they agree.
        found = {row: is_alt for row, is_alt in sorted(pairs) if (row, not is_alt) not in pairs}
        results = [each if isinstance(each, str) or each[0] in found else SHARED_POSITION for each in results]
        named = [allele for allele in haplotype.alleles if allele.name != "." and allele.name in self.position_of]
        n_in_place = sum(self.position_of[allele.name] == allele.position for allele in named)
        left_out = Counter(result for result in results if isinstance(result, str))
        return Match(self.name, list(found), list(found.values()), left_out, len(named) - n_in_place, n_in_place)


class Matcher:
    def __init__(self, genome: Genome, runs: Sequence[Run], parts: list[str], codes: Mapping[str, str]) -> None:
        """`runs` are the chromosomes among the genome's `parts`. `codes` are as `other_names` takes them."""
        self.genome, self.parts, self.codes = genome, parts, codes
        self.runs = {chromosome_key(run.chromosome): run for run in runs}
        self.chromosome = lru_cache(_PARTS_OF_X)(self._chromosome)

    def _chromosome(self, name: str) -> Chromosome:
        if (run := self.runs.get(chromosome_key(name))) is None:
            return Chromosome(self.genome, name, np.empty(0, PLACE))
        return Chromosome(self.genome, run.chromosome, segment_places(run.segments, self.parts))

    def _our_keys(self, name: str) -> list[str]:
        """Of the chromosomes that another cohort may mean by this name. X may be in several parts, here or there."""
        key = chromosome_key(name)
        names = {key} if key in self.runs else {key, *other_names(key, self.codes)}
        found = [ours for ours in self.runs if not names.isdisjoint([ours, *other_names(ours, self.codes)])]
        return sorted(found, key=lambda ours: ours != key)

    def match(self, haplotype: LeadHaplotype) -> Match:
        keys = self._our_keys(haplotype.chromosome) or [haplotype.chromosome]
        return min((self.chromosome(key).match(haplotype) for key in keys), key=lambda each: each.left_out[ABSENT])

    def is_other_build(self, haplotypes: Sequence[LeadHaplotype], matches: Sequence[Match]) -> bool:
        """Of one file. In dense genotypes some positions of another build coincide by chance, and must not be used."""
        n_moved, n_in_place = sum(each.n_moved for each in matches), sum(each.n_in_place for each in matches)
        if n_moved > n_in_place:
            return True
        left_out = sum((each.left_out for each in matches), Counter[str]())
        n_in_doubt = left_out[AMBIGUOUS] + left_out[SHARED_POSITION] + left_out[NUMBERED]
        n_found = sum(len(each.rows) for each in matches) + n_in_doubt
        n_sought = sum(len(each.alleles) for each in haplotypes if self._our_keys(each.chromosome))
        is_telling = n_sought >= _FEWEST_TELLING and not n_in_place
        return is_telling and (not n_found or left_out[OTHER_ALLELES] > n_found)
