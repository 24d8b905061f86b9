"""A study's phased chromosomes around one haplotype: what its flanks, its markers and other samples are judged by."""

from dataclasses import dataclass

import numpy as np

from hapscan.arrays import Bools, Bytes, Floats, Ints
from hapscan.haplotypes.lengthening import REACH, Consensus, consensus
from hapscan.haplotypes.phasing.block import phase_block
from hapscan.haplotypes.unknown_calls import unknown_calls
from hapscan.io.genotypes.variants import spread
from hapscan.io.results.region import Snp
from hapscan.scan.every_haplotype.walk import chromosomes_of
from hapscan.study.genotypes.scanned import Genotypes

_MOST_SAMPLES = 5000  # of carriers, and again of others


@dataclass(frozen=True)
class Panel:
    rows: Ints  # the haplotype's SNPs, and REACH on each side
    is_own: Bools  # which of them are the haplotype's
    alleles: Bytes  # (SNPs, chromosomes), with each sample's two side by side
    carries: Bools  # by chromosome
    weights: Floats  # the study's chromosomes that each stands for

    @property
    def consensus(self) -> Consensus:
        return consensus(self.alleles[:, self.carries])


def rows_of(genotypes: Genotypes, chromosome: int, snps: list[Snp]) -> Ints:
    """Several SNPs may share a position, or a name."""
    rows = np.r_[genotypes.rows_between(chromosome, snps[0].position, snps[-1].position)]
    keys = [(snp.position, snp.name, snp.alleles) for snp in genotypes.described(rows)]
    return rows[[keys.index((snp.position, snp.name, snp.alleles)) for snp in snps]]


def _some(samples: Ints) -> Ints:
    return samples[spread(0, len(samples), _MOST_SAMPLES)] if len(samples) > _MOST_SAMPLES else samples


def panel_of(genotypes: Genotypes, own: Ints, haplotype: Bytes, is_phased: bool) -> Panel:
    """Of the samples whose calls tell their copies. Unless the run `is_phased`, the stretch is phased here."""
    rows, by_name = genotypes.around(own[0], own[-1], REACH), np.argsort(genotypes.ranks)
    is_own = np.isin(rows, own)
    if is_phased:
        run = genotypes.phased(own)
        known, carries = by_name[~run.unknown_samples()[by_name]], run.carries(haplotype)
        has_copy = carries[0::2] | carries[1::2]
        groups = known[has_copy[known]], known[~has_copy[known]]
        weights = np.concatenate([np.full(len(_some(each)), max(len(each) / _MOST_SAMPLES, 1)) for each in groups])
        samples = np.concatenate([_some(each) for each in groups])
        alleles = genotypes.phased(rows).alleles_on(chromosomes_of(samples))
    else:
        calls = genotypes.calls(rows)[:, _some(by_name)]
        unknown = unknown_calls(calls)
        is_known = slice(None) if unknown is None else ~unknown[is_own].any(axis=0)
        alleles = phase_block(calls)[:, is_known].reshape(len(rows), -1)
        weights = np.ones(alleles.shape[1] // 2)
    return Panel(rows, is_own, alleles, (alleles[is_own] == haplotype[:, None]).all(axis=0), weights.repeat(2))
