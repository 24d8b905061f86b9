"""A trait's columns as they are analysed: without slips, with codes as categories, and with no copy of the trait."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from studies import make_study

import hapscan
from hapscan.config.traits import TraitConfig
from hapscan.errors import InputError
from hapscan.io.phenotypes.matched import Phenotypes, Reading
from hapscan.io.phenotypes.traits import read_trait
from hapscan.io.samples import Samples
from hapscan.private import counted_samples, in_full, shareable
from hapscan.stats.families.distributions import Gaussian
from hapscan.stats.lack_of_fit import groups_chisquare
from hapscan.stats.null import fit_null

N = 1200
RNG = np.random.default_rng(0)
NAMES = [f"S{k}" for k in range(N)]
HEIGHT, AGE = RNG.normal(170, 8, N).round(1), RNG.integers(20, 80, N)
TRAITS = {
    "gaussian": lambda rng, mean: mean + rng.standard_t(5, N),
    "binomial": lambda rng, mean: (mean + rng.logistic(size=N) > 0.5) * 1,
    "poisson": lambda rng, mean: rng.poisson(np.exp(mean / 2) * rng.gamma(5, 0.5, N)),
    "gamma": lambda rng, mean: rng.gamma(5, 1 / (5 + mean)),
    "survival": lambda rng, mean: rng.exponential(np.exp(-mean)),
    "ordinal": lambda rng, mean: np.digitize(mean + rng.logistic(size=N), [-1, 0, 1.5]),
}


def trait_of(folder, columns, **settings):
    pd.DataFrame({"IID": NAMES} | columns).to_csv(folder / "p.csv", index=False)
    phenotypes = Phenotypes([folder / "p.csv"], Samples("g.vcf", NAMES), Reading())
    return read_trait(phenotypes, "y", TraitConfig(**settings))


def changed(values, **cells):
    return pd.Series(values, NAMES, float).mask(pd.Series(cells).reindex(NAMES).notna(), pd.Series(cells)).to_numpy()


def test_slips_are_left_out_counted_and_named_only_in_private(tmp_path):
    columns = {"y": changed(HEIGHT, S5=1746, S9=-999), "age": changed(AGE, S7=999)}
    data = trait_of(tmp_path, columns, covariates=["age"])
    assert data.table.y.to_list() == np.delete(HEIGHT, [5, 7, 9]).tolist()
    assert data.dropped == {"a code or a slip in 'y'": 2, "a code or a slip in 'age'": 1}
    told = " ".join(data.warnings)
    assert [name for name, _ in counted_samples(told)] == ["S5", "S9", "S7"]
    assert "S5 has 1746" in in_full(told) and "S5" not in shareable(told) and "1746" not in shareable(told)
    assert len(trait_of(tmp_path, columns, covariates=["age"], as_given=["y", "age"]).samples) == N


@pytest.mark.parametrize(
    ("values", "given", "family"),
    [([0, 1], None, "binomial"), ([1, 2, 3], "ordinal", "ordinal"), ([0, 1, 5], "poisson", "poisson")],
)
def test_a_code_among_cases_grades_or_counts(values, given, family, tmp_path):
    data = trait_of(tmp_path, {"y": changed(np.resize(values, N), S1=-999)}, family=given)
    assert (data.family, len(data.samples), data.table.y.nunique()) == (family, N - 1, len(values))


def test_what_is_unclear_stops_a_trait_and_is_a_category_in_a_covariate(tmp_path):
    grades = np.resize([1, 2, 3, 4, 9], N)
    with pytest.raises(InputError, match=r"(?s)line 6, column 'y': 240 samples have 9.*`as_given: \[y\]`"):
        trait_of(tmp_path, {"y": grades})
    with pytest.raises(InputError, match="holds only 0, 1 and 2"):
        trait_of(tmp_path, {"y": np.resize([0, 1, 2], N)})
    data = trait_of(tmp_path, {"y": HEIGHT, "grade": grades}, covariates=["grade"])
    assert list(data.table.grade.cat.categories) == list("12349")


def test_a_single_region_leaves_out_a_code_too(tmp_path):
    study = make_study(1, 120, [("1", 3)], missing=0)
    where = {"genotypes": study.write_vcf(tmp_path / "g.vcf"), "region": "1:1-3000"}
    tables = (study.table.assign(level=study.table.level.mask(study.table.index == 4, v)) for v in (-999, np.nan))
    coded, clean = (hapscan.glm(table, "level ~ age", **where) for table in tables)
    assert coded.loglik == approx(clean.loglik) and "holds -999" in " ".join(coded.warnings)


def test_the_statistic_for_groups_is_that_of_an_analysis_of_variance():
    groups = RNG.integers(0, 6, N)
    y, design = HEIGHT + (groups == 2), np.column_stack([np.ones(N), groups, AGE])
    full = np.column_stack([np.eye(6)[groups], AGE])
    reduced, left = (np.linalg.lstsq(columns, y)[1][0] for columns in (design, full))
    null = fit_null(y, design, Gaussian(), np.zeros(N))
    assert groups_chisquare(null, groups) == approx((reduced - left) / (reduced / (N - 3)))


@pytest.mark.parametrize("family", TRAITS)
def test_codes_become_categories_and_measurements_keep_their_slopes(family, tmp_path):
    rng = np.random.default_rng(3)
    site, herd, dose, visits = *(rng.integers(1, k, N) for k in (4, 41, 6)), rng.negative_binomial(1, 0.05, N)
    mean = (site == 2) + rng.normal(0, 0.8, 41)[herd] + (dose - 3) / 4 + ((AGE - 50) / 30) ** 2 + visits / 100
    covariates = {"age": AGE, "site": site, "dose": dose, "herd": herd, "visits": visits}
    columns = covariates | {"y": TRAITS[family](rng, mean), "died": rng.integers(0, 2, N)}
    settings = {"family": family, "covariates": list(covariates), "event": "died" if family == "survival" else None}
    data = trait_of(tmp_path, columns, **settings)
    declared = trait_of(tmp_path, columns, **settings, categorical=["site", "herd"])
    pd.testing.assert_frame_equal(data.table, declared.table)
    assert "'site' holds whole numbers that behave as codes" in " ".join(data.absorbed_notes())
    assert trait_of(tmp_path, columns, **settings, as_given=["site"]).coded == ("herd",)


def test_hundreds_of_numbered_herds_are_absorbed(tmp_path):
    herd, pen = np.arange(N) // 4, RNG.integers(1, 4, N)
    columns = {"y": HEIGHT + RNG.normal(0, 10, N)[herd] + 4 * (pen == 2), "herd": herd, "pen": pen, "age": AGE}
    data = trait_of(tmp_path, columns, covariates=["herd", "pen", "age"])
    assert (data.absorbed, data.coded) == ("herd", ("herd", "pen"))


@pytest.mark.parametrize(
    "copy", [(HEIGHT / 2.54).round(), np.log(HEIGHT - 130), 1 / HEIGHT, changed(HEIGHT / 100, S1=1.5, S2=1.95)]
)
def test_the_trait_in_other_units_is_no_covariate(copy, tmp_path):
    columns = {"y": HEIGHT, "copy": copy, "age": AGE}
    with pytest.raises(InputError, match="'copy' ranks the samples as the trait does"):
        trait_of(tmp_path, columns, covariates=["age", "copy"])
    assert len(trait_of(tmp_path, columns, covariates=["copy"], as_given=["copy"]).samples) == N


def test_its_parts_are_refused_too_but_an_earlier_measurement_is_not(tmp_path):
    legs = (HEIGHT / 2 + RNG.normal(0, 3, N)).round(1)
    columns = {"y": HEIGHT, "legs": legs, "trunk": (HEIGHT - legs).round(), "earlier": HEIGHT + RNG.normal(0, 0.8, N)}
    with pytest.raises(InputError, match="but for rounding"):
        trait_of(tmp_path, columns, covariates=["legs", "trunk"])
    assert len(trait_of(tmp_path, columns, covariates=["earlier"]).samples) == N
