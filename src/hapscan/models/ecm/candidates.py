"""Which clusters each sample may belong to, and the frequencies that give each its prior probability."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hapscan.arrays import Bools, Floats, Ints

TINY = 1e-100  # keeps the logarithm of a vanishing frequency finite


def ragged_ranges(starts: Ints, sizes: Ints) -> Ints:
    """The ranges start : start + size, one after another."""
    return np.arange(sizes.sum()) + np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)


@dataclass(frozen=True)
class Candidates:
    """Samples of one pattern share their options: haplotype pairs, or clusters that the user lists.

    A slot is a cluster open to a pattern; merged clusters put several options in one slot. A sample is ambiguous if
    its pattern has more than one slot, and an entry is one slot of one ambiguous sample.
    """

    pattern_of_sample: Ints
    option_pattern: Ints
    option_cluster: Ints  # every cluster from 0 up is used
    option_factors: Ints  # (2, options) haplotypes under Hardy-Weinberg proportions, or (1, options) free frequencies
    start: Floats  # frequencies that the search begins from

    @cached_property
    def n_clusters(self) -> int:
        return int(self.option_cluster.max()) + 1

    @cached_property
    def pattern_sizes(self) -> Ints:
        return np.bincount(self.pattern_of_sample)

    @cached_property
    def _slots(self) -> tuple[Ints, Ints]:
        return np.unique(self.option_pattern * self.n_clusters + self.option_cluster, return_inverse=True)

    @cached_property
    def slot_pattern(self) -> Ints:
        return self._slots[0] // self.n_clusters

    @cached_property
    def slot_cluster(self) -> Ints:
        return self._slots[0] % self.n_clusters

    @cached_property
    def slot_offsets(self) -> Ints:
        return np.append(0, np.cumsum(np.bincount(self.slot_pattern)))

    @cached_property
    def is_ambiguous(self) -> Bools:
        return np.diff(self.slot_offsets)[self.pattern_of_sample] > 1

    @cached_property
    def ambiguous(self) -> Ints:
        """The ambiguous samples, ordered by pattern."""
        samples = np.flatnonzero(self.is_ambiguous)
        return samples[np.argsort(self.pattern_of_sample[samples], kind="stable")]

    @cached_property
    def widths(self) -> Ints:
        """The number of entries of each ambiguous sample."""
        return np.diff(self.slot_offsets)[self.pattern_of_sample[self.ambiguous]]

    @cached_property
    def first_entry(self) -> Ints:
        return np.cumsum(self.widths) - self.widths

    @cached_property
    def entry_owner(self) -> Ints:
        """Positions in `ambiguous`."""
        return np.repeat(np.arange(len(self.widths)), self.widths)

    @cached_property
    def entry_slot(self) -> Ints:
        return ragged_ranges(self.slot_offsets[self.pattern_of_sample[self.ambiguous]], self.widths)

    @cached_property
    def entry_cluster(self) -> Ints:
        return self.slot_cluster[self.entry_slot]

    @cached_property
    def first_cluster(self) -> Ints:
        """Of each sample; for an unambiguous one, its cluster."""
        return self.slot_cluster[self.slot_offsets[self.pattern_of_sample]]

    @cached_property
    def component_of_cluster(self) -> Ints:
        """Clusters that no chain of ambiguous samples links are independent, given the parameters."""
        partner = self.slot_cluster[self.slot_offsets[self.slot_pattern]]
        links = sparse.coo_array((np.ones(len(partner)), (self.slot_cluster, partner)), (self.n_clusters,) * 2)
        return connected_components(links, directed=False)[1]

    @cached_property
    def components(self) -> Ints:
        """Of each ambiguous sample, numbered from 0."""
        return np.unique(self.component_of_cluster[self.first_cluster[self.ambiguous]], return_inverse=True)[1]

    @cached_property
    def n_assignments(self) -> float:
        """Terms in the exact sum, taken one component at a time."""
        bits = np.bincount(self.components, np.log2(self.widths))
        return float(np.round(2.0 ** np.minimum(bits, 500)).sum())

    @cached_property
    def _orderings(self) -> Floats:
        return 1.0 + (self.option_factors[0] != self.option_factors[-1])

    def option_priors(self, frequencies: Floats) -> Floats:
        return frequencies[self.option_factors].prod(axis=0) * self._orderings

    def slot_priors(self, frequencies: Floats) -> Floats:
        """The probability of each slot, given its pattern."""
        priors = np.bincount(self._slots[1], self.option_priors(frequencies))
        return priors / np.bincount(self.slot_pattern, priors)[self.slot_pattern]

    def entry_priors(self, frequencies: Floats) -> Floats:
        return self.slot_priors(frequencies)[self.entry_slot]

    def pattern_loglik(self, frequencies: Floats) -> float:
        """Of the patterns alone, without the trait."""
        return float(self.pattern_sizes @ np.log(np.bincount(self.option_pattern, self.option_priors(frequencies))))

    def slot_counts(self, entry_probabilities: Floats) -> Floats:
        certain = np.where(np.diff(self.slot_offsets) == 1, self.pattern_sizes, 0)[self.slot_pattern]
        return certain + np.bincount(self.entry_slot, entry_probabilities, len(certain))

    def counted_frequencies(self, frequencies: Floats, slot_counts: Floats) -> Floats:
        """The M-step for the frequencies (Foulkes et al., equation 3.9)."""
        priors, slot = self.option_priors(frequencies), self._slots[1]
        counts = priors * (slot_counts / np.bincount(slot, priors))[slot]
        totals = np.sum([np.bincount(factor, counts, len(frequencies)) for factor in self.option_factors], axis=0)
        return np.maximum(totals / totals.sum(), TINY)

    def updated_frequencies(self, frequencies: Floats, entry_probabilities: Floats, steps: int) -> Floats:
        """Several M-steps for the price of one E-step, with the trait's evidence for each entry held fixed."""
        evidence = entry_probabilities / self.entry_priors(frequencies)
        for _ in range(steps):
            weights = evidence * self.entry_priors(frequencies)
            weights /= np.bincount(self.entry_owner, weights)[self.entry_owner]
            frequencies = self.counted_frequencies(frequencies, self.slot_counts(weights))
        return frequencies

    def null_frequencies(self, frequencies: Floats) -> tuple[Floats, bool]:
        """Climb to the maximum of `pattern_loglik`, and say whether it was reached."""
        loglik = -np.inf
        for _ in range(1000):
            for _ in range(3):
                counts = self.slot_priors(frequencies) * self.pattern_sizes[self.slot_pattern]
                frequencies = self.counted_frequencies(frequencies, counts)
            loglik, previous = self.pattern_loglik(frequencies), loglik
            if loglik - previous < 1e-9 * len(self.pattern_of_sample):
                return frequencies, True
        return frequencies, False

    def free_frequencies_identified(self) -> bool:
        """Whether the patterns alone determine free frequencies: no two sets of them explain the patterns alike."""
        factor, pattern = self.option_factors[0], self.option_pattern
        # A pattern with one unknown frequency left determines it.
        while (alone := np.bincount(pattern)[pattern] == 1).any():
            unknown = ~np.isin(factor, factor[alone])
            factor, pattern = factor[unknown], pattern[unknown]
        if len(factor) == 0:
            return True
        rows, columns = (np.unique(index, return_inverse=True)[1] for index in (pattern, factor))
        if columns.max() > min(rows.max(), 2000):
            return False
        incidence = sparse.csr_array((np.ones(len(rows)), (rows, columns)))
        return bool(np.linalg.matrix_rank((incidence.T @ incidence).toarray(), hermitian=True) == columns.max() + 1)
