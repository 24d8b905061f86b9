"""The window scan under the iterative solver, with a V that is fitted to its sketch.

The sketch's directions cost little to find, and sums by pattern are far quicker than the sketch itself. So they serve
every window where they are about as good. Among sibships they are not, and windows with a small p get the sketch.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Bools, Calls, Floats, Ints
from hapscan.haplotypes.calls import MAX_WINDOW_SNPS
from hapscan.scan import codes
from hapscan.scan.engine.minor_alleles import centred_columns, code_minor_alleles
from hapscan.scan.engine.relatives import copies_by_sample
from hapscan.scan.engine.scanner import Scanner, ScanResults, combined
from hapscan.stats.mixed.iterative.sizes import n_directions
from hapscan.stats.mixed.low_rank import Columns, fit_low_rank, strongest_directions
from hapscan.stats.null import LowRank, NullModel, free_products

# The few serve for ancestry, and the usual number for a pedigree.
_FEW_DIRECTIONS, _ROUGH_DIRECTIONS, _USUAL_DIRECTIONS = 32, 128, 384
# In this share of the pilot's haplotypes, the variance must be so near the sketch's. That is about the sketch's error.
_SHARE_WITHIN, _TOLERATED_SHARE = 0.95, 0.02
# More than the usual are tried only if those took away this much of the error that there is with none, and left little.
_LEAST_GAIN, _HOPELESS_SHARE = 0.5, 0.08
# In -log10 p: from where a window gets the sketch, and the error that is tolerated below that.
_BAR, _TOLERATED = 3.0, 0.07


class Pilot(NamedTuple):
    """Windows from all over the chromosomes that one null model serves, laid end to end."""

    calls: Calls
    sizes: Ints

    @property
    def starts(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes


@dataclass(frozen=True)
class Approximation:
    low_rank: LowRank
    factors: Floats  # on each window test's -log10 p
    bar: float  # the approximate -log10 p from which a test is made again with the sketch
    errors: Floats  # in the combined -log10 p of the pilot's windows that stay approximate


def _pilot_columns(pilot: Pilot, model: NullModel) -> tuple[Columns, Columns, Columns]:
    """The haplotypes' copies, and the SNPs' counts and dominance columns. For an interaction, their products."""
    snps = code_minor_alleles(pilot.calls.copy())
    sizes = np.minimum(pilot.sizes, MAX_WINDOW_SNPS)
    windows = [snps.calls[start : start + size] for start, size in zip(pilot.starts, sizes, strict=True)]
    counts, homs = (columns[pilot.starts] for columns in centred_columns(snps))
    slopes = np.vecdot(homs, counts) / np.maximum(np.vecdot(counts, counts), 1e-12)
    additive = np.concatenate([copies_by_sample(calls) for calls in windows])
    dominance = homs - slopes[:, None] * counts
    if model.modifier:
        additive, counts, dominance = free_products(model, additive), free_products(model, counts), dominance[:0]
    return Columns.of(additive, model), Columns.of(counts, model), Columns.of(dominance, model)


def _unbiasing_factors(approximate: Floats, exact: Floats) -> Floats:
    """One ratio cannot suit both the tests that weigh common haplotypes most and those that weigh all alike."""
    is_known = np.isfinite(approximate + exact)[:, :-1]
    ours, theirs = (np.sum(each[:, :-1], axis=0, where=is_known) for each in (approximate, exact))
    return np.divide(theirs, ours, out=np.ones_like(ours), where=ours > 0)


def _corrected(mlog10p: Floats, factors: Floats) -> Floats:
    """Of (windows, tests + 1), with `combined` last."""
    by_test = mlog10p[:, :-1].T * factors[:, None]
    return np.column_stack([*by_test, combined(by_test)])


def rough_low_rank(model: NullModel, pilot: Pilot) -> LowRank | None:
    """Good enough to rank a region's windows."""
    additive, counts, dominance = _pilot_columns(pilot, model)
    if len(additive.rows) < len(pilot.sizes):
        return None
    return fit_low_rank(strongest_directions(model, _ROUGH_DIRECTIONS), additive, counts, dominance)


def _spread(ratios: Floats) -> float:
    return float(np.quantile(np.abs(ratios / ratios.mean() - 1), _SHARE_WITHIN))


def approximation_of_sketch(
    model: NullModel, pilot: Pilot, scanner_for: Callable[[NullModel], Scanner]
) -> Approximation | None:
    """None if every test needs the sketch itself."""
    additive, counts, dominance = _pilot_columns(pilot, model)
    if len(additive.rows) < len(pilot.sizes):
        return None
    most, with_none = n_directions(len(model.residuals)), _spread(additive.exact / additive.unrelated)
    for count in sorted({min(count, most) for count in (_FEW_DIRECTIONS, _USUAL_DIRECTIONS, most)}):
        low_rank = fit_low_rank(strongest_directions(model, count), additive, counts, dominance)
        spread = _spread(additive.ratios(low_rank.directions))
        is_hopeless = count >= _USUAL_DIRECTIONS and spread > min(_LEAST_GAIN * with_none, _HOPELESS_SHARE)
        if spread <= _TOLERATED_SHARE or is_hopeless:
            break

    def tests(form: NullModel) -> Floats:
        return scanner_for(form).scan(pilot.calls.copy(), pilot.starts, pilot.sizes).windows[..., 0]

    sketched, approximate = tests(model), tests(replace(model, relatives=None, low_rank=low_rank))
    factors = _unbiasing_factors(approximate, sketched)
    is_weak = np.isfinite(sketched[:, -1]) & ~(approximate >= _BAR).any(axis=1)
    errors = np.abs(_corrected(approximate, factors) - sketched)[is_weak]
    # A little of a strong main effect is left in an interaction's approximate score.
    if spread <= _TOLERATED_SHARE and not model.modifier:
        return Approximation(low_rank, factors, np.inf, errors[:, -1])
    if len(errors) and np.nanquantile(errors, _SHARE_WITHIN) > _TOLERATED:
        return None
    return Approximation(low_rank, factors, _BAR, errors[:, -1])


class ApproximateScanner:
    def __init__(
        self, model: NullModel, approximation: Approximation, scanner_for: Callable[[NullModel], Scanner]
    ) -> None:
        self.sketched = scanner_for(model)
        self.approximate = scanner_for(replace(model, relatives=None, low_rank=approximation.low_rank))
        self.approximation, self.is_dense = approximation, False

    def _is_small(self, mlog10p: Floats) -> Bools:
        """Of (rows, tests): the rows where any test's p is."""
        return np.asarray((mlog10p >= self.approximation.bar).any(axis=1))

    def scan(self, calls: Calls, starts: Ints, sizes: Ints, dosages: Floats | None = None) -> ScanResults:
        """As `Scanner.scan`."""
        results = self.approximate.scan(calls.copy(), starts, sizes, None if dosages is None else dosages.copy())
        results.windows[..., 0] = _corrected(results.windows[..., 0], self.approximation.factors)
        small_windows = self._is_small(results.windows[..., 0])
        small_snps = self._is_small(results.snps[:, [codes.ADDITIVE, codes.GENOTYPIC], 0])
        needed = small_snps.copy()
        for start, size in zip(starts[small_windows], sizes[small_windows], strict=True):
            needed[start : start + size] = True
        if needed.any():
            places = np.cumsum(needed) - 1
            own_dosages = None if dosages is None else dosages[needed]
            again = self.sketched.scan(calls[needed], places[starts[small_windows]], sizes[small_windows], own_dosages)
            results.windows[small_windows] = again.windows
            results.statuses[small_windows] = again.statuses
            results.snps[small_snps] = again.snps[places[small_snps]]
        return results
