"""The additive and genotypic tests of one SNP's interaction with a modifier, given the same columns' main effects."""

import math

import numpy as np

from hapscan.arrays import Floats
from hapscan.jit import kernel
from hapscan.scan import codes
from hapscan.scan.engine.interaction_tails import CAREFUL_FROM_Z, calibrated_by_label, calibrated_interaction
from hapscan.scan.engine.main_effects import fitted_mains, given_one, given_several, has_enough, mains_of
from hapscan.scan.engine.minor_alleles import CodedSnps, values_by_call
from hapscan.scan.engine.nulls import MODIFIER, Group, Nulls
from hapscan.scan.engine.snp_products import SnpProducts
from hapscan.stats.pvalues.chisquare import LN10, log_chisquare_tail, log_normal_tail
from hapscan.stats.spectrum import whitener

# As in genotypic.py.
_HOM, _COUNT = 0, 1


@kernel
def _calibrated(
    z: float, products: Floats, mains: Floats, fitted: Floats, snps: CodedSnps, snp: int, nulls: Nulls, trait: int
) -> float:
    """The three arrays are coefficients of h and g."""
    return calibrated_by_label(
        z,
        values_by_call(snps, snp, products[_HOM], products[_COUNT]),
        values_by_call(snps, snp, mains[_HOM], mains[_COUNT]),
        values_by_call(snps, snp, fitted[_HOM], fitted[_COUNT]),
        snps.calls[snp],
        nulls,
        trait,
    )


@kernel
def _additive(
    products: SnpProducts, snps: CodedSnps, dosages: Floats, snp: int, nulls: Nulls, group: Group, out: Floats
) -> float:
    """Returns the factor by which calibration has changed z."""
    loadings, variances, trait = products.count_loadings[snp], products.count_count[:, snp, 0], group.trait
    score, variance, slope, _ = given_one(
        loadings[group.first_residual],
        loadings[group.first_residual + group.shift],
        variances[group.index],
        variances[group.crossed],
        variances[group.squared],
        group.residual_df,
    )
    if not variance:
        return 1.0
    z = fair = score / math.sqrt(variance)
    if abs(z) > CAREFUL_FROM_Z:
        modifier = nulls.by_sample[group.interaction, MODIFIER]
        by_call = values_by_call(snps, snp, 0.0, 1.0)
        counts, column = np.empty(len(modifier)), np.empty(len(modifier))
        for i in range(len(modifier)):
            counts[i] = dosages[snp, i] if len(dosages) else by_call[snps.calls[snp, i]]
            column[i] = counts[i] * (modifier[i] - slope)
        fair = calibrated_interaction(z, column, counts, nulls, trait)
    factor, scale = fair / z if z else 1.0, nulls.traits[trait].effect_scale
    out[snp, codes.EFFECT, trait] = scale * score / variance
    out[snp, codes.ERROR, trait] = scale / math.sqrt(variance) / factor if factor else np.nan
    out[snp, codes.ADDITIVE, trait] = -(log_normal_tail(abs(fair)) + math.log(2)) / LN10
    return factor


@kernel
def _genotypic(products: SnpProducts, snps: CodedSnps, snp: int, nulls: Nulls, group: Group, out: Floats) -> None:
    scores, covariance = np.empty(4), np.empty((4, 4))
    for first, shift in ((0, 0), (2, group.shift)):
        scores[first + _HOM] = products.hom_loadings[snp, group.first_residual + shift]
        scores[first + _COUNT] = products.count_loadings[snp, group.first_residual + shift]
    for i, j, slot in ((0, 0, group.index), (2, 0, group.crossed), (0, 2, group.mirrored), (2, 2, group.squared)):
        covariance[i + _HOM, j + _HOM] = products.hom_hom[slot, snp]
        covariance[i + _HOM, j + _COUNT] = covariance[j + _COUNT, i + _HOM] = products.hom_count[slot, snp]
        covariance[i + _COUNT, j + _COUNT] = products.count_count[slot, snp, 0]
    given = given_several(scores, covariance, group.residual_df)
    contrasts, statistic = whitener(given.covariance), 0.0
    for contrast in contrasts:
        z = contrast[_HOM] * given.scores[_HOM] + contrast[_COUNT] * given.scores[_COUNT]
        if abs(z) > CAREFUL_FROM_Z:
            mains, fitted = mains_of(given.factor, contrast), fitted_mains(given.factor)
            z = _calibrated(z, contrast, mains, fitted, snps, snp, nulls, group.trait)
        statistic += z**2
    if len(contrasts):
        out[snp, codes.GENOTYPIC, group.trait] = -log_chisquare_tail(statistic, float(len(contrasts))) / LN10
        out[snp, codes.GENOTYPIC_DF, group.trait] = len(contrasts)


@kernel
def snp_interactions(
    products: SnpProducts, snps: CodedSnps, dosages: Floats, means: Floats, nulls: Nulls, group: Group, out: Floats
) -> Floats:
    """Fill one interaction's entries of (SNPs, results, traits) `out`. Returns each additive test's calibration.

    `means` are those that were taken from the counts, or from the `dosages` unless that is empty.
    """
    factors = np.empty(len(out))
    for snp in range(len(out)):
        factors[snp] = _additive(products, snps, dosages, snp, nulls, group, out)
        if not len(dosages):
            _genotypic(products, snps, snp, nulls, group, out)
        for side, count in enumerate((len(nulls.features) - group.n_above, group.n_above)):
            if not has_enough(products.count_loadings[snp, group.sides + side] + means[snp] * count, 2.0 * count):
                out[snp, :, group.trait] = np.nan
    return factors
