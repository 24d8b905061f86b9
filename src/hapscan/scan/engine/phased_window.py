"""A window with its haplotypes estimated: what every test that needs phase starts from."""

from typing import NamedTuple

import numpy as np

from hapscan.arrays import Calls, Floats, Ints
from hapscan.haplotypes.em import FLOOR, Haplotypes, estimate_haplotypes
from hapscan.haplotypes.patterns import Patterns, decoded
from hapscan.jit import kernel
from hapscan.scan import codes
from hapscan.scan.engine.expected_copies import ExpectedCopies, expected_copies

MAX_HAPLOTYPES = 2000


class PhasedWindow(NamedTuple):
    calls: Calls
    patterns: Patterns
    haplotypes: Ints  # those with a column of their own; `copies` may have one more, for all the rest
    copies: ExpectedCopies
    status: int
    mains: Floats  # while an interaction is tested, the `factor` of main_effects.py; otherwise it means nothing


@kernel
def _frequency_cut(frequencies: Floats) -> tuple[float, int]:
    """A frequency that at most MAX_HAPLOTYPES exceed, and how many do. Haplotypes that tie stay or go together."""
    cut = 1e-9
    n_above = len(frequencies)
    while n_above > MAX_HAPLOTYPES:
        cut *= 1.1
        n_above = 0
        for frequency in frequencies:
            if frequency > cut:
                n_above += 1
    return cut, n_above


@kernel
def _pool_rarest(fit: Haplotypes) -> int:
    """Renumber in place, so that the commoner haplotypes come first and the rest share the next index, returned."""
    cut, pooled = _frequency_cut(fit.frequencies)
    new_index = np.empty(len(fit.codes), np.uint32)
    n_kept = 0
    for h in range(len(fit.codes)):
        if fit.frequencies[h] > cut:
            new_index[h] = n_kept
            fit.codes[n_kept] = fit.codes[h]
            n_kept += 1
        else:
            new_index[h] = pooled
    for k in range(len(fit.posteriors)):
        fit.pairs.first[k] = new_index[fit.pairs.first[k]]
        fit.pairs.second[k] = new_index[fit.pairs.second[k]]
    return pooled


@kernel
def phased_window(calls: Calls, patterns: Patterns) -> PhasedWindow:
    fit = estimate_haplotypes(decoded(patterns.keys, len(calls)), patterns.counts, FLOOR)
    n_own = n_columns = len(fit.codes)
    if n_own > MAX_HAPLOTYPES:
        n_own = _pool_rarest(fit)
        n_columns = n_own + 1
        status = codes.HAPLOTYPES_TRIMMED
    elif n_own == 1:
        status = codes.ONE_HAPLOTYPE
    elif fit.converged:
        status = codes.OK
    else:
        status = codes.EM_NOT_CONVERGED
    copies = expected_copies(fit, n_columns, patterns)
    return PhasedWindow(calls, patterns, fit.codes[:n_own], copies, status, copies.loadings)
