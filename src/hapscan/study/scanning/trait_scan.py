"""One trait's finished scan, its genotypes and its model, read from a study's cache as plain objects."""

from functools import cache, partial

import numpy as np

from hapscan.io.results.haplotype_table import haplotype_row
from hapscan.io.results.region import Form
from hapscan.scan.engine.approximate_sketch import rough_low_rank
from hapscan.scan.interactions import InteractionModel
from hapscan.scan.model import Model, Tests, TraitModel
from hapscan.stats.null import LowRank, NullModel
from hapscan.stats.pvalues.tails import tail_method
from hapscan.study import paths
from hapscan.study.genotypes.chunk_plan import read_chunk_plan
from hapscan.study.genotypes.phased import PhasedGenome
from hapscan.study.genotypes.scanned import Genotypes
from hapscan.study.genotypes.variant_qc import open_genome
from hapscan.study.genotypes.zygosity import Zygosity
from hapscan.study.null.fitted_trait import FittedTrait
from hapscan.study.plan import Plan, TraitPlan
from hapscan.study.regions.search import Scan, SeriesScan
from hapscan.study.scanning.pilot import pilot_for
from hapscan.study.scanning.summaries import read_tables
from hapscan.study.scanning.window_scan import approximation_for


def _read_series(plan: Plan, trait: TraitPlan) -> SeriesScan | None:
    if (totals := read_tables(plan, trait).series) is None or totals.skipped:
        return None
    tests = np.load(plan.path(paths.SERIES_ARRAY, trait=trait.folder), mmap_mode="r")
    return SeriesScan(tests, np.array(totals.spreads), totals.n_tests)


def read_scan(plan: Plan, trait: TraitPlan) -> Scan:
    windows = np.load(plan.path(paths.WINDOW_ARRAY, trait=trait.folder), mmap_mode="r")
    if (totals := read_tables(plan, trait).haplotypes) is None:
        return Scan(windows, np.empty(0, haplotype_row(1)), 0, [], ())
    haplotypes = np.load(plan.path(paths.HAPLOTYPE_ARRAY, trait=trait.folder))
    forms: tuple[Form, ...] = ("additive", "recessive") if totals.n_recessive else ("additive",)
    return Scan(windows, haplotypes, totals.n_tested, totals.n_independent, forms, _read_series(plan, trait))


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
        return (InteractionModel if fitted.modifier else Model)(
            base, tests, low_rank, fitted.further_covariates(chromosome)
        )

    return TraitModel(
        model_on,
        fitted.model_key,
        n_kept=solver.n_kept(len(fitted.samples)),
        near_miss=mixed.iterative.near_miss if mixed and mixed.iterative else 1.0,
        has_polygenes=bool(mixed and mixed.groups),
    )
