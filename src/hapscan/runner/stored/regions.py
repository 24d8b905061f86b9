"""Each trait's regions, with their candidates, fits and samples' values."""

import numpy as np

from hapscan.io.atomic import atomic
from hapscan.io.results.candidates import Ranking
from hapscan.io.results.region import Region
from hapscan.runner.plan import Plan, TraitPlan
from hapscan.runner.stored.stage import result_of
from hapscan.study import paths
from hapscan.study.regions.stored import Candidates, Fits, RegionArrays, Regions


def read_regions(plan: Plan, trait: TraitPlan) -> Regions:
    return result_of(plan, trait, "regions", Regions)


def read_candidates(plan: Plan, trait: TraitPlan) -> dict[str, list[Ranking]]:
    return result_of(plan, trait, "candidates", Candidates).by_region if plan.config.sequence else {}


def read_fits(plan: Plan, trait: TraitPlan) -> Fits:
    return result_of(plan, trait, "followup", Fits) if plan.config.followup else Fits(fits={}, made_at={})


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
