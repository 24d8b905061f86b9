"""The windows' approximate V under the iterative solver, which is fitted to its sketch.

The sketch's directions cost little to find, and sums by pattern are far quicker than the sketch itself. So they serve
every window where they are about as good. Among sibships they are not, and windows with a small p get the sketch.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.scan.engine.approximate import Approximation, Pilot, corrected, pilot_columns, unbiasing_factors
from hapscan.scan.engine.scanner import Scanner
from hapscan.stats.mixed.iterative.sizes import n_directions
from hapscan.stats.mixed.low_rank import fit_low_rank, strongest_directions
from hapscan.stats.null import LowRank, NullModel

_PILOT_WINDOWS_USED = 2  # one in so many
# The few serve for ancestry, and the usual number for a pedigree.
_FEW_DIRECTIONS, _ROUGH_DIRECTIONS, _USUAL_DIRECTIONS = 32, 128, 384
# In this share of the pilot's haplotypes, the variance must be so near the sketch's. That is about the sketch's error.
_SHARE_WITHIN, _TOLERATED_SHARE = 0.95, 0.02
# More than the usual are tried only if those took away this much of the error that there is with none, and left little.
_LEAST_GAIN, _HOPELESS_SHARE = 0.5, 0.08
# In -log10 p: from where a window gets the sketch, and the error that is tolerated below that.
_BAR, _TOLERATED = 3.0, 0.07


def _thinned(pilot: Pilot) -> Pilot:
    is_used = np.arange(len(pilot.sizes)) % _PILOT_WINDOWS_USED == 0
    return Pilot(pilot.calls[is_used.repeat(pilot.sizes)], pilot.sizes[is_used])


def rough_low_rank(model: NullModel, pilot: Pilot, ranks: Ints) -> LowRank | None:
    """Good enough to rank a region's windows."""
    additive, counts, dominance = pilot_columns(pilot := _thinned(pilot), model)
    if len(additive.rows) < len(pilot.sizes):
        return None
    return fit_low_rank(strongest_directions(model, _ROUGH_DIRECTIONS, ranks), additive, counts, dominance)


def _spread(ratios: Floats) -> float:
    return float(np.quantile(np.abs(ratios / ratios.mean() - 1), _SHARE_WITHIN))


def approximation_of_sketch(
    model: NullModel, pilot: Pilot, ranks: Ints, scanner_for: Callable[[NullModel], Scanner]
) -> Approximation | None:
    """None if every test needs the sketch itself."""
    additive, counts, dominance = pilot_columns(pilot := _thinned(pilot), model)
    if len(additive.rows) < len(pilot.sizes):
        return None
    most, with_none = n_directions(len(ranks)), _spread(additive.exact / additive.unrelated)
    for count in sorted({min(count, most) for count in (_FEW_DIRECTIONS, _USUAL_DIRECTIONS, most)}):
        low_rank = fit_low_rank(strongest_directions(model, count, ranks), additive, counts, dominance)
        spread = _spread(additive.ratios(low_rank.directions))
        is_hopeless = count >= _USUAL_DIRECTIONS and spread > min(_LEAST_GAIN * with_none, _HOPELESS_SHARE)
        if spread <= _TOLERATED_SHARE or is_hopeless:
            break

    def tests(form: NullModel) -> Floats:
        return scanner_for(form).scan(pilot.calls.copy(), pilot.starts, pilot.sizes).windows[..., 0]

    sketched, approximate = tests(model), tests(replace(model, relatives=None, low_rank=low_rank))
    factors = unbiasing_factors(approximate, sketched)
    is_weak = np.isfinite(sketched[:, -1]) & ~(approximate >= _BAR).any(axis=1)
    errors = np.abs(corrected(approximate, factors) - sketched)[is_weak]
    # A little of a strong main effect is left in an interaction's approximate score.
    if spread <= _TOLERATED_SHARE and not model.modifier:
        return Approximation(low_rank, factors, np.inf, errors[:, -1])
    if len(errors) and np.nanquantile(errors, _SHARE_WITHIN) > _TOLERATED:
        return None
    return Approximation(low_rank, factors, _BAR, errors[:, -1])
