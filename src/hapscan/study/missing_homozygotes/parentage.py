"""What the genotypes say of the samples' kinship: which are clones, and which parents cannot be true.

A parent and its offspring are never opposite homozygotes, but by error.
"""

from collections.abc import Iterator

import numpy as np

from hapscan.arrays import Bools, Ints
from hapscan.haplotypes.calls import HOM_ALT, HOM_REF, MISSING
from hapscan.haplotypes.clones import first_of_clones
from hapscan.io.genotypes.variants import spread
from hapscan.io.samples import Samples
from hapscan.study.genotypes import layout
from hapscan.study.genotypes.heterozygotes import HAPLOID_RATIO, Heterozygotes, count_heterozygotes
from hapscan.study.genotypes.store import Store
from hapscan.study.genotypes.variant_qc import VariantQc, blocks, open_genome, segment_places

_MOST_SNPS, _LEAST_MAF = 5000, 0.05
# Wrong calls make a few conflicts in a thousand. A true parent's half sib has about 4 in a hundred.
_MOST_CONFLICTS, _FEWEST_CONFLICTS = 0.01, 3
# Clones are sought at so many SNPs. In one short stretch, unrelated samples too are alike.
_CLONE_SNPS, _SHORTEST_STRETCH = 1000, 10_000_000


def _common_qc(store: Store, samples: Samples) -> VariantQc:
    return VariantQc(open_genome(store, samples), len(samples), store.qc.model_copy(update={"min_maf": _LEAST_MAF}))


def _telling_snps(store: Store, qc: VariantQc) -> Iterator[np.ndarray]:
    """Those of each autosome."""
    runs = [run for run in layout.chromosomes(store) if qc.genome.is_autosome(run.chromosome)]
    total = sum(map(len, runs))
    for run in runs:
        snps = segment_places(run.segments, store.parts)
        checked = qc.check(snps[spread(0, len(snps), _MOST_SNPS * len(snps) // total + 1)], run.chromosome)
        yield checked[checked["reason"] == 0]


def clones_among(store: Store, samples: Samples) -> Ints:
    """For each sample, the one that stands for its genome. That is itself, unless it is a clone of another."""
    qc = _common_qc(store, samples)
    chromosomes = [snps for snps in _telling_snps(store, qc) if len(snps)]
    if len(chromosomes) < 2 and not any(np.ptp(snps["position"]) >= _SHORTEST_STRETCH for snps in chromosomes):
        return np.arange(len(samples))
    snps = np.concatenate(chromosomes)
    return first_of_clones(qc.genome.calls(snps[spread(0, len(snps), _CLONE_SNPS)]))


def _conflicts_on(qc: VariantQc, snps: np.ndarray, offspring: Ints, parents: Ints) -> Ints:
    """On one chromosome. A pair of whom neither has heterozygotes there counts for nothing.

    They may be a sire and his son on an X that was not recognised, and those two do not share it.
    """
    counts, heterozygotes = np.zeros((2, len(offspring)), np.int64), np.zeros((2, qc.n_samples))
    for block in blocks(len(snps), qc.n_samples):
        calls = qc.genome.calls(snps[block])
        own, theirs = calls.take(offspring, axis=1), calls.take(parents, axis=1)
        are_opposite = ((own == HOM_REF) & (theirs == HOM_ALT)) | ((own == HOM_ALT) & (theirs == HOM_REF))
        counts[0] += are_opposite.sum(axis=0, dtype=np.uint16)
        counts[1] += ((own != MISSING) & (theirs != MISSING)).sum(axis=0, dtype=np.uint16)
        heterozygotes += count_heterozygotes(calls)
    may_be_single = Heterozygotes(*heterozygotes).ratios < HAPLOID_RATIO
    return counts * ~(may_be_single[offspring] & may_be_single[parents])


def count_conflicts(store: Store, samples: Samples, offspring: Ints, parents: Ints) -> tuple[Ints, Ints]:
    """For each of those pairs, the SNPs at which they are opposite homozygotes, and at which both are called."""
    counts = np.zeros((2, len(offspring)), np.int64)
    qc = _common_qc(store, samples)
    for snps in _telling_snps(store, qc) if len(offspring) else []:
        counts += _conflicts_on(qc, snps, offspring, parents)
    return counts[0], counts[1]


def are_excluded(conflicts: Ints, compared: Ints) -> Bools:
    return (conflicts > _MOST_CONFLICTS * compared) & (conflicts >= _FEWEST_CONFLICTS)
