"""All tests of one run of SNPs, for traits on the same samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Bytes, Calls, Floats, Ints
from hapscan.haplotypes.calls import MAX_WINDOW_SNPS
from hapscan.scan import codes
from hapscan.scan.engine.dispatch import WindowResults, kernel_of, phased_tests
from hapscan.scan.engine.minor_alleles import CodedSnps, centred_columns, code_minor_alleles
from hapscan.scan.engine.nulls import MODIFIER, side_by_side
from hapscan.scan.engine.pattern_pairs import covariances_by_pattern, spans_for
from hapscan.scan.engine.refits import with_main_effects, worth_fitting
from hapscan.scan.engine.relatives import copies_by_sample, exact_covariances
from hapscan.scan.engine.snp_products import SnpProducts, dense_products, empty_products, project
from hapscan.scan.engine.sweep import Route, plan_route, sweep
from hapscan.scan.methods.additive import additive_tests, calibrated_scores
from hapscan.scan.methods.genotypic import genotypic_tests
from hapscan.scan.methods.snp_interaction import snp_interactions
from hapscan.scan.methods.table import WINDOW_TESTS
from hapscan.stats.covariance import Covariance
from hapscan.stats.null import NullModel
from hapscan.stats.pvalues.combine import cauchy_combination
from hapscan.stats.pvalues.tails import Tail
from hapscan.stats.spectrum import NOISE

# A binary trait's interaction is tested again, with its main effects fitted in full, from this -log10 p. So is a SNP's
# if its main effect has this chi-square, and a window's if one of its main effects has and it reaches the lower bar.
_REFITTED_FROM, _STRONG_MAIN, _BESIDE_STRONG_FROM = 4.0, 10.0, 2.0


@dataclass(frozen=True)
class ScanResults:
    windows: Floats  # (windows, tests + 1, traits) of -log10 p, with `combined` last
    statuses: Bytes  # (windows, traits)
    snps: Floats  # (SNPs, results, traits), indexed as in hapscan.scan.codes
    levels: Ints | None = None  # where the tests are of any level of a column: the one that each SNP's effect is of


class _Run(NamedTuple):
    snps: CodedSnps
    dosages: Floats | None  # centred
    means: Floats
    starts: Ints
    sizes: Ints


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

        With `solve`, the iterative solver finds exact variances. Without `tests_genotypes`, single SNPs get no
        genotypic test, which can cost as much as the windows do.
        """
        if unknown := [name for name in tests if name not in WINDOW_TESTS]:
            raise ValueError(f"No window test is named {unknown[0]}.")
        self.nulls = side_by_side(models, calibrated, by_pattern=True)
        self.relatives = models[0].solved if solve and models[0].solved else models[0].relatives
        self.low_rank = models[0].low_rank
        self.tests_genotypes = tests_genotypes
        self.is_dense = self.relatives is not None  # whether it holds each sample's columns, and not sums by pattern
        self.tests = [WINDOW_TESTS[name] for name in tests]
        self.tail, self._models, self._phased_tests = tail, models, phased_tests(self.tests, tail)

    def scan(self, calls: Calls, starts: Ints, sizes: Ints, dosages: Floats | None = None) -> ScanResults:
        """Test each SNP, and the windows, given in order of start and then size. Overwrites `calls` and `dosages`."""
        n_traits = len(self.nulls.traits)
        out = WindowResults(
            np.full((len(starts), len(self.tests) + 1, n_traits), np.nan), np.zeros((len(starts), n_traits), np.uint8)
        )
        snps = code_minor_alleles(calls)
        means = snps.mean_count if dosages is None else np.nanmean(dosages, axis=1).astype(float)
        if dosages is not None:
            dosages -= means[:, None]
            np.nan_to_num(dosages, copy=False)

        run = _Run(snps, dosages, means, starts, sizes)
        products = self._pass_over_samples(run, out)
        if self.low_rank:
            for variances in (products.count_count, products.hom_count, products.hom_hom):
                variances *= self.low_rank.snps
        single, scores = self._single_snps(products, snps, np.empty((0, 0)) if dosages is None else dosages, means)
        self._unphased_tests(products, scores, starts, sizes, out)
        self._finish(sizes, out)
        results = ScanResults(out.mlog10p, out.statuses, single)
        # An approximate V only screens, and a local model has been refitted already.
        traits = self.nulls.traits
        for trait in np.flatnonzero(traits.is_binary & traits.is_interaction & ~traits.is_local & (not self.low_rank)):
            self._refit(int(trait), run, products, results)
        return results

    def _refit(self, trait: int, run: _Run, products: SnpProducts, results: ScanResults) -> None:
        """Test again, with their main effects fitted in full, those of a binary trait's interactions that matter."""
        about, single, windows = self.nulls.traits[trait], results.snps[..., trait], results.windows[..., trait]
        squares, variances = products.count_loadings[:, about.column] ** 2, products.count_count[about.group, :, 0]
        matters = (single[:, [codes.ADDITIVE, codes.GENOTYPIC]] >= _REFITTED_FROM).any(axis=1)
        matters |= (squares > _STRONG_MAIN * variances) & np.isfinite(single[:, codes.ADDITIVE])
        for snp in np.flatnonzero(matters & self.tests_genotypes):
            rows = slice(snp, snp + 1)
            single[snp] = self._refitted(trait, run, rows, self._mains(run, rows, False), False).snps[0, :, 0]
            single[snp, codes.EFFECT] *= run.snps.signs[snp] if run.dosages is None else 1
        for row in np.flatnonzero((windows >= _BESIDE_STRONG_FROM).any(axis=1)):
            rows = slice(run.starts[row], run.starts[row] + run.sizes[row])
            mains, null = self._mains(run, rows, len(self._taken(run.sizes[[row]], True)) > 0), self._models[trait]
            has_strong = ((mains @ null.residuals) ** 2 > _STRONG_MAIN * null.covariance.variances(mains) + NOISE).any()
            if has_strong or (windows[row] >= _REFITTED_FROM).any():
                again = self._refitted(trait, run, rows, mains, is_window=True)
                windows[row], results.statuses[row, trait] = again.windows[0, :, 0], again.statuses[0, 0]

    @staticmethod
    def _mains(run: _Run, rows: slice, has_haplotypes: bool) -> Floats:
        snps = CodedSnps._make(field[rows] for field in run.snps)
        counts = centred_columns(snps)[0] if run.dosages is None else run.dosages[rows]
        return worth_fitting(np.vstack([counts, copies_by_sample(snps.calls)]) if has_haplotypes else counts)

    def _refitted(self, trait: int, run: _Run, rows: slice, mains: Floats, is_window: bool) -> ScanResults:
        model, calls = self._models[trait], run.snps.calls[rows].copy()
        assert model.modifier is not None
        both = model.modifier.beside_products(mains)
        local = with_main_effects(model, both, self.relatives.project(both) if self.relatives else None)
        names = [test.name for test in self.tests] if is_window else [self.tests[0].name]
        scanner = Scanner([local], [self.nulls.traits.is_calibrated[trait]], names, self.tail)
        dosages = None if run.dosages is None else (run.dosages[rows] + run.means[rows, None]).astype(run.dosages.dtype)
        return scanner.scan(calls, np.zeros(int(is_window), np.int64), np.full(int(is_window), len(calls)), dosages)

    def _taken(self, sizes: Ints, needs_phase: bool) -> Ints:
        """The windows that some test of this kind takes."""
        limits = [test.most_snps for test in self.tests if test.needs_phase == needs_phase]
        return np.flatnonzero(sizes <= max(limits, default=0))

    def _pass_over_samples(self, run: _Run, out: WindowResults) -> SnpProducts:
        """Make the tests that need phase, and return the products that all the others need."""
        snps, dosages, _, starts, sizes = run
        phased, unphased = self._taken(sizes, needs_phase=True), self._taken(sizes, needs_phase=False)
        lags = int(sizes[unphased].max(initial=1))
        by_pattern = dosages is None and lags <= MAX_WINDOW_SNPS
        route = plan_route(snps.calls.shape, starts, sizes, phased, unphased if by_pattern else None)
        products = empty_products(len(snps.calls) * by_pattern, lags, self.nulls)
        if self.relatives:
            by_pattern &= self._sweep_relatives(self.relatives, run, route, products, out)
        else:
            sweep(snps, route, self.nulls, self._phased_tests, products, out)
            for pairing in self.nulls.pairings:
                project(products, self.nulls.groups[pairing.group], pairing)
        if by_pattern:
            return products
        if dosages is not None:
            return dense_products(dosages, None, lags, self.nulls, self.relatives)
        counts, homs = centred_columns(snps)
        return dense_products(counts, homs if self.tests_genotypes else None, lags, self.nulls, self.relatives)

    def _sweep_relatives(
        self, relatives: Covariance, run: _Run, route: Route, products: SnpProducts, out: WindowResults
    ) -> bool:
        """Returns whether V could be found by pattern. Only then are the `products` filled."""
        snps, _, _, starts, sizes = run
        modifier = self.nulls.by_sample[0, MODIFIER] if len(self.nulls.by_sample) else None
        entries = relatives.every_entry()
        if entries and (spans := spans_for(snps.calls, route, modifier)):
            # The scores come from the usual sums, whose variances are then replaced.
            sweep(snps, route._replace(offsets=0 * route.offsets), self.nulls, self._phased_tests, products, out)
            found = covariances_by_pattern(snps, route, spans, entries, modifier, products, self.nulls.pairings)
        else:
            spans, found = None, exact_covariances(snps.calls, starts[route.rows], route.sizes, relatives, modifier)
        no_products = empty_products(0, 1, self.nulls)
        for some, covariances in found:
            own = plan_route(snps.calls.shape, starts, sizes, route.rows[some], None)
            sweep(snps, own._replace(covariances=covariances), self.nulls, self._phased_tests, no_products, out)
        return spans is not None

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

    def _single_snps(
        self, products: SnpProducts, snps: CodedSnps, dosages: Floats, means: Floats
    ) -> tuple[Floats, Floats]:
        """Their results, and the scores that the unphased tests take. `dosages` may be empty."""
        scores = calibrated_scores(products, snps, dosages, self.nulls)
        out = np.full((len(scores), codes.SNP_RESULTS, len(self.nulls.traits)), np.nan)
        additive_tests(products, scores, self.nulls, out)
        for group in self.nulls.groups[self.nulls.groups.shift > 0]:
            scores[:, group.trait] = snp_interactions(products, snps, dosages, means, self.nulls, group, out)
        # Dosages count ALT as they are, and have no genotypes.
        if not len(dosages):
            out[:, codes.EFFECT] *= snps.signs[:, None]
            if self.tests_genotypes:
                genotypic_tests(products, snps, self.nulls, out)
        return out, scores
