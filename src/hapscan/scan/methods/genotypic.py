"""The genotypic score test of one SNP, which assumes no mode of inheritance.

With h the indicator of two minor alleles and g their count, U = (h'r, g'r) and V its covariance:

    U' V^- U  is chi-square on the rank of V

It is computed as the sum of squares of AU, where AVA' = I.
"""

import numpy as np

from hapscan.arrays import Floats
from hapscan.jit import kernel
from hapscan.scan import codes
from hapscan.scan.engine.calibration import FROM_MLOG10P, FROM_Z, calibrated_by_call
from hapscan.scan.engine.minor_alleles import CodedSnps, values_by_call
from hapscan.scan.engine.nulls import Nulls
from hapscan.scan.engine.snp_products import SnpProducts
from hapscan.stats.pvalues.chisquare import LN10, log_chisquare_tail
from hapscan.stats.spectrum import whitener

# The rarer column comes first, so that whitening leaves its skew in a score of its own.
_HOM, _COUNT = 0, 1


@kernel
def _mlog10p(statistic: float, df: int) -> float:
    if df == 2:
        return statistic / 2 / LN10
    return -log_chisquare_tail(statistic, 1.0) / LN10


@kernel
def genotypic_tests(products: SnpProducts, snps: CodedSnps, nulls: Nulls, out: Floats) -> None:
    """Fill the genotypic entries of (SNPs, results, traits) `out`."""
    covariance = np.empty((2, 2))
    z = np.empty(2)
    for group in nulls.groups:
        for snp in range(0 if group.shift else len(out)):
            covariance[_HOM, _HOM] = products.hom_hom[group.index, snp]
            covariance[_HOM, _COUNT] = covariance[_COUNT, _HOM] = products.hom_count[group.index, snp]
            covariance[_COUNT, _COUNT] = products.count_count[group.index, snp, 0]
            contrasts = whitener(covariance)
            df = len(contrasts)
            if df == 0:
                continue
            for column in range(group.first_residual, group.end):
                trait = nulls.trait_of_column[column]
                hom_score = products.hom_loadings[snp, column]
                count_score = products.count_loadings[snp, column]
                statistic = 0.0
                for k in range(df):
                    z[k] = contrasts[k, _HOM] * hom_score + contrasts[k, _COUNT] * count_score
                    statistic += z[k] ** 2
                if nulls.traits[trait].is_calibrated and _mlog10p(statistic, df) > FROM_MLOG10P:
                    for k in range(df):
                        if abs(z[k]) > FROM_Z:
                            by_call = values_by_call(snps, snp, contrasts[k, _HOM], contrasts[k, _COUNT])
                            fair = calibrated_by_call(z[k], 1.0, by_call, snps.calls[snp], nulls, trait)
                            statistic += fair**2 - z[k] ** 2
                out[snp, codes.GENOTYPIC, trait] = _mlog10p(statistic, df)
                out[snp, codes.GENOTYPIC_DF, trait] = df
