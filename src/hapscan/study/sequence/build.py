"""Is a `sequence` file on the genome build of the typed SNPs, and of the same samples?"""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Floats
from hapscan.io.genotypes.variants import Site

_FEWEST_TYPED, _LEAST_R2, _LEAST_PRESENT = 3, 0.5, 0.1
# A SNP with such an r squared with a typed one, among so many samples, may be that SNP.
_SAME_R2, _MOST_SAMPLES = 0.95, 500
# Arrays type common SNPs, so a file without those has no reason to hold the typed ones.
_COMMON_VARIANCE = 0.1


class TypedSnp(NamedTuple):
    name: str
    position: int
    counts: Floats  # by sample of the study


def r_squared(one: Floats, others: Floats) -> Floats:
    """Of each row of `others`. A missing value gets its row's mean, so that few calls cannot agree perfectly."""
    is_called = ~np.isnan(others)
    means = np.where(is_called, others, 0).sum(axis=1, keepdims=True) / np.maximum(
        is_called.sum(axis=1, keepdims=True), 1
    )
    centred, own = np.where(is_called, others - means, 0), one - one.mean()
    return (centred @ own) ** 2 / np.maximum(np.vecdot(centred, centred) * (own @ own), 1e-12)


class Agreement:
    """Of one file with the typed SNPs of one stretch."""

    def __init__(self, typed: list[TypedSnp]) -> None:
        """Their counts are those of the shared samples."""
        self._by_position = {snp.position: snp for snp in typed if np.ptp(snp.counts) > 0}
        self._by_name = {snp.name: snp for snp in typed}
        self._best_r2: dict[int, float] = {}
        self._moved: dict[str, int] = {}
        self._typed = np.array([snp.counts[:_MOST_SAMPLES] for snp in self._by_position.values()])
        self._shifted: defaultdict[int, set[int]] = defaultdict(set)  # typed positions, by the distance of a twin
        self._n_common = 0

    def meet(self, site: Site, copies: Floats) -> None:
        name, position = site.id.decode(errors="replace"), site.position
        if name != "." and name in self._by_name and self._by_name[name].position != position:
            self._moved[name] = position
        # An indel or a structural variant at a typed SNP's position is another variant.
        if not self._by_position or len(site.ref) > 1 or all(len(alt) > 1 for alt in site.alt.split(b",")):
            return
        if snp := self._by_position.get(position):
            self._best_r2[position] = max(r_squared(snp.counts, copies).max(), self._best_r2.get(position, 0))
        some = copies[0, :_MOST_SAMPLES]
        if len(called := some[~np.isnan(some)]) and called.var() >= _COMMON_VARIANCE:
            self._n_common += 1
            is_twin = r_squared(np.nan_to_num(some, nan=called.mean()), self._typed) >= _SAME_R2
            for typed in np.compress(is_twin, list(self._by_position)).tolist():
                self._shifted[position - typed].add(typed)

    def fault(self, path: Path) -> str | None:
        """Why nothing should be ranked."""
        n_agreeing = sum(r2 >= _LEAST_R2 for r2 in self._best_r2.values())
        if len(self._moved) >= _FEWEST_TYPED and len(self._moved) > n_agreeing:
            name, position = next(iter(self._moved.items()))
            return (
                f"{path.name} seems to be on another genome build: it has {name} at {position:,}, and the genotypes at "
                f"{self._by_name[name].position:,}. Lift one of them over."
            )
        if len(self._best_r2) >= _FEWEST_TYPED and 2 * n_agreeing < len(self._best_r2):
            return (
                f"{path.name} disagrees with the genotypes at most of the typed SNPs that both have. Either it is on "
                "another genome build, or its samples have other samples' IDs."
            )
        return None

    def caution(self, path: Path, best_r2: float) -> str | None:
        """`best_r2` is that of the best candidate, which on another build would seldom be a good one.

        A file may rightly lack the typed SNPs: it may hold only indels, rare variants, or those not on the array.
        """
        n_typed = len(self._by_position)
        if n_typed < _FEWEST_TYPED or len(self._best_r2) >= _LEAST_PRESENT * n_typed:
            return None
        is_shifted = max(map(len, self._shifted.values()), default=0) >= max(_FEWEST_TYPED, _LEAST_PRESENT * n_typed)
        if is_shifted or (self._n_common >= n_typed and best_r2 < _LEAST_R2):
            return (
                f"{path.name} has next to none of the typed SNPs' positions, so it may be on another genome build. If "
                "it is, these ranks mean nothing."
            )
        return None
