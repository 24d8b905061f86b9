"""A haplotype that a run found, with the study's genotypes around it."""

from dataclasses import dataclass, replace

import numpy as np

from hapscan.arrays import Bytes, Floats, Ints
from hapscan.haplotypes.calls import MISSING
from hapscan.haplotypes.lengthening import REACH
from hapscan.haplotypes.likeliest import expected_copies
from hapscan.haplotypes.region_em import phase_samples
from hapscan.io.results.missing_homozygotes import LackingHaplotype
from hapscan.io.results.signals import SignalFacts
from hapscan.scan.every_haplotype.signals import copies_of
from hapscan.study import paths
from hapscan.study.genotypes.scanned import Genotypes
from hapscan.study.missing_homozygotes.description import ANY_ALLELE


@dataclass(frozen=True, eq=False)
class Finding:
    trait: str
    name: str
    genotypes: Genotypes  # of all the study's samples, at its SNPs and those around it
    rows: Ints
    alleles: Bytes  # 1 for ALT
    signal: SignalFacts | None = None  # None for a lethal, or a member of a series

    @property
    def chromosome(self) -> str:
        return self.genotypes.chromosomes[self.genotypes.chromosome_of(0)]

    @property
    def is_phased(self) -> bool:
        return self.signal is None or self.genotypes.settings.haplotypes

    @property
    def members(self) -> list["Finding"]:
        """The haplotypes whose copies add up to its own, if it is a series."""
        own = self.signal.members if self.signal else []
        return [
            replace(self, rows=self.rows[-len(each) :], alleles=np.array(each, np.uint8), signal=None) for each in own
        ]

    def copies(self) -> Floats:
        """As the run counts them. NaN where a sample's calls do not tell."""
        if self.members:
            return np.sum([each.copies() for each in self.members], axis=0)
        if self.signal is None or self.signal.is_haplotype:
            run = self.genotypes.phased(self.rows)
            return np.where(run.unknown_samples(), np.nan, copies_of(run.carries(self.alleles)))
        calls = self.genotypes.calls(self.rows)
        phasing = phase_samples(calls)
        index = np.flatnonzero(phasing.haplotypes == self.alleles @ (1 << np.arange(len(self.rows))))
        copies = expected_copies(phasing, index[0]) if len(index) else np.nan
        return np.where(2 * (calls == MISSING).sum(axis=0) > len(calls), np.nan, copies)


def genotypes_near(whole: Genotypes, rows: Ints) -> tuple[Genotypes, Ints]:
    """A copy of the few rows that matter, so that a thousand traits do not each keep a file open."""
    near = whole.around(rows[0], rows[-1], REACH)
    return replace(whole, snps=whole.snps[near]), rows - near[0]


def lethal_finding(genotypes: Genotypes, row: LackingHaplotype) -> Finding:
    rows = np.r_[genotypes.rows_between(genotypes.chromosomes.index(row.chrom), row.start, row.start)]
    rows = rows[genotypes.ids(rows).index(row.first_snp)] + np.arange(row.n_snps)
    letters = np.array(row.alleles.split("_") if "_" in row.alleles or row.n_snps == 1 else list(row.alleles))
    alleles, has_say = letters == genotypes.genome.strings(genotypes.snps[rows], "alt"), letters != ANY_ALLELE
    return Finding(
        paths.MISSING_FOLDER, row.signal, *genotypes_near(genotypes, rows[has_say]), alleles[has_say].view(np.uint8)
    )
