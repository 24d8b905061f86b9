"""What the first variants of a genotype file show, so that `check` can tell how the run would fail."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Calls, Ints
from hapscan.errors import InputError
from hapscan.io.genotypes.phase_marks import has_one_way_marks
from hapscan.io.genotypes.variants import HOW_TO_SORT, Site, UnsortedError, VariantWriter

USABLE, FAILED_FILTER = "usable", "failed_filter"
_MOST_VARIANTS, _MOST_CALLS, _FEWEST_VARIANTS = 5000, 200_000, 5
# While no variant is usable, reading goes on this many times further.
_PATIENCE = 20


class Glimpse(NamedTuple):
    """One variant."""

    site: Site
    skip_reason: str | None = None
    phased_calls: Calls | None = None  # if it claims to be in phase with the whole chromosome
    polyploids: Ints | None = None  # their columns


@dataclass(frozen=True)
class Opening:
    fates: Counter[str] = field(default_factory=Counter)  # its variants: usable, failed_filter, or why they are skipped
    is_whole_file: bool = False
    spans: dict[str, tuple[int, int]] = field(default_factory=dict)  # of each chromosome's usable variants
    polyploids: tuple[int, ...] = ()  # columns
    has_one_way_marks: bool = False
    fault: str | None = None  # that would fail a run, though one region of the file may still be read
    is_unsorted: bool = False  # if that is the fault


def _summary(glimpses: Iterable[Glimpse], enough: int, in_order: VariantWriter) -> Opening:
    fates: Counter[str] = Counter()
    spans: dict[str, tuple[int, int]] = {}
    polyploids, phased = set(), []
    is_whole_file = True
    for count, (site, reason, calls, columns) in enumerate(glimpses):
        if count >= enough * (1 if fates[USABLE] else _PATIENCE):
            is_whole_file = False
            break
        fates[reason or (FAILED_FILTER if site.failed_filter() else USABLE)] += 1
        if not reason:
            in_order.add(site, count)
            name = site.chromosome.decode(errors="replace")
            low, high = spans.get(name, (site.position, site.position))
            spans[name] = min(low, site.position), max(high, site.position)
        if calls is not None:
            phased.append(calls)
        if columns is not None:
            polyploids.update(columns.tolist())
    is_one_way = bool(phased) and has_one_way_marks(np.array(phased))
    return Opening(+fates, is_whole_file, spans, tuple(sorted(polyploids)), is_one_way)


def read_opening(path: Path, glimpses: Iterable[Glimpse], calls_read: int, how_to_sort: str = HOW_TO_SORT) -> Opening:
    """`calls_read` is what one variant costs."""
    enough = int(np.clip(_MOST_CALLS // max(calls_read, 1), _FEWEST_VARIANTS, _MOST_VARIANTS))
    try:
        return _summary(glimpses, enough, VariantWriter(path, how_to_sort))
    except InputError as error:
        return Opening(fault=str(error), is_unsorted=isinstance(error, UnsortedError))
