"""The iterative solver's parts, against the matrices that they never form."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import plain
from pytest import approx
from scipy import sparse
from studies import sibships

from hapscan.errors import FitError
from hapscan.haplotypes.calls import ALT_COUNTS
from hapscan.scan.every_haplotype.quadratic_form import none_recent, quadratic_form
from hapscan.stats.families.distributions import FAMILIES
from hapscan.stats.mixed.dense_fit import DenseLikelihood
from hapscan.stats.mixed.iterative import close_pairs, fit, packed, sizes, solves
from hapscan.stats.mixed.iterative.kindred_pairs import KindredPairs
from hapscan.stats.mixed.iterative.kinship import MarkerKinship
from hapscan.stats.mixed.iterative.remembered import Remembered, Span
from hapscan.stats.mixed.iterative.sketch import sketches
from hapscan.stats.mixed.kindreds import find_kindreds
from hapscan.stats.mixed.polygenic import fit_polygenic, with_kindreds
from hapscan.stats.sparse_low_rank import SparseLowRank
from hapscan.stats.structure import standardised_codes

N, SIBLINGS = 300, 5
FAMILY = np.arange(N) // SIBLINGS
CALLS = [sibships(np.random.default_rng(seed), 301, N, SIBLINGS) for seed in range(3)]


@pytest.fixture(scope="module", autouse=True)
def few_directions():
    """With the usual number, the sketch of so small a study would be exact."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sizes, "_DIRECTIONS", ((N, 75),))
        yield


def packed_markers(by_group):
    blocks = [packed.packed_block(calls, standardised_codes(calls, ALT_COUNTS)) for calls in by_group]
    groups = np.repeat(range(len(blocks)), [len(calls) for calls, _ in blocks])
    return packed.PackedMarkers(*map(np.concatenate, zip(*blocks, strict=True)), groups, by_group[0].shape[1])


def marker_kinship(by_group, left_out, kindreds=FAMILY, places=None):
    markers, pairs = packed_markers(by_group), KindredPairs.of(kindreds)
    places = np.arange(markers.n_samples) if places is None else places
    return MarkerKinship.of(markers, left_out, pairs, dict(sketches(markers, pairs))[left_out], places)


def literal_p(kinship, family, weights, ratios, design, groups):
    same = family[:, None] == family
    covariance = np.diag(1 / weights) + sum(map(np.multiply, ratios, (kinship, kinship * same, same)))
    if groups is not None:
        design = np.column_stack([design, groups[:, None] == np.arange(1, groups.max() + 1)])
    return plain.projection(np.linalg.inv(covariance), design)


def drawn_model(seed, n, has_groups):
    rng = np.random.default_rng(seed)
    design = np.column_stack([np.ones(n), 1e4 + rng.standard_normal((n, seed % 3))])
    return rng, rng.uniform(0.2, 3, n), design, rng.permutation(n) % 40 if has_groups else None


@given(
    st.integers(0, 10**6), st.integers(9, 70), st.lists(st.integers(1, 20), min_size=2, max_size=3), st.integers(1, 35)
)
def test_packed_markers_give_the_products_of_the_whole_matrix(seed, n, sizes, n_vectors):
    rng = np.random.default_rng(seed)
    by_group = [np.hstack([[[0, 2]] * size, rng.integers(0, 4, (size, n - 2))]).astype(np.int8) for size in sizes]
    markers, vectors = packed_markers(by_group), rng.standard_normal((n, n_vectors))
    whole, others = (
        plain.kinship(np.vstack(by_group)) * sum(sizes),
        plain.kinship(np.vstack(by_group[1:])) * sum(sizes[1:]),
    )
    assert markers.count(markers.outside(0)) == sum(sizes[1:])
    assert markers.times(vectors, markers.outside(0)) == approx(others @ vectors, abs=2e-3)
    assert sum(block @ block.T for block in markers.unpacked()) == approx(whole, abs=1e-3)
    rows, columns = rng.integers(n, size=(2, 30))
    assert markers.entries(rows, columns, markers.outside(0)) == approx(others[rows, columns], abs=1e-3)


def test_a_product_has_the_same_bits_on_any_threads_and_beside_any_vectors(monkeypatch):
    rng = np.random.default_rng(0)
    calls = rng.integers(0, 4, (50, 17_001), np.int8)
    markers, vectors = packed_markers([calls]), rng.standard_normal((17_001, 3))
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    alone = markers.times(vectors[:, 2:], markers.outside())
    standardised = plain.standardised(calls)
    assert alone == approx(standardised.T @ (standardised @ vectors[:, 2:]), abs=0.02)
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    assert np.array_equal(markers.times(vectors, markers.outside())[:, 2:], alone)


@pytest.mark.parametrize("has_groups", [False, True])
@pytest.mark.parametrize(("seed", "ratios"), [(0, [0.7]), (1, [30.0]), (2, [0.4, 0.5, 0.3])])
@pytest.mark.parametrize("most_remembered", [320, 5])
def test_solves_give_p_and_its_conditional_variances(seed, ratios, has_groups, most_remembered, monkeypatch):
    monkeypatch.setattr("hapscan.stats.mixed.iterative.remembered.MOST_REMEMBERED", most_remembered)
    places = np.random.default_rng(9).permutation(N)[:280]
    rng, weights, design, groups = drawn_model(seed, len(places), has_groups)
    kinship, ratios = marker_kinship(CALLS, 0, places=places), np.array(ratios)
    solved = solves.Solved(kinship, weights, ratios, kinship.approximate(design, groups, weights, ratios))
    matrix = plain.kinship(np.vstack(CALLS[1:]))[np.ix_(places, places)]
    p = literal_p(matrix, FAMILY[places], weights, ratios, design - [0, 1e4, 1e4][: design.shape[1]], groups)
    trait, columns = 1e5 + rng.standard_normal(len(places)), 1.0 * CALLS[0][::40, places]
    scores = solved.project(trait[None])[0]
    assert scores == approx(p @ (trait - 1e5), abs=2e-4 * scores.std())
    assert np.mean(solved.diagonal() / np.diag(p)) == approx(1, abs=0.02)

    remembered, given_ones = Remembered(Span(solved), 2.0, scores), columns[:3]
    assert remembered.variances(columns) == approx(2 * np.diag(columns @ p @ columns.T), rel=1e-4)
    p_given = plain.projection(p, given_ones.T)
    conditional, tested = remembered.with_covariates(given_ones), np.vstack([columns[3:], 1.0 * CALLS[0][1, places]])
    assert conditional.variances(tested) == approx(2 * np.diag(tested @ p_given @ tested.T), rel=1e-3)
    deviations = np.sqrt(np.diag(tested @ p_given @ tested.T))
    assert tested @ conditional.scores_for(tested)[0] / deviations == approx(
        tested @ p_given @ (trait - 1e5) / deviations, abs=1e-3
    )
    assert conditional.variances(given_ones[:1] + given_ones[1:2]) == approx(0, abs=1e-9)


@pytest.mark.parametrize("has_groups", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_sketch_with_room_for_every_marker_is_exact(seed, has_groups):
    rng, weights, design, groups = drawn_model(seed, N, has_groups)
    # Groups are absorbed as if relatives were independent, which is only near where kindreds have terms.
    few, ratios = [CALLS[0][::12], CALLS[1][::12]], np.array([0.8] if has_groups else [0.8, 0.3, 0.2])
    covariance = marker_kinship(few, None).approximate(design, groups, weights, ratios)
    p = literal_p(
        plain.kinship(np.vstack(few)), FAMILY, weights, ratios, design - [0, 1e4, 1e4][: design.shape[1]], groups
    )
    columns = 1.0 * rng.binomial(2, rng.uniform(0.02, 0.9, (40, 1)), (40, N))
    assert covariance.variance(columns) == approx(columns @ p @ columns.T, abs=0.02)
    assert covariance.diagonal() == approx(np.diag(p), abs=1e-3)
    entries = covariance.entries()
    recent = none_recent(entries)
    for column in columns:
        samples = np.flatnonzero(column)
        variance = quadratic_form(entries, samples, column[samples], recent) - np.sum((column @ entries.basis) ** 2)
        assert variance == approx(column @ p @ column, rel=2e-3)


def test_a_haplotypes_loadings_follow_from_those_of_recent_ones():
    rng, ones = np.random.default_rng(0), np.ones(N)
    factor = rng.standard_normal((200, N)).astype(np.float32) / 14
    covariance = SparseLowRank.of(ones[:, None], None, sparse.eye_array(N, format="csr")).with_factor(factor, 1.0)
    p, entries = plain.projection(np.linalg.inv(np.eye(N) + factor.T @ factor), ones[:, None]), covariance.entries()
    recent, column = none_recent(entries), 1.0 * rng.binomial(2, 0.4, N)
    for _ in range(80):
        changed = rng.integers(N, size=rng.choice([0, 3, 100]))
        column[changed] = rng.binomial(2, 0.4, len(changed))
        samples = np.flatnonzero(column)
        variance = quadratic_form(entries, samples, column[samples], recent) - np.sum((column @ entries.basis) ** 2)
        assert variance == approx(column @ p @ column, rel=1e-4)
    assert recent.n_written[0] == 80


def polygenic_trait(rng, shared=0.0):
    genetic = rng.standard_normal(903) @ plain.standardised(np.vstack(CALLS)) / 30
    return genetic + rng.standard_normal(N) + shared * rng.standard_normal(N)[FAMILY]


def test_the_heritability_is_remls_but_for_the_error_that_is_stated(monkeypatch):
    trait, ones = polygenic_trait(np.random.default_rng(1)), np.ones((N, 1))
    matrix, model = (
        plain.kinship(np.vstack(CALLS)),
        fit.IterativeLikelihood(trait, ones, FAMILIES["gaussian"], marker_kinship(CALLS, None)),
    )
    variance = plain.reml(trait, ones, matrix) * np.diag(matrix).mean()
    deviates = []
    for seed in range(16):
        monkeypatch.setattr(fit, "_SEED", seed)
        found = fit_polygenic(model)
        deviates.append((found.heritability - variance / (1 + variance)) / found.heritability_error)
    assert 0.002 < found.heritability_error < 0.03
    assert abs(np.mean(deviates)) < 0.8
    assert 0.5 < np.std(deviates) < 1.6


def both_likelihoods(family, monkeypatch):
    monkeypatch.setattr(fit, "n_probes", lambda n_samples: 600)
    trait, ones = polygenic_trait(np.random.default_rng(2), shared=1.5), np.ones((N, 1))
    arguments = trait if family == "gaussian" else 1.0 * (trait > 0), ones, FAMILIES[family]
    dense = DenseLikelihood(*arguments, plain.kinship(np.vstack(CALLS)))
    kindreds = np.unique(dense.kindreds(), return_inverse=True)[1]
    return dense, fit.IterativeLikelihood(*arguments, marker_kinship(CALLS, None, kindreds))


def test_close_relatives_get_the_dense_models_terms(monkeypatch):
    theirs, ours = (with_kindreds(model, fit_polygenic(model)) for model in both_likelihoods("gaussian", monkeypatch))
    assert len(theirs.ratios) == 3
    assert ours.ratios == approx(theirs.ratios, abs=0.1 * theirs.ratios.sum())


def test_a_binary_trait_has_the_dense_models_fit_and_slopes(monkeypatch):
    models = both_likelihoods("binomial", monkeypatch)
    theirs, ours = (model.slopes(np.array([0.5, 0.3]), np.zeros(N), model.kindreds()) for model in models)
    assert ours.predictor == approx(theirs.predictor, abs=1e-3)
    assert ours.information == approx(theirs.information, rel=5e-3)
    assert ours.scores == approx(theirs.scores, abs=3 * ours.score_error)


@pytest.mark.parametrize("most_exact", [10**6, 0], ids=["from the markers", "from random sums"])
def test_kindreds_are_found_without_the_matrix(most_exact, monkeypatch):
    monkeypatch.setattr(close_pairs, "_MOST_EXACT", most_exact)
    monkeypatch.setattr(close_pairs, "_ENTRIES_AT_ONCE", 1)
    calls = np.vstack([sibships(np.random.default_rng(seed), 100, N, SIBLINGS) for seed in range(60)])
    calls = np.hstack([calls, calls[:, [7, 7, 290]]])
    found, family = close_pairs.close_families(packed_markers([calls])), np.append(FAMILY, FAMILY[[7, 7, 290]])
    for labels in (family, find_kindreds(plain.kinship(calls))):
        assert np.array_equal(found[:, None] == found, labels[:, None] == labels)


def test_a_solve_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(solves, "MOST_STEPS", 2)
    trait, ones = polygenic_trait(np.random.default_rng(1)), np.ones((N, 1))
    with pytest.raises(FitError, match=r"did not converge.*kinship_solver: dense"):
        fit_polygenic(fit.IterativeLikelihood(trait, ones, FAMILIES["gaussian"], marker_kinship(CALLS, None)))
