"""The additive score test of one SNP (Armitage 1955, with covariates).

With g the allele count, U = g'r and V its variance:

    z = U / sqrt(V)        effect = U / V        standard error = 1 / sqrt(V)
"""

import math

import numpy as np

from hapscan.arrays import Floats
from hapscan.jit import kernel
from hapscan.scan import codes
from hapscan.scan.engine.calibration import FROM_Z, calibrated_by_call, calibrated_by_sample
from hapscan.scan.engine.minor_alleles import CodedSnps, values_by_call
from hapscan.scan.engine.nulls import Nulls
from hapscan.scan.engine.snp_products import SnpProducts
from hapscan.stats.pvalues.chisquare import LN10, log_normal_tail
from hapscan.stats.spectrum import NOISE


@kernel
def calibrated_scores(products: SnpProducts, snps: CodedSnps, dosages: Floats, nulls: Nulls) -> Floats:
    """(SNPs, traits) of U, each rescaled so that its normal p-value is its saddlepoint one. `dosages` may be empty."""
    scores = np.empty((len(snps.calls), len(nulls.traits)))
    for snp in range(len(scores)):
        for trait in range(len(nulls.traits)):
            about = nulls.traits[trait]
            scores[snp, trait] = products.count_loadings[snp, about.column]
            variance = products.count_count[about.group, snp, 0]
            if not about.is_calibrated or about.is_interaction or variance <= NOISE:
                continue
            z = scores[snp, trait] / math.sqrt(variance)
            if abs(z) <= FROM_Z:
                continue
            if len(dosages):
                fair = calibrated_by_sample(z, dosages[snp], nulls, trait)
            else:
                by_call = values_by_call(snps, snp, 0.0, 1.0)
                fair = calibrated_by_call(z, variance, by_call, snps.calls[snp], nulls, trait)
            scores[snp, trait] *= fair / z
    return scores


@kernel
def additive_tests(products: SnpProducts, calibrated: Floats, nulls: Nulls, out: Floats) -> None:
    """Fill the additive entries of (SNPs, results, traits) `out`, given the calibrated scores."""
    for snp in range(len(out)):
        for trait in range(len(nulls.traits)):
            about = nulls.traits[trait]
            variance = products.count_count[about.group, snp, 0]
            if about.is_interaction or not variance > NOISE:
                continue
            score = products.count_loadings[snp, about.column]
            fair = calibrated[snp, trait]
            error = 1 / math.sqrt(variance)
            z = fair * error
            if fair != score:
                # The effect over its error then agrees with the p-value.
                error *= score / fair if fair != 0 else np.nan
            out[snp, codes.EFFECT, trait] = about.effect_scale * score / variance
            out[snp, codes.ERROR, trait] = about.effect_scale * error
            out[snp, codes.ADDITIVE, trait] = -(log_normal_tail(abs(z)) + math.log(2)) / LN10
