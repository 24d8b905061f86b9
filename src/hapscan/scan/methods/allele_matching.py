"""vc_match: the variance-component test with allele-matching similarity (Tzeng and Zhang 2007).

Two haplotypes are as alike as the share of SNPs at which they match. Once the intercept is projected out, the paper's
statistic needs no phase. With G the window's allele counts, U = G'r and V its covariance:

    Q = U'U  is a sum of 1-df chi-squares, weighted by the eigenvalues of V
"""

import numpy as np

from hapscan.arrays import Bytes, Floats, Ints
from hapscan.jit import kernel
from hapscan.scan import codes
from hapscan.scan.engine.main_effects import GivenMains, given_several
from hapscan.scan.engine.nulls import Group, Nulls
from hapscan.scan.engine.snp_products import SnpProducts
from hapscan.stats.pvalues.chisquare import LN10
from hapscan.stats.pvalues.tails import Tail, log_tail
from hapscan.stats.spectrum import positive_eigenvalues


@kernel
def _fill(out: Floats, lagged: Floats, mirrored: Floats, start: int) -> None:
    """A window's V, from the (SNPs, lags) products of each SNP with later ones, and those of the later with it."""
    for j in range(len(out)):
        for k in range(j, len(out)):
            out[j, k], out[k, j] = lagged[start + j, k - j], mirrored[start + j, k - j]


@kernel
def _interactions(products: SnpProducts, start: int, size: int, group: Group) -> GivenMains:
    scores, covariance, lagged = np.empty(2 * size), np.zeros((2 * size, 2 * size)), products.count_count
    for j in range(size):
        scores[j] = products.count_loadings[start + j, group.first_residual]
        scores[size + j] = products.count_loadings[start + j, group.first_residual + group.shift]
    _fill(covariance[:size, :size], lagged[group.index], lagged[group.index], start)
    _fill(covariance[size:, :size], lagged[group.crossed], lagged[group.mirrored], start)
    _fill(covariance[size:, size:], lagged[group.squared], lagged[group.squared], start)
    return given_several(scores, covariance, group.residual_df)


@kernel
def window_test(
    products: SnpProducts, scores: Floats, starts: Ints, sizes: Ints, nulls: Nulls, tail: Tail
) -> tuple[Floats, Bytes]:
    """(windows, traits) of -log10 p, and of statuses, from the (SNPs, traits) calibrated scores.

    An interaction's scores depend on the window, so its `scores` hold the factors that calibrate them.
    """
    mlog10p = np.empty((len(starts), len(nulls.traits)))
    statuses = np.zeros(mlog10p.shape, np.uint8)
    for group in nulls.groups:
        for w in range(len(starts)):
            start, size = starts[w], sizes[w]
            if group.shift:
                own, covariance, _ = _interactions(products, start, size, group)
            else:
                own, covariance = np.empty(0), np.empty((size, size))
                _fill(covariance, products.count_count[group.index], products.count_count[group.index], start)
            eigenvalues = positive_eigenvalues(covariance)
            for column in range(group.first_residual, group.end):
                trait = nulls.trait_of_column[column]
                if len(eigenvalues) == 0:
                    mlog10p[w, trait] = np.nan
                    statuses[w, trait] = codes.NO_VARIANCE
                    continue
                statistic = 0.0
                for j in range(size):
                    statistic += (scores[start + j, trait] * (own[j] if group.shift else 1.0)) ** 2
                mlog10p[w, trait] = -log_tail(eigenvalues, statistic, tail, group.residual_df) / LN10
    return mlog10p, statuses
