"""haplo_score: the fixed-effect score test of haplotypes (Schaid et al. 2002).

Z holds the expected count of each haplotype with 5 copies or more except the commonest, and one column for the rest
if together they have 5. With U = Z'r and V its covariance:

    U' V^- U  is chi-square on the rank of V

It is computed as the sum of squares of AU, where AVA' = I.
"""

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.jit import kernel
from hapscan.scan import codes
from hapscan.scan.engine.calibration import FROM_MLOG10P, FROM_Z
from hapscan.scan.engine.nulls import Group, Nulls
from hapscan.scan.engine.phased_window import PhasedWindow
from hapscan.scan.engine.window_scores import calibrated_combination, needs_care
from hapscan.stats.pvalues.chisquare import LN10, log_chisquare_tail
from hapscan.stats.pvalues.tails import Tail
from hapscan.stats.spectrum import whitener

# Five copies, less what the EM may leave on pairs that are dying out.
_COMMON_COPIES = 5 - 1e-3
_LEFT_OUT = -1
_POOLED = 0
# A first-order correction is trusted only while it is small.
_LARGEST_GAIN = 0.1


@kernel
def _commonest(copies: Floats, n_own: int) -> int:
    """The first of them, where several differ only by rounding."""
    best = 0
    for h in range(n_own):
        if copies[h] > copies[best] + 1e-9:
            best = h
    return best


@kernel
def _fixed_effect_columns(copies: Floats, n_own: int) -> tuple[Ints, int]:
    """Each haplotype's column of Z, or _LEFT_OUT; and the number of columns. Past `n_own`, all count as rare.

    Rare columns come first, so that whitening leaves their skew in scores of their own.
    """
    baseline = _commonest(copies, n_own)
    is_common = np.zeros(len(copies), np.bool_)
    rare_copies = 0.0
    for h in range(len(copies)):
        if h == baseline:
            continue
        if h < n_own and copies[h] >= _COMMON_COPIES:
            is_common[h] = True
        else:
            rare_copies += copies[h]
    has_pool = rare_copies >= _COMMON_COPIES
    first_common = 1 if has_pool else 0

    column_of = np.empty(len(copies), np.int64)
    n_columns = first_common
    for h in range(len(copies)):
        if is_common[h]:
            n_rarer = 0
            for k in range(len(copies)):
                is_rarer = copies[k] < copies[h] or (copies[k] == copies[h] and k < h)
                if is_common[k] and is_rarer:
                    n_rarer += 1
            column_of[h] = first_common + n_rarer
            n_columns += 1
        elif has_pool and h != baseline:
            column_of[h] = _POOLED
        else:
            column_of[h] = _LEFT_OUT
    return column_of, n_columns


@kernel
def _contrasts(covariance: Floats, column_of: Ints, n_columns: int) -> Floats:
    """A, as (rank, haplotypes): combinations of the haplotypes' scores that are uncorrelated, with variance 1."""
    merged = np.zeros((n_columns, n_columns))
    for h in range(len(column_of)):
        for k in range(len(column_of)):
            if column_of[h] != _LEFT_OUT and column_of[k] != _LEFT_OUT:
                merged[column_of[h], column_of[k]] += covariance[h, k]
    by_column = whitener(merged)
    contrasts = np.zeros((len(by_column), len(column_of)))
    for k in range(len(by_column)):
        for h in range(len(column_of)):
            if column_of[h] != _LEFT_OUT:
                contrasts[k, h] = by_column[k, column_of[h]]
    return contrasts


@kernel
def _uncrowded_statistic(z: Floats, crowding: float) -> float:
    """The sum of squares of calibrated scores, allowing for a covariance of -`crowding` between any two squares.

    A large residual that falls on one haplotype is lost to the others, so in a small study several scores are large
    together less often than independent ones would be. To first order, this statistic has the independent ones' law:

        sum over k of z_k^2 (1 + crowding / 4 * sum over j other than k of (z_j^2 - 1))
    """
    total = 0.0
    for k in range(len(z)):
        total += z[k] ** 2
    gain = 0.0
    for k in range(len(z)):
        others_excess = total - z[k] ** 2 - (len(z) - 1)
        gain += z[k] ** 2 * crowding / 4 * others_excess
    limit = _LARGEST_GAIN * total
    return total + min(max(gain, -limit), limit)


@kernel
def _test(window: PhasedWindow, covariance: Floats, nulls: Nulls, group: Group, out: Floats) -> int:
    column_of, n_columns = _fixed_effect_columns(window.copies.totals, len(window.haplotypes))
    if n_columns == 0:
        return codes.TOO_FEW_HAPLOTYPES
    contrasts = _contrasts(covariance, column_of, n_columns)
    df = len(contrasts)
    if df == 0:
        return codes.NO_VARIANCE
    z = np.empty(df)
    for column in range(group.first_residual, group.end):
        trait = nulls.trait_of_column[column]
        statistic = 0.0
        for k in range(df):
            score = 0.0
            for h in range(len(column_of)):
                score += contrasts[k, h] * window.copies.loadings[h, column]
            z[k] = score
            statistic += score * score
        out[trait] = -log_chisquare_tail(statistic, float(df)) / LN10
        if out[trait] > FROM_MLOG10P and needs_care(nulls, trait):
            for k in range(df):
                if abs(z[k]) > FROM_Z:
                    z[k] = calibrated_combination(z[k], 1.0, contrasts[k], window, nulls, trait)
            statistic = _uncrowded_statistic(z, nulls.traits[trait].crowding)
            out[trait] = -log_chisquare_tail(statistic, float(df)) / LN10
    return codes.OK


@kernel
def window_test(window: PhasedWindow, covariance: Floats, nulls: Nulls, group: Group, tail: Tail, out: Floats) -> int:
    """Fill the group's entries of (traits,) `out` with -log10 p, and return a status. `covariance` is of H'r."""
    return _test(window, covariance, nulls, group, out)
