"""What the regions step, and the follow-ups after it, leave for later steps."""

from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from hapscan.arrays import Bools, Calls, Floats, Ints
from hapscan.io.atomic import atomic
from hapscan.io.records import UNCHECKED, Record
from hapscan.io.results.candidates import Ranking
from hapscan.io.results.lead_haplotypes import Flank
from hapscan.io.results.region import Cell, Doubt, Region
from hapscan.io.results.signals import Signals
from hapscan.study import paths
from hapscan.study.plan import Plan, TraitPlan
from hapscan.study.stage import result_of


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
    columns: dict[str, str]  # of regions.tsv, with their meanings
    regions: list[Region]  # those with plots and follow-ups, by rank
    further: list[Region] = Field(default_factory=list)  # the others that reach a threshold, which only the tables list
    signals: Signals = Signals()
    is_inbred: bool = False  # asked only where there are signals
    # For lead_haplotypes.tsv.
    flanks: dict[str, list[Flank]] = Field(default_factory=dict)  # by region, or by REGION/MEMBER of a series
    cohort: str | None = None
    series_threshold: float | None = None


class RegionRows(Record):
    rows: list[dict[str, Cell]]  # of regions.tsv, each with its chromosome's place in the genome as `chromosome`


class Candidates(Record):
    by_region: dict[str, list[Ranking]]  # for each of its signals


class Fits(Record):
    """One follow-up model's."""

    fits: Annotated[dict[str, Any], UNCHECKED]  # by region: the model's own JSON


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


def read_regions(plan: Plan, trait: TraitPlan) -> Regions:
    return result_of(plan, trait, "regions", Regions)


def read_candidates(plan: Plan, trait: TraitPlan) -> dict[str, list[Ranking]]:
    return result_of(plan, trait, "candidates", Candidates).by_region if plan.config.sequence else {}


def read_fits(plan: Plan, trait: TraitPlan, model: str) -> dict[str, Any]:
    return result_of(plan, trait, model, Fits).fits


def save_region_arrays(plan: Plan, trait: TraitPlan, by_rank: dict[int, RegionArrays]) -> None:
    named = {
        f"{rank}/{name}": values
        for rank, arrays in by_rank.items()
        for name, values in vars(arrays).items()
        if values is not None
    }
    with atomic(plan.path(paths.REGION_INPUTS, trait=trait.folder)) as partial:
        np.savez(partial, allow_pickle=False, **named)


def read_region_arrays(plan: Plan, trait: TraitPlan, region: Region) -> RegionArrays:
    prefix = f"{region.rank}/"
    with np.load(plan.path(paths.REGION_INPUTS, trait=trait.folder)) as saved:
        return RegionArrays(**{name.removeprefix(prefix): saved[name] for name in saved if name.startswith(prefix)})
