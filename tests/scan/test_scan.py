"""The fast path against the paper's literal statistics."""

import numpy as np
import pytest
from oracles import plain
from pytest import approx
from scipy import stats
from studies import draw_trait, linked_calls

from hapscan.errors import FitError
from hapscan.scan.codes import STATUSES
from hapscan.scan.engine.scanner import Scanner
from hapscan.scan.methods.table import WINDOW_TESTS
from hapscan.stats.families.distributions import FAMILIES
from hapscan.stats.mixed.dense_fit import DenseLikelihood, fit_mixed_null
from hapscan.stats.mixed.polygenic import fit_polygenic
from hapscan.stats.null import fit_null
from hapscan.stats.pvalues.tails import tail_method

N = 160
TESTS = list(WINDOW_TESTS)
DEFAULT = TESTS[:3]


def setting(seed, family="gaussian", n_snps=8, n=N, **options):
    rng = np.random.default_rng(seed)
    calls = linked_calls(rng, n_snps, n, **options)
    x = np.column_stack([np.ones(n), rng.standard_normal(n), rng.random(n) < 0.5])
    return calls, x, draw_trait(rng, family, 0.3 * x[:, 1] + 0.4 * (calls[2] == 0))


def null(y, x, family="gaussian"):
    return fit_null(y, x, FAMILIES[family], np.zeros(len(y)))


def scan(calls, models, windows, tests=DEFAULT, calibrated=False, dosages=None):
    starts, sizes = np.array(windows).T.copy()
    return Scanner(models, [calibrated] * len(models), tests, tail_method("exact")).scan(
        calls.copy(), starts, sizes, dosages
    )


def status(result):
    return [list(STATUSES)[code] for code in result.statuses[:, 0]]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("missing", "phased"), [(0, 0), (0.03, 0), (0.03, 0.6)])
def test_every_test_equals_the_papers_n_by_n_statistic(family, missing, phased):
    calls, x, y = setting(1, family, missing=missing, phased=phased)
    windows = [(0, 2), (0, 4), (1, 3), (3, 1), (3, 4)]
    residuals, p, _ = plain.null_glm(y, x, family)
    result = scan(calls, [null(y, x, family)], windows, TESTS)
    for (start, size), ours in zip(windows, result.windows[..., 0], strict=True):
        expected = plain.window_tests(calls[start : start + size], residuals, p, TESTS)
        assert ours == approx(expected, abs=3e-4)
        assert ours[0] == approx(expected[0], abs=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("size", [3, 30])
def test_single_snps_equal_the_score_tests(family, size):
    calls, x, y = setting(2, family, n_snps=30, missing=0.05)
    residuals, p, _ = plain.null_glm(y, x, family)
    result = scan(calls, [null(y, x, family)], [(0, size)], ["vc_match"])
    counts = plain.allele_counts(calls)
    for g, hom, ours in zip(plain.filled(counts).T, plain.filled(counts // 2).T, result.snps[..., 0], strict=True):
        u, v = g @ residuals, g @ p @ g
        additive = -stats.chi2.logsf(u * u / v, 1) / plain.LN10
        assert ours[:4] == approx([u / v, v**-0.5, additive, plain.fixed_score(np.c_[g, hom], residuals, p)], rel=1e-6)


@pytest.mark.parametrize("size", [20, 21, 500])
def test_long_windows_of_vc_match(size):
    calls, x, y = setting(3, "binomial", n_snps=size + 3)
    g, result = (
        plain.filled(plain.allele_counts(calls)),
        scan(calls, [null(y, x, "binomial")], [(3, size)], ["vc_match"]),
    )
    expected = plain.vc_score(g[:, 3:] @ g[:, 3:].T, *plain.null_glm(y, x, "binomial")[:2])
    assert result.windows[0, :, 0] == approx([expected, expected], abs=1e-6)


def test_dosages_serve_vc_match_and_the_additive_test():
    calls, x, y = setting(4)
    dosages = (plain.allele_counts(calls) + np.random.default_rng(0).normal(0, 0.3, calls.shape)).clip(0, 2)
    residuals, p, _ = plain.null_glm(y, x, "gaussian")
    g, result = plain.filled(dosages), scan(calls, [null(y, x)], [(0, 4)], dosages=dosages.copy())
    assert result.windows[0, 0, 0] == approx(plain.vc_score(g[:, :4] @ g[:, :4].T, residuals, p), abs=1e-6)
    assert result.windows[0, 1:3, 0] == approx(plain.window_tests(calls[:4], residuals, p, DEFAULT)[1:3], abs=3e-4)
    assert result.snps[:, 0, 0] == approx(g.T @ residuals / np.diag(g.T @ p @ g))


@pytest.mark.parametrize("calibrated", [False, True])
def test_traits_scanned_together_get_what_they_get_alone(calibrated):
    calls, x, y = setting(5, missing=0.03)
    rng, windows = np.random.default_rng(0), [(start, size) for start in range(4) for size in (3, 5)]
    others = [(draw_trait(rng, family, x[:, 1] / 3), family) for family in ("binomial", "gaussian", "poisson")]
    models = [null(y, x), null(np.exp(y), x), *(null(trait, x, family) for trait, family in others), null(y, x[:, :2])]
    together = scan(calls, models, windows, calibrated=calibrated)
    for k, model in enumerate(models):
        alone = scan(calls, [model], windows, calibrated=calibrated)
        assert together.windows[..., k] == approx(alone.windows[..., 0], abs=1e-9)
        assert together.snps[..., k] == approx(alone.snps[..., 0], abs=1e-9)


def test_an_unknown_test_is_refused():
    calls, x, y = setting(5)
    with pytest.raises(ValueError, match="No window test is named vc_cart"):
        scan(calls, [null(y, x)], [(0, 3)], ["vc_cart"])


def test_identical_snps_give_the_single_snp_answer():
    calls, x, y = setting(6, missing=0)
    result = scan(np.array([calls[0], calls[0], 2 - calls[0]]), [null(y, x)], [(0, 3)], TESTS)
    g, (residuals, p, _) = calls[0].astype(float), plain.null_glm(y, x, "gaussian")
    assert result.windows[0, :, 0] == approx(plain.fixed_score(g[:, None], residuals, p), abs=1e-6)


def test_a_snp_among_the_covariates_reduces_the_rank():
    calls, x, y = setting(7, missing=0)
    x = np.column_stack([x, calls[0]])
    calls[7] = 0
    result = scan(calls, [null(y, x)], [(0, 1), (0, 4), (7, 1)])
    assert status(result) == ["no_variance", "ok", "one_haplotype"]
    assert np.isnan(result.windows[[0, 2]]).all()
    assert np.isnan(result.snps[[0, 7], :3]).all()
    expected = plain.window_tests(calls[:4], *plain.null_glm(y, x, "gaussian")[:2], DEFAULT)
    assert result.windows[1, :, 0] == approx(expected, abs=3e-4)


def test_windows_that_only_some_tests_can_take_say_why():
    calls, x, y = setting(8, n_snps=24)
    calls[0] = np.arange(N) < 2
    result = scan(calls, [null(y, x)], [(0, 1), (0, 21)])
    assert status(result) == ["too_few_haplotypes", "too_many_snps"]
    assert np.isnan(result.windows[..., 0]).tolist() == [[False, False, True, False], [False, True, True, False]]


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_a_covariate_that_is_the_trait_is_refused(family):
    _, x, y = setting(9, family)
    with pytest.raises(FitError, match="predict the trait perfectly"):
        null(y, np.column_stack([x, y]), family)


def sibships(seed, family):
    calls, x, _ = setting(seed, missing=0.02)
    rng = np.random.default_rng(seed)
    kinship = (np.kron(np.eye(N // 8), np.ones((8, 8))) + np.eye(N)) / 2
    return calls, x, draw_trait(rng, family, 2 * np.linalg.cholesky(kinship) @ rng.standard_normal(N)), kinship


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_relatives_equal_the_dense_mixed_model(family):
    calls, x, y, kinship = sibships(10, family)
    fit = fit_polygenic(DenseLikelihood(y, x, FAMILIES[family], kinship))
    residuals, p = plain.null_mixed(y, x, kinship, fit.ratios[0], family)
    # At the estimate, the REML score of the polygenic variance is zero.
    assert residuals @ kinship @ residuals == approx(np.trace(p @ kinship), rel=1e-3)
    if family == "gaussian":
        assert fit.ratios[0] == approx(plain.reml(y, x, kinship), rel=1e-2)
    result = scan(
        calls, [fit_mixed_null(DenseLikelihood(y, x, FAMILIES[family], kinship), fit)], [(0, 3), (2, 4)], TESTS
    )
    assert result.windows[0, :, 0] == approx(plain.window_tests(calls[:3], residuals, p, TESTS), abs=3e-4)
    assert result.windows[1, :, 0] == approx(plain.window_tests(calls[2:6], residuals, p, TESTS), abs=3e-4)
    counts = plain.allele_counts(calls)
    g, hom = plain.filled(counts), plain.filled(counts // 2)
    assert result.snps[:, 0, 0] == approx(g.T @ residuals / np.diag(g.T @ p @ g), rel=1e-4)
    assert result.snps[0, 3, 0] == approx(plain.fixed_score(np.c_[g[:, 0], hom[:, 0]], residuals, p), rel=1e-4)


def test_no_heritability_ends_at_zero():
    _, x, y, kinship = sibships(11, "gaussian")
    within_families = y - y.reshape(-1, 8).mean(axis=1).repeat(8)
    assert fit_polygenic(DenseLikelihood(within_families, x, FAMILIES["gaussian"], kinship)).heritability < 1e-3


@pytest.mark.parametrize("cases", [3, 6])
def test_saddlepoint_brings_a_rare_haplotype_to_its_exact_p_value(cases):
    n, carriers = 5000, 40
    calls = np.tile(np.arange(n) < carriers, (2, 1)).astype(np.int8)
    y = 1.0 * ((np.arange(n) < cases) | (np.arange(n) >= n - 50 + cases))
    model = null(y, np.ones((n, 1)), "binomial")
    # The score is on a lattice, so its exact tail is known only to within one step.
    low, high = -np.log10(stats.binom.sf([cases - 1, cases], carriers, 0.01))
    assert scan(calls, [model], [(0, 2)]).windows.min() > high + 0.5
    result = scan(calls, [model], [(0, 2)], calibrated=True)
    for value in (*result.windows.ravel(), *result.snps[:, 2:4].ravel()):
        assert low < value < high
    assert -np.log10(2 * stats.norm.sf(result.snps[0, 0, 0] / result.snps[0, 1, 0])) == approx(result.snps[0, 2, 0])


def test_saddlepoint_among_relatives_stays_within_what_two_carriers_can_show():
    _, x, liability, kinship = sibships(13, "gaussian")
    y = 1.0 * (liability > np.quantile(liability, 0.88))
    fit = fit_polygenic(DenseLikelihood(y, x[:, :1], FAMILIES["binomial"], kinship))
    model = fit_mixed_null(DenseLikelihood(y, x[:, :1], FAMILIES["binomial"], kinship), fit)
    # Two cases with the lowest risk, whose score is at the edge of its range.
    carriers = np.argsort(model.residuals)[-2:]
    calls = np.isin(np.arange(N), carriers).astype(np.int8)[None]
    exact = -np.log10(np.prod(model.fitted[carriers]))
    assert scan(calls, [model], [(0, 1)]).snps[0, 2, 0] > exact + 1.2
    assert scan(calls, [model], [(0, 1)], calibrated=True).snps[0, 2, 0] == approx(exact, abs=0.7)


def test_the_units_of_trait_and_covariates_change_nothing():
    calls, x, y = setting(14)
    expected = scan(calls, [null(y, x)], [(0, 4)]).windows
    assert scan(calls, [null(y + 1e10, x * [1, 1e-9, 1e9])], [(0, 4)]).windows == approx(expected, abs=1e-4)
    assert scan(calls, [null(y * 1e-12, x + np.array([0, 1e8, 0]))], [(0, 4)]).windows == approx(expected, abs=1e-4)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_a_category_with_no_events_counts_as_absent(family):
    calls, x, y = setting(15, family, missing=0)
    calls[1], barren = y > 0, np.arange(N) < 20
    y[barren], calls[1, 60:] = 0, calls[0, 60:]
    options = {"windows": [(0, 4)], "tests": ["vc_match"], "calibrated": family == "binomial"}
    ours = scan(calls, [null(y, np.c_[x, barren], family)], **options)
    expected = scan(calls[:, 20:], [null(y[20:], x[20:], family)], **options)
    assert ours.snps == approx(expected.snps, abs=0.01)
    assert ours.windows == approx(expected.windows, abs=0.01)


def test_a_window_with_too_many_haplotypes_tests_the_commoner_ones():
    rng, n = np.random.default_rng(16), 2500
    founders = rng.choice(2**20, 8 + 2 * n, replace=False)
    truth = np.where(rng.random(2 * n) < 0.5, rng.integers(8, size=2 * n), 8 + np.arange(2 * n)).reshape(n, 2)
    first, second = founders[truth.T][:, None] >> np.arange(20)[:, None] & 1
    calls = np.where(first == second, 2 * first, 4 + first).astype(np.int8)
    y = rng.standard_normal(n) + 0.15 * (truth == 0).sum(axis=1)
    result = scan(calls, [null(y, np.ones((n, 1)))], [(0, 20)])
    z = (truth[..., None] == np.arange(8)).sum(axis=1)
    z, residuals = z - z.mean(axis=0), (y - y.mean()) / y.std(ddof=1)
    u, v = z.T @ residuals, z.T @ z
    expected = plain.imhof(np.linalg.eigvalsh(v), u @ u), stats.chi2.sf(u @ np.linalg.solve(v, u), 8)
    assert status(result) == ["haplotypes_trimmed"]
    assert result.windows[0, 1:3, 0] == approx(-np.log10(expected), abs=1e-5)
