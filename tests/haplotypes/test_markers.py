"""Markers for an assay. The answers come from a list of every pair of chromosomes, and from the true copies."""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from hapscan.haplotypes.markers import choose_markers, r_squared_of_pairs


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 5))
def test_the_r_squared_of_pairs_is_that_of_the_mean_copies_by_genotype_among_all_pairs(seed, n_snps):
    rng = np.random.default_rng(seed)
    alleles, carries = rng.integers(2, size=(n_snps, 30), dtype=np.uint8), np.arange(30) < rng.integers(1, 30)
    one, other = np.indices((30, 30)).reshape(2, -1)
    copies = pd.Series(1 * carries[one] + carries[other])
    told = copies.groupby(list(alleles[:, one] + alleles[:, other])).transform("mean")
    assert r_squared_of_pairs(alleles, carries, np.ones(30), 0.0) == approx(told.var() / copies.var(), abs=1e-8)


def drawn(haplotypes, frequencies):
    """The first is sought, and the last four SNPs are noise."""
    rng = np.random.default_rng(1)
    which = rng.choice(len(haplotypes), 4000, p=frequencies)
    agrees = np.vstack([np.array(haplotypes).T[:, which], rng.random((4, 4000)) < 0.7]).astype(np.uint8)
    return agrees, which == 0, np.ones(4000), np.arange(len(agrees)) < len(haplotypes[0])


def test_a_haplotype_with_an_allele_of_its_own_is_counted_by_that_alone():
    assert choose_markers(*drawn([[1, 1], [1, 0], [0, 0]], [0.1, 0.5, 0.4])) == ([1], 1, "count")


def test_a_haplotype_whose_alleles_two_others_bring_together_is_told_by_the_pairs_that_exist():
    """Any two of the others have every allele of the first, but no two have the calls of a carrier."""
    agrees, carries, *rest = drawn([[1, 1, 1], [0, 1, 1], [1, 0, 1], [1, 1, 0]], [0.07, 0.31, 0.31, 0.31])
    counts, copies = agrees[:3, 0::2] + agrees[:3, 1::2], 1 * carries[0::2] + carries[1::2]
    assert np.corrcoef(counts.min(axis=0), copies)[0, 1] ** 2 < 0.3
    rows, r2, reading = choose_markers(agrees, carries, *rest)
    assert sorted(rows) == [0, 1, 2] and reading == "type" and r2 > 0.99
