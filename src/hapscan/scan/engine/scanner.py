"""All tests of one run of SNPs, for traits on the same samples."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hapscan.arrays import Bools, Bytes, Calls, Floats, Ints
from hapscan.haplotypes.calls import MAX_WINDOW_SNPS
from hapscan.scan import codes
from hapscan.scan.engine.dispatch import WindowResults, kernel_of, phased_tests
from hapscan.scan.engine.minor_alleles import CodedSnps, centred_columns, code_minor_alleles
from hapscan.scan.engine.nulls import side_by_side
from hapscan.scan.engine.relatives import exact_covariances
from hapscan.scan.engine.snp_products import SnpProducts, dense_products, empty_products, project
from hapscan.scan.engine.sweep import plan_route, sweep
from hapscan.scan.methods.additive import additive_tests, calibrated_scores
from hapscan.scan.methods.genotypic import genotypic_tests
from hapscan.scan.methods.table import WINDOW_TESTS
from hapscan.stats.null import NullModel
from hapscan.stats.pvalues.combine import cauchy_combination
from hapscan.stats.pvalues.tails import Tail


@dataclass(frozen=True)
class ScanResults:
    windows: Floats  # (windows, tests + 1, traits) of -log10 p, with `combined` last
    statuses: Bytes  # (windows, traits)
    snps: Floats  # (SNPs, results, traits), indexed as in hapscan.scan.codes
    approximate_windows: Bools  # those whose V was approximated
    approximate_snps: Bools


def combined(by_test: Floats) -> Floats:
    """The windows' -log10 p, from those of their tests along the first axis."""
    return cauchy_combination(by_test) if len(by_test) > 1 else by_test[0]


class Scanner:
    def __init__(
        self,
        models: Sequence[NullModel],
        calibrated: Sequence[bool],
        tests: Sequence[str],
        tail: Tail,
        solve: bool = False,
        tests_genotypes: bool = True,
    ) -> None:
        """`calibrated` says, for each model, whether its scores get saddlepoint tails.

        With `solve`, the iterative solver finds exact variances. Among relatives, the genotypic tests of single SNPs
        double their cost, which `tests_genotypes` can spare.
        """
        if unknown := [name for name in tests if name not in WINDOW_TESTS]:
            raise ValueError(f"No window test is named {unknown[0]}.")
        self.nulls = side_by_side(models, calibrated, by_pattern=True)
        self.relatives = models[0].solved if solve and models[0].solved else models[0].relatives
        self.low_rank = models[0].low_rank
        self.tests_genotypes = tests_genotypes
        self.is_approximate = models[0].solved is not None and not solve
        self.tests = [WINDOW_TESTS[name] for name in tests]
        self.tail = tail

    def scan(self, calls: Calls, starts: Ints, sizes: Ints, dosages: Floats | None = None) -> ScanResults:
        """Test each SNP, and the windows, given in order of start and then size. Overwrites `calls` and `dosages`."""
        n_traits = len(self.nulls.traits)
        out = WindowResults(
            np.full((len(starts), len(self.tests) + 1, n_traits), np.nan), np.zeros((len(starts), n_traits), np.uint8)
        )
        snps = code_minor_alleles(calls)
        if dosages is not None:
            dosages -= np.nanmean(dosages, axis=1, keepdims=True)
            np.nan_to_num(dosages, copy=False)

        products = self._pass_over_samples(snps, dosages, starts, sizes, out)
        if self.low_rank:
            for variances in (products.count_count, products.hom_count, products.hom_hom):
                variances *= self.low_rank.snps
        scores = calibrated_scores(products, snps, np.empty((0, 0)) if dosages is None else dosages, self.nulls)
        self._unphased_tests(products, scores, starts, sizes, out)
        self._finish(sizes, out)
        single = self._single_snps(products, scores, snps, dosages is not None)
        marks = (np.full(len(rows), self.is_approximate) for rows in (starts, single))
        return ScanResults(out.mlog10p, out.statuses, single, *marks)

    def _taken(self, sizes: Ints, needs_phase: bool) -> Ints:
        """The windows that some test of this kind takes."""
        limits = [test.most_snps for test in self.tests if test.needs_phase == needs_phase]
        return np.flatnonzero(sizes <= max(limits, default=0))

    def _pass_over_samples(
        self, snps: CodedSnps, dosages: Floats | None, starts: Ints, sizes: Ints, out: WindowResults
    ) -> SnpProducts:
        """Make the tests that need phase, and return the products that all the others need."""
        phased = self._taken(sizes, needs_phase=True)
        unphased = self._taken(sizes, needs_phase=False)
        lags = int(sizes[unphased].max(initial=1))
        by_pattern = dosages is None and not self.relatives and lags <= MAX_WINDOW_SNPS
        tests = phased_tests(self.tests, self.tail)

        products = empty_products(len(snps.calls) if by_pattern else 0, lags, self.nulls)
        if self.relatives:
            for some, covariances in exact_covariances(snps.calls, starts[phased], sizes[phased], self.relatives):
                route = plan_route(snps.calls.shape, starts, sizes, phased[some], None)
                sweep(snps, route._replace(covariances=covariances), self.nulls, tests, products, out)
        else:
            route = plan_route(snps.calls.shape, starts, sizes, phased, unphased if by_pattern else None)
            sweep(snps, route, self.nulls, tests, products, out)

        if by_pattern:
            for group in self.nulls.groups:
                project(products, group)
            return products
        if dosages is not None:
            return dense_products(dosages, None, lags, self.nulls, self.relatives)
        counts, homs = centred_columns(snps)
        return dense_products(counts, homs if self.tests_genotypes else None, lags, self.nulls, self.relatives)

    def _unphased_tests(
        self, products: SnpProducts, scores: Floats, starts: Ints, sizes: Ints, out: WindowResults
    ) -> None:
        for slot, test in enumerate(self.tests):
            if test.needs_phase:
                continue
            rows = np.flatnonzero(sizes <= test.most_snps)
            mlog10p, statuses = kernel_of(test)(products, scores, starts[rows], sizes[rows], self.nulls, self.tail)
            out.mlog10p[rows, slot] = mlog10p
            out.statuses[rows] = np.maximum(out.statuses[rows], statuses)

    def _finish(self, sizes: Ints, out: WindowResults) -> None:
        """Say why any test is missing, and combine the others."""
        by_test = np.moveaxis(out.mlog10p[:, :-1], 1, 0)
        for results, test in zip(by_test, self.tests, strict=True):
            too_long = np.flatnonzero(sizes > test.most_snps)
            results[too_long] = np.nan
            out.statuses[too_long] = np.maximum(out.statuses[too_long], codes.TOO_MANY_SNPS)
        is_unexplained = np.isnan(by_test).any(axis=0) & (out.statuses <= codes.HAPLOTYPES_TRIMMED)
        out.statuses[is_unexplained] = codes.NUMERICAL_FAILURE
        out.mlog10p[:, -1] = combined(by_test)

    def _single_snps(self, products: SnpProducts, scores: Floats, snps: CodedSnps, has_dosages: bool) -> Floats:
        out = np.full((len(scores), codes.SNP_RESULTS, len(self.nulls.traits)), np.nan)
        additive_tests(products, scores, self.nulls, out)
        # Dosages count ALT as they are, and have no genotypes.
        if not has_dosages:
            out[:, codes.EFFECT] *= snps.signs[:, None]
            genotypic_tests(products, snps, self.nulls, out)
        return out
