"""Where the cause behind a haplotype lies, if there is one cause.

At each SNP, the profile is the largest chi-square of a haplotype like the lead that ends there, or that starts there.
The interval spans the SNPs within some drop of the top, and one more on each side.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from hapscan.arrays import Calls, Floats, Ints
from hapscan.io.results.region import Cause
from hapscan.scan.every_haplotype.profile import ProfileScanner, Target
from hapscan.scan.every_haplotype.signals import best_of_stretches
from hapscan.scan.every_haplotype.tree import Limits
from hapscan.scan.every_haplotype.walk import walk
from hapscan.study.genotypes.phased import PhasedRun

# The exact chi-squares of (haplotypes, samples) copies.
Statistic = Callable[[Calls], Floats]

# No haplotype tags its cause perfectly, and what that costs grows with the signal. So the drop does too.
_DROP, _DROP_SHARE = 4.0, 0.02
_REACH_SNPS, _RUN_UP_SNPS = 1000, 64
_SNPS_AT_ONCE = 32
# As shares of the best rough chi-square. Below the first, the rough ones are only scaled. A pass ends once a stretch
# beyond the lead stays below the second.
_EXACT_FROM, _FADED = 0.6, 0.5
_MOST_POINTS = 200


def rows_around(lead: Ints, on_chromosome: slice) -> Ints:
    """Those that a profile may take in, of a lead with these rows."""
    return np.arange(
        max(lead[0] - _REACH_SNPS, on_chromosome.start), min(lead[-1] + 1 + _REACH_SNPS, on_chromosome.stop)
    )


class Profiler:
    def __init__(self, target: Target, limits: Limits, statistic: Statistic, exact_from: float = _EXACT_FROM) -> None:
        self.target, self.limits, self.statistic, self.exact_from = target, limits, statistic, exact_from
        self._exact: dict[float, float] = {}  # by rough chi-square, which tells haplotypes apart

    def _rough(self, run: PhasedRun, lead: tuple[int, int], direction: int) -> Floats:
        """One pass, from a little before the lead until the profile fades."""
        near, far = lead[::direction]
        scanner, squares = ProfileScanner(self.target, self.limits), np.zeros(run.n_snps)
        first, last = np.clip([near - direction * _RUN_UP_SNPS, direction * run.n_snps], 0, run.n_snps - 1)[::direction]
        top, last_high = scanner.lead_square, far
        for block in walk(run, slice(first, last + 1), direction=direction, most=_SNPS_AT_ONCE):
            found, places = scanner.scan(block.alleles, block.unknown), np.r_[block.snps][::direction]
            squares[places] = keys = found.squares.astype(np.float32)
            top = max(top, float(keys.max()))
            new = {
                key: k for k, key in enumerate(keys.tolist()) if key > self.exact_from * top and key not in self._exact
            }
            if new:
                self._exact.update(zip(new, self.statistic(found.copies[list(new.values())]).tolist(), strict=True))
            if keys.max() > _FADED * top or direction * (far - places[-1]) > 0:
                last_high = places[-1]
            elif abs(places[-1] - last_high) >= _SNPS_AT_ONCE:
                break
        return squares

    def profile(self, run: PhasedRun, rows: Ints, lead_rows: Ints) -> Floats:
        """By SNP of the run, whose `rows` may lack some of the lead's. 0 where it was not sought."""
        first, last = np.searchsorted(rows, lead_rows[[0, -1]]).clip(max=len(rows) - 1).tolist()
        passes = [self._rough(run, (first, last), direction).tolist() for direction in (1, -1)]
        scale = np.median([exact / rough for rough, exact in self._exact.items()] or [0])
        return np.max([[self._exact.get(rough, scale * rough) for rough in squares] for squares in passes], axis=0)


def interval_of(profile: Floats, positions: Ints) -> Cause | None:
    """None where no haplotype is like the lead."""
    if not (top := profile.max()) > 0:
        return None
    within = np.flatnonzero(profile >= top - _DROP - _DROP_SHARE * top)
    at_top, sought = np.flatnonzero(profile >= top * (1 - 1e-6)), np.flatnonzero(profile)
    drawn = best_of_stretches(np.arange(sought[0], sought[-1] + 1), profile, _MOST_POINTS)
    mlog10p = -(special.log_ndtr(-np.sqrt(profile[drawn])) + np.log(2)) / np.log(10)
    return Cause(
        start=int(positions[max(within[0] - 1, 0)]),
        end=int(positions[min(within[-1] + 1, len(positions) - 1)]),
        peak=int(positions[at_top[0]] + positions[at_top[-1]]) // 2,
        positions=positions[drawn].tolist(),
        mlog10p=(mlog10p.round(2) + 0.0).tolist(),
    )
