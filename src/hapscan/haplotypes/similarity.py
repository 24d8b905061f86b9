"""Correlation structures of haplotype effects (Tzeng and Zhang 2007)."""

import math

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.jit import kernel

LONGEST, CAR, CONVOLUTION = range(3)


@kernel
def _matches(differences: int, n_snps: int, adjacent: bool) -> int:
    best = run = 0
    for snp in range(n_snps):
        run = (0 if adjacent else run) if differences >> snp & 1 else run + 1
        best = max(best, run)
    return best


@kernel
def similarity_root(codes: Ints, n_snps: int, structure: int) -> Floats:
    """A matrix B with B B' = R, for these haplotypes."""
    size = len(codes)
    root = np.empty((size, size))
    for h in range(size):
        for k in range(size):
            root[h, k] = _matches(codes[h] ^ codes[k], n_snps, structure == LONGEST) / n_snps
        root[h, h] = structure == LONGEST
    values, vectors = np.linalg.eigh(root)
    if structure != LONGEST:
        # The paper's rho of 1 is not positive definite in general.
        rho = 0.9 / max(values[-1], 1e-12)
        trace = 0.0
        for k in range(size):
            values[k] = 1 / (1 - rho * values[k])
            trace += values[k]
        if structure == CONVOLUTION:
            for k in range(size):
                values[k] = (1 + values[k] * size / trace) / 2
    for h in range(size):
        for k in range(size):
            root[h, k] = vectors[h, k] * math.sqrt(max(values[k], 0.0))
    return root
