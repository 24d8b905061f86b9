"""The alleles and the phase that a file gives."""

import numpy as np

from hapscan.arrays import Bools, Bytes, Calls
from hapscan.haplotypes.calls import ALT_REF, HET, HOM_ALT, NEW_SET, REF_ALT
from hapscan.jit import exact_kernel

# A link is 1 where an estimate reverses the file's order of a phased heterozygote's alleles, and otherwise 0.
NO_LINK = -1


@exact_kernel
def _alt_is_first(call: int) -> bool:
    return (call == ALT_REF) | (call == ALT_REF + NEW_SET)


def given_alleles(calls: Calls) -> Bytes:
    """(SNPs, haplotypes) in the file's order; unphased heterozygotes are REF then ALT, and missing calls REF."""
    # Unlike numba, numpy asks for huge pages, which make a large array far quicker to fill.
    alleles = np.empty((len(calls), 2 * calls.shape[1]), np.uint8)
    _write_alleles(calls, alleles)
    return alleles


@exact_kernel
def _write_alleles(calls: Calls, alleles: Bytes) -> None:
    n_snps, n_samples = calls.shape
    for snp in range(n_snps):
        row, out = calls[snp], alleles[snp]
        for sample in range(np.uint64(n_samples)):
            call = row[sample]
            alt_is_second = (call == HET) | (call == REF_ALT) | (call == REF_ALT + NEW_SET)
            out[np.uint64(2) * sample] = (call == HOM_ALT) | _alt_is_first(call)
            out[np.uint64(2) * sample + np.uint64(1)] = (call == HOM_ALT) | alt_is_second


@exact_kernel
def _tie(calls: Calls, alleles: Bytes, sample: int, link: int) -> None:
    first = _alt_is_first(calls[sample]) ^ link
    alleles[2 * sample], alleles[2 * sample + 1] = first, 1 - first


@exact_kernel
def restore_phase_sets(calls: Calls, on_scaffold: Bools, alleles: Bytes) -> None:
    """Turn the phased calls off the scaffold to agree with their sets: with a call on it, or else with the first."""
    n_snps, n_samples = calls.shape
    links = np.full(n_samples, NO_LINK, np.int8)
    # Backwards, the scaffold's link reaches the start of each set. Forwards, the start's link reaches all of it.
    for snp in range(n_snps - 1, -1, -1):
        row, estimate = calls[snp], alleles[snp]
        for sample in range(n_samples):
            if row[sample] < REF_ALT:
                continue
            if on_scaffold[snp]:
                links[sample] = estimate[2 * sample] ^ _alt_is_first(row[sample])
            elif links[sample] != NO_LINK:
                _tie(row, estimate, sample, links[sample])
            if row[sample] > ALT_REF:
                links[sample] = NO_LINK
    links.fill(NO_LINK)
    for snp in range(n_snps):
        row, estimate = calls[snp], alleles[snp]
        for sample in range(n_samples):
            if row[sample] < REF_ALT:
                continue
            if row[sample] > ALT_REF or links[sample] == NO_LINK:
                links[sample] = estimate[2 * sample] ^ _alt_is_first(row[sample])
            elif not on_scaffold[snp]:
                _tie(row, estimate, sample, links[sample])
