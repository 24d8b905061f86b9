"""Phasing of a chromosome that fits in memory, block by block."""

import numpy as np

from hapscan.arrays import Bytes, Calls
from hapscan.haplotypes.phasing.block import BLOCK_SNPS, FLANK_SNPS, phase_block
from hapscan.haplotypes.phasing.ligation import block_edges, block_swaps


def phase_chromosome(calls: Calls, block_snps: int = BLOCK_SNPS, flank_snps: int = FLANK_SNPS) -> Bytes:
    """(SNPs, samples, 2) alleles for (SNPs, samples) calls."""
    result = np.empty((*calls.shape, 2), np.uint8)
    starts = range(0, len(calls), block_snps)
    edges = []
    for start in starts:
        stop = min(start + block_snps, len(calls))
        before, after = min(flank_snps, start), min(flank_snps, len(calls) - stop)
        block = calls[start - before : stop + after]
        alleles = phase_block(block)
        result[start:stop] = alleles[before : len(block) - after]
        edges.append(block_edges(block, alleles, before, after))
    for start, swaps in zip(starts, block_swaps(edges), strict=True):
        own = result[start : start + block_snps]
        own[:, swaps] = own[:, swaps, ::-1]
    return result
