"""Each kind of covariance, against P written out in full."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from hapscan.stats.covariance import Covariance, Independent
from hapscan.stats.mixed.dense import Dense, Inverse
from hapscan.stats.null import weighted_basis

N = 30


def projection(inverse, design):
    return inverse - inverse @ design @ np.linalg.solve(design.T @ inverse @ design, design.T @ inverse)


def independent(rng, design):
    weights = rng.uniform(0.2, 3, N)
    return Independent(weighted_basis(design, weights)), projection(np.diag(weights / weights.sum()), design)


def dense(rng, design):
    root = rng.standard_normal((N, N))
    whitener = np.linalg.inv(np.linalg.cholesky(root @ root.T + np.eye(N)))
    inverse, basis = whitener.T @ whitener, whitener.T @ np.linalg.qr(whitener @ design)[0]
    return Dense(Inverse(np.asfortranarray(np.tril(whitener))), basis), projection(inverse, design)


def with_no_factor(rng, design):
    """The least that a new kind must offer."""
    p = dense(rng, design)[1]

    class Plain(Covariance):
        def project(self, columns):
            return columns @ p

        def diagonal(self):
            return np.diag(p)

        def times(self, columns):
            raise NotImplementedError

    return Plain(), p


def assert_is(covariance, p, columns):
    assert covariance.project(columns) == approx(columns @ p, abs=1e-10)
    assert covariance.variance(columns) == approx(columns @ p @ columns.T, abs=1e-10)
    assert covariance.variances(columns) == approx(np.diag(columns @ p @ columns.T))
    assert covariance.diagonal() == approx(np.diag(p))


@pytest.mark.parametrize("kind", [independent, dense, with_no_factor])
@given(seed=st.integers(0, 10**6))
def test_a_covariance_gives_the_products_of_the_whole_matrix(kind, seed):
    rng = np.random.default_rng(seed)
    covariance, p = kind(rng, np.column_stack([np.ones(N), rng.standard_normal((N, 2))]))
    assert_is(covariance, p, rng.standard_normal((4, N)))


def test_a_dense_covariance_is_unharmed_by_giving_its_entries():
    rng = np.random.default_rng(0)
    covariance, p = dense(rng, np.ones((N, 1)))
    vectors = rng.standard_normal((N, 2))
    before, entries = covariance.times(vectors.T), covariance.entries()
    below = np.tril(entries.below_diagonal, -1)
    assert below + below.T + np.diag(entries.diagonal) - entries.basis @ entries.basis.T == approx(p, abs=1e-10)
    assert_is(covariance, p, vectors.T)
    assert covariance.times(vectors.T) == approx(before)
