"""The sums over rare haplotypes against a brute-force enumeration, and their p-values against other ways to them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles.every_haplotype import series_sums
from pytest import approx
from scipy import integrate, stats
from studies import draw_trait, mosaic_alleles

from hapscan.scan.every_haplotype.multiplicity import Z_GRID
from hapscan.scan.every_haplotype.scanner import HaplotypeScanner
from hapscan.scan.every_haplotype.series import FEWEST_HAPLOTYPES, SUM, longest_haplotypes, lowest_size
from hapscan.scan.every_haplotype.series_tests import (
    REACH,
    STRETCH_SNPS,
    bins_of,
    genome_tests,
    series_tests,
    spreads_of,
)
from hapscan.scan.every_haplotype.tree import Limits
from hapscan.scan.regions import thresholds
from hapscan.stats.families import cox
from hapscan.stats.families.distributions import FAMILIES
from hapscan.stats.families.outcome import Outcome
from hapscan.stats.mixed.dense_fit import DenseLikelihood, fit_mixed_null
from hapscan.stats.mixed.polygenic import fit_polygenic
from hapscan.stats.null import fit_null
from hapscan.stats.pvalues.excess_sum import CUT, LARGEST_TERM, log_tail
from hapscan.stats.pvalues.sums_of_draws import fair_z, tail_ratios

N, N_SNPS = 600, 14


def compared(alleles, unknown, model, limits, positions):
    """Our sums and the plain ones, at the SNPs with enough haplotypes."""
    scanner, longest = HaplotypeScanner([model], False, limits, 0.0), longest_haplotypes(positions)
    scanner.add_series([0])
    ours = scanner.scan(alleles.copy(), positions, unknown, longest).sums[:, 0]
    least, weights, basis = max(limits.min_copies, 10), model.basis[:, 0], model.basis
    theirs = series_sums(
        alleles,
        unknown,
        model.residuals,
        model.covariance.project(np.eye(N)),
        lambda column: np.sum((column @ basis) ** 2) < weights @ column**2 / 2,
        lambda snp: [lowest_size(least, positions[snp]) << rung for rung in range(4)],
        least,
        [np.count_nonzero(positions[: snp + 1] >= at - 2e6) for snp, at in enumerate(positions)],
        limits.max_snps,
        CUT,
    )
    is_tested = theirs[..., 0].max(axis=(1, 2)) >= FEWEST_HAPLOTYPES
    assert not ours["count"][~is_tested].any()
    assert is_tested.any()
    return ours[is_tested], theirs[is_tested]


@settings(max_examples=12)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["gaussian", "binomial", "poisson"]),
    st.integers(2, 11),
    st.integers(9, 16),
    st.sampled_from([1000, 200_000]),
    st.booleans(),
    st.sampled_from([0, 0.003]),
)
def test_the_sums_equal_brute_force(seed, family, min_copies, max_snps, spacing, is_inbred, unknown_share):
    rng = np.random.default_rng(seed)
    alleles = mosaic_alleles(rng, N_SNPS, N, founders=70, switch=0.01)
    alleles[:, 1::2] = alleles[:, 0::2] if is_inbred else alleles[:, 1::2]
    carriers = (alleles[3:12] == alleles[3:12, :1]).all(axis=0).reshape(N, 2).sum(axis=1)
    x = np.column_stack([np.ones(N), rng.standard_normal(N), carriers + 0.05 * rng.standard_normal(N)])
    model = fit_null(draw_trait(rng, family, 0.3 * x[:, 1]), x, FAMILIES[family], np.zeros(N))
    unknown, positions = rng.random((N_SNPS, N)) < unknown_share, spacing * np.arange(1, N_SNPS + 1)
    ours, theirs = compared(alleles, unknown, model, Limits(min_copies, max_snps), positions)
    assert np.array_equal(ours["count"], theirs[..., 0]) and np.array_equal(ours["copies"], theirs[..., 2])
    assert ours["total"] == approx(theirs[..., 1], rel=1e-5, abs=1e-7)


@pytest.mark.parametrize("family", ["survival", "poisson"])
def test_null_sums_have_the_mean_of_normal_scores_where_the_models_variance_is_not_the_residuals(family):
    """Early events give a small V, and these counts vary a little more than their model allows."""
    rng, n, models = np.random.default_rng(3), 1500, []
    for _ in range(24):
        times, ends = rng.exponential(1, n), rng.exponential(4, n)
        outcome = Outcome(family, np.minimum(times, ends), np.zeros(n), 1.0 * (times < ends))
        counts = 1.0 * rng.poisson(rng.gamma(10, 0.3, n))
        models.append(
            cox.null_model(outcome, np.ones((n, 1)))
            if family == "survival"
            else fit_null(counts, np.ones((n, 1)), FAMILIES[family], np.zeros(n))
        )
    scanner, positions = HaplotypeScanner(models, True, Limits(20, 64), 0.0), 1000 * np.arange(1, 201)
    scanner.add_series(range(len(models)))
    alleles = mosaic_alleles(rng, len(positions), n, founders=120, switch=0.01)
    sums = scanner.sum_series(alleles, positions, None, longest_haplotypes(positions))[:, :, 0]
    expected = integrate.quad(lambda z: (z - CUT) ** 2 * stats.norm.pdf(z), CUT, 10)[0]
    assert sums["total"].sum(axis=(0, 1)) / sums["count"].sum(axis=(0, 1)) == approx([expected] * 2, rel=0.3)


def test_among_relatives_every_strong_sum_has_exact_variances():
    rng = np.random.default_rng(3)
    alleles = mosaic_alleles(rng, 2 * N_SNPS, N, founders=70, switch=0.01)
    alleles[:, 2::4] = alleles[:, 0::4]
    kinship = (np.kron(np.eye(N // 2), np.ones((2, 2))) + np.eye(N)) / 2
    causes = (alleles[8:20, :, None] == alleles[8:20, None, :40:8]).all(axis=0).any(axis=1).reshape(N, 2).sum(axis=1)
    y = 2 * np.linalg.cholesky(kinship) @ rng.standard_normal(N) + rng.standard_normal(N) + 3 * causes
    likelihood = (y, np.ones((N, 1)), FAMILIES["gaussian"], kinship)
    model = fit_mixed_null(DenseLikelihood(*likelihood), fit_polygenic(DenseLikelihood(*likelihood)))
    unknown, positions = np.zeros((2 * N_SNPS, N), bool), 1000 * np.arange(2 * N_SNPS)
    ours, theirs = compared(alleles, unknown, model, Limits(10, 16), positions)
    is_strong = log_tail(theirs[..., 1].ravel(), np.maximum(ours["count"].ravel(), 1)) < np.log(1e-4)
    is_strong = is_strong.reshape(ours.shape) & (ours["count"] >= FEWEST_HAPLOTYPES)
    is_exact = ~np.isnan(ours["total"])
    assert is_strong.any() and is_exact[is_strong].all() and not is_exact.all()
    assert ours["total"][is_exact] == approx(theirs[..., 1][is_exact], rel=1e-5, abs=1e-7)


@pytest.mark.parametrize("total", [1.0, 8.0, 30.0, 70.0])
def test_the_law_of_two_scores_equals_its_integral(total):
    def given_first(z):
        return stats.norm.pdf(z) * stats.norm.sf(CUT + np.sqrt(total - (z - CUT) ** 2))

    alone = stats.norm.sf(edge := CUT + np.sqrt(total))
    expected = alone + stats.norm.cdf(CUT) * alone + integrate.quad(given_first, CUT, edge, epsabs=0)[0]
    assert log_tail(np.array([total]), np.array([2]))[0] == approx(np.log(expected), abs=0.005)


@pytest.mark.parametrize(("count", "spread"), [(40, 1.0), (300, 1.1), (30_000, 1.0), (150_000, 1.2)])
def test_the_law_of_many_scores_equals_a_simulation(count, spread):
    rng, share = np.random.default_rng(count), stats.norm.sf(CUT / spread)
    sizes = rng.binomial(count, share, min(int(2e6 / count / share), 100_000))
    terms = (spread * stats.norm.isf(share * rng.random(sizes.sum())) - CUT) ** 2
    totals = np.bincount(np.repeat(np.arange(len(sizes)), sizes), terms, len(sizes))
    for level in (0.5, 0.1, 0.002):
        ours = np.exp(log_tail(np.quantile(totals, [1 - level]), np.array([count]), spread))[0]
        assert ours == approx(level, abs=4 * np.sqrt(level / len(sizes)))


def test_far_beyond_its_table_the_law_errs_on_the_safe_side():
    z = np.array([15.0, 25, 60])
    ours, exact = log_tail((z - CUT) ** 2, np.ones(3, int)), stats.norm.logsf(z)
    assert (ours > exact).all() and (ours < 0.85 * exact).all()


@pytest.mark.parametrize(("draws", "cases"), [(20, 3), (40, 6), (300, 15), (300, 30), (5000, 150)])
def test_the_tail_of_a_rare_outcome_lies_within_the_binomials_step(draws, cases):
    ratios, z = tail_ratios(1.0 * (np.arange(1000) < 20), 1.5), (cases - 0.02 * draws) / np.sqrt(draws * 0.02 * 0.98)
    law = stats.binom(draws, 0.02)
    assert law.sf(cases - 1) > stats.norm.sf(fair_z(ratios, z, float(draws))) > law.sf(cases)


def null_sums(n_snps, spread=1.0):
    terms = np.maximum(spread * np.random.default_rng(0).standard_normal((n_snps, 1, 2, 200)) - CUT, 0) ** 2
    sums = np.zeros((n_snps, 1, 2), SUM)
    sums["count"], sums["total"], sums["held"] = 200, terms.sum(axis=3), terms.clip(max=LARGEST_TERM).sum(axis=3)
    return sums


def test_a_peak_has_the_harmonic_mean_p_value_of_its_stretch():
    sums = null_sums(300)
    sums["total"][150:153, 0, 1] = 25, 30, 28
    tests = series_tests(sums, np.arange(300), np.ones((1, 2)), False)
    near = sums[151 - REACH : 152 + REACH].ravel()
    assert tests["mlog10p"][151] == approx(-np.log10(stats.hmean(np.exp(log_tail(near["total"], near["count"])))))
    assert np.flatnonzero(tests["is_peak"] & (tests["mlog10p"] > 4)).tolist() == [151] and tests["direction"][151] == 1
    assert len(near) == 2 * STRETCH_SNPS and np.delete(tests["mlog10p"], [150, 151, 152]).max() < 3


def test_inflation_everywhere_is_measured_and_a_true_series_is_not():
    positions, with_series = 10_000 * np.arange(4000), null_sums(4000)
    with_series["held"][1000:1300] *= 6
    assert spreads_of([bins_of(with_series, positions, False)]).tolist() == [[1, 1]]
    spreads = spreads_of([bins_of(inflated := null_sums(4000, 1.1), positions, False)])
    assert ((spreads >= 1.1) & (spreads < 1.2)).all()
    assert series_tests(inflated, positions, spreads, False)["mlog10p"].max() < 2.5
    assert series_tests(inflated, positions, np.ones((1, 2)), False)["mlog10p"].max() > 3


def test_series_get_a_fifth_of_alpha_and_cost_the_other_tests_nothing():
    limits = thresholds(np.zeros(10**6), 10**8, np.full(len(Z_GRID), 3e7), "bonferroni", 0.05, n_series=9000)
    spent = [1e6 * 10**-limits.windows, 3e7 * 10**-limits.haplotypes, 9000 * 10**-limits.series]
    assert spent == approx([0.025, 0.025, 0.01])


def test_many_true_series_do_not_pass_for_inflation():
    positions, sums = 10_000 * np.arange(4000), null_sums(4000)
    sums["held"][np.abs(np.arange(4000) % 400 - 200) < 90] *= 2
    sums["total"][200::400] = 40
    assert spreads_of([bins_of(sums, positions, False)]).min() > 1.02
    assert genome_tests([(sums, positions)], False)[1].tolist() == [[1, 1]]


def test_with_few_cases_no_rare_haplotype_is_tested_for_protection():
    rng = np.random.default_rng(5)
    x = np.column_stack([np.ones(N), rng.standard_normal(N)])
    model = fit_null(1.0 * (x[:, 1] + 2 * rng.standard_normal(N) > 4.2), x, FAMILIES["binomial"], np.zeros(N))
    scanner, positions = HaplotypeScanner([model], True, Limits(10, 16), 0.0), np.arange(N_SNPS)
    scanner.add_series([0])
    alleles = mosaic_alleles(rng, N_SNPS, N, founders=70, switch=0.01)
    counts = scanner.sum_series(alleles, positions, None, longest_haplotypes(positions))["count"]
    assert counts[..., 0].max() >= FEWEST_HAPLOTYPES and not counts[..., 1].any()
