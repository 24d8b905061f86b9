"""Kernels count no references to their arguments, and must neither leak an array nor free one that is in use."""

import gc
import sys
import weakref
from typing import NamedTuple

import numpy as np
import pytest
from numba.core.runtime import _nrt_python, rtsys

from hapscan.jit import kernel
from hapscan.scan.engine.scanner import Scanner
from hapscan.scan.every_haplotype.scanner import HaplotypeScanner
from hapscan.scan.every_haplotype.tree import Limits
from hapscan.stats.families.distributions import Gaussian
from hapscan.stats.null import fit_null
from hapscan.stats.pvalues.tails import tail_method


class Pair(NamedTuple):
    left: np.ndarray
    right: np.ndarray


def live_arrays():
    gc.collect()
    counts = rtsys.get_allocation_stats()
    return counts.mi_alloc - counts.mi_free


@pytest.fixture
def counting():
    _nrt_python.memsys_enable_stats()
    yield
    _nrt_python.memsys_disable_stats()


@pytest.fixture(scope="module")
def kernels():
    """The cache knows only the package's own modules."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hapscan.kernel_cache._cache_root", lambda: None)

        @kernel
        def last_rows(pair, count):
            left, _ = pair
            for _ in range(count):
                left = left[1:]
            return Pair(left, pair.right[-1:])

        @kernel
        def of_own_arrays(size):
            return last_rows(Pair(np.arange(size), np.arange(size)), 2)

        @kernel
        def doubled(values, times):
            values = values[np.arange(len(values))]
            for _ in range(times):
                values = values + values
            return values

    return last_rows, of_own_arrays, doubled


def test_a_returned_view_keeps_its_argument_alive_and_then_lets_it_go(kernels):
    pair = Pair(np.arange(5), np.arange(3))
    references = [weakref.ref(array) for array in pair]
    views = kernels[0](pair, 2)
    del pair
    assert all(reference() is not None for reference in references)
    assert [view.tolist() for view in views] == [[2, 3, 4], [2]]
    del views
    assert all(reference() is None for reference in references)


def test_a_kernels_own_arrays_live_as_long_as_their_views(kernels, counting):
    _, of_own_arrays, doubled = kernels
    of_own_arrays(1), doubled(np.ones(1), 1)
    before = live_arrays()
    views, values = of_own_arrays(4), doubled(np.ones(2), 3)
    assert live_arrays() == before + 3
    assert (views.left.tolist(), views.right.tolist(), values.tolist()) == ([2, 3], [3], [8, 8])
    del views, values
    assert live_arrays() == before


def test_the_scans_leave_no_array_behind(counting):
    rng, n_samples, n_snps = np.random.default_rng(0), 200, 40
    alleles = (rng.random((n_snps, 2 * n_samples)) < 0.3).astype(np.uint8)
    calls, starts = (alleles[:, ::2] + alleles[:, 1::2]).astype(np.int8), np.arange(n_snps - 4)
    model = fit_null(
        calls[9] + rng.standard_normal(n_samples), np.ones((n_samples, 1)), Gaussian(), np.zeros(n_samples)
    )

    def scan():
        windows = Scanner([model], [True], ["vc_match", "vc_identity", "haplo_score"], tail_method("exact"))
        windows.scan(calls, starts, np.full(len(starts), 4))
        HaplotypeScanner([model], True, Limits(5, 10), 0.5, 0.5).scan(alleles, np.arange(n_snps))

    scan()
    before = live_arrays(), sys.getrefcount(calls), sys.getrefcount(alleles)
    scan()
    assert (live_arrays(), sys.getrefcount(calls), sys.getrefcount(alleles)) == before
