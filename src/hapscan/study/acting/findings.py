"""The haplotypes that a finished run found, with the study's genotypes around each."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from hapscan.arrays import Bytes, Floats, Ints
from hapscan.haplotypes.calls import MISSING
from hapscan.haplotypes.lengthening import REACH
from hapscan.haplotypes.likeliest import expected_copies
from hapscan.haplotypes.region_em import phase_samples
from hapscan.io.atomic import read_json
from hapscan.io.results.missing_homozygotes import LackingHaplotype
from hapscan.io.results.signals import SignalFacts
from hapscan.io.samples import Samples
from hapscan.scan.every_haplotype.signals import copies_of
from hapscan.study import paths
from hapscan.study.checking.inputs import chosen_samples
from hapscan.study.genotypes.chunk_plan import read_chunk_plan
from hapscan.study.genotypes.phased import PhasedGenome
from hapscan.study.genotypes.scanned import Genotypes
from hapscan.study.genotypes.variant_qc import open_genome
from hapscan.study.genotypes.zygosity import Zygosity
from hapscan.study.missing_homozygotes.description import ANY_ALLELE
from hapscan.study.missing_homozygotes.genome import DeficitGenome
from hapscan.study.missing_homozygotes.stamp import read_search
from hapscan.study.plan import Plan
from hapscan.study.regions.stored import read_regions
from hapscan.study.scanning.summaries import read_tables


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


def study_samples(plan: Plan) -> Samples:
    """All that are genotyped and not left out by `qc`, in the order of their file."""
    stored = Samples(**read_json(plan.part_folder(plan.parts[0]) / "samples.json"))
    return chosen_samples(stored, plan.config.qc, [])


def _near(whole: Genotypes, rows: Ints) -> tuple[Genotypes, Ints]:
    """A copy of the few rows that matter, so that a thousand traits do not each keep a file open."""
    near = whole.around(rows[0], rows[-1], REACH)
    return replace(whole, snps=whole.snps[near]), rows - near[0]


def _lethal(genotypes: Genotypes, row: LackingHaplotype) -> Finding:
    rows = np.r_[genotypes.rows_between(genotypes.chromosomes.index(row.chrom), row.start, row.start)]
    rows = rows[genotypes.ids(rows).index(row.first_snp)] + np.arange(row.n_snps)
    letters = np.array(row.alleles.split("_") if "_" in row.alleles or row.n_snps == 1 else list(row.alleles))
    alleles, has_say = letters == genotypes.genome.strings(genotypes.snps[rows], "alt"), letters != ANY_ALLELE
    return Finding(paths.MISSING_FOLDER, row.signal, *_near(genotypes, rows[has_say]), alleles[has_say].view(np.uint8))


def read_findings(plan: Plan, samples: Samples) -> Iterator[Finding]:
    """Each trait's signals, and then the lethals."""
    everyone = Genotypes(
        genome=open_genome(plan, samples),
        snps=np.empty(0),
        chromosomes=[],
        ranks=np.argsort(np.argsort(samples.names(), kind="stable")),
        settings=plan.config.scan,
        phased_genome=cache(lambda: PhasedGenome(plan, read_chunk_plan(plan).phase_jobs, samples, plan.parts)),
        diploids_on=Zygosity(plan, samples).diploids,
    )
    for trait in plan.traits:
        if signals := read_regions(plan, trait).signals.rows:
            snps = np.load(plan.path(paths.SNP_ARRAY, trait=trait.folder), mmap_mode="r")
            own = replace(everyone, snps=snps, chromosomes=read_tables(plan, trait).chromosomes)
            for each in signals:
                near = _near(own, np.array(each.rows))
                yield Finding(trait.name, each.signal, *near, np.array(each.alleles, np.uint8), each)
    search = read_search(plan)
    if lethals := [row for row in (search.signals if search else []) if row.is_finding]:
        searched = DeficitGenome(plan)
        own = replace(everyone, snps=searched.snps, chromosomes=searched.chromosomes)
        yield from (_lethal(own, row) for row in lethals)
