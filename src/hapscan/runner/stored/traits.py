"""One trait's fitted model, its finished scan and its genotypes."""

import numpy as np

from hapscan.io.results.haplotype_table import haplotype_row
from hapscan.io.results.region import Form
from hapscan.runner.plan import Plan, TraitPlan
from hapscan.runner.stored.nulls import markers_stamp, null_stamp
from hapscan.runner.stored.scans import read_tables
from hapscan.study import paths
from hapscan.study.genotypes.scanned import Genotypes
from hapscan.study.null.fitted_trait import FittedTrait
from hapscan.study.regions.search import Scan, SeriesScan


def fitted_trait(plan: Plan, trait: TraitPlan) -> FittedTrait:
    markers = markers_stamp(plan, trait) if trait.solver == "iterative" else None
    return FittedTrait(
        null_stamp(plan, trait), trait.family, plan.store, plan.config.scan, markers, plan.config.regenie
    )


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
    snps = np.load(plan.path(paths.SNP_ARRAY, trait=trait.folder), mmap_mode="r")
    samples, chromosomes = fitted_trait(plan, trait).samples, read_tables(plan, trait).chromosomes
    return Genotypes.of(plan.store, samples, snps, chromosomes, plan.config.scan)
