"""From the sums at each SNP to the p-values of series.

A SNP's sizes and directions are combined by their harmonic mean p-value (Wilson 2019), which holds under any dependence
where p is small. So are the SNPs of a stretch, as the best tags of a gene's causes do not all end at the same one.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hapscan.arrays import Bools, Floats, Ints
from hapscan.jit import kernel
from hapscan.scan.every_haplotype.anchors import anchored_snps
from hapscan.scan.every_haplotype.series import EXACT_SHARE, FEWEST_HAPLOTYPES
from hapscan.stats.pvalues.chisquare import LN10
from hapscan.stats.pvalues.excess_sum import log_tail, spread_for

REACH = 32  # SNPs, on each side
STRETCH_SNPS = 2 * REACH + 1
# A size and direction whose scores spread more than this, over the whole genome, is not tested.
WIDEST_SPREAD = 1.25
# At one SNP. `mlog10p` is that of its stretch, NaN if it was not tested. The rest is of its best size and direction.
TEST = np.dtype(
    [
        ("mlog10p", "f8"),
        ("is_known", "?"),  # among relatives, most SNPs without a series are not worked out, and count as p = 1
        ("is_peak", "?"),  # no SNP of its stretch does better
        ("rung", "u1"),
        ("direction", "u1"),
        ("n_snps", "u2"),
        ("n_haplotypes", "u2"),
        ("copies", "i4"),
    ]
)
# Among relatives, a SNP with this -log10 p has exact sums wherever the chunks begin.
_SURELY_EXACT = 4.0
# In a small genome, a few true series would pass for inflation. They make its bins differ, so only what is left after
# so many standard errors counts. Families and demes also lengthen the tail, so that is then taken with a margin.
_BIN_BASES, _FEWEST_BINS, _ERRORS, _MARGIN = 1_000_000, 4, 3.0, 1.5
# A series with this -log10 p raises the scores for so far around it, so inflation is then measured again without them.
_LIKELY_MLOG10P, _RAISED_BASES = 3.0, 1_000_000


class Bins(NamedTuple):
    """Stretches of the genome, with what their SNPs say of inflation. Each is (bins, rungs, directions)."""

    counts: Floats
    held: Floats


def _has_exact_sums(positions: Ints, is_related: bool) -> Bools:
    """Whatever the trait's values are."""
    if not is_related:
        return np.ones(len(positions), bool)
    return np.isin(np.arange(len(positions)), anchored_snps(np.array(positions, np.int64), EXACT_SHARE))


def sum_mlog10p(sums: np.ndarray, spreads: Floats) -> Floats:
    """Of each of the (SNPs, rungs, directions) sums; NaN where it is not tested, and 0 if it was not worked out."""
    mlog10p = np.full(sums.shape, np.nan)
    for rung, direction in zip(*np.nonzero(spreads <= WIDEST_SPREAD), strict=True):
        own = sums[:, rung, direction]
        is_tested = own["count"] >= FEWEST_HAPLOTYPES
        totals, counts = np.nan_to_num(own["total"][is_tested]), own["count"][is_tested]
        mlog10p[is_tested, rung, direction] = -log_tail(totals, counts, spreads[rung, direction]) / LN10
    return mlog10p


def harmonic_mean(mlog10p: Floats) -> Floats:
    """Along the rows, passing over NaN. All are -log10 p."""
    is_tested = ~np.isnan(mlog10p)
    best = np.where(is_tested, mlog10p, 0).max(axis=1, keepdims=True)
    total = np.where(is_tested, 10 ** (mlog10p - best), 0).sum(axis=1)
    with np.errstate(invalid="ignore"):
        return best[:, 0] + np.log10(total / is_tested.sum(axis=1))


@kernel
def _over_stretches(mlog10p: Floats) -> Floats:
    """No neighbour counts for more than the SNP itself, or a series would lend its p-value to all near it."""
    combined, inverses = np.empty(len(mlog10p)), 10 ** np.minimum(mlog10p, 300.0)
    for snp in range(len(mlog10p)):
        total = 0.0
        for other in inverses[max(snp - REACH, 0) : snp + REACH + 1]:
            total += min(other, inverses[snp])
        combined[snp] = max(mlog10p[snp] + np.log10(total / inverses[snp] / STRETCH_SNPS), 0.0)
    return combined


def series_tests(sums: np.ndarray, positions: Ints, spreads: Floats, is_related: bool) -> np.ndarray:
    """The TEST at each of a run of SNPs. `spreads` are the scores' standard deviations, by rung and direction."""
    each = sum_mlog10p(sums, spreads).reshape(len(sums), -1)
    own, best = harmonic_mean(each).round(9), np.nan_to_num(each, nan=-1).round(9).argmax(axis=1)
    is_known = ~np.isnan(own) & (_has_exact_sums(positions, is_related) | (own >= _SURELY_EXACT))
    known, tests = np.where(is_known, own, 0.0), np.zeros(len(sums), TEST)
    # Among relatives, one of the few weak SNPs that are known stands for its whole stretch.
    stands_alone = np.isnan(own) | (is_related & is_known & (own < _SURELY_EXACT))
    tests["mlog10p"], tests["is_known"] = np.where(stands_alone, own, _over_stretches(known)), is_known
    tests["is_peak"] = sliding_window_view(np.pad(known, REACH), STRETCH_SNPS).argmax(axis=1) == REACH
    tests["rung"], tests["direction"] = np.divmod(best * is_known, 2)
    for field in ("n_snps", "n_haplotypes", "copies"):
        tests[field] = sums[field].reshape(each.shape)[np.arange(len(sums)), best] * is_known
    tests["n_snps"] = np.maximum(tests["n_snps"], 1)
    return tests


def starts_of(tests: np.ndarray, positions: Ints, snps: Ints) -> Ints:
    """Where the series that end at these SNPs start."""
    return np.asarray(positions[snps + 1 - tests["n_snps"][snps]])


def bins_of(sums: np.ndarray, positions: Ints, is_related: bool, peaks: Ints | None = None) -> Bins:
    """Of one chromosome, without the SNPs near the positions `peaks`."""
    is_counted = (sums["count"] >= FEWEST_HAPLOTYPES) & _has_exact_sums(positions, is_related)[:, None, None]
    for peak in () if peaks is None else peaks:
        is_counted[slice(*np.searchsorted(positions, [peak - _RAISED_BASES, peak + _RAISED_BASES]))] = False
    starts = np.flatnonzero(np.diff(positions // _BIN_BASES, prepend=-1))
    return Bins(*(np.add.reduceat(sums[field] * is_counted, starts, dtype=float) for field in ("count", "held")))


def spreads_of(chromosomes: list[Bins]) -> Floats:
    """By rung and direction: the standard deviation, from 1 up, that the scores are taken to have."""
    counts, held = (np.concatenate(each) for each in zip(*chromosomes, strict=True))
    n_bins, total = np.count_nonzero(counts, axis=0), np.maximum(counts.sum(axis=0), 1)
    mean = held.sum(axis=0) / total
    error = np.sqrt(((held - mean * counts) ** 2).sum(axis=0) * n_bins / np.maximum(n_bins - 1, 1)) / total
    spreads = np.vectorize(spread_for)((mean - _ERRORS * error) * (n_bins >= _FEWEST_BINS))
    return (1 + _MARGIN * (spreads - 1)).round(3)


def genome_tests(chromosomes: Iterable[tuple[np.ndarray, Ints]], is_related: bool) -> tuple[np.ndarray, Floats]:
    """Each SNP's TEST, and the spreads. `chromosomes` gives each one's sums and positions, as often as it is asked."""
    first = spreads_of([bins_of(*own, is_related) for own in chromosomes])
    tests = [series_tests(*own, first, is_related) for own in chromosomes]
    are_likely = [own["is_peak"] & (own["mlog10p"] >= _LIKELY_MLOG10P) for own in tests]
    pairs = zip(chromosomes, are_likely, strict=True)
    bins = [bins_of(sums, positions, is_related, positions[is_likely]) for (sums, positions), is_likely in pairs]
    # A size that was too inflated to be tested has shown no series, and stays so.
    spreads = np.where(first > WIDEST_SPREAD, first, np.minimum(first, spreads_of(bins)))
    if (spreads != first).any():
        tests = [series_tests(*own, spreads, is_related) for own in chromosomes]
    return np.concatenate(tests), spreads
