"""One trait's finished scan, with the genotypes behind its rows."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Bools, Ints
from hapscan.io.results.haplotype_table import alleles_of, haplotype_row
from hapscan.scan.engine.approximate_sketch import rough_low_rank
from hapscan.scan.model import Model, Tests, TraitModel
from hapscan.scan.regions import Candidate
from hapscan.stats.null import LowRank, NullModel
from hapscan.stats.pvalues.tails import tail_method
from hapscan.study import paths
from hapscan.study.genotypes.chunk_plan import read_chunk_plan
from hapscan.study.genotypes.phased import PhasedGenome, PhasedRun
from hapscan.study.genotypes.scanned import Genotypes
from hapscan.study.genotypes.variant_qc import open_genome
from hapscan.study.genotypes.zygosity import Zygosity
from hapscan.study.null.fitted_trait import FittedTrait
from hapscan.study.plan import Plan, TraitPlan
from hapscan.study.scanning.pilot import pilot_for
from hapscan.study.scanning.summaries import read_tables
from hapscan.study.scanning.window_scan import approximation_for


def read_genotypes(plan: Plan, trait: TraitPlan) -> Genotypes:
    fitted = FittedTrait(plan, trait)
    return Genotypes(
        genome=open_genome(plan, fitted.samples),
        snps=np.load(plan.path(paths.SNP_ARRAY, trait=trait.folder), mmap_mode="r"),
        chromosomes=read_tables(plan, trait).chromosomes,
        ranks=fitted.ranks,
        settings=plan.config.scan,
        phased_genome=cache(lambda: PhasedGenome(plan, read_chunk_plan(plan).phase_jobs, fitted.samples, plan.parts)),
        diploids_on=Zygosity(plan, fitted.samples).diploids,
    )


def _low_rank(fitted: FittedTrait, chromosome: str | None, null: NullModel) -> LowRank | None:
    """That of the dense solver's scan, or a rougher one for the iterative solver."""
    if chromosome is None:
        return None
    if null.solved:
        pilot = pilot_for(fitted, chromosome)
        return None if pilot is None else rough_low_rank(null, pilot, fitted.ranks)
    approximation = approximation_for(fitted, chromosome, null)
    return None if approximation is None else approximation.low_rank


def trait_model(fitted: FittedTrait) -> TraitModel:
    scan, solver, mixed = fitted.plan.config.scan, fitted.solver, fitted.facts.mixed
    tests = Tests(scan.saddlepoint, scan.tests, tail_method(scan.tail, scan.simulations))

    def model_on(chromosome: str | None) -> Model:
        base = fitted.null_fit(chromosome)
        low_rank = cache(partial(_low_rank, fitted, chromosome, base.null))
        return Model(base, tests, low_rank, fitted.further_covariates(chromosome))

    return TraitModel(
        model_on,
        fitted.model_key,
        n_kept=solver.n_kept(len(fitted.samples)),
        near_miss=mixed.iterative.near_miss if mixed and mixed.iterative else 1.0,
        has_polygenes=bool(mixed and mixed.groups),
    )


class Lead(NamedTuple):
    """A window or a single haplotype."""

    is_haplotype: bool
    place: int  # in the array of its kind


class TraitScan:
    """`windows`, `snps` and `haplotypes` are the arrays that the tables were written from."""

    def __init__(self, plan: Plan, trait: TraitPlan) -> None:
        self.plan, self.settings, tables = plan, plan.config.scan, read_tables(plan, trait)
        self.chromosomes = tables.chromosomes
        self.n_haplotypes = tables.haplotypes.n_tested if tables.haplotypes else 0
        self.n_independent = tables.haplotypes.n_independent if tables.haplotypes else []
        self.tests_recessive = bool(tables.haplotypes and tables.haplotypes.n_recessive)
        self.windows = np.load(plan.path(paths.WINDOW_ARRAY, trait=trait.folder), mmap_mode="c")
        self.snps = np.load(plan.path(paths.SNP_ARRAY, trait=trait.folder), mmap_mode="r")
        self.haplotypes = np.empty(0, haplotype_row(1))
        if self.settings.haplotypes:
            self.haplotypes = np.load(plan.path(paths.HAPLOTYPE_ARRAY, trait=trait.folder))
        self.is_approximate = trait.solver == "iterative"
        self.exact_leads: set[Lead] = set()  # where it is: those whose tests have been replaced, in memory
        self.fitted = FittedTrait(plan, trait)
        mixed = self.fitted.facts.mixed
        self.near_miss = mixed.iterative.near_miss if mixed and mixed.iterative else 1.0
        self.genome = open_genome(plan, self.fitted.samples)

    @cached_property
    def _phased(self) -> PhasedGenome:
        return PhasedGenome(self.plan, read_chunk_plan(self.plan).phase_jobs, self.fitted.samples, self.plan.parts)

    @cached_property
    def _zygosity(self) -> Zygosity:
        return Zygosity(self.plan, self.fitted.samples)

    def diploids(self, chromosome: int) -> Bools:
        return self._zygosity.diploids(self.chromosomes[chromosome])

    @cached_property
    def window_mlog10p(self) -> np.ndarray:
        """As printed, so that ties, and with them the regions, do not hang on the last bits."""
        return self.windows["combined"].round(6)

    @cached_property
    def haplotype_mlog10p(self) -> np.ndarray:
        return self.haplotypes["mlog10p"].round(6)

    def row_of(self, lead: Lead) -> np.void:
        return (self.haplotypes if lead.is_haplotype else self.windows)[lead.place]

    def is_recessive(self, lead: Lead) -> bool:
        return lead.is_haplotype and bool(self.haplotypes["is_recessive"][lead.place])

    def mlog10p_of(self, lead: Lead) -> float:
        return float((self.haplotype_mlog10p if lead.is_haplotype else self.window_mlog10p)[lead.place])

    def snps_of(self, row: np.void) -> np.ndarray:
        """Of a window or a haplotype."""
        return self.snps[row["first"] : row["first"] + row["n_snps"]]

    def snp_names(self, rows: Iterable[int]) -> list[str]:
        """Their IDs, or CHROM:POS for those that have none."""
        names = []
        for row in rows:
            snp = self.snps[row : row + 1]
            name = self.genome.strings(snp)[0]
            names.append(f"{self.chromosomes[snp['chromosome'][0]]}:{snp['position'][0]}" if name == "." else name)
        return names

    def overlapping(self, rows: np.ndarray, region: Candidate) -> Ints:
        """The indices of the windows, or of the haplotypes, that overlap a region."""
        first = bisect_left(rows["chromosome"], region.chromosome)
        own = rows[first : bisect_right(rows["chromosome"], region.chromosome)]
        return first + np.flatnonzero((own["start"] <= region.end) & (own["end"] >= region.start))

    def chromosome_rows(self, chromosome: int) -> slice:
        """Of the SNP array."""
        return slice(
            bisect_left(self.snps["chromosome"], chromosome), bisect_right(self.snps["chromosome"], chromosome)
        )

    def rows_between(self, chromosome: int, start: float, end: float) -> slice:
        on_it, positions = self.chromosome_rows(chromosome), self.snps["position"]
        return slice(
            bisect_left(positions, start, on_it.start, on_it.stop),
            bisect_right(positions, end, on_it.start, on_it.stop),
        )

    def rows_of(self, row: np.void) -> Ints:
        """The SNP array's rows of a window or a haplotype."""
        return np.arange(row["first"], row["first"] + row["n_snps"])

    def best_snp(self, region: Candidate) -> int:
        """The row of the best additive test within a region."""
        rows = self.rows_between(region.chromosome, region.start, region.end)
        return int(rows.start + np.nan_to_num(self.snps["additive"][rows], nan=-1).argmax())

    def phased(self, snps: np.ndarray) -> PhasedRun:
        return PhasedRun(self._phased, snps)

    def carries(self, haplotype: np.void) -> Bools:
        """By chromosome."""
        return self.phased(self.snps_of(haplotype)).carries(alleles_of(haplotype))
