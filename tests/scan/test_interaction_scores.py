"""Interactions with a column of the sample, against regressions that are fitted literally."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import special, stats
from studies import linked_calls, mosaic_alleles

from hapscan.scan import codes
from hapscan.scan.engine.interaction_tails import with_own_variance
from hapscan.scan.engine.main_effects import given_several
from hapscan.scan.engine.relatives import copies_by_sample
from hapscan.scan.engine.scanner import Scanner
from hapscan.scan.every_haplotype.scanner import HaplotypeScanner
from hapscan.scan.every_haplotype.tree import Limits
from hapscan.scan.interactions import Interactions
from hapscan.stats.effects import FullFit
from hapscan.stats.families.distributions import FAMILIES
from hapscan.stats.families.outcome import Outcome
from hapscan.stats.mixed.dense_fit import DenseLikelihood, fit_mixed_null
from hapscan.stats.mixed.interacting import interacting_share, loaded, loadings_for
from hapscan.stats.mixed.polygenic import Polygenic
from hapscan.stats.null import Modifier, fit_null
from hapscan.stats.pvalues.tails import tail_method
from hapscan.stats.unequal_variances import LinearModel

N, RNG = 400, np.random.default_rng(7)
CALLS = linked_calls(RNG, 16, N, missing=0)
# The second goes with a SNP, as ancestry would make it.
COLUMNS = {"two levels": 1.0 * (RNG.random(N) < 0.3), "numbers": 50 + RNG.normal(0, 8, N) + 4 * CALLS[2]}
OTHER, NOISE, DRAWS = RNG.standard_normal(N), RNG.standard_normal(N), RNG.random(N)
SIBS = np.kron(np.eye(N // 4), np.full((4, 4), 0.5)) + np.eye(N) / 2
TESTS, TAIL = ["vc_match", "haplo_score"], tail_method("exact", 0)


class Case:
    def __init__(self, family, column, cause=CALLS[2], is_related=False):
        self.family, self.e = family, COLUMNS[column]
        self.design = np.column_stack([np.ones(N), OTHER, self.e])
        predictor = (cause - cause.mean()) * (1.2 + 0.9 * stats.zscore(self.e)) + 0.7 * stats.zscore(self.e)
        self.y = predictor + NOISE if family == "gaussian" else 1.0 * (special.expit(predictor - 1) > DRAWS)
        self.kinship = 0.8 * SIBS * is_related
        null = fit_null(self.y, self.design, FAMILIES[family], np.zeros(N))
        if is_related:
            model = DenseLikelihood(self.y, self.design, FAMILIES[family], SIBS)
            null = fit_mixed_null(model, Polygenic(np.array([0.8]), 0.4, np.zeros(N)))
        self.null = replace(null, modifier=Modifier.of(self.e))

    def literal(self, columns):
        """U and V of the products, under the model with the columns as covariates. Among relatives, that is by PQL."""
        design, predictor, weights, working = np.column_stack([self.design, columns.T]), np.zeros(N), np.ones(N), self.y
        for _ in range(1 if self.family == "gaussian" else 12):
            if self.family == "binomial":
                weights = special.expit(predictor) * special.expit(-predictor)
                working = predictor + (self.y - special.expit(predictor)) / weights
            inverse = np.linalg.inv(np.diag(1 / weights) + self.kinship) if self.kinship.any() else np.diag(weights)
            tilted = inverse @ design
            p = inverse - tilted @ np.linalg.pinv(design.T @ tilted, 1e-12) @ tilted.T
            predictor = working - p @ working / weights
        if self.family == "gaussian":
            p /= working @ p @ working / (N - np.linalg.matrix_rank(design))
        return (columns * self.e) @ p @ working, (columns * self.e) @ p @ (columns * self.e).T

    def mlog10p(self, columns):
        scores, variance = self.literal(np.atleast_2d(columns))
        statistic = scores @ np.linalg.pinv(variance, 1e-9) @ scores
        return -stats.chi2.logsf(statistic, np.linalg.matrix_rank(variance, rtol=1e-9)) / np.log(10)

    def interactions(self):
        fit = FullFit(self.null, Outcome(self.family, self.y, np.zeros(N)), self.design)
        return Interactions(self.null, fit, False, self.null.covariance)


def scan(nulls, calls=CALLS, dosages=None):
    scanner = Scanner(nulls, [False] * len(nulls), TESTS, TAIL)
    return scanner.scan(calls.copy(), np.array([1, 9]), np.array([3, 3]), dosages)


@pytest.mark.parametrize("is_related", [False, True])
@pytest.mark.parametrize("column", COLUMNS)
def test_snps_and_windows_equal_a_linear_regression(column, is_related):
    case = Case("gaussian", column, CALLS[2] / 4, is_related)
    found = scan([case.null])
    for snp, counts in enumerate(CALLS[:6]):
        score, variance = (each.item() for each in case.literal(counts[None]))
        assert found.snps[snp, [codes.EFFECT, codes.ERROR], 0] == approx([score / variance, variance**-0.5], rel=1e-6)
        assert found.snps[snp, codes.GENOTYPIC, 0] == approx(case.mlog10p([counts, counts == 2]), rel=1e-6)
    assert found.windows[0, 1, 0] == approx(case.mlog10p(copies_by_sample(CALLS[1:4])), rel=1e-4)
    scores, variance = case.literal(CALLS[9:12])
    drawn = np.random.default_rng(0).chisquare(1, (100_000, 3)) @ np.linalg.eigvalsh(variance)
    assert 10 ** -found.windows[1, 0, 0] == approx(np.mean(drawn > scores @ scores), abs=0.006)


@pytest.mark.parametrize("is_related", [False, True])
def test_strong_results_of_a_binary_trait_equal_a_logistic_regressions(is_related):
    case = Case("binomial", "two levels", is_related=is_related)
    found, close = scan([case.null]), 0.02 if is_related else 2e-3
    assert found.snps[2, codes.ADDITIVE, 0] == approx(expected := case.mlog10p(CALLS[2]), rel=close)
    assert case.interactions().test(1.0 * CALLS[[2]]).mlog10p[0] == approx(expected, rel=close)
    assert found.windows[0, 1, 0] == approx(case.mlog10p(copies_by_sample(CALLS[1:4])), rel=10 * close)


def test_dosages_a_batch_and_the_choice_of_ref_change_nothing():
    nulls = [Case(family, column).null for family in ("gaussian", "binomial") for column in COLUMNS]
    together = scan([replace(nulls[0], modifier=None), *nulls])
    assert together.windows[..., 0] == approx(scan([replace(nulls[0], modifier=None)]).windows[..., 0])
    for trait, null in enumerate(nulls, 1):
        swapped, of_dosages = scan([null], 2 - CALLS), scan([null], dosages=1.0 * CALLS)
        assert swapped.windows[..., 0] == approx(together.windows[..., trait], rel=1e-5)
        assert -swapped.snps[:, codes.EFFECT, 0] == approx(together.snps[:, codes.EFFECT, trait], rel=1e-5)
        assert of_dosages.snps[2, :3, 0] == approx(together.snps[2, :3, trait], rel=1e-5)


@pytest.mark.parametrize("column", COLUMNS)
def test_the_tree_finds_a_haplotype_as_good_as_the_cause_and_gives_its_regression(column):
    alleles = mosaic_alleles(np.random.default_rng(3), 12, N)
    every = {}
    for first in range(12):
        _, labels = np.unique(alleles[first:], axis=1, return_inverse=True)
        for label in range(labels.max() + 1):
            every[(labels == label).tobytes()] = (labels == label).reshape(N, 2).sum(axis=1)
    cause = sorted(every.values(), key=lambda copies: abs(copies.sum() - 120))[0]
    case = Case("gaussian", column, cause)
    best = HaplotypeScanner([case.null], False, Limits(10, 12), 0.0).scan(alleles.copy(), np.arange(12)).best[:, 0]
    top = best[last := best["mlog10p"].argmax()]
    own = alleles[last + 1 - top["n_snps"] : last + 1]
    copies = (own == own[:, [top["chromosome"]]]).all(axis=0).reshape(N, 2).sum(axis=1)
    score, variance = (each.item() for each in case.literal(copies[None]))
    assert [top["beta"], top["z"]] == approx([score / variance, score / variance**0.5])
    assert top["mlog10p"] >= case.mlog10p(cause) - 1e-6 > 8


def test_a_column_with_few_carriers_on_one_side_has_no_test():
    case = Case("gaussian", "two levels")
    ranks = np.where(case.e, np.cumsum(case.e), 0)
    columns = np.array([(case.e == 0) * (DRAWS < 0.3) + ((ranks > 0) & (ranks <= count)) for count in (4, 5)], float)
    assert np.isnan(case.interactions().test(columns).mlog10p).tolist() == [True, False]
    assert np.isnan(scan([case.null], np.tile(columns, (6, 1)).astype(np.int8)).snps[:2, 0, 0]).tolist() == [
        True,
        False,
    ]


def test_carriers_that_vary_more_than_others_get_a_t_test_of_their_own():
    """Half of them carry a strong cause, which by chance is mostly on one side."""
    e, carries = np.resize([-1.0, 1.0], N), np.arange(N) < 30
    y = NOISE + 8 * (carries & (np.where(e > 0, 0.7, 0.3) > np.arange(N) / 30))
    design = np.column_stack([np.ones(N), e, carries])
    residuals, column = (each - design @ np.linalg.lstsq(design, each)[0] for each in (y, carries * e))
    z = column @ residuals / np.linalg.norm(column) / residuals.std()
    by_sample = np.array([e, np.full(N, 1 / N), y - y.mean()])
    own = stats.ttest_ind(y[carries & (e > 0)], y[carries & (e < 0)]).pvalue
    assert z > 4
    assert with_own_variance(z, z, column, 1.0 * carries, by_sample) == approx(stats.norm.isf(own / 2), abs=0.25)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(1, 5))
def test_no_main_effect_moves_the_scores_given_it(seed, size):
    rng = np.random.default_rng(seed)
    variance = np.cov(rng.standard_normal((2 * size, 30)))
    scores, moved = rng.standard_normal(2 * size), variance[:, :size] @ rng.normal(0, 10, size)
    before, after = (given_several(each, variance, np.inf) for each in (scores, scores + moved))
    assert after.scores == approx(before.scores)
    assert before.covariance == approx(np.linalg.inv(np.linalg.inv(variance)[size:, size:]))


def test_the_share_of_interacting_polygenes_is_that_of_a_grid_of_likelihoods():
    e = np.resize([-1.0, 1.0], N)
    design, root = np.column_stack([np.ones(N), e]), np.linalg.cholesky(SIBS)
    y = 0.9 * root @ OTHER + 0.9 * e * (root @ stats.norm.ppf(DRAWS)) + 0.7 * NOISE
    levels = {
        (share, ratio): LinearModel(y, design, loaded(SIBS, loadings_for(share, e))).at(np.ones(N), ratio).level
        for share in (0.2, 0.35, 0.5, 0.65, 0.8)
        for ratio in (1.5, 4, 10)
    }
    found = interacting_share(LinearModel(y, design, SIBS), np.ones(N), e, np.arange(N))
    assert found == approx(max(levels, key=levels.get)[0], abs=0.12)
