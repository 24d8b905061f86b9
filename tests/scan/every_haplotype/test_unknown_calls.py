"""Calls that were filled across a missing stretch make no carrier, and add nothing to a score."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import plain
from oracles.every_haplotype import with_gaps
from pytest import approx
from studies import draw_trait, make_study, mosaic_alleles, read, run_steps

from hapscan.haplotypes.calls import MISSING
from hapscan.haplotypes.unknown_calls import unknown_calls
from hapscan.runner.stored.scans import read_tables
from hapscan.scan.every_haplotype.scanner import HaplotypeScanner
from hapscan.scan.every_haplotype.tree import Limits
from hapscan.stats.families.distributions import FAMILIES
from hapscan.stats.mixed.dense_fit import DenseLikelihood, fit_mixed_null
from hapscan.stats.mixed.polygenic import fit_polygenic
from hapscan.stats.null import fit_null


@given(st.integers(0, 10**6), st.floats(0, 0.7), st.integers(1, 120))
def test_a_missing_call_is_unknown_where_many_of_its_neighbours_are_missing_too(seed, share, n_snps):
    rng = np.random.default_rng(seed)
    calls = np.where(rng.random((n_snps, 12)) < share, MISSING, 0).astype(np.int8)
    missing, in_use = calls == MISSING, rng.random(n_snps) < 0.8
    is_sparse = missing.mean(axis=1) > 0.5
    expected, rows = missing & is_sparse[:, None], np.flatnonzero(in_use & ~is_sparse)
    for place, row in enumerate(rows):
        near, wide = (missing[rows[max(place - reach, 0) : place + reach + 1]] for reach in (4, 32))
        expected[row] = missing[row] & ((2 * near.sum(axis=0) > len(near)) | (3 * wide.sum(axis=0) > len(wide)))
    found = unknown_calls(calls, in_use)
    assert np.array_equal(np.zeros_like(missing) if found is None else found, expected)


def gappy(rng, n_snps, n_samples):
    unknown = np.zeros((n_snps, n_samples), bool)
    for _ in range(4):
        first = rng.integers(n_snps)
        unknown[first : first + rng.integers(1, 9), rng.choice(n_samples, rng.integers(1, 15))] = True
    unknown[:, 0] = True
    return unknown


@given(
    st.integers(0, 10**6), st.sampled_from(["gaussian", "binomial", "related"]), st.integers(2, 15), st.integers(1, 20)
)
def test_the_scan_equals_brute_force_whatever_the_gaps_were_filled_with(seed, kind, min_copies, max_snps):
    rng, n, family = np.random.default_rng(seed), 84, kind.replace("related", "gaussian")
    alleles, unknown = mosaic_alleles(rng, 24, n), gappy(rng, 24, n)
    x = np.column_stack([np.ones(n), rng.standard_normal(n)])
    y = draw_trait(rng, family, 1.5 * (alleles[9, 0::2] + alleles[9, 1::2] - 1.0))
    if kind == "related":
        kinship = (np.kron(np.eye(n // 6), np.ones((6, 6))) + np.eye(n)) / 2
        fit = fit_polygenic(DenseLikelihood(y, x, FAMILIES[family], kinship))
        model = fit_mixed_null(DenseLikelihood(y, x, FAMILIES[family], kinship), fit)
        residuals, p = plain.null_mixed(y, x, kinship, fit.ratios[0], family)
    else:
        model, (residuals, p, _) = fit_null(y, x, FAMILIES[family], np.zeros(n)), plain.null_glm(y, x, family)
    expected = with_gaps(alleles, unknown, residuals, p, min_copies, max_snps)
    filled = np.where(unknown.repeat(2, axis=1), rng.integers(2, size=(24, 1)), alleles).astype(np.uint8)
    results = HaplotypeScanner([model], False, Limits(min_copies, max_snps), 1.0).scan(filled, np.arange(24), unknown)

    every = [test for tests in expected for test in tests]
    sampled = results.sampled[results.sampled["copies"] > 0]
    assert sorted(sampled["copies"]) == sorted(len(test.carriers) for test in every)
    assert np.sort(sampled["chi_square"]) == approx(np.sort([test.z**2 for test in every]), rel=1e-4, abs=1e-6)
    for last, (ours, tests) in enumerate(zip(results.best[:, 0], expected, strict=True)):
        if ours["n_snps"]:
            assert abs(ours["z"]) == approx(max(abs(test.z) for test in tests), rel=1e-4)
            is_known = ~unknown[last - ours["n_snps"] + 1 : last + 1].any(axis=0)
            assert is_known[ours["chromosome"] // 2]
            assert ours["frequency"] == approx(ours["copies"] / (2 * is_known.sum()))


def study_with_a_batch(lacking, n_lacking=45):
    """The batch is all cases, and under the tenth of the samples that `qc.max_missing` allows."""
    rng = np.random.default_rng(4)
    alleles, study = mosaic_alleles(rng, 160, 500), make_study(4, 500, [("1", 80), ("2", 80)])
    calls = (alleles[:, 0::2] + alleles[:, 1::2]).astype(np.int8)
    calls[lacking, :n_lacking] = MISSING
    ill = (rng.random(500) < 0.2) | (np.arange(500) < n_lacking)
    level = rng.standard_normal(500) + 1.2 * (alleles[30:36] == alleles[30:36, -1:]).all(axis=0).reshape(-1, 2).sum(
        axis=1
    )
    return replace(study, calls=calls, table=study.table.assign(ill=ill.astype(int), level=level))


@pytest.mark.parametrize(
    "lacking",
    [slice(None), slice(80, None), slice(20, 45), slice(0, None, 2)],
    ids=["all", "chromosome", "stretch", "sparser array"],
)
def test_cases_that_lack_calls_make_no_region(lacking, tmp_path):
    study = study_with_a_batch(lacking)
    plan = run_steps(study.config(tmp_path, traits=["ill"]), until="followup")
    assert not read(plan, "regions.tsv", "ill").significant.any()
    assert read_tables(plan, plan.traits[0]).haplotypes.phase_calls["unknown"] == np.sum(study.calls == MISSING)


def test_a_true_lead_has_no_carrier_among_them_here_or_in_replication(tmp_path):
    study = study_with_a_batch(slice(80))
    config = study.config(tmp_path, traits=["level"], regions={"max_count": 1}, scan={"window_sizes": [1]})
    config["kinship"] = "none"  # Its two chromosomes are cut from one, and so are alike.
    plan = run_steps(config, until="figures")
    (lead,) = read(plan, "lead_haplotypes.tsv").itertuples()
    carriers = pd.read_csv(plan.outdir / "level" / "regions" / lead.region / "carriers.tsv", sep="\t")
    assert carriers.lead_copies.isna().to_list() == [True] * 45 + [False] * 455
    assert lead.frequency == approx(carriers.lead_copies.mean() / 2, rel=1e-5)
    copies = carriers.lead_copies.fillna(carriers.lead_copies.mean())
    assert lead.beta == approx(np.polyfit(copies, study.table.level, 1)[0], rel=1e-4)

    traits = {"level": {"replicate": str(plan.outdir / "level" / "lead_haplotypes.tsv")}}
    again = run_steps(config | {"traits": traits, "outdir": str(tmp_path / "again")}, until="followup")
    (row,) = read(again, "replication.tsv").itertuples()
    assert (row.frequency, row.beta) == approx((lead.frequency, lead.beta), rel=1e-4)
