"""The scaffold: a block's common, well-called SNPs. Matches are sought among them, and the rest are placed on them."""

from typing import NamedTuple

import numpy as np

from hapscan.arrays import Bools, Bytes, Calls, Ints
from hapscan.haplotypes.calls import ALT_REF, HET, HOM_ALT, MISSING, NEW_SET, REF_ALT
from hapscan.haplotypes.phasing.coding import Census, recode
from hapscan.haplotypes.phasing.words import WORD_SNPS, Words, mirrored
from hapscan.jit import exact_kernel

MIN_COPIES, MIN_FREQUENCY = 3, 0.002
# A SNP may lack this much more of its calls than the block's median SNP does.
MAX_EXTRA_MISSING = 0.15


class Genotypes(NamedTuple):
    """(samples, words) masks of the scaffold's calls."""

    heterozygous: Words
    missing: Words
    phased: Words
    # Flips where a phase set begins. Read in either direction, a phased call is tied to the last if this is equal.
    set_parity: Words

    def mirrored(self) -> "Genotypes":
        return Genotypes(*map(mirrored, self))

    def open_samples(self) -> Ints:
        """Those with an unphased or missing call, or a second phase set."""
        unphased = self.heterozygous & ~self.phased
        return np.flatnonzero((unphased | self.missing | self.set_parity).any(axis=1))


def choose_scaffold(census: Census, n_samples: int) -> Bools:
    common = census.minor_copies >= max(MIN_COPIES, MIN_FREQUENCY * 2 * n_samples)
    if not common.any():
        return common
    return common & (census.missing <= np.median(census.missing[common]) + MAX_EXTRA_MISSING * n_samples)


def scaffold_calls(calls: Calls, ref_is_minor: Bools, chosen: Bools) -> Calls:
    """Recoded to count minor alleles. A phase set that begins off the scaffold begins at its first SNP on it."""
    result = np.empty((chosen.sum(), calls.shape[1]), np.int8)  # By numpy, for its huge pages.
    _write_scaffold(calls, ref_is_minor, chosen, result)
    return result


@exact_kernel
def _write_scaffold(calls: Calls, ref_is_minor: Bools, chosen: Bools, result: Calls) -> None:
    n_samples = calls.shape[1]
    set_begun = np.zeros(n_samples, np.bool_)
    n_rows = 0
    for snp in range(len(calls)):
        if not chosen[snp]:
            for sample in range(n_samples):
                set_begun[sample] |= calls[snp, sample] > ALT_REF
            continue
        row = result[n_rows]
        n_rows += 1
        recode(calls[snp], ref_is_minor[snp], row)
        for sample in range(n_samples):
            call = row[sample]
            row[sample] = call | NEW_SET if set_begun[sample] & (call >= REF_ALT) else call
            set_begun[sample] &= call < REF_ALT


@exact_kernel
def _word_count(calls: Calls) -> int:
    return max((len(calls) + WORD_SNPS - 1) // WORD_SNPS, 1)


@exact_kernel
def _pack(calls: Calls, codes: int, out: Words) -> None:
    """Set the bits of (samples, words) `out` at the calls whose code's bit is set in `codes`."""
    n_snps, n_samples = calls.shape
    column = np.empty(n_samples, np.uint32)
    for word in range(out.shape[1]):
        column.fill(0)
        for snp in range(word * WORD_SNPS, min((word + 1) * WORD_SNPS, n_snps)):
            bit = np.uint32(1 << (snp % WORD_SNPS))
            for sample in range(n_samples):
                column[sample] |= bit if np.uint32(codes) >> np.uint8(calls[snp, sample] & 7) & 1 else np.uint32(0)
        for sample in range(n_samples):
            out[sample, word] = column[sample]


def _mask(calls: Calls, *codes: int) -> Words:
    mask = np.empty((calls.shape[1], _word_count(calls)), np.uint32)
    _pack(calls, sum(1 << code for code in codes), mask)
    return mask


def _running_parity(mask: Words) -> Words:
    """Each bit becomes the parity of its row's bits up to and including it."""
    parity = mask.copy()
    for shift in (1, 2, 4, 8, 16):
        parity ^= parity << shift
    odd_so_far = np.bitwise_xor.accumulate(parity >> (WORD_SNPS - 1), axis=1)
    parity[:, 1:] ^= odd_so_far[:, :-1] * np.iinfo(np.uint32).max
    return parity


def pack_genotypes(calls: Calls) -> Genotypes:
    set_starts = (REF_ALT + NEW_SET, ALT_REF + NEW_SET)
    phased = _mask(calls, REF_ALT, ALT_REF, *set_starts)
    parity = _running_parity(_mask(calls, *set_starts))
    return Genotypes(_mask(calls, HET) | phased, _mask(calls, MISSING), phased, parity)


def pack_haplotypes(calls: Calls) -> Words:
    """Of calls in one phase set; those missing get the major allele."""
    both = np.stack([_mask(calls, HOM_ALT, ALT_REF), _mask(calls, HOM_ALT, REF_ALT)], axis=1)
    return both.reshape(-1, both.shape[2])


@exact_kernel
def unpack_haplotypes(haplotypes: Words, snps: Ints, ref_is_minor: Bools, alleles: Bytes) -> None:
    """Write the scaffold into its rows `snps` of the (SNPs, haplotypes) alleles."""
    column = np.empty(len(haplotypes), np.uint32)
    for place, snp in enumerate(snps):
        if place % WORD_SNPS == 0:
            for haplotype in range(len(column)):
                column[haplotype] = haplotypes[haplotype, place // WORD_SNPS]
        bit = np.uint32(1 << (place % WORD_SNPS))
        major_is_alt = ref_is_minor[snp]
        row = alleles[snp]
        for haplotype in range(len(column)):
            row[haplotype] = (column[haplotype] & bit != 0) ^ major_is_alt
