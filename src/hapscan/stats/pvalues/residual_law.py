"""The null law of a trait's residuals, as tables of its cumulant function for the saddlepoint.

A binary trait's law is known. For any other, a sample's residual is taken as a draw from those of the samples with
like fitted values (after Bi et al. 2020), which assumes nothing of the trait's distribution:

    K(s) = log mean exp(s r)

That draws with replacement, so it lets one outlier count twice, which makes p-values too large in small studies.
The few largest residuals are therefore set apart, and each falls on exactly one sample of its stratum. The saddlepoint
corrects for the replacement of the others.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from hapscan.arrays import Floats, Ints
from hapscan.stats.families.table import TRAIT_FAMILIES
from hapscan.stats.null import NullModel

# A table holds K and three derivatives at nodes from -REACH to REACH. Past its ends K goes on as a parabola.
REACH, NODES_PER_UNIT = 40, 16
_NODES = np.linspace(-REACH, REACH, 2 * REACH * NODES_PER_UNIT + 1)
TABLE_SHAPE = (len(_NODES), 4)
_CURVATURE = 2

# The laws by number: a case with its own probability, all samples together, and then the strata.
BERNOULLI, POOLED, FIRST_STRATUM = -1, 0, 1
MOST_OUTLIERS = 4
STRATUM = np.dtype(
    [
        ("n_samples", "i8"),
        ("squares_variance", "f8"),  # of the sum of squares of as many draws; 0 for a binary trait
        ("n_outliers", "i8"),
        ("outliers", "f8", (MOST_OUTLIERS,)),
    ]
)

_RISK_BINS = 256
_LEAST_STRATUM, _MOST_STRATA = 100, 16
# An outlier has more than this share of the residuals' sum of squares.
_OUTLIER_SHARE = 0.04
# Residuals are scaled to fill this grid, which keeps Taylor's series accurate between the nodes.
_GRID = np.linspace(-2, 2, 513)
# Normal noise with this share of the variance is added, so that no score lies outside the law's range.
_SMOOTHING = 0.01
# Both were chosen by simulation, to leave haplo_score at or below its nominal rate.
_LARGEST_SHARE = 0.1
_CROWDING_PER_SQUARE = 0.85


@dataclass(frozen=True)
class ResidualLaws:
    tables: Floats  # (laws, nodes, 4): of one sample's residual, but for a binary trait of the sum of all
    strata: np.recarray  # (laws,) of STRATUM
    sample_laws: Ints
    sample_shares: Floats  # as in saddlepoint.Terms
    pooled_shares: Floats | None  # multiples of the POOLED law with each sample's variance; None for the weights
    unit: float  # a residual of the model is this times the law's
    dispersion: float = 1.0  # the residuals' variance over that which V assumes
    crowding: float = 0.0  # minus the covariance of two haplotypes' squared normal scores


def is_binary(model: NullModel) -> bool:
    return TRAIT_FAMILIES[model.family].calibration == "binomial"


def weights_follow_outcome(model: NullModel) -> bool:
    """In a Cox model, carriers with early events have a large score and a small V. A mixed model's are smoothed."""
    return TRAIT_FAMILIES[model.family].calibration == "martingale" and not model.is_related


def residual_laws(model: NullModel) -> ResidualLaws:
    return _binomial_laws(model) if is_binary(model) else _empirical_laws(model)


def binomial_table(probabilities: Floats) -> Floats:
    """Of the centred number of cases."""
    logits = special.logit(probabilities)
    counts = np.histogram(logits, _RISK_BINS)[0]
    totals = np.histogram(logits, _RISK_BINS, weights=probabilities)[0]
    p = totals[counts > 0] / counts[counts > 0]
    s = _NODES[:, None]
    tilted = special.expit(special.logit(p) + s)
    variance = tilted * special.expit(-special.logit(p) - s)
    terms = [np.log1p(p * np.expm1(s)) - p * s, tilted - p, variance, variance * (1 - 2 * tilted)]
    table = np.column_stack([term @ counts[counts > 0] for term in terms])
    table[[0, -1], _CURVATURE:] = 0.0
    return table


def _binomial_laws(model: NullModel) -> ResidualLaws:
    probabilities = np.clip(model.fitted, 1e-12, 1 - 1e-12)
    strata = np.zeros(1, STRATUM).view(np.recarray)
    laws = np.full(len(probabilities), BERNOULLI)
    table = np.zeros(TABLE_SHAPE) if model.is_local else binomial_table(probabilities)
    return ResidualLaws(table[None], strata, laws, probabilities, None, model.effect_scale)


@cache
def _tilts() -> Floats:
    return np.exp(np.outer(_GRID, _NODES))


def _masses(residuals: Floats) -> Floats:
    """Each residual is split between its two neighbours on the grid, which keeps the mean."""
    places = np.interp(residuals, _GRID, np.arange(len(_GRID)))
    below = np.minimum(places.astype(int), len(_GRID) - 2)
    upper_parts = places - below
    masses = np.bincount(below, 1 - upper_parts, len(_GRID)) + np.bincount(below + 1, upper_parts, len(_GRID))
    return masses / len(residuals)


def _empirical_tables(masses: Floats) -> Floats:
    """Of one centred draw from each of (laws, grid) distributions."""
    by_power = np.concatenate([masses * _GRID**power for power in range(4)])
    total, first, second, third = np.split(by_power @ _tilts(), 4)
    mean, square, cube = first / total, second / total, third / total
    centres = (masses @ _GRID)[:, None]
    variance = np.maximum(square - mean**2, 0)
    skew = cube - 3 * mean * square + 2 * mean**3
    tables = np.stack([np.log(total) - centres * _NODES, mean - centres, variance, skew], axis=2)
    tables[:, [0, -1], _CURVATURE:] = 0.0
    return tables


def _variance_of_square(masses: Floats, noise: float) -> float:
    """Of one centred draw, with normal noise of this variance added."""
    squares = (_GRID - masses @ _GRID) ** 2
    variance = masses @ squares
    return float(masses @ (squares - variance) ** 2 + 4 * variance * noise + 2 * noise**2)


def _normal_table(variance: float) -> Floats:
    table = np.column_stack([_NODES**2 / 2, _NODES, np.ones(len(_NODES)), np.zeros(len(_NODES))])
    return variance * table


def _strata_of(model: NullModel) -> Ints:
    """Samples of like fitted value, numbered from 0. Values that differ only by rounding stay together."""
    fitted = model.fitted
    n_strata = min(len(fitted) // _LEAST_STRATUM, _MOST_STRATA)
    # A mixed model's fitted value holds part of the sample's own outcome.
    if model.is_related or n_strata < 2:
        return np.zeros(len(fitted), np.int64)
    edges = np.quantile(fitted, np.arange(1, n_strata) / n_strata, method="lower")
    edges = edges + 1e-8 * np.ptp(fitted) + 1e-12 * np.abs(fitted).max()
    # Ties can leave a few samples between two edges. Those join the stratum below.
    kept = []
    n_below = 0
    for edge in edges:
        n_to_edge = int(np.count_nonzero(fitted <= edge))
        if min(n_to_edge - n_below, len(fitted) - n_to_edge) >= _LEAST_STRATUM / 2:
            kept.append(edge)
            n_below = n_to_edge
    return np.searchsorted(kept, fitted)


def _outliers(residuals: Floats) -> np.ndarray:
    squares = residuals**2
    largest_first = np.sort(squares)[::-1]
    most = min(MOST_OUTLIERS, len(squares) // 4)
    return squares > max(_OUTLIER_SHARE * squares.sum(), largest_first[most] * (1 + 1e-6))


def _crowding(residuals: Floats) -> float:
    """With q_i each residual's share of the sum of squares, the covariance is in proportion to -sum(q_i^2).

    The factor is 1/2 for rare haplotypes in random pairs, and 1 in inbred lines. Calibration tames gross outliers.
    """
    shares = np.minimum(residuals**2 / (residuals @ residuals), _LARGEST_SHARE)
    return _CROWDING_PER_SQUARE * float(shares @ shares)


def _empirical_laws(model: NullModel) -> ResidualLaws:
    n_samples, n_fitted = model.basis.shape
    standardised = model.residuals / model.scales
    is_outlier = _outliers(standardised)
    sizes = np.abs(standardised)
    # All but the outliers can be 0.
    residuals = standardised * _GRID[-1] / max(sizes[~is_outlier].max(), 1e-6 * sizes.max())
    stratum_of = _strata_of(model)
    members = [np.full(n_samples, True), *(stratum_of == stratum for stratum in range(stratum_of.max() + 1))]

    masses = np.array([_masses(residuals[is_member & ~is_outlier]) for is_member in members])
    tables = _empirical_tables(masses)
    strata = np.zeros(len(members), STRATUM).view(np.recarray)
    for law, is_member in enumerate(members):
        outliers, bulk = residuals[is_member & is_outlier], residuals[is_member & ~is_outlier]
        strata[law].n_samples = is_member.sum()
        strata[law].n_outliers = len(outliers)
        strata[law].outliers[: len(outliers)] = outliers
        # The bulk's mean is lost in centring, though it adds to a score's variance.
        noise = bulk.mean() ** 2 + _SMOOTHING * np.mean(bulk**2)
        tables[law] = (tables[law] + _normal_table(noise)) * len(bulk) / is_member.sum()
        strata[law].squares_variance = len(bulk) * _variance_of_square(masses[law], noise)

    variances = np.array([np.mean(residuals[is_member] ** 2) for is_member in members])
    pooled_shares = variances[FIRST_STRATUM + stratum_of] / variances[POOLED] * model.scales**2
    law_variance = tables[POOLED, len(_NODES) // 2, _CURVATURE] + np.sum(residuals[is_outlier] ** 2) / n_samples
    dispersion = float(standardised @ standardised) * n_samples / max(n_samples - n_fitted, 1)
    unit = float(np.sqrt(dispersion / n_samples / law_variance))
    # Among relatives V is not the sum of the samples' own variances, and is taken as it is.
    dispersion = 1.0 if model.is_related else dispersion
    return ResidualLaws(
        tables,
        strata,
        FIRST_STRATUM + stratum_of,
        np.ones(n_samples),
        pooled_shares,
        unit,
        dispersion,
        _crowding(residuals),
    )
