"""Weights and unequal variances, against literal generalised least squares."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import plain
from pytest import approx
from scipy import optimize, stats
from studies import assert_same, make_study, mosaic_alleles, phased_calls, read, run_steps

from hapscan.config.study import Config
from hapscan.errors import InputError
from hapscan.private import in_full
from hapscan.runner.planning import make_plan
from hapscan.runner.stored.nulls import read_null
from hapscan.runner.stored.regions import read_fits
from hapscan.runner.stored.traits import fitted_trait
from hapscan.scan.engine.calibration import calibrated_by_sample
from hapscan.scan.engine.nulls import side_by_side
from hapscan.scan.engine.sparse_calibration import calibrated_sparse
from hapscan.stats.families.distributions import Weighted
from hapscan.stats.null import fit_null
from hapscan.stats.pvalues.residual_shape import calibration_of
from hapscan.stats.unequal_variances import LinearModel, fit_precisions, unequal_variance_p

N = 180
RNG = np.random.default_rng(12)
ALLELES = mosaic_alleles(RNG, 40, N)
COUNTS = (ALLELES[:, 0::2] + ALLELES[:, 1::2]).astype(float)
KINSHIP = (np.kron(np.eye(N // 6), np.ones((6, 6))) + np.eye(N)) / 2
WEIGHTS = np.exp(RNG.normal(0, 1, N)).round(4)
NOISE = RNG.standard_normal(N)
LEVEL = (1.2 * COUNTS[10] + np.linalg.cholesky(KINSHIP) @ RNG.standard_normal(N) + NOISE / np.sqrt(WEIGHTS)).round(4)
STUDY = make_study(12, N)
STUDY = replace(STUDY, calls=phased_calls(ALLELES), table=STUDY.table.assign(level=LEVEL, precision=WEIGHTS))


def least_squares(y, x, covariance):
    """The scores' residuals and their covariance, with the scale estimated."""
    p = plain.projection(np.linalg.inv(covariance), x)
    scale = y @ p @ y / (len(y) - x.shape[1])
    return p @ y / scale, p / scale


def deviance(y, x, covariance):
    inverse = np.linalg.inv(covariance)
    squares = y @ plain.projection(inverse, x) @ y
    determinants = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(x.T @ inverse @ x)[1]
    return determinants + (len(y) - x.shape[1]) * np.log(squares)


def kinship_file(folder):
    np.savetxt(folder / "kinship.txt", KINSHIP)
    return str(folder / "kinship.txt")


def copies_of(row):
    first = STUDY.variants.index[STUDY.variants.id == row.first_snp][0]
    wanted = np.array([letter == "G" for letter in row.alleles])
    return (ALLELES[first : first + row.n_snps] == wanted[:, None]).all(axis=0).reshape(-1, 2).sum(axis=1) * 1.0


@pytest.mark.parametrize("is_related", [False, True])
def test_every_weighted_test_equals_generalised_least_squares(is_related, tmp_path):
    own = {"covariates": "age", "weights": "precision", "variance": "constant"}
    config = STUDY.config(tmp_path, traits={"level": own}, scan={"saddlepoint": False}, followup=["glm"])
    config |= {"kinship": kinship_file(tmp_path)} if is_related else {}
    plan = run_steps(config, until="followup")
    x, covariance = np.column_stack([np.ones(N), STUDY.table.age]), np.diag(1 / WEIGHTS)
    if is_related:
        ratio = np.exp(optimize.minimize_scalar(lambda r: deviance(LEVEL, x, covariance + np.exp(r) * KINSHIP)).x)
        covariance = covariance + ratio * KINSHIP
    residuals, p = least_squares(LEVEL, x, covariance)
    close = {"rel": 2e-3, "abs": 2e-3} if is_related else {"rel": 1e-5, "abs": 1e-5}

    def one_df(z):
        return approx([z @ residuals / (z @ p @ z), plain.fixed_score(z[:, None], residuals, p)], **close)

    tests = ["vc_match", "vc_identity", "haplo_score"]
    window = read(plan).query("first_snp == 'rs1_9' and n_snps == 3").filter(like="mlog10p").iloc[0].to_list()
    assert window == approx(plain.window_tests(STUDY.calls[9:12], residuals, p, tests), rel=2e-3, abs=2e-3)
    snp = read(plan, "snps.tsv.gz").iloc[10]
    assert [snp.beta, snp.neg_log_10_p_value] == one_df(COUNTS[10])
    haplotypes = read(plan, "haplotypes.tsv.gz")
    assert len(haplotypes)
    for row in haplotypes.itertuples():
        assert [row.beta, row.mlog10p] == one_df(copies_of(row))

    region = read(plan, "regions.tsv").query("rank == 1").iloc[0]
    first, best = (STUDY.variants.index[STUDY.variants.id == name][0] for name in (region.first_snp, region.best_snp))
    given = least_squares(LEVEL, np.column_stack([x, COUNTS[best]]), covariance)
    expected = plain.window_tests(STUDY.calls[first : first + region.n_snps], *given, tests)[-1]
    assert region.mlog10p_given_best_snp == approx(expected, abs=5e-3)
    assert "weights or unequal variances" in read_fits(plan, plan.traits[0]).fits["glm"][region.region]["allows_for"]

    config["traits"] = {"level": own | {"replicate": str(plan.outdir / "level" / "lead_haplotypes.tsv")}}
    again = run_steps(config | {"outdir": str(tmp_path / "again"), "followup": []}, until="followup")
    replicated = read(again, "replication.tsv").set_index("region").loc[region.region]
    lead = read(plan, "lead_haplotypes.tsv").set_index("region").loc[region.region]
    lead["first_snp"], lead["n_snps"] = lead.snps.split("|")[0], lead.snps.count("|") + 1
    lead["alleles"] = lead.alleles.replace("|", "")
    assert [replicated.beta, replicated.mlog10p] == one_df(copies_of(lead))


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.booleans())
def test_the_variances_maximise_the_penalised_restricted_likelihood(seed, is_related):
    rng, n = np.random.default_rng(seed), 90
    kinship, known = KINSHIP[:n, :n] * is_related, WEIGHTS[:n]
    columns, x = np.column_stack([np.arange(n) % 3 == 0, np.linspace(0, 1, n)]), np.ones((n, 1))
    y = np.linalg.cholesky(kinship + np.diag(np.exp(columns @ [1.5, -1]) / known)) @ rng.standard_normal(n)

    def objective(parameters):
        covariance = np.diag(np.exp(columns @ parameters[:2]) / known) + np.exp(parameters[2]) * kinship
        return deviance(y, x, covariance) + parameters[:2] @ parameters[:2] / 4

    best = optimize.minimize(objective, np.zeros(3), bounds=[(None, None)] * 2 + [(-12, 6)]).x
    ours = fit_precisions(LinearModel(y, x, kinship if is_related else None), known, columns, 1.0)
    found = np.linalg.lstsq(np.column_stack([columns, x]), np.log(known / ours))[0]
    assert found[:2] == approx(best[:2], abs=0.05)
    assert np.mean(1 / ours) == approx(1)


def test_the_test_for_unequal_variances_is_koenkers():
    groups, y = np.arange(N)[:, None] % 3 == [0, 1], NOISE * (1 + 0.4 * (np.arange(N) % 3))
    squares = (y - y.mean()) ** 2
    design = np.column_stack([np.ones(N), groups])
    r_squared = np.var(design @ np.linalg.lstsq(design, squares)[0]) / np.var(squares)
    fit = LinearModel(y, np.ones((N, 1))).at(np.ones(N), 1.0)
    assert unequal_variance_p(fit, groups * 1.0) == approx(stats.chi2.sf(N * r_squared, 2))


@pytest.mark.parametrize("carriers", [slice(0, 12), slice(-12, None), slice(194, 206)], ids=["light", "heavy", "both"])
def test_weighted_saddlepoint_tails_follow_permutations_of_the_standardised_residuals(carriers):
    rng, n = np.random.default_rng(5), 400
    weights, column = np.repeat([1.0, 9.0], n // 2), np.zeros(n)
    column[carriers] = 1
    noise = rng.gamma(2, size=n) - 2
    # The carriers' noise is set to about 3.7 standard errors, far enough out for a normal tail to be several times off.
    noise[carriers] = 3.7 * np.sqrt(2 * weights[carriers].sum()) / np.sqrt(weights[carriers]).sum()
    model = fit_null(noise / np.sqrt(weights), np.ones((n, 1)), Weighted(weights), np.zeros(n))
    values = (column - np.average(column, weights=weights)) * np.sqrt(weights)
    standardised = model.residuals / np.sqrt(weights)
    scores = np.concatenate([rng.permuted(np.tile(standardised, (20_000, 1)), axis=1) @ values for _ in range(5)])
    expected = np.mean(np.abs(scores - scores.mean()) >= abs(standardised @ values))
    assert 2e-4 < expected < 0.03
    z, nulls = (
        column @ model.residuals / np.sqrt(model.covariance.variances(column[None])[0]),
        side_by_side([model], [True]),
    )
    sparse = calibrated_sparse(z, np.flatnonzero(column), column[carriers].copy(), nulls, 0)
    for ours in (sparse, calibrated_by_sample(z, column, nulls, 0)):
        assert 2 * stats.norm.sf(abs(ours)) == approx(expected, rel=0.4)


def test_normal_residuals_of_unequal_variance_are_judged_normal():
    model = fit_null(NOISE / np.sqrt(WEIGHTS), np.ones((N, 1)), Weighted(WEIGHTS), np.zeros(N))
    assert not calibration_of(model, True).applies


def by_site(ratio):
    is_rome = STUDY.table.site == "Rome"
    return replace(STUDY, table=STUDY.table.assign(level=NOISE * np.where(is_rome, ratio, 1))), is_rome


@pytest.mark.parametrize("own", [{"covariates": "site"}, {"variance": "site"}])
def test_a_more_variable_group_gets_less_weight(own, tmp_path):
    study, is_rome = by_site(3)
    plan = run_steps(study.config(tmp_path, traits={"level": own}))
    fitted = fitted_trait(plan, plan.traits[0])
    variances = study.table.groupby("site")["level"].var()
    ours = 1 / fitted.outcome.precisions
    assert ours[is_rome][0] / ours[study.table.site == "Oslo"][0] == approx(variances.Rome / variances.Oslo, rel=0.05)
    assert "modelled by 'site'" in " ".join(fitted.facts.notes)


def snp_10_by_least_squares(study, variances):
    x = np.column_stack([np.ones(len(study.table)), pd.get_dummies(study.table.site, drop_first=True)]).astype(float)
    residuals, p = least_squares(study.table.level.to_numpy(), x, np.diag(variances))
    counts = np.where(study.calls[10] > 3, 1, study.calls[10]) * 1.0
    return counts @ residuals / (counts @ p @ counts)


@pytest.mark.parametrize(
    "quiet", [np.zeros(N), 1.0 * (np.arange(N) % 20 == 0), 0.01 * NOISE], ids=["constant", "few ones", "faint"]
)
@pytest.mark.parametrize("own", [{}, {"variance": "site"}])
def test_a_group_in_which_the_trait_hardly_varies_takes_no_weight(quiet, own, tmp_path):
    is_rome = (STUDY.table.site == "Rome").to_numpy()
    study = replace(STUDY, table=STUDY.table.assign(level=np.where(is_rome, quiet, 1.2 * COUNTS[10] + NOISE)))
    plan = run_steps(study.config(tmp_path, traits={"level": {"covariates": "site"} | own}))
    expected = snp_10_by_least_squares(study.take(samples=~is_rome), np.ones((~is_rome).sum()))
    assert read(plan, "snps.tsv.gz").beta[10] == approx(expected, rel=0.03 if own else 1e-5)
    assert plan.traits[0].dropped == {"the trait hardly varies in their group": is_rome.sum()}
    assert "in 1 of the groups of 'site' (Rome)" in in_full(read_null(plan, plan.traits[0]).warnings[0])


def test_a_trait_that_is_mostly_zero_everywhere_or_noisy_at_one_site_loses_no_samples(tmp_path):
    rare = NOISE**2 * (np.arange(N) % 6 == 0)
    for level in (rare, by_site(30)[0].table.level):
        assert planned(tmp_path, {"covariates": "site"}, level=level).traits[0].dropped == {}


def test_no_variance_is_fitted_far_under_the_median():
    columns = np.arange(N)[:, None] < N // 4
    precisions = fit_precisions(LinearModel(NOISE * ~columns[:, 0], np.ones((N, 1))), np.ones(N), columns * 1.0, 1.0)
    assert precisions.max() / precisions.min() == approx(16)


@pytest.mark.parametrize("own_part", [0.0, 0.5])
def test_weights_get_a_part_that_no_number_of_plots_reduces_only_where_there_is_one(own_part, tmp_path):
    plots = np.where(np.arange(N) % 8 == 0, 60.0, 2 + np.arange(N) % 5)
    level = NOISE * np.sqrt(own_part + 1 / plots)
    study = replace(STUDY, table=STUDY.table.assign(level=level, plots=plots))
    plan = run_steps(study.config(tmp_path, traits={"level": {"weights": "plots"}}))
    ours = fitted_trait(plan, plan.traits[0]).outcome.precisions

    def objective(log_part):
        return deviance(level, np.ones((N, 1)), np.diag(np.exp(log_part) + 1 / plots))

    best = np.exp(optimize.minimize_scalar(objective, bounds=(-12, 5)).x) if own_part else 0
    assert ours.max() / ours.min() == approx((best + 1 / 2) / (best + 1 / 60), rel=0.15 if own_part else 1e-9)


def test_a_trait_with_one_variance_keeps_its_results(tmp_path):
    study = by_site(1)[0]
    auto, constant = (
        run_steps(study.config(tmp_path / name, traits={"level": {"covariates": "site", "variance": name}}))
        for name in ("auto", "constant")
    )
    assert_same(read(auto), read(constant), tolerance=0)
    assert "No unequal variances were found across 'site'" in read_null(auto, auto.traits[0]).notes[0]


@pytest.mark.parametrize("setting", [{"pcs": 2}, {"kinship": "auto"}])
def test_a_more_variable_subpopulation_is_found_from_the_genotypes(setting, tmp_path):
    rng, is_apart = np.random.default_rng(3), np.arange(N) < N // 3
    calls = rng.binomial(2, rng.uniform(0.1, 0.9, (160, 2))[:, is_apart * 1]).astype(np.int8)
    study = make_study(3, N, [("1", 80), ("2", 80)])
    study = replace(study, calls=calls, table=study.table.assign(level=NOISE * np.where(is_apart, 3, 1)))
    plan = run_steps(study.config(tmp_path, traits=["level"], scan={"haplotypes": False}, **setting))
    variances = 1 / fitted_trait(plan, plan.traits[0]).outcome.precisions
    assert np.median(variances[is_apart]) / np.median(variances[~is_apart]) == approx(9, rel=0.4)


def planned(folder, own, trait="level", **columns):
    study = replace(STUDY, table=STUDY.table.assign(**columns))
    return make_plan(Config.checked(study.config(folder, traits={trait: own}), "config"))


def test_samples_with_no_weight_are_left_out_and_counted(tmp_path):
    plan = planned(tmp_path, {"weights": "precision"}, precision=np.concatenate([[0, 0, np.nan], WEIGHTS[3:]]))
    assert plan.traits[0].dropped == {"weight missing or 0": 3}


@pytest.mark.parametrize(
    ("trait", "own", "message"),
    [
        ("level", {"weights": "signed"}, r"line 6, column 'signed': a weight cannot be negative, and this is -2"),
        ("ill", {"weights": "precision"}, "is for quantitative traits, not binary ones"),
        ("visits", {"weights": "precision", "family": "poisson"}, "`weights` needs `family: gaussian`"),
        ("ill", {"transform": "inverse_normal"}, "is for quantitative traits, not binary ones"),
        ("ill", {"variance": "site"}, "is for quantitative traits"),
        ("level", {"weights": "precisoin"}, "Did you mean 'precision'"),
    ],
)
def test_check_refuses_weights_that_cannot_be_used(trait, own, message, tmp_path):
    with pytest.raises(InputError, match=message):
        planned(tmp_path, own, trait, signed=np.where(np.arange(N) == 4, -2, WEIGHTS))
