"""Who has one copy of a chromosome? A single copy is stored as two, and is known by its lack of heterozygous calls."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Calls, Floats
from hapscan.haplotypes.calls import HET, HOM_ALT, MISSING

# Of observed to expected heterozygotes. A male has a few on his X, from errors.
HAPLOID_RATIO = 0.15
# He has more while the pseudoautosomal SNPs are counted.
_ROUGH_RATIO = 0.4
_FEWEST_MALES = 0.03  # as a share of the samples
_FEWEST_SAMPLES, _LEAST_Z = 10, 3.5


class Heterozygotes(NamedTuple):
    observed: Floats  # heterozygous calls of each sample
    expected: Floats  # under Hardy-Weinberg proportions

    @property
    def ratios(self) -> Floats:
        """NaN for a sample with no call at a SNP that varies."""
        return self.observed / np.where(self.expected > 0, self.expected, np.nan)


def count_heterozygotes(calls: Calls) -> Heterozygotes:
    """Of (SNPs, samples) calls."""
    observed, expected = np.zeros((2, calls.shape[1]))
    for row in calls:
        is_called, is_heterozygous = row != MISSING, row == HET
        alts = np.count_nonzero(is_heterozygous) + 2 * np.count_nonzero(row == HOM_ALT)
        frequency = alts / max(2 * int(np.count_nonzero(is_called)), 1)
        observed += is_heterozygous
        expected += 2 * frequency * (1 - frequency) * is_called
    return Heterozygotes(observed, expected)


def sex_linked_heterozygotes(calls: Calls) -> Heterozygotes:
    """The same on an X, without the SNPs at which males too are heterozygous, as pseudoautosomal ones are."""
    everywhere = count_heterozygotes(calls)
    is_low = everywhere.ratios < _ROUGH_RATIO
    if np.count_nonzero(is_low) < 2:
        return everywhere
    low, others = (np.array([np.count_nonzero(row[group] == HET) for row in calls]) for group in (is_low, ~is_low))
    is_shared = (low > 1) & (low * np.count_nonzero(~is_low) > _ROUGH_RATIO * others * np.count_nonzero(is_low))
    return count_heterozygotes(calls[~is_shared]) if is_shared.mean() < _ROUGH_RATIO else everywhere


def has_haploid_samples(own: Heterozygotes, controls: Sequence[Heterozygotes]) -> bool:
    """Whether more samples lack heterozygotes than on any of some autosomes, by more than chance can explain.

    In a cross, many lack them on a chromosome with no crossover. But as many then have twice the share, so there is no
    deficit on average.
    """
    usable = np.all([zygosity.expected > 0 for zygosity in (own, *controls)], axis=0)
    if usable.sum() < _FEWEST_SAMPLES:
        return False
    ratios = own.ratios[usable]
    baselines = [control.ratios[usable] for control in controls] or [np.ones(len(ratios))]
    excess = np.mean(ratios < HAPLOID_RATIO) - max(np.mean(baseline < HAPLOID_RATIO) for baseline in baselines)
    deficits = np.mean(baselines, axis=0) - ratios
    standard_error = deficits.std() / np.sqrt(len(deficits))
    # Each male adds about 1 to the sum of the deficits, which tells males from lines that are nearly inbred.
    return bool(excess >= _FEWEST_MALES and deficits.mean() > max(_LEAST_Z * standard_error, excess / 2))


def sexes_from(own: Heterozygotes, controls: Sequence[Heterozygotes]) -> Floats | None:
    """1 for a sample with one X, 0 for two, and NaN for one without calls. None unless there are both kinds.

    `own` is of the X, and `controls` are of some autosomes, if the study has any.
    """
    ratios = own.ratios
    is_single, is_double = ratios < HAPLOID_RATIO, ratios >= HAPLOID_RATIO
    if not is_single.any() or not is_double.any():
        return None
    # Lines that are nearly inbred lack heterozygotes on the autosomes too, and have few even where they have some.
    are_inbred = any(np.mean(control.ratios[is_single] < HAPLOID_RATIO) >= 0.5 for control in controls)
    if are_inbred or np.median(ratios[is_double]) <= _ROUGH_RATIO:
        return None
    # A few males do not move the mean. They show as a gap, with next to no sample between them and the females.
    is_apart = np.count_nonzero(is_double & (ratios < 3 * HAPLOID_RATIO)) <= np.count_nonzero(is_single) / 2
    if not has_haploid_samples(own, controls) and not (is_apart and controls):
        return None
    return np.where(np.isnan(ratios), np.nan, is_single)
