"""Saddlepoint calibration of one score. Each function returns the z whose normal p-value is the calibrated one."""

import math

import numpy as np

from hapscan.arrays import Calls, Floats, Ints
from hapscan.haplotypes.patterns import Patterns, pattern_of_sample
from hapscan.jit import kernel
from hapscan.scan.engine.nulls import Nulls, Trait
from hapscan.stats.pvalues.residual_law import FIRST_STRATUM, POOLED
from hapscan.stats.pvalues.saddlepoint import Terms, cumulants, saddlepoint_z

# Nearer the mean than this, the normal tail is good enough.
FROM_Z = 2.0
# A test is calibrated where it would otherwise pass 0.05.
FROM_MLOG10P = 1.3
# Nearer the mean than this, the saddlepoint formula is unstable.
_STABLE_FROM_Z = 0.5
# Past p = 1e-4, each sample's own risk and covariates are worth a hundredfold cost.
_BY_SAMPLE_FROM_Z = 3.9
# The most by which an empirical law may multiply z.
LARGEST_RISE = 1.25


@kernel
def _limited(fair: float, z: float, about: Trait) -> float:
    """An empirical law's tails are those of one sample of residuals, so it may raise a score only a little."""
    if about.is_binary or abs(fair) < LARGEST_RISE * abs(z):
        return fair
    return z * LARGEST_RISE


@kernel
def calibrated_terms(z: float, score: float, terms: Terms, about: Trait) -> float:
    """For a score U whose covariate-adjusted column is in `terms`."""
    variance = cumulants(0.0, terms).curvature
    own = score / about.unit / math.sqrt(variance)
    if not abs(own) > _STABLE_FROM_Z:
        return z if about.keeps_variance else own
    fair = saddlepoint_z(own, variance, terms)
    # Among relatives z has another variance, and could lie past all that independent samples can reach. So the
    # shrinkage is found at the score itself.
    if about.keeps_variance:
        fair *= z / own
    return _limited(fair, z, about)


@kernel
def sample_terms(values: Floats, shares: Floats, laws: Ints, nulls: Nulls, trait: int) -> Terms:
    return Terms(values, shares, laws, nulls.laws.tables[trait], nulls.laws.strata[trait])


@kernel
def calibrated_by_sample(z: float, values: Floats, nulls: Nulls, trait: int) -> float:
    """For the score whose design column is `values`."""
    about = nulls.traits[trait]
    group = nulls.groups[about.group]
    features, weights, first_residual = nulls.features, np.uint32(group.weights), np.uint32(group.first_residual)
    loadings = np.zeros(first_residual)
    score = 0.0
    for i in range(len(values)):
        score += values[i] * features[i, about.column]
        for column in range(weights, first_residual):
            loadings[column] += values[i] * features[i, column]
    adjusted = np.empty(len(values))
    mean = 0.0
    for i in range(len(values)):
        fitted = 0.0
        for column in range(weights, first_residual):
            fitted += features[i, column] * loadings[column]
        adjusted[i] = values[i] - fitted / features[i, weights]
        mean += adjusted[i] / len(values)
    if about.is_weighted:
        for i in range(len(values)):
            adjusted[i] *= math.sqrt(len(values) * features[i, weights])
    elif not about.is_binary:
        # An empirical law treats samples alike, whatever their weights.
        for i in range(len(values)):
            adjusted[i] -= mean
    terms = sample_terms(adjusted, nulls.laws.sample_shares[trait], nulls.laws.sample_laws[trait], nulls, trait)
    return calibrated_terms(z, score, terms, about)


@kernel
def _centre(values: Floats, shares: Floats) -> float:
    """Centre in place, and return the variance."""
    total = mean = spread = 0.0
    for p in range(len(values)):
        total += shares[p]
        mean += shares[p] * values[p]
    mean /= total
    for p in range(len(values)):
        values[p] -= mean
        spread += shares[p] * values[p] ** 2
    return spread / total


@kernel
def _pooled_z(z: float, values: Floats, shares: Floats, nulls: Nulls, trait: int) -> float:
    """As if each group of samples had the whole study's mix of residuals, in proportion to its share."""
    if not abs(z) > _STABLE_FROM_Z:
        return z
    laws = np.empty(len(values), np.int8)
    laws[:] = POOLED
    tables, strata = nulls.laws.tables[trait], nulls.laws.strata[trait]
    terms = Terms(values, shares, laws, tables, strata[:FIRST_STRATUM])
    return saddlepoint_z(z, cumulants(0.0, terms).curvature, terms)


@kernel
def calibrated_in_bulk(z: float, values: Floats, shares: Floats, nulls: Nulls, trait: int) -> float:
    """For groups of samples with these centred values and shares of the pooled law; NaN if that is not good enough."""
    fair = _pooled_z(z, values, shares, nulls, trait)
    return _limited(fair, z, nulls.traits[trait]) if abs(fair) < _BY_SAMPLE_FROM_Z else np.nan


@kernel
def _quick_z(z: float, variance: float, values: Floats, sums: Floats, nulls: Nulls, trait: int) -> float:
    """For `values` by group of samples, given the groups' sums of features; NaN if that is not good enough."""
    about = nulls.traits[trait]
    weights_column = nulls.groups[about.group].weights
    weights, shares = np.empty(len(values)), np.empty(len(values))
    for p in range(len(values)):
        weights[p] = sums[p, weights_column]
        shares[p] = sums[p, about.shares]
    weighted_spread = _centre(values, weights)
    # Where covariates take up much of a column, what is left of it has another shape.
    if not variance > weighted_spread / 2:
        return np.nan
    # A few heavy samples would pass for many light ones, and many light ones for a few.
    if about.is_weighted and abs(z) >= _BY_SAMPLE_FROM_Z:
        return np.nan
    own = z
    if not about.is_binary:
        # The score over its standard deviation under the empirical law, in place of V's.
        own *= math.sqrt(weighted_spread / (about.dispersion * _centre(values, shares)))
    fair = _pooled_z(own, values, shares, nulls, trait)
    return _limited(fair, z, about) if abs(fair) < _BY_SAMPLE_FROM_Z else np.nan


@kernel
def calibrated_by_pattern(
    z: float, variance: float, values: Floats, patterns: Patterns, calls: Calls, nulls: Nulls, trait: int
) -> float:
    """For a score with this V, and `values` for the patterns of `calls`, in order. Centres `values`."""
    quick = _quick_z(z, variance, values, patterns.sums, nulls, trait)
    if not math.isnan(quick):
        return quick
    labels = pattern_of_sample(calls)[1]
    by_sample = np.empty(len(labels))
    for i in range(len(labels)):
        by_sample[i] = values[labels[i]]
    return calibrated_by_sample(z, by_sample, nulls, trait)


@kernel
def calibrated_by_call(z: float, variance: float, values: Floats, calls: Calls, nulls: Nulls, trait: int) -> float:
    """The same with `values` for each possible call, and one SNP's (samples,) `calls`."""
    sums = np.zeros((len(values), nulls.features.shape[1]))
    weights, shares = nulls.groups[nulls.traits[trait].group].weights, nulls.traits[trait].shares
    for i in range(len(calls)):
        call = np.uint8(calls[i])
        sums[call, weights] += nulls.features[i, weights]
        if shares != weights:
            sums[call, shares] += nulls.features[i, shares]
    quick = _quick_z(z, variance, values, sums, nulls, trait)
    if not math.isnan(quick):
        return quick
    by_sample = np.empty(len(calls))
    for i in range(len(calls)):
        by_sample[i] = values[calls[i]]
    return calibrated_by_sample(z, by_sample, nulls, trait)
