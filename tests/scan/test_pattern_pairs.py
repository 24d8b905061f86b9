"""V from sums over pairs of patterns, beside V from a column for each SNP and haplotype."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from studies import mosaic_alleles

from hapscan.haplotypes.calls import HET, MISSING, REF_ALT
from hapscan.scan.engine import pattern_pairs
from hapscan.scan.engine.scanner import Scanner
from hapscan.stats.covariance import Related
from hapscan.stats.families.distributions import FAMILIES
from hapscan.stats.mixed.dense_fit import DenseLikelihood, fit_mixed_null
from hapscan.stats.mixed.polygenic import Polygenic
from hapscan.stats.null import Modifier
from hapscan.stats.pvalues.tails import tail_method

N_SAMPLES, N_SNPS, TESTS = 150, 60, ["vc_match", "vc_identity", "haplo_score"]


class WrittenOut(Related):
    """P by the textbook's formula. It offers no entries, so the scan takes columns."""

    without = entries = diagonal = times = None

    def __init__(self, covariance, design):
        inverse = np.linalg.inv(covariance)
        weighted = inverse @ design
        self.matrix = (inverse - weighted @ np.linalg.solve(design.T @ weighted, weighted.T)) / inverse.sum()

    def project(self, columns):
        return columns @ self.matrix


def study(seed, missing, phased, interacts):
    rng = np.random.default_rng(seed)
    pairs = mosaic_alleles(rng, N_SNPS, N_SAMPLES, 12, 0.1).reshape(N_SNPS, N_SAMPLES, 2)
    calls = pairs.sum(axis=2).astype(np.int8)
    if phased:
        calls = np.where(calls == HET, REF_ALT + pairs[..., 0], calls).astype(np.int8)
    calls[rng.random(calls.shape) < missing] = MISSING
    root, exposure = rng.standard_normal((N_SAMPLES, 20)), rng.standard_normal(N_SAMPLES)
    kinship, design = root @ root.T / 20, np.column_stack([np.ones(N_SAMPLES), exposure])
    trait = root[:, 0] + pairs[30].sum(axis=1) + rng.standard_normal(N_SAMPLES)
    model = DenseLikelihood(trait, design, FAMILIES["gaussian"], kinship)
    null = fit_mixed_null(model, Polygenic(np.array([0.7]), 0.4, np.zeros(N_SAMPLES)))
    null = replace(null, modifier=Modifier.of(exposure) if interacts else None)
    return calls, null, replace(null, relatives=WrittenOut(0.7 * kinship + np.eye(N_SAMPLES), design))


def assert_alike(calls, ours, theirs, sizes, step=1, dosages=None):
    starts = np.arange(0, N_SNPS - max(sizes) + 1, step).repeat(len(sizes))
    found, expected = (
        Scanner([null], [True], TESTS, tail_method("exact")).scan(
            calls.copy(), starts, np.resize(sizes, len(starts)), None if dosages is None else dosages.copy()
        )
        for null in (ours, theirs)
    )
    assert np.isfinite(expected.windows[:, -1]).any()
    assert found.windows == approx(expected.windows, abs=1e-5, nan_ok=True)
    assert found.snps == approx(expected.snps, abs=1e-5, nan_ok=True)
    assert np.array_equal(found.statuses, expected.statuses)


@settings(max_examples=25)
@given(
    seed=st.integers(0, 10**6),
    missing=st.sampled_from([0, 0.02, 0.3]),
    phased=st.booleans(),
    interacts=st.booleans(),
    sizes=st.sampled_from([[1], [3, 4, 5], [2, 7]]),
    step=st.sampled_from([1, 3, 25]),
)
def test_every_test_is_that_of_the_whole_matrix(seed, missing, phased, interacts, sizes, step):
    assert_alike(*study(seed, missing, phased, interacts), sizes, step)


def test_dosages_and_the_longest_windows_are_too():
    calls, *models = study(1, 0, False, False)
    assert_alike(calls, *models, [3, 20], dosages=(0.9 * calls + 0.1).astype(np.float32))
    assert_alike(calls, *models, [20])


@pytest.mark.parametrize(("limit", "value"), [("_MOST_PATTERNS", 8), ("_MOST_PATTERNS", 70), ("_VALUES_AT_ONCE", 300)])
def test_limits_on_memory_change_nothing(limit, value, monkeypatch):
    monkeypatch.setattr(pattern_pairs, limit, value)
    assert_alike(*study(2, 0.02, False, False), [3, 5])
