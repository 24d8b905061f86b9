"""Phasing keeps what a file gives, ignores which allele is REF, and recovers haplotypes that are known."""

from itertools import pairwise

import msprime
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from hapscan.haplotypes.calls import ALT_REF, HET, MISSING, NEW_SET, REF_ALT
from hapscan.haplotypes.phasing.block import phase_block
from hapscan.haplotypes.phasing.ligation import swapped_samples
from hapscan.haplotypes.phasing.words import mirrored, prefix_orders
from validation.phased_in_memory import phase_chromosome

seeded = settings(max_examples=100)
OTHER_REF = np.array([2, 1, 0, 3, 5, 4, 7, 6], np.int8)


def calls_of(haplotypes, rng, phased=0.0, new_sets=0.0, missing=0.0):
    """Each phase set is written in a random order."""
    shape = haplotypes.shape[:2]
    calls = haplotypes.sum(axis=2).astype(np.int8)
    calls[rng.random(shape) < missing] = MISSING
    is_phased = (calls == HET) & (rng.random(shape) < phased)
    starts = is_phased & (rng.random(shape) < new_sets)
    reverse = np.cumsum(starts & (rng.random(shape) < 0.5), axis=0) % 2
    return np.where(is_phased, REF_ALT + (haplotypes[..., 0] ^ reverse) + NEW_SET * starts, calls).astype(np.int8)


@st.composite
def blocks(draw, phased=(0.0, 0.3, 0.98, 1.0), new_sets=(0.0, 0.2)):
    """Any mixture of common, rare, monomorphic and largely missing variants."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n_snps, n_samples = draw(st.sampled_from([1, 2, 31, 32, 33, 64, 150])), draw(st.sampled_from([1, 2, 10, 17, 40]))
    frequencies = rng.choice([0, 0.03, 0.3, 0.5, 0.5, 0.97, 1], (n_snps, 1, 1))
    haplotypes = (rng.random((n_snps, n_samples, 2)) < frequencies).astype(np.uint8)
    missing = rng.choice([0, 0, 0.05, 0.05, 0.7, 1], (n_snps, 1)) * draw(st.sampled_from([0, 0.01, 1]))
    return calls_of(haplotypes, rng, draw(st.sampled_from(phased)), draw(st.sampled_from(new_sets)), missing)


@pytest.fixture(scope="module")
def sequences():
    """(SNPs, 300, 2) haplotypes, of all frequencies."""
    trees = msprime.sim_ancestry(
        300, population_size=10_000, sequence_length=2_000_000, recombination_rate=1e-8, random_seed=1
    )
    trees = msprime.sim_mutations(trees, rate=1e-8, model=msprime.BinaryMutationModel(), random_seed=1)
    return trees.genotype_matrix().astype(np.uint8).reshape(trees.num_sites, -1, 2)


@pytest.fixture(scope="module")
def array(sequences):
    return sequences[np.abs(sequences.mean(axis=(1, 2)) - 0.5) < 0.45][::10]


def switch_error(truth, estimate):
    switches = []
    for own, estimated in zip(truth.swapaxes(0, 1), estimate.swapaxes(0, 1), strict=True):
        both = (own.sum(axis=1) == 1) & (estimated.sum(axis=1) == 1)
        switches.extend(np.diff(own[both, 0] == estimated[both, 0]))
    return np.mean(switches)


def assert_keeps_calls(calls, alleles):
    assert alleles.shape == (*calls.shape, 2) and alleles.dtype == np.uint8 and alleles.max() <= 1
    called = calls != MISSING
    assert_array_equal(alleles.sum(axis=2)[called], np.where(calls >= REF_ALT, 1, calls)[called])
    for own, estimate in zip(calls.T, alleles[..., 0].T, strict=True):
        for earlier, later in pairwise(np.flatnonzero(own >= REF_ALT)):
            if own[later] <= ALT_REF:
                assert (estimate[earlier] == estimate[later]) == (own[earlier] % 2 == own[later] % 2)


@seeded
@given(blocks())
def test_genotypes_and_given_phase_are_kept(calls):
    untouched = calls.copy()
    assert_keeps_calls(calls, phase_block(calls))
    assert_array_equal(calls, untouched)


@seeded
@given(blocks(), st.sampled_from([(16, 1), (30, 8), (63, 20)]))
def test_given_phase_is_kept_across_blocks(calls, sizes):
    assert_keeps_calls(calls, phase_chromosome(calls, *sizes))


@seeded
@given(blocks(phased=[1.0], new_sets=[0.0]))
def test_a_phased_block_keeps_its_order_of_haplotypes(calls):
    alleles = phase_block(calls)
    phased = calls >= REF_ALT
    assert_array_equal(alleles[phased, 0], calls[phased] == ALT_REF)


@seeded
@given(blocks(), st.integers(0, 100))
def test_swapping_ref_and_alt_changes_only_the_labels(calls, seed):
    swapped = np.random.default_rng(seed).random(len(calls)) < 0.5
    # Calls that are all unphased heterozygotes or missing read the same either way.
    swapped &= (OTHER_REF[calls] != calls).any(axis=1)
    relabelled = np.where(swapped[:, None], OTHER_REF[calls], calls)
    assert_array_equal(phase_block(relabelled), phase_block(calls) ^ swapped[:, None, None])


@seeded
@given(blocks())
def test_a_sample_without_heterozygotes_is_given_none(calls):
    calls[:, ::2] = np.where((calls == HET) | (calls >= REF_ALT), MISSING, calls)[:, ::2]
    alleles = phase_block(calls)[:, ::2]
    assert_array_equal(alleles[..., 0], alleles[..., 1])


@pytest.mark.parametrize("n_samples", [60, 6000])
def test_haplotypes_of_a_few_founders_are_recovered_exactly(n_samples):
    rng = np.random.default_rng(1)
    founders = rng.integers(2, size=(200, 5), dtype=np.uint8)
    truth = founders[:, rng.integers(5, size=(n_samples, 2))]
    # At a block's very ends a call has matches on one side only.
    truth, alleles = truth[20:-20], phase_block(calls_of(truth, rng, missing=0.01))[20:-20]
    assert_array_equal(alleles.sum(axis=2), truth.sum(axis=2))
    assert switch_error(truth, alleles) == 0


def test_coalescent_haplotypes_are_recovered_in_one_block_or_many(array):
    calls = calls_of(array, np.random.default_rng(1), missing=0.01)
    alleles = phase_block(calls)
    assert switch_error(array, alleles) < 0.01
    assert np.mean((alleles.sum(axis=2) != array.sum(axis=2))[calls == MISSING]) < 0.06
    assert switch_error(array, phase_chromosome(calls, 100, 64)) < 0.01


def test_samples_that_share_both_haplotypes_do_not_confirm_each_others_errors(array):
    twins = array.repeat(2, axis=1)
    assert switch_error(twins, phase_block(calls_of(twins, np.random.default_rng(1)))) < 0.015


@pytest.mark.parametrize(("phased", "new_sets"), [(0.4, 0.0), (1.0, 0.5)])
def test_given_phase_improves_the_rest(array, phased, new_sets):
    rng = np.random.default_rng(1)
    unaided = switch_error(array, phase_block(calls_of(array, rng)))
    assert switch_error(array, phase_block(calls_of(array, rng, phased, new_sets))) < 0.8 * unaided


@pytest.mark.parametrize("missing", [0.005, 0.1])
def test_gaps_in_a_phased_file_are_filled_from_matching_haplotypes(array, missing):
    calls = calls_of(array, np.random.default_rng(1), phased=1.0, missing=missing)
    assert np.mean((phase_block(calls) != array)[calls == MISSING]) < 0.03


def test_rare_and_largely_missing_variants_are_placed_and_change_no_other(sequences):
    rng = np.random.default_rng(1)
    copies = sequences.sum(axis=(1, 2))
    common = (copies > 30) & (copies < 570)
    sparse = common & (rng.random(len(copies)) < 0.1)
    calls = calls_of(sequences, rng, missing=0.7 * sparse[:, None])
    kept = common | (copies <= 2)
    alleles = phase_block(calls[kept])
    backbone = (common & ~sparse)[kept]
    assert_array_equal(alleles[backbone], phase_block(calls[kept][backbone]))

    truth, doubletons = sequences[kept], copies[kept] == 2
    assert np.mean((alleles.sum(axis=2) != truth.sum(axis=2))[calls[kept] == MISSING]) < 0.04
    right = []
    for snp, sample in zip(*np.nonzero(doubletons[:, None] & (calls[kept] == HET)), strict=True):
        anchors = np.flatnonzero(backbone & (calls[kept][:, sample] == HET))
        if len(anchors) == 0:
            continue
        pair = [snp, anchors[np.abs(anchors - snp).argmin()]]
        right.append(np.ptp(alleles[pair, sample, 0] ^ truth[pair, sample, 0]) == 0)
    assert np.mean(right) > 0.85


def test_heterozygotes_nearest_the_border_decide_a_swap():
    earlier = np.tile(np.array([0, 1], np.uint8), (12, 4, 1))
    later = earlier.copy()
    later[:, 1] ^= 1
    later[4:8, 2] ^= 1
    later[:, 3] = 0
    assert swapped_samples(earlier, later).tolist() == [False, True, True, False]


def test_orders_sort_haplotypes_by_their_snps_read_backwards():
    bits = (np.random.default_rng(1).random((50, 96)) < 0.03).astype(np.uint8)
    words = np.packbits(bits, axis=1, bitorder="little").view(np.uint32)
    for word, order in enumerate(prefix_orders(words)):
        assert order.tolist() == sorted(range(50), key=lambda row: bits[row, : 32 * word][::-1].tolist())
    assert_array_equal(np.unpackbits(mirrored(words).view(np.uint8), axis=1, bitorder="little"), bits[:, ::-1])
