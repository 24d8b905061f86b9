"""The exact test of Hardy-Weinberg proportions (Wigginton, Cutler and Abecasis 2005)."""

import math

import numpy as np

from hapscan.arrays import Floats
from hapscan.jit import kernel


@kernel
def _log_ways(hets: int, rare: int, samples: int) -> float:
    homs = (rare - hets) // 2
    return hets * math.log(2) - math.lgamma(hets + 1) - math.lgamma(homs + 1) - math.lgamma(samples - hets - homs + 1)


@kernel
def hardy_weinberg_p(counts: Floats) -> Floats:
    """P-values for rows that start with the counts of the three genotypes."""
    p_values = np.ones(len(counts))
    for snp in range(len(counts)):
        hets, samples = int(counts[snp, 1]), int(counts[snp, 0] + counts[snp, 1] + counts[snp, 2])
        rare = hets + 2 * int(min(counts[snp, 0], counts[snp, 2]))
        if rare < 2:
            continue
        middle = rare * (2 * samples - rare) // (2 * samples)
        middle += (middle ^ rare) & 1
        seen = math.exp(_log_ways(hets, rare, samples) - _log_ways(middle, rare, samples)) * (1 + 1e-7)
        total, tail = 1.0, 1.0 * (seen >= 1)
        for step in (2, -2):
            k, chance = middle, 1.0
            while 0 <= k + step <= rare and chance > 1e-12 * min(seen, 1.0) + 1e-300:
                fewer = min(k, k + step)
                homs = (rare - fewer) // 2
                ratio = 4 * homs * (samples - fewer - homs) / ((fewer + 1) * (fewer + 2))
                chance *= ratio if step > 0 else 1 / ratio
                k += step
                total += chance
                tail += chance * (chance <= seen)
        p_values[snp] = tail / total
    return p_values
