"""The genotypes behind one trait's scan. A SNP is named by its row in the scan's array of SNPs."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Self

import numpy as np

from hapscan.arrays import Bools, Bytes, Calls, Floats, Ints
from hapscan.config.scan import ScanConfig
from hapscan.haplotypes.calls import MAX_WINDOW_SNPS
from hapscan.haplotypes.likeliest import expected_copies
from hapscan.haplotypes.region_em import phase_samples
from hapscan.haplotypes.unknown_calls import with_mean_where_unknown
from hapscan.io.genotypes.genome import Genome
from hapscan.io.results.region import Form, Snp
from hapscan.io.samples import Samples
from hapscan.scan.every_haplotype.signals import copies_of
from hapscan.scan.model import Window
from hapscan.study.genotypes.markers import filled_counts
from hapscan.study.genotypes.phased import PhasedGenome, PhasedRun
from hapscan.study.genotypes.store import Store
from hapscan.study.genotypes.variant_qc import open_genome
from hapscan.study.genotypes.zygosity import Zygosity

Rows = Ints | Sequence[int]
_MOST_HAPLOTYPES, _FEWEST_COPIES = 32, 5  # of a window's haplotypes


@dataclass(frozen=True)
class Haplotype:
    rows: Ints
    alleles: Bytes  # 1 for ALT
    copies: Floats  # by sample; expected copies where phase comes from a window's EM
    is_unknown: Bools  # the samples whose calls do not tell, and whose copies are the others' mean
    column: Floats  # what is tested: the copies, as its `form` codes them
    form: Form = "additive"

    @property
    def copies_or_nan(self) -> Floats:
        return np.where(self.is_unknown, np.nan, self.copies)


def coded_copies(copies: Floats, form: Form, is_unknown: Bools, is_diploid: Bools) -> Floats:
    """Of whole copies. A sample with no say gets the others' mean: in a recessive test, also one with a single copy."""
    if form == "recessive":
        return with_mean_where_unknown(1.0 * (copies == 2), is_unknown | ~is_diploid)
    return with_mean_where_unknown(1.0 * (copies > 0) if form == "dominant" else copies, is_unknown)


@dataclass(frozen=True)
class Genotypes:
    genome: Genome
    snps: np.ndarray  # of SNP_ROW
    chromosomes: list[str]  # the names that its `chromosome` indexes
    ranks: Ints  # of the samples, by name
    settings: ScanConfig
    phased_genome: Callable[[], PhasedGenome]  # opened only if the scan has phased it
    diploids_on: Callable[[str], Bools]

    @classmethod
    def of(cls, store: Store, samples: Samples, snps: np.ndarray, chromosomes: list[str], settings: ScanConfig) -> Self:
        ranks = np.argsort(np.argsort(samples.names(), kind="stable"))
        phased, zygosity = cache(partial(PhasedGenome, store, samples)), Zygosity(store, samples)
        return cls(open_genome(store, samples), snps, chromosomes, ranks, settings, phased, zygosity.diploids)

    def chromosome_of(self, row: int) -> int:
        return int(self.snps["chromosome"][row])

    def diploids(self, chromosome: int) -> Bools:
        """The samples that have two copies of it."""
        return self.diploids_on(self.chromosomes[chromosome])

    def chromosome_rows(self, chromosome: int) -> slice:
        numbers = self.snps["chromosome"]
        return slice(bisect_left(numbers, chromosome), bisect_right(numbers, chromosome))

    def rows_between(self, chromosome: int, start: float, end: float) -> slice:
        own, positions = self.chromosome_rows(chromosome), self.snps["position"]
        return slice(
            bisect_left(positions, start, own.start, own.stop), bisect_right(positions, end, own.start, own.stop)
        )

    def around(self, first: int, last: int, reach: int) -> Ints:
        """The rows from `first` to `last`, and `reach` more on each side as far as their chromosome goes."""
        own = self.chromosome_rows(self.chromosome_of(first))
        return np.arange(max(first - reach, own.start), min(last + 1 + reach, own.stop))

    def ids(self, rows: Rows) -> list[str]:
        return self.genome.strings(self.snps[rows])

    def described(self, rows: Rows) -> list[Snp]:
        snps = self.snps[rows]
        names, refs, alts = (self.genome.strings(snps, field) for field in ("id", "ref", "alt"))
        return [
            Snp(name=name, alleles=(ref, alt), chrom=self.chromosomes[snp["chromosome"]], position=int(snp["position"]))
            for name, ref, alt, snp in zip(names, refs, alts, snps, strict=True)
        ]

    def names(self, rows: Iterable[int]) -> list[str]:
        """Their IDs, or CHROM:POS for those that have none."""
        snps = (self.described([row])[0] for row in rows)
        return [f"{snp.chrom}:{snp.position}" if snp.name == "." else snp.name for snp in snps]

    def calls(self, rows: Rows) -> Calls:
        """(SNPs, samples), with the file's own phase if the scan uses that."""
        return self.genome.calls(self.snps[rows], self.settings.use_phase)

    def counts(self, rows: Rows) -> Floats:
        """(SNPs, samples) of ALT, with the mean for a missing call."""
        return filled_counts(self.genome, self.snps[rows], self.settings.dosages)

    def window(self, rows: Rows) -> Window:
        snps, settings = self.snps[rows], self.settings
        calls = self.genome.calls(snps, settings.use_phase and settings.needs_phase)
        return Window(calls, self.genome.dosages(snps) if settings.dosages else None)

    def phased(self, rows: Rows) -> PhasedRun:
        return PhasedRun(self.phased_genome(), self.snps[rows])

    def haplotype(self, rows: Ints, alleles: Bytes, form: Form = "additive") -> Haplotype:
        """As the haplotype scan counts it."""
        run = self.phased(rows)
        is_unknown, copies = run.unknown_samples(), copies_of(run.carries(alleles))
        is_diploid = self.diploids(self.chromosome_of(rows[0])) if form == "recessive" else ~is_unknown
        column = coded_copies(copies, form, is_unknown, is_diploid)
        return Haplotype(rows, alleles, with_mean_where_unknown(copies, is_unknown), is_unknown, column, form)

    def window_haplotypes(self, rows: Ints) -> list[Haplotype]:
        """The commonest by the window's EM, from the commonest down. Of a window too long for it, the best SNPs."""
        none = np.zeros(len(self.ranks), bool)
        if len(rows) > MAX_WINDOW_SNPS:
            best = rows[
                np.sort(np.argsort(-np.nan_to_num(self.snps["additive"][rows]), kind="stable")[:MAX_WINDOW_SNPS])
            ]
            alt = np.ones(1, np.uint8)
            return [Haplotype(best[[k]], alt, counts, none, counts) for k, counts in enumerate(self.counts(best))]
        phasing, haplotypes = phase_samples(self.calls(rows)), list[Haplotype]()
        for index in np.argsort(-phasing.frequencies.round(9), kind="stable")[:_MOST_HAPLOTYPES]:
            copies = expected_copies(phasing, index)
            if copies.sum() >= _FEWEST_COPIES or not haplotypes:
                alleles = (phasing.haplotypes[index] >> np.arange(len(rows))) & 1
                haplotypes.append(Haplotype(rows, alleles.astype(np.uint8), copies, none, copies))
        return haplotypes
