"""Other samples' calls at the SNPs that a study's findings need, from genotype files of any format."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Bytes, Calls, Floats, Ints
from hapscan.errors import InputError
from hapscan.haplotypes.calls import MISSING
from hapscan.io.chromosomes import Interval, chromosome_key, other_names
from hapscan.io.genotypes.decoded import hard_calls
from hapscan.io.genotypes.files import format_of, read_samples
from hapscan.io.genotypes.stretches import Stretches
from hapscan.io.genotypes.variants import Site
from hapscan.io.results.region import Snp
from hapscan.io.samples import Samples, match
from hapscan.study.replication.matching import Chromosome

# What a file has for an allele that none of its samples shows, as is usual where they are few.
_UNSEEN = (".", "0")
_OTHER_STRAND = str.maketrans("ACGT", "TGCA")


class _Variant(NamedTuple):
    position: int
    name: str
    ref: str
    alt: str
    bits: Bytes  # the calls' high bits, and their low ones


def _named_alleles(site: Site, ours: Iterable[Snp]) -> list[str]:
    """Its REF and ALT. One that is unseen is taken from the study's SNP there."""
    alleles = [each.decode(errors="replace").upper() for each in (site.ref, site.alt)]
    for side in (side for side in (0, 1) if alleles[side] in _UNSEEN):
        pairs = [[each.upper() for each in snp.alleles] for snp in ours]
        pairs += [[each.translate(_OTHER_STRAND) for each in pair] for pair in pairs]
        seen = alleles[1 - side]
        alleles[side] = next((pair[pair[0] == seen] for pair in pairs if seen in pair), alleles[side])
    return alleles


def _packed(copies: Floats) -> Bytes:
    calls = hard_calls(copies)
    return np.packbits([calls >> 1, calls & 1], axis=1)


class NewGenotypes:
    """The files must have the same samples. `codes` are as `other_names` takes them."""

    def __init__(self, files: Sequence[Path], wanted: Iterable[Snp], codes: Mapping[str, str]) -> None:
        self.samples: Samples = read_samples(files[0])
        self.samples.require_unique()
        ours, self._variants = defaultdict(list), defaultdict[str, list[_Variant]](list)
        for snp in wanted:
            for key in (chromosome_key(snp.chrom), *other_names(chromosome_key(snp.chrom), codes)):
                ours[key, snp.position].append(snp)
        stretches = Stretches(Interval(key, position, position) for key, position in ours)
        for path in files:
            columns = self._columns(path)
            for record, copies in format_of(path).within(path, stretches, np.arange(len(self.samples))):
                if copies is None or record.failed_filter():
                    continue
                key, name = (
                    chromosome_key(record.chromosome.decode(errors="replace")),
                    record.id.decode(errors="replace"),
                )
                for site, own in zip(record.by_allele(), copies, strict=True):
                    ref, alt = _named_alleles(site, ours[key, site.position])
                    if not np.isnan(own).all():
                        self._variants[key].append(_Variant(site.position, name, ref, alt, _packed(own[columns])))
        for variants in self._variants.values():
            variants.sort(key=lambda variant: variant.position)
        self.keys = list(self._variants)

    def _columns(self, path: Path) -> Ints | slice:
        listed = read_samples(path)
        if listed.is_same(self.samples):
            return slice(None)
        columns = match(self.samples, listed)
        if len(listed) != len(self.samples) or (columns < 0).any():
            raise InputError(f"{path}: has other samples than {self.samples.source}. Type each set of samples apart.")
        return columns

    def chromosome(self, key: str) -> Chromosome:
        variants = self._variants.get(key, [])
        positions, names = np.array([each.position for each in variants], int), [each.name for each in variants]
        return Chromosome(key, positions, names, lambda rows: [(variants[k].ref, variants[k].alt, True) for k in rows])

    def calls(self, key: str, row: int, counts_alt: bool) -> Calls:
        """The copies of its ALT, or else of its REF."""
        high, low = np.unpackbits(self._variants[key][row].bits, axis=1, count=len(self.samples)).view(np.int8)
        calls = 2 * high + low
        return calls if counts_alt else np.where(calls == MISSING, calls, 2 - calls)
