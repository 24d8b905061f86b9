"""The rare variants of the untyped-cause study, and genes made of several."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from validation import untyped_study

FREQUENCIES = (0.0005, 0.005)
GENE_BASES, _MARGIN = 100_000, 400_000


@dataclass(frozen=True)
class RareVariants:
    positions: np.ndarray
    starts: np.ndarray  # (variants + 1,) places in `carriers`
    carriers: np.ndarray  # a sample for each copy

    @property
    def frequencies(self) -> np.ndarray:
        return np.diff(self.starts) / (2 * untyped_study.N_SAMPLES)

    def copies(self, variant: int) -> np.ndarray:
        own = self.carriers[self.starts[variant] : self.starts[variant + 1]]
        return np.bincount(own, minlength=untyped_study.N_SAMPLES)


def _simulate(number: int) -> RareVariants:
    rng = np.random.default_rng([untyped_study.SEED, number])
    trees = untyped_study.genealogy(untyped_study.N_SAMPLES, untyped_study.LENGTH, rng)
    frequencies = untyped_study.minor_frequencies(trees)
    sites = np.flatnonzero((frequencies >= FREQUENCIES[0]) & (frequencies < FREQUENCIES[1]))
    alleles = untyped_study.alleles_at(trees, sites)
    carriers = [np.nonzero(own != (own.mean() > 0.5))[0] for own in alleles]
    starts = np.cumsum([0, *map(len, carriers)])
    return RareVariants(trees.sites_position[sites].astype(np.int64) + 1, starts, np.concatenate(carriers))


@cache
def rare_variants(number: int) -> RareVariants:
    """On the genealogy of `untyped_study.chromosome(number)`."""
    return untyped_study.kept(f"rare_{number}", lambda: _simulate(number), RareVariants)


def gene(number: int, n_causes: int, is_mixed: bool, rng: np.random.Generator) -> tuple[int, np.ndarray, np.ndarray]:
    """Its middle; each sample's copies of its causes, with their signs; and those copies without."""
    variants, start = rare_variants(number), rng.integers(_MARGIN, untyped_study.LENGTH - _MARGIN - GENE_BASES)
    pool = np.flatnonzero((variants.positions >= start) & (variants.positions < start + GENE_BASES))
    causes = rng.choice(pool, n_causes, replace=False)
    copies = np.array([variants.copies(cause) for cause in causes])
    signs = rng.choice([-1, 1], n_causes if is_mixed else 1) * np.ones(n_causes)
    return int(np.median(variants.positions[causes])), signs @ copies, copies.sum(axis=0)
