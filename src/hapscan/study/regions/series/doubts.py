"""Reasons to doubt a series. Each takes something away that a true one can spare, and tests it again."""

from collections.abc import Collection

import numpy as np

from hapscan.io.results.region import Doubt
from hapscan.scan.model import Model
from hapscan.scan.regions import LEAST_WRITTEN
from hapscan.study.regions.doubts.miscalls import suspect_in
from hapscan.study.regions.doubts.rescan import KEPT_SHARE
from hapscan.study.regions.doubts.table import doubt_for
from hapscan.study.regions.search import Search
from hapscan.study.regions.series.rescan import Series, Stretch

# A series is gone if it keeps less than this share of its -log10 p, and is no longer significant.
_GONE = 0.4
_MOST_SUSPECTS, _MEMBERS_CHECKED = 3, 4
POLYGENES = Doubt(
    code="polygenes",
    snps=[],
    text="The series is gone once its own chromosome is in the kinship matrix, so it may be a sum of small effects "
    "that relatives share.",
)


def _pivotal_snp(stretch: Stretch, model: Model, series: Series, without: Collection[int]) -> int | None:
    """One without which it is gone. True haplotypes show in every other SNP too, so half are left out at a time."""
    rows = np.setdiff1d(series.haplotype.rows, list(without))
    while len(rows) > 1:
        halves = rows[0::2], rows[1::2]
        left = [stretch.mlog10p(model, [*without, *half.tolist()]) for half in halves]
        if min(left) >= _GONE * series.mlog10p:
            return None
        rows = halves[int(np.argmin(left))]
    return int(rows[0]) if len(rows) else None


def _miscalled(search: Search, stretch: Stretch, model: Model, series: Series, known: Collection[int]) -> list[int]:
    """The rows of the SNPs that it hangs on, beside those `known` to be suspect. Empty if it stands without them."""
    suspects, left = list[int](), series
    while len(suspects) < _MOST_SUSPECTS:
        without = [*known, *suspects]
        incoherent = suspect_in(search, model, left.members[:_MEMBERS_CHECKED], without)
        suspect = _pivotal_snp(stretch, model, left, without) if incoherent is None else incoherent
        if suspect is None or suspect in without:
            break
        suspects.append(suspect)
        found = stretch.series(model, [*without, suspect])
        share = _GONE if incoherent is None else KEPT_SHARE
        if found is None or found.mlog10p < min(share * series.mlog10p, search.thresholds.series or np.inf):
            return suspects
        left = found
    return []


def doubts_of(search: Search, stretch: Stretch, model: Model, series: Series, known: Collection[int]) -> list[Doubt]:
    """`known` are the rows of suspect SNPs, without which it was found."""
    doubts = []
    if suspects := _miscalled(search, stretch, model, series, known):
        doubts.append(doubt_for("miscalls", search.genotypes.names(suspects)))
    if model.tamed and stretch.mlog10p(model.tamed, known) < min(LEAST_WRITTEN, _GONE * series.mlog10p):
        doubts.append(doubt_for("extreme_samples", []))
    return doubts


def is_polygenic(mlog10p: float, given_polygenes: float) -> bool:
    return given_polygenes < min(LEAST_WRITTEN, _GONE * mlog10p)
