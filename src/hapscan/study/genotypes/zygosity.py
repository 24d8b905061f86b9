"""Which samples can be homozygotes in any telling sense: not a male on his X, and not an inbred line."""

from functools import cached_property

import numpy as np

from hapscan.arrays import Bools
from hapscan.io.chromosomes import chromosome_key, is_autosome, is_pseudoautosomal
from hapscan.io.samples import Samples
from hapscan.study.genotypes import layout
from hapscan.study.genotypes.heterozygotes import HAPLOID_RATIO, sex_linked_heterozygotes
from hapscan.study.genotypes.sex_chromosomes import SpreadCalls, role_of, some_of
from hapscan.study.genotypes.store import Store

# Of observed to expected heterozygotes. Three generations of selfing leave an eighth.
INBRED_RATIO = 0.15
_MOST_CHROMOSOMES = 8


class Zygosity:
    """Of some samples. It reads a few SNPs of the store, and only when asked."""

    def __init__(self, store: Store, samples: Samples) -> None:
        self._store, self._samples = store, samples
        self._diploids: dict[str, Bools] = {}

    @cached_property
    def _runs(self) -> dict[str, layout.Run]:
        return {chromosome_key(run.chromosome): run for run in layout.chromosomes(self._store)}

    def is_autosome(self, chromosome: str) -> bool:
        return is_autosome(role_of(self._store, chromosome))

    def diploids(self, chromosome: str) -> Bools:
        key, role = chromosome_key(chromosome), role_of(self._store, chromosome)
        if is_autosome(role) or is_pseudoautosomal(role) or role == "XY":
            return np.ones(len(self._samples), bool)
        if key not in self._diploids:
            calls = SpreadCalls(self._store, self._samples).on(self._runs[key])
            self._diploids[key] = sex_linked_heterozygotes(calls).ratios >= HAPLOID_RATIO
        return self._diploids[key]

    def heterozygosity(self) -> float:
        """Observed over expected heterozygotes, on the autosomes. 1 if there are none."""
        runs = [run for key, run in self._runs.items() if self.is_autosome(key)]
        calls = SpreadCalls(self._store, some_of(self._samples))
        found = [calls.heterozygotes(run) for run in sorted(runs, key=len)[-_MOST_CHROMOSOMES:]]
        expected = sum(each.expected.sum() for each in found)
        return float(sum(each.observed.sum() for each in found) / expected) if expected else 1.0
