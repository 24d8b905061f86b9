"""What the regions step, the follow-ups and replication leave for later steps."""

from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from hapscan.arrays import Bools, Calls, Floats, Ints
from hapscan.io.records import UNCHECKED, Record
from hapscan.io.results.candidates import Ranking
from hapscan.io.results.lead_haplotypes import Flank
from hapscan.io.results.region import Cell, Doubt, Region
from hapscan.io.results.signals import Signals


class Regions(Record):
    threshold: float
    haplotype_threshold: float | None
    n_independent_tests: int | None = None  # that the haplotypes are worth, where their threshold rests on that
    n_tested: int  # windows
    n_significant: int  # and not doubted
    n_examined: int  # of those, for independence
    n_independent: int
    n_signals: int  # in the independent regions
    n_standing_out: int | None  # of those signals, from the polygenic background; None without `kinship: auto`
    doubted: list[list[Doubt]]  # for each doubted region
    checks_not_made: list[str]
    regions: list[Region]  # those with plots and follow-ups, by rank
    further: list[Region] = Field(default_factory=list)  # the others that reach a threshold, which only the tables list
    signals: Signals = Signals()
    is_inbred: bool = False  # asked only where there are signals
    # For lead_haplotypes.tsv.
    flanks: dict[str, list[Flank]] = Field(default_factory=dict)  # by region, or by REGION/MEMBER of a series
    cohort: str | None = None
    series_threshold: float | None = None


class RegionRows(Record):
    columns: dict[str, str]  # of regions.tsv, with their meanings
    rows: list[dict[str, Cell]]  # each with its chromosome's place in the genome as `chromosome`


class Candidates(Record):
    by_region: dict[str, list[Ranking]]  # for each of its signals


class Fits(Record):
    """Both are by follow-up model, and then by region."""

    fits: Annotated[dict[str, dict[str, Any]], UNCHECKED]  # the model's own JSON
    made_at: dict[str, dict[str, int]]  # in nanoseconds


@dataclass(frozen=True)
class RegionArrays:
    """A region's values for each sample, which stay out of the report."""

    copies: Floats  # of its lead haplotype
    calls: Calls | None = None  # of the SNPs that the follow-ups take, unless those are too many
    is_unknown: Bools | None = None  # the samples whose calls do not tell their copies
    # (signals, samples): the copies of its further signals' haplotypes, or NaN.
    further: Floats = field(default_factory=lambda: np.empty((0, 0)))
    to_sequence: Ints | None = None  # a few samples, best first
    series: Floats | None = None  # (members, samples): the copies of its series' haplotypes, or NaN


class Replicated(Record):
    rows: list[dict[str, Cell]]  # of replication.tsv
