"""A haplotype's variance among relatives, and a floor that tells which haplotypes need it."""

import math
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.jit import kernel
from hapscan.scan.every_haplotype.quadratic_form import Recent, none_recent, quadratic_form, squared_loadings
from hapscan.scan.every_haplotype.tree import N_CLASSES
from hapscan.stats.covariance import NO_ENTRIES, Entries, Related
from hapscan.stats.spectrum import NOISE

# In each class, so many variances are found before any haplotype is passed over.
_PILOT = 50
# The floor is a share of the smallest ratio met so far, of the exact variance to the tree's. The wider those ratios
# range, the smaller the share, within these limits.
_LEAST_MARGIN, _MOST_MARGIN = 0.5, 0.85


class Kinship(NamedTuple):
    applies: bool
    entries: Entries
    recent: Recent
    n_ratios: Ints  # by class
    least_ratios: Floats  # by class
    greatest_ratios: Floats


def kinship_of(relatives: Related | None) -> Kinship:
    entries = relatives.entries() if relatives else NO_ENTRIES
    return Kinship(
        applies=relatives is not None,
        entries=entries,
        recent=none_recent(entries),
        n_ratios=np.zeros(N_CLASSES, np.int64),
        least_ratios=np.full(N_CLASSES, np.inf),
        greatest_ratios=np.zeros(N_CLASSES),
    )


@kernel
def ratio_floors(kinship: Kinship) -> Floats:
    """By class: what a haplotype's variance is at least, over that of unrelated samples."""
    floors = np.ones(N_CLASSES)
    if kinship.applies:
        for rank in range(N_CLASSES):
            least = kinship.least_ratios[rank]
            margin = min(max(math.sqrt(least / kinship.greatest_ratios[rank]), _LEAST_MARGIN), _MOST_MARGIN)
            floors[rank] = margin * least if kinship.n_ratios[rank] >= _PILOT else 0.0
    return floors


@kernel
def record_ratio(kinship: Kinship, rank: int, ratio: float) -> None:
    kinship.n_ratios[rank] += 1
    kinship.least_ratios[rank] = min(kinship.least_ratios[rank], ratio)
    kinship.greatest_ratios[rank] = max(kinship.greatest_ratios[rank], ratio)


@kernel
def variance_among_relatives(kinship: Kinship, samples: Ints, copies: Floats) -> float:
    """Of the column that holds `copies` for these samples, which are in order, and 0 for the rest."""
    total = quadratic_form(kinship.entries, samples, copies, kinship.recent)
    return max(total - squared_loadings(kinship.entries.basis, samples, copies), NOISE)
