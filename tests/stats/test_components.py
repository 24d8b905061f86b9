import numpy as np
from pytest import approx

from hapscan.stats.structure import leading_components


def test_the_components_of_families_of_one_size_are_eigenvectors_that_rounding_does_not_choose():
    kinship = (np.kron(np.eye(12), np.ones((5, 5))) + np.eye(60)) / 2
    noise = 1e-9 * np.random.default_rng(0).standard_normal((2, 60, 60))
    one, other = (leading_components(lambda v, e=e: (kinship + e + e.T) @ v, np.arange(60), 3) for e in noise)
    assert np.abs(one.T @ other) == approx(np.eye(3), abs=1e-3)
    assert kinship @ one == approx(3 * one, abs=5e-3)
