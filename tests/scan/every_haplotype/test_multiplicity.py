"""The number of independent tests, against importance sampling of all the scores (Owen, Maximov and Chertkov 2019)."""

import numpy as np
import pytest
from oracles import plain
from oracles.every_haplotype import all_tests, homozygote_tests
from pytest import approx
from scipy import stats
from studies import assert_same, make_study, mosaic_alleles, phased_calls, read, run_steps

from hapscan.runner.stored.scans import read_tables
from hapscan.scan.every_haplotype.multiplicity import ANCHOR, Z_GRID, independent_tests
from hapscan.scan.every_haplotype.scanner import HaplotypeScanner
from hapscan.scan.every_haplotype.tree import Limits
from hapscan.stats.families.distributions import FAMILIES
from hapscan.stats.mixed.dense_fit import DenseLikelihood, fit_mixed_null
from hapscan.stats.mixed.polygenic import fit_polygenic
from hapscan.stats.null import fit_null

N, N_SNPS, LIMITS = 240, 150, Limits(10, 30)


def worth_by_owen(columns, p, z, draws=3000):
    values, vectors = np.linalg.eigh(p)
    units = columns @ vectors * np.sqrt(values.clip(0))
    units /= np.linalg.norm(units, axis=1, keepdims=True)
    rng = np.random.default_rng(0)
    noise, passing = rng.standard_normal((draws, len(p))), units[rng.integers(len(units), size=draws)]
    beyond = stats.norm.isf(rng.random(draws) * stats.norm.sf(z))
    traits = noise + passing * (beyond - np.vecdot(noise, passing))[:, None]
    return len(units) * np.mean(1 / (np.abs(traits @ units.T) >= z - 1e-9).sum(axis=1))


@pytest.mark.parametrize("kind", ["unrelated", "related", "recessive"])
def test_the_estimate_is_a_little_above_what_the_tests_are_worth(kind):
    rng = np.random.default_rng(8)
    alleles, x = mosaic_alleles(rng, N_SNPS, N, founders=5, switch=0.02), np.ones((N, 1))
    y = rng.standard_normal(N)
    model, (residuals, p, _) = fit_null(y, x, FAMILIES["gaussian"], np.zeros(N)), plain.null_glm(y, x, "gaussian")
    if kind == "related":
        kinship = np.corrcoef(
            (alleles[:, 0::2] + alleles[:, 1::2] - 2 * alleles.mean(axis=1, keepdims=True)).T
        ) + 0.01 * np.eye(N)
        y += 2 * np.linalg.cholesky(kinship) @ rng.standard_normal(N)
        fit = fit_polygenic(DenseLikelihood(y, x, FAMILIES["gaussian"], kinship))
        model = fit_mixed_null(DenseLikelihood(y, x, FAMILIES["gaussian"], kinship), fit)
        residuals, p = plain.null_mixed(y, x, kinship, fit.ratios[0], "gaussian")
    scanner = HaplotypeScanner([model], False, LIMITS, 0, anchored_share=1)
    if kind == "recessive":
        scanner, tests = (
            scanner.recessive(5),
            homozygote_tests(alleles, np.zeros((N_SNPS, N), bool), residuals, p, 5, 30),
        )
    else:
        tests = all_tests(alleles, residuals, p, *LIMITS)
    per_sample = 1 if kind == "recessive" else 2
    columns = np.array(
        [np.bincount(np.array(list(test.carriers)) // per_sample, minlength=N) for own in tests for test in own]
    )

    # Other positions draw other anchors.
    anchors = []
    for start in range(0, 8000, 1000):
        scanner.restart()
        scanner.scan(alleles.copy(), start + np.arange(N_SNPS))
        anchors.append(scanner.finish()[:, 0])
    counts = (0, len(columns)) if kind == "recessive" else (len(columns), 0)
    estimates = independent_tests(np.concatenate(anchors), *counts)
    for z in (4.5, 6.5):
        assert 0.97 < np.interp(z, Z_GRID, estimates) / worth_by_owen(columns, p, z) < 1.3


def test_it_errs_by_its_standard_error_and_few_anchors_count_every_test():
    anchors = np.zeros(100, ANCHOR)
    anchors["n_tests"], anchors["worth"] = 10, np.random.default_rng(0).uniform(0, 4, (100, 1))
    shares = anchors["worth"][:, 0] / 10
    assert independent_tests(anchors, 5000, 0) == approx(5000 * (shares.mean() + stats.sem(shares)))
    assert independent_tests(anchors[:10], 5000, 0) == approx(5000)
    assert independent_tests(anchors, 5000, 700) == approx(independent_tests(anchors, 5000, 0) + 700)


def test_chunks_sample_order_alleles_and_other_traits_do_not_change_it(tmp_path):
    rng, study = np.random.default_rng(1), make_study(1, 301, [("1", 300), ("2", 200)])
    study.calls[:] = phased_calls(mosaic_alleles(rng, 500, 301))
    other = study.take(samples=rng.permutation(301)).swapped(rng.random(500) < 0.5)
    scan = {"window_sizes": [1], "max_haplotype_snps": 40}
    plan = run_steps(study.config(tmp_path / "a", scan=scan, traits=["level"]))
    again = run_steps(other.config(tmp_path / "b", scan=scan | {"chunk_snps": 45}, traits=["ill", "level"]))
    ours, theirs = (read_tables(each, each.trait("level")).haplotypes for each in (plan, again))
    assert ours.n_independent == theirs.n_independent
    assert ours.n_independent[-1] < 0.9 * ours.n_tested
    assert_same(
        read(plan, "haplotypes.tsv.gz")[["start", "mlog10p"]], read(again, "haplotypes.tsv.gz")[["start", "mlog10p"]]
    )
