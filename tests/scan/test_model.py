"""A trait's model on any columns, against plain regressions and the scan's own tables."""

from dataclasses import replace

import numpy as np
import pytest
from oracles import plain
from pytest import approx
from scipy import special
from studies import make_study, read, run_steps

from hapscan.runner.stored.traits import fitted_trait, read_genotypes
from hapscan.study.scanning.trait_model import trait_model

N = 300
STUDY = make_study(3, N, phased=1)


def odds_ratio(y, x):
    """Of the last column, with the prior as half a case and half a control that have 1 in that column alone."""
    x, y, estimates = np.vstack([x, np.eye(x.shape[1])[-1]]), np.append(y, 0.5), np.zeros(x.shape[1])
    for _ in range(25):
        mean = special.expit(x @ estimates)
        information = (x.T * mean * (1 - mean)) @ x
        estimates += np.linalg.solve(information, x.T @ (y - mean))
    return estimates[-1], np.sqrt(np.linalg.inv(information)[-1, -1])


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    risk = special.expit(-2.5 + 3.5 * (STUDY.calls[10] == 0) + 0.05 * (STUDY.table.age - 50))
    study = replace(STUDY, table=STUDY.table.assign(ill=1 * (np.random.default_rng(0).random(N) < risk)))
    traits = {"level": {"covariates": ["age"], "variance": "constant"}, "ill": {"covariates": ["age"]}}
    config = study.config(tmp_path_factory.mktemp("model"), traits=traits, scan={"min_copies": 10})
    return run_steps(config)


def opened(plan, name):
    (trait,) = (each for each in plan.traits if each.name == name)
    fitted = fitted_trait(plan, trait)
    return fitted, trait_model(fitted).on("1"), read_genotypes(plan, trait)


def test_a_linear_trait_gets_the_effects_of_least_squares(plan):
    fitted, model, _ = opened(plan, "level")
    columns = np.random.default_rng(1).standard_normal((3, N)) + fitted.outcome.response / 5
    expected = np.linalg.lstsq(np.column_stack([columns.T, fitted.design]), fitted.outcome.response)[0]
    assert model.fit(columns).beta == approx(expected[:3])
    assert model.given(columns[:1]).given(columns[1:2]).test(columns[2:]).beta == approx(expected[2:3])
    assert np.isnan(model.given(columns).test(columns[:1]).mlog10p).all()


@pytest.mark.parametrize("name", ["level", "ill"])
def test_a_haplotype_tested_anew_has_the_tables_numbers(plan, name):
    _, model, genotypes = opened(plan, name)
    table = read(plan, "haplotypes.tsv.gz", name).query("chrom == '1'")
    assert len(table) > 3
    for row in table.itertuples():
        rows, alleles = np.arange(row.start // 1000 - 1, row.end // 1000), np.uint8([a == "G" for a in row.alleles])
        tests = model.test(genotypes.haplotype(rows, alleles, row.effect).column[None])
        assert np.ravel(tests[:3]) == approx([row.beta, row.standard_error, row.mlog10p], rel=1e-3)


def test_the_strong_odds_ratios_of_the_snp_table_are_fitted_in_full(plan):
    fitted, _, _ = opened(plan, "ill")
    table, counts = read(plan, "snps.tsv.gz", "ill"), plain.filled(plain.allele_counts(STUDY.calls))
    strong = table[table.neg_log_10_p_value > 4]
    assert len(strong) > 1
    for snp in strong.itertuples():
        x = np.column_stack([fitted.design, counts[:, list(STUDY.variants.id).index(snp.rsid)]])
        assert [snp.beta, snp.standard_error] == approx(odds_ratio(fitted.outcome.response, x), rel=0.01)


def test_x_is_scanned_with_sex_though_no_covariate_names_it(tmp_path):
    rng, study = np.random.default_rng(2), make_study(2, N, [("1", 120), ("X", 120)], missing=0)
    is_male, calls = rng.random(N) < 0.5, rng.binomial(2, 0.3, study.calls.shape).astype(np.int8)
    calls[120:, is_male] = 2 * (rng.random((120, is_male.sum())) < 0.3)
    study = replace(study, calls=calls, table=study.table.assign(level=3 * is_male + rng.standard_normal(N)))
    plan = run_steps(study.config(tmp_path, traits=["level"], scan={"haplotypes": False}))
    betas = read(plan, "snps.tsv.gz").set_index("rsid").beta
    for name, row, covariates in (("rs1_0", 0, []), ("rsX_0", 120, [is_male])):
        x = np.column_stack([calls[row], np.ones(N), *covariates])
        assert betas[name] == approx(np.linalg.lstsq(x, study.table.level)[0][0], rel=1e-4)
