"""The scan among relatives with an approximate V, and with the exact one wherever p is small.

Under the iterative solver, "exact" here is the sketch's V, which is the best that a scan can afford.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Bools, Calls, Floats, Ints
from hapscan.haplotypes.calls import MAX_WINDOW_SNPS
from hapscan.scan import codes
from hapscan.scan.engine.minor_alleles import centred_columns, code_minor_alleles
from hapscan.scan.engine.relatives import copies_by_sample
from hapscan.scan.engine.scanner import Scanner, ScanResults, combined
from hapscan.stats.mixed.low_rank import Columns, Eigenpairs, fit_low_rank, strongest_directions
from hapscan.stats.null import LowRank, NullModel, free_products

# The numbers of directions to try. Those in one row come from one search.
_DIRECTIONS = ((0,), (32, 64, 128), (256,), (512,))
_SAMPLES_PER_DIRECTION = 4
# In -log10 p. An approximation is taken if this share of the pilot's tests is within that much.
_SHARE_WITHIN, _TOLERATED = 0.95, 0.07
# With fewer directions than this, more cost little, and so less is tolerated.
_CHEAP_DIRECTIONS, _TOLERATED_WHILE_CHEAP = 128, 0.045
# Whatever is past this under the exact V must get it. So all past a lower bar do, in this range. The pilot
# cannot justify a higher bar: in real mice, a rare window's -log10 p comes out nearly a quarter too low.
_EXACT_FROM, _BARS = 4.0, (2.0, 3.0)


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
    bar: float  # the approximate -log10 p from which a test is made again exactly
    errors: Floats  # in the combined -log10 p of the pilot's windows that stay approximate


def pilot_columns(pilot: Pilot, model: NullModel) -> tuple[Columns, Columns, Columns]:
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


def _affordable(model: NullModel) -> list[list[int]]:
    """The rows of _DIRECTIONS that the samples can bear. The first always stands."""
    n_samples, n_covariates = model.basis.shape
    most = max(n_samples - n_covariates, 0) // _SAMPLES_PER_DIRECTION
    return [counts for row in _DIRECTIONS if (counts := [count for count in row if count <= most])]


def _candidates(model: NullModel, ranks: Ints) -> Iterator[Eigenpairs]:
    for counts in _affordable(model):
        if counts == [0]:
            yield Eigenpairs(np.empty(0), np.empty((len(ranks), 0)))
        else:
            yield from map(strongest_directions(model, max(counts), ranks).first, counts)


def unbiasing_factors(approximate: Floats, exact: Floats) -> Floats:
    """One ratio cannot suit both the tests that weigh common haplotypes most and those that weigh all alike."""
    is_known = np.isfinite(approximate + exact)[:, :-1]
    ours, theirs = (np.sum(each[:, :-1], axis=0, where=is_known) for each in (approximate, exact))
    return np.divide(theirs, ours, out=np.ones_like(ours), where=ours > 0)


def corrected(mlog10p: Floats, factors: Floats) -> Floats:
    """Of (windows, tests + 1), with `combined` last."""
    by_test = mlog10p[:, :-1].T * factors[:, None]
    return np.column_stack([*by_test, combined(by_test)])


def choose_approximation(
    model: NullModel, pilot: Pilot, ranks: Ints, scanner_for: Callable[[NullModel], Scanner]
) -> Approximation | None:
    """That with the fewest directions which is good enough on the pilot, if any is."""

    def tests(model: NullModel) -> Floats:
        return scanner_for(model).scan(pilot.calls.copy(), pilot.starts, pilot.sizes).windows[..., 0]

    additive, counts, dominance = pilot_columns(pilot, model)
    if len(additive.rows) < len(pilot.sizes):
        return None
    exact, most = tests(model), _affordable(model)[-1][-1]
    for pairs in _candidates(model, ranks):
        low_rank = fit_low_rank(pairs, additive, counts, dominance)
        bar = float(np.clip(_EXACT_FROM * low_rank.least_ratio / low_rank.ratio, *_BARS))
        approximate = tests(replace(model, relatives=None, low_rank=low_rank))
        stays = np.isfinite(exact[:, -1]) & ~(approximate >= bar).any(axis=1)
        errors = np.abs(approximate - exact)[stays]
        tolerated = _TOLERATED_WHILE_CHEAP if len(pairs.values) < min(_CHEAP_DIRECTIONS, most) else _TOLERATED
        if 2 * len(errors) > len(exact) and np.nanquantile(errors, _SHARE_WITHIN) <= tolerated:
            factors = unbiasing_factors(approximate[stays], exact[stays])
            errors = np.abs(corrected(approximate, factors) - exact)[stays]
            return Approximation(low_rank, factors, bar, errors[:, -1])
    return None


class ApproximateScanner:
    def __init__(
        self, model: NullModel, approximation: Approximation, scanner_for: Callable[[NullModel], Scanner]
    ) -> None:
        self.exact = scanner_for(model)
        self.approximate = scanner_for(replace(model, relatives=None, low_rank=approximation.low_rank))
        self.approximation, self.is_dense = approximation, False

    def _is_small(self, mlog10p: Floats) -> Bools:
        """Of (rows, tests): the rows where any test's p is."""
        return np.asarray((mlog10p >= self.approximation.bar).any(axis=1))

    def scan(self, calls: Calls, starts: Ints, sizes: Ints, dosages: Floats | None = None) -> ScanResults:
        """As `Scanner.scan`."""
        results = self.approximate.scan(calls.copy(), starts, sizes, None if dosages is None else dosages.copy())
        results.windows[..., 0] = corrected(results.windows[..., 0], self.approximation.factors)
        small_windows = self._is_small(results.windows[..., 0])
        small_snps = self._is_small(results.snps[:, [codes.ADDITIVE, codes.GENOTYPIC], 0])
        needed = small_snps.copy()
        for start, size in zip(starts[small_windows], sizes[small_windows], strict=True):
            needed[start : start + size] = True
        if needed.any():
            places = np.cumsum(needed) - 1
            own_dosages = None if dosages is None else dosages[needed]
            again = self.exact.scan(calls[needed], places[starts[small_windows]], sizes[small_windows], own_dosages)
            results.windows[small_windows] = again.windows
            results.statuses[small_windows] = again.statuses
            results.snps[small_snps] = again.snps[places[small_snps]]
        if self.exact.is_approximate:
            return results
        return replace(results, approximate_windows=~small_windows[:, None], approximate_snps=~small_snps[:, None])
