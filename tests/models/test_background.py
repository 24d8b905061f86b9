"""The follow-ups under kinship and weights, against generalised least squares with an explicit covariance."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, special, stats

import hapscan
from hapscan.cli.main import main
from hapscan.errors import InputError
from hapscan.haplotypes.calls import ALT_REF, MISSING, REF_ALT
from hapscan.models.background import path_gain
from hapscan.models.region import RegionData, Snp

N, NAMES = 240, ["hAA", "hGA", "hAG", "hGG"]


@dataclass(frozen=True)
class Families:
    region: RegionData
    pairs: np.ndarray  # (2, samples) haplotypes
    kinship: np.ndarray
    path: str  # of the matrix
    polygenes: np.ndarray

    @property
    def copies(self):
        return pd.DataFrame({name: (self.pairs == code).sum(axis=0) for code, name in enumerate(NAMES)}, dtype=float)

    def with_columns(self, **columns):
        return replace(self.region, table=self.region.table.assign(**columns))


def phased(pairs, n_snps):
    first, second = pairs[:, None] >> np.arange(n_snps)[:, None] & 1
    return np.where(first == second, 2 * first, np.where(first, ALT_REF, REF_ALT)).astype(np.int8)


@pytest.fixture(scope="module")
def families(tmp_path_factory):
    """Sibships of eight. hGA adds 0.8 a copy, and hGG 0.8 too."""
    rng, family = np.random.default_rng(5), np.arange(N) // 8
    parents = rng.choice(4, (2, N // 8, 2), p=[0.45, 0.25, 0.15, 0.15])
    pairs = np.array([own[family, rng.integers(0, 2, N)] for own in parents])
    kinship = (np.eye(N) + (family[:, None] == family)) / 2
    polygenes, age = np.linalg.cholesky(kinship) @ rng.standard_normal(N), rng.normal(50, 10, N)
    y = 0.8 * (pairs & 1).sum(axis=0) + 0.03 * age + polygenes + 0.7 * rng.standard_normal(N)
    ids, path = [f"s{k}" for k in range(N)], tmp_path_factory.mktemp("families") / "kinship.tsv"
    order = rng.permutation(N)
    pd.DataFrame(kinship, ids, ids).iloc[order, order].to_csv(path, sep="\t")
    snps = tuple(Snp(f"rs{j}", ("A", "G")) for j in range(2))
    region = RegionData(pd.DataFrame({"y": y, "age": age}, ids), phased(pairs, 2), snps)
    return Families(region, pairs, kinship, str(path), polygenes)


def gls(y, design, covariance):
    """The coefficients, their standard errors, the residual variance, and the restricted log-likelihood."""
    inverse = np.linalg.inv(covariance)
    information = design.T @ inverse @ design
    beta = np.linalg.solve(information, design.T @ inverse @ y)
    df = len(y) - design.shape[1]
    variance = (y - design @ beta) @ inverse @ (y - design @ beta) / df
    loglik = -(df * np.log(variance) + np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(information)[1]) / 2
    return beta, np.sqrt(variance * np.diag(np.linalg.inv(information))), variance, loglik


def with_best_term(y, design, covariance, term):
    """Also the term's coefficient."""
    best = optimize.minimize_scalar(lambda ratio: -gls(y, design, covariance + ratio * term)[3], bounds=(0, 100)).x
    return covariance + best * term, best


@pytest.fixture(scope="module")
def null(families):
    """The trait, the covariates, and the samples' covariance without haplotype effects."""
    table = families.region.table
    y, design = table.y.to_numpy(), np.column_stack([np.ones(N), table.age])
    return y, design, with_best_term(y, design, np.eye(N), families.kinship)[0]


def test_the_glm_is_generalised_least_squares(families, null):
    y, design, covariance = null
    fit, terms = hapscan.glm(families.region, kinship=families.path), sorted(NAMES[1:])
    beta, errors, variance, _ = gls(y, np.column_stack([design, families.copies[terms]]), covariance)
    assert list(fit.coefficients.index) == ["Intercept", "age", *terms]
    assert fit.coefficients.estimate.to_numpy() == approx(beta, abs=2e-3)
    assert fit.coefficients.se.to_numpy() == approx(errors, rel=2e-3)
    assert fit.dispersion == approx(variance, rel=1e-2)
    left = variance * (N - 5) / (gls(y, design, covariance)[2] * (N - 2))
    assert (fit.global_test.statistic, fit.global_test.df) == (approx(-(N - 2) * np.log(left), rel=5e-3), 3)


def test_nested_formulas_are_compared_under_the_same_model(families, null):
    y, design, covariance = null
    copies, age = families.copies.hGA, design[:, 1]
    fit = hapscan.glm(families.region, "y ~ age * hGA", kinship=families.path, compare="y ~ age + hGA")
    larger = gls(y, np.column_stack([design, copies, age * copies]), covariance)
    smaller = gls(y, np.column_stack([design, copies]), covariance)
    assert fit.coefficients.estimate.to_numpy() == approx(larger[0], abs=5e-3)
    expected = (N - 2) * np.log(smaller[2] * (N - 3) / (larger[2] * (N - 4)))
    assert (fit.comparison.statistic, fit.comparison.df) == (approx(expected, abs=0.01), 1)
    with pytest.raises(InputError, match="must keep the covariates"):
        hapscan.glm(families.region, "y ~ age + hGA", kinship=families.path, compare="y ~ hGA")


def test_samples_without_calls_are_left_out_and_not_taken_at_the_mean(families, null):
    y, design, covariance = null
    is_called, calls = np.random.default_rng(1).random(N) < 0.5, families.region.calls.copy()
    calls[:, ~is_called] = MISSING
    fit = hapscan.glm(replace(families.region, calls=calls), "y ~ age + hGA", kinship=families.path)
    columns = np.column_stack([design, families.copies.hGA])[is_called]
    expected = gls(y[is_called], columns, covariance[np.ix_(is_called, is_called)])[0]
    assert (fit.n, fit.coefficients.estimate["hGA"]) == (is_called.sum(), approx(expected[-1], rel=2e-3))


def test_weights_give_weighted_least_squares(families):
    rng = np.random.default_rng(2)
    weights = rng.choice([0, 1, 4, 16.0], N)
    y, kept = families.copies.hGA.to_numpy() + rng.standard_normal(N) / np.sqrt(weights.clip(1)), weights > 0
    fit = hapscan.glm(families.with_columns(y=y, w=weights), weights="w")
    design = np.column_stack([np.ones(N), families.region.table.age, families.copies[sorted(NAMES[1:])]])
    assert f"{N - kept.sum()} samples were left out for a weight that is missing or 0." in fit.warnings
    # A cause that is not in the null model is variance that no weight reduces, so only a null trait keeps its weights.
    y -= families.copies.hGA.to_numpy()
    fit = hapscan.glm(families.with_columns(y=y, w=weights), weights="w")
    beta, errors, _, _ = gls(y[kept], design[kept], np.diag(1 / weights[kept]))
    assert fit.coefficients[["estimate", "se"]].to_numpy() == approx(np.column_stack([beta, errors]), rel=1e-6)


def test_fuse_groups_the_haplotypes_and_refits_them_by_least_squares(families, null):
    y, design, covariance = null
    fit, copies = hapscan.fuse(families.region, kinship=families.path), families.copies
    assert fit.groups == [["hAA", "hAG"], ["hGA", "hGG"]]
    beta, errors, _, _ = gls(y, np.column_stack([design, copies.hGA + copies.hGG]), covariance)
    assert list(fit.refit.groups.loc[1, ["estimate", "se"]]) == approx([beta[-1], errors[-1]], rel=2e-3)
    # The penalised fit's log-likelihood is that of its own effects, with the covariates fitted again.
    left = gls(y - copies[fit.effects.index].to_numpy() @ fit.effects.effect, design, covariance)
    assert fit.loglik == approx(left[3] - gls(y, design, covariance)[3], rel=5e-3)
    assert fit.coefficients.estimate.to_numpy() == approx(left[0], abs=5e-3)


@pytest.mark.parametrize("inheritance", ["additive", "dominant"])
def test_fuse_with_one_group_is_the_model_without_haplotypes(inheritance, families, null):
    y, design, covariance = null
    fit = hapscan.fuse(families.region, kinship=families.path, bound=0, inheritance=inheritance)
    if inheritance == "dominant":
        design = np.column_stack([design, np.equal(*families.pairs)])
    assert fit.coefficients.estimate.to_numpy() == approx(gls(y, design, covariance)[0], abs=2e-3)


def random_intercepts(null, labels):
    y, design, covariance = null
    members = pd.get_dummies(labels, dtype=float)
    whole, ratio = with_best_term(y, design, covariance, members.to_numpy() @ members.to_numpy().T)
    beta, errors, variance, loglik = gls(y, design, whole)
    effects = ratio * members.T @ np.linalg.solve(whole, y - design @ beta)
    return 2 * (loglik - gls(y, design, covariance)[3]), ratio * variance, effects, np.column_stack([beta, errors])


def test_the_ecm_is_the_mixed_model_with_one_more_variance(families, null):
    labels = ["/".join(sorted(NAMES[code] for code in pair)) for pair in families.pairs.T]
    lrt, variance, effects, coefficients = random_intercepts(null, labels)
    fit = hapscan.ecm(families.region, kinship=families.path)
    assert (fit.lrt, fit.cluster_variance) == approx((lrt, variance), rel=5e-3)
    assert fit.clusters.effect[effects.index].to_numpy() == approx(effects.to_numpy(), abs=3e-3)
    assert fit.coefficients[["estimate", "se"]].to_numpy() == approx(coefficients, rel=5e-3)
    listed = hapscan.ecm(families.region.table, clusters=labels, kinship=families.path)
    assert listed.lrt == approx(fit.lrt)


def test_the_ecms_slope_bootstrap_and_imputations_take_the_kinship(families):
    age, calls = families.region.table.age, families.region.calls
    region = families.with_columns(y=families.polygenes + 0.15 * (age - 50) * (families.copies.hGA.to_numpy() - 0.5))
    region = replace(region, calls=np.where(calls > MISSING, 1, calls).astype(np.int8))
    fit = hapscan.ecm(region, kinship=families.path, slope="age", bootstrap=9, permute=True, imputations=2)
    assert fit.slope.test.p < 1e-6
    assert fit.bootstrap.p == 0.1
    slopes = fit.clusters.slope
    assert slopes["hAA/hGA"] - slopes["hAA/hAA"] == approx(0.15, abs=0.03)
    assert fit.imputation.test.statistic == approx(fit.lrt, rel=0.3)


def test_the_bootstrap_has_the_law_of_the_statistic_under_the_kinship(families):
    """With two clusters, the statistic rises with the square of their contrast's t."""
    y = families.polygenes + np.random.default_rng(3).standard_normal(N) + 0.6 * (families.copies.hGG > 0).to_numpy()
    table, labels = families.region.table.assign(y=y), np.where(families.copies.hGG > 0, "with", "without")
    fit = hapscan.ecm(table, clusters=labels, kinship=families.path, bootstrap=1000)
    wald = hapscan.glm(families.with_columns(y=y), "y ~ age + I(hGG > 0)", kinship=families.path).coefficients.p.iloc[
        -1
    ]
    assert 0.005 < wald < 0.3
    assert fit.bootstrap.p == approx(wald, abs=3 * np.sqrt(wald / 1000))


def test_the_mixture_with_one_class_is_that_mixed_model_too(families, null):
    y, design, covariance = null
    counts = (families.pairs[:, None] >> np.arange(2)[:, None] & 1).sum(axis=0)
    labels = [" ".join(["A/A", "A/G", "G/G"][count] for count in own) for own in counts.T]
    lrt, variance, effects, _ = random_intercepts(null, labels)
    fit = hapscan.mixture(families.region, kinship=families.path, classes=1)
    assert (fit.omnibus.statistic, fit.group_variance) == approx((lrt, variance), rel=5e-3)
    assert fit.groups.effect[effects.index].to_numpy() == approx(effects.to_numpy(), abs=3e-3)
    assert fit.groups["size"].to_dict() == pd.Series(labels).value_counts().to_dict()
    columns = np.column_stack([design, pd.get_dummies(labels, dtype=float, drop_first=True)])
    df = columns.shape[1] - 2, N - columns.shape[1]
    within = gls(y, columns, covariance)[2]
    f = (gls(y, design, covariance)[2] * (N - 2) - within * df[1]) / df[0] / within
    assert (fit.ancova.df, fit.ancova.test.p) == (df, approx(stats.f.sf(f, *df), rel=0.1))


def test_the_mixture_finds_two_classes_among_relatives(families):
    pairs = families.pairs | np.random.default_rng(4).integers(0, 2, (2, N)) << 2
    is_raised = (pairs & 1).any(axis=0)
    region = families.with_columns(
        y=np.exp((families.region.table.y - 0.8 * (pairs & 1).sum(axis=0) + 3 * is_raised) / 5)
    )
    region = replace(region, calls=phased(pairs, 3), snps=(*region.snps, Snp("rs2", ("A", "G"))))
    fit = hapscan.mixture(region, kinship=families.path, classes=2, box_cox_power=0)
    assert 5 * np.ptp(fit.classes["mean"]) == approx(3, abs=0.4)
    common = fit.groups[fit.groups["size"] >= 5]
    assert list(common["class"] == 1) == list(common.index.str.startswith("A/A"))
    assert fit.separation.index[0] == "rs0"


def test_an_odds_ratio_among_relatives_is_fitted_in_full_and_is_finite_where_all_carriers_are_cases(families):
    rng, copies = np.random.default_rng(6), families.copies
    ill = rng.random(N) < special.expit(-2.5 + 2 * copies.hGG + 0.5 * families.polygenes)
    plain, related = (
        hapscan.glm(families.with_columns(y=ill.to_numpy() * 1), "y ~ age + hGG", "binomial", kinship=path)
        for path in (None, families.path)
    )
    assert related.coefficients.estimate.to_numpy()[1:] == approx(plain.coefficients.estimate.to_numpy()[1:], abs=0.3)
    certain = families.with_columns(y=(ill | (copies.hGG > 0)).to_numpy() * 1)
    for fit in (hapscan.glm, hapscan.fuse):
        result = fit(certain, "y ~ age + hGG" if fit is hapscan.glm else None, "binomial", kinship=families.path)
        rows = result.coefficients.iloc[-1:] if fit is hapscan.glm else result.refit.groups.iloc[-1:]
        assert 3 < rows.estimate.item() < 10
        assert 0 < rows.se.item() < 3


@pytest.mark.parametrize("family", ["survival", "poisson"])
def test_where_relatives_are_not_alike_every_coefficient_is_that_of_the_plain_regression(family, families):
    """In the linear working model, the log hazard ratio for age lacks a third beside so large a cause."""
    rng, copies = np.random.default_rng(7), families.copies.hAA.to_numpy()
    rate = np.exp(0.05 * (families.region.table.age - 50) + 1.2 * (copies - 1))
    y, events = (rng.exponential(1 / rate), {"event": "e"}) if family == "survival" else (rng.poisson(rate), {})
    region = families.with_columns(y=y, e=(np.arange(N) % 10 > 0) * 1)
    plain, related = (
        hapscan.glm(region, "y ~ age + hAA", family, kinship=path, **events).coefficients.estimate.to_numpy()
        for path in (None, families.path)
    )
    assert related == approx(plain, rel=0.15)


@pytest.mark.parametrize(("carriers", "cases", "rate"), [(50, 10, 0.01), (20, 19, 0.1), (400, 60, 0.1), (100, 3, 0.3)])
def test_the_integral_of_the_scores_is_near_a_rare_haplotypes_likelihood_ratio(carriers, cases, rate):
    """Among so many others that their rate is known. In the first, the score test gives 182 for 43."""
    own = cases / carriers
    effect, error = special.logit(own) - special.logit(rate), 1 / (carriers * own * (1 - own))
    exact = stats.binom.logpmf(cases, carriers, own) - stats.binom.logpmf(cases, carriers, rate)
    score, variance = cases - carriers * rate, carriers * rate * (1 - rate)
    gain = path_gain(np.array([score]), np.array([[variance]]), np.array([effect]), np.array([[error]]))
    assert gain == approx(exact, rel=0.05)


def write_table(families, path, ids=True, **columns):
    table = families.region.table.assign(**columns)
    for j in range(2):
        table[f"rs{j}"] = ["/".join("AG"[code >> j & 1] for code in pair) for pair in families.pairs.T]
    table.rename_axis("IID").to_csv(path, sep="\t", index=ids)
    return [str(path), "--snps", "2", "--coding", "genotypic"]


@pytest.mark.parametrize("model", ["glm", "fuse", "ecm", "mixture"])
def test_each_command_takes_kinship_and_weights(model, families, tmp_path, capsys):
    command = [model, *write_table(families, tmp_path / "t.tsv", w=1 + np.arange(N) % 2), "--kinship", families.path]
    assert main([*command, "--weights", "w", "--json", "--html", str(tmp_path / "page.html")]) == 0
    fit = json.loads(capsys.readouterr().out)
    assert fit["allows_for"] == ["kinship", "weights or unequal variances"]
    assert list(fit["coefficients"])[:2] == ["Intercept", "age"]
    assert "w" not in fit["coefficients"]
    assert main(command) == 0
    assert "The model allows for kinship." in capsys.readouterr().out


def test_a_matrix_without_names_is_in_the_order_of_the_table(families, tmp_path):
    np.savetxt(tmp_path / "bare.txt", families.kinship)
    named, bare = (write_table(families, tmp_path / f"{ids}.tsv", ids)[0] for ids in (True, False))
    where = {"snps": 2, "coding": "genotypic"}
    expected = hapscan.glm(named, kinship=families.path, **where).coefficients.to_numpy()
    assert hapscan.glm(bare, kinship=tmp_path / "bare.txt", **where).coefficients.to_numpy() == approx(expected)
    with pytest.raises(InputError, match="has no column of IDs"):
        hapscan.glm(bare, kinship=families.path, **where)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "wt"}, "name a column"),
        ({"weights": "w"}, "holds -1"),
        ({"weights": "age", "family": "gamma"}, "for the gaussian family"),
        ({"kinship": "auto"}, "needs the whole genome"),
        ({"kinship": "nowhere.rel"}, "no such kinship file"),
        ({"kinship": np.eye(2)}, "give the path"),
    ],
)
def test_faulty_kinship_and_weights_are_refused(families, options, message):
    with pytest.raises(InputError, match=message):
        hapscan.glm(families.with_columns(w=np.arange(N) - 1), **options)
