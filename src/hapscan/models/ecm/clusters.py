"""Named candidate clusters, from genotypes or from the user's own lists."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from hapscan.arrays import Bools, Floats, Ints
from hapscan.errors import FitError, InputError, suggestion
from hapscan.haplotypes.region_em import Phasing, phase_samples
from hapscan.models.ecm.assignments import MAX_ASSIGNMENTS
from hapscan.models.ecm.candidates import TINY, Candidates
from hapscan.models.ecm.options import EcmOptions
from hapscan.models.region import RegionData
from hapscan.models.results import interval_columns

MAX_ENTRIES = 10_000_000
LEAST_PROBABILITY = 1e-5
_UNPRUNED_SNPS = 4
_AMBIGUOUS_SAMPLES = 0.01  # expected ambiguous members that earn a cluster its mark


@dataclass(frozen=True)
class Clusters:
    candidates: Candidates
    names: list[str]
    frequency_names: list[str]
    dropped_pairs: int = 0  # improbable pairs, counted once for each sample
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if len(self.names) < 2:
            raise FitError("All samples fall in one cluster, so there is no variance between clusters to estimate.")
        if (entries := self.candidates.widths.sum()) > MAX_ENTRIES:
            raise FitError(
                f"The ambiguous samples have {entries:,} candidate clusters in all, past the limit of "
                f"{MAX_ENTRIES:,}. Use fewer SNPs, or leave out samples with many missing calls."
            )

    def table(
        self, frequencies: Floats, entry_probabilities: Floats, means: Floats, covariances: Floats, units: Floats
    ) -> pd.DataFrame:
        """From the effects' (clusters, q) means and (clusters, q, q) covariances. `units` takes them to those shown."""
        candidates, count = self.candidates, len(self.names)
        means, errors = means @ units.T, np.sqrt(np.maximum(np.einsum("ia,jab,ib->ji", units, covariances, units), 0))
        uncertain = np.bincount(candidates.entry_cluster, entry_probabilities, count)
        certain = np.bincount(candidates.first_cluster[~candidates.is_ambiguous], minlength=count)
        pairs = np.unique(np.vstack([candidates.option_cluster, candidates.option_factors]), axis=1, return_index=True)
        columns = {
            "frequency": np.bincount(pairs[0][0], candidates.option_priors(frequencies)[pairs[1]]),
            "size": certain + uncertain,
            "certain": certain,
            "ambiguous": (uncertain > _AMBIGUOUS_SAMPLES) | (certain == 0),
            **interval_columns("effect", means[:, 0], errors[:, 0]),
        }
        if len(units) == 2:
            columns |= interval_columns("slope", means[:, 1], errors[:, 1], "slope_")
        return pd.DataFrame(columns, index=self.names)


def haplotype_clusters(region: RegionData, rows: Ints, options: EcmOptions) -> Clusters:
    calls = region.calls[:, rows]
    if len(calls) <= _UNPRUNED_SNPS:
        # Where the exact sum can cover every compatible pair, the trait may revive a haplotype that the genotypes
        # alone would give no weight.
        phasing = phase_samples(calls, floor=0)
        everything = np.ones(len(phasing.first), dtype=bool)
        if _pair_candidates(phasing, everything)[0].n_assignments <= MAX_ASSIGNMENTS:
            return _named(region, phasing, everything, options)
    phasing = phase_samples(calls)
    likeliest = np.repeat(np.maximum.reduceat(phasing.posteriors, phasing.offsets[:-1]), np.diff(phasing.offsets))
    return _named(region, phasing, phasing.posteriors >= LEAST_PROBABILITY * likeliest, options)


def _pair_candidates(phasing: Phasing, kept: Bools) -> tuple[Candidates, Ints, Ints]:
    """One cluster for each pair, under Hardy-Weinberg proportions; the haplotypes' codes; each cluster's two."""
    pattern = np.repeat(np.arange(len(phasing.offsets) - 1), np.diff(phasing.offsets))[kept]
    used, factors = np.unique(np.sort([phasing.first[kept], phasing.second[kept]], axis=0), return_inverse=True)
    keys, cluster = np.unique(factors[0] * len(used) + factors[1], return_inverse=True)
    start = np.maximum(phasing.frequencies[used], TINY)
    candidates = Candidates(phasing.pattern_of_sample, pattern, cluster, factors, start / start.sum())
    return candidates, phasing.haplotypes[used], np.column_stack(np.divmod(keys, len(used)))


def _named(region: RegionData, phasing: Phasing, kept: Bools, options: EcmOptions) -> Clusters:
    candidates, codes, pairs = _pair_candidates(phasing, kept)
    frequency_names = haplotypes = [region.haplotype_name(int(code)) for code in codes]
    labels = ["/".join(sorted([haplotypes[first], haplotypes[second]])) for first, second in pairs]
    if options.frequencies == "free":
        candidates, frequency_names = _freed(candidates), labels
    if options.carriers is not None:
        if options.carriers not in haplotypes:
            hint = suggestion(options.carriers, haplotypes)
            raise InputError(f"carriers: no sample can carry '{options.carriers}'. {hint}")
        carries = (pairs == haplotypes.index(options.carriers)).any(axis=1)
        labels = [f"{options.carriers}/*" if carrier else name for name, carrier in zip(labels, carries, strict=True)]
    names, cluster = np.unique(labels, return_inverse=True)
    dropped = int(np.repeat(candidates.pattern_sizes, np.diff(phasing.offsets))[~kept].sum())
    warnings = [] if phasing.converged else ["The haplotype EM that gives the starting frequencies did not converge."]
    candidates = replace(candidates, option_cluster=cluster[candidates.option_cluster])
    return Clusters(candidates, names.tolist(), frequency_names, dropped, warnings)


def _tilted(frequencies: Floats) -> Floats:
    """Equal frequencies of two interchangeable clusters are a stationary point that EM would never leave."""
    tilted = frequencies * np.exp(0.2 * np.cos(2.4 * np.arange(len(frequencies))))
    return np.maximum(tilted / tilted.sum(), TINY)


def _freed(candidates: Candidates) -> Candidates:
    frequencies = np.zeros(candidates.n_clusters)
    frequencies[candidates.option_cluster] = candidates.option_priors(candidates.start)
    return replace(candidates, option_factors=candidates.option_cluster[None, :], start=_tilted(frequencies))


def listed_clusters(lists: Sequence[Sequence[str]]) -> Clusters:
    """From each sample's candidates, with free frequencies."""
    patterns: dict[tuple[str, ...], int] = {}
    pattern_of_sample = np.array([patterns.setdefault(tuple(sorted(set(each))), len(patterns)) for each in lists])
    widths = np.array([len(pattern) for pattern in patterns])
    option_pattern = np.repeat(np.arange(len(patterns)), widths)
    names, cluster = np.unique([name for pattern in patterns for name in pattern], return_inverse=True)
    shares = np.bincount(cluster, (np.bincount(pattern_of_sample) / widths)[option_pattern]).astype(float)
    candidates = Candidates(pattern_of_sample, option_pattern, cluster, cluster[None, :], _tilted(shares))
    return Clusters(candidates, names.tolist(), names.tolist())
