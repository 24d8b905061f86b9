"""Light steps, grouped into a few jobs. Starting Python and loading the kernels would take longer than most of them.

Heavy steps stay with the ordinary rules. A bundle can wait for a rule's job, but Snakemake cannot be told that a bundle
will make a rule's input. So there are two rounds of bundles: up to the heavy scans, and after them.
"""

import math
from collections import Counter
from dataclasses import dataclass

from hapscan.runner.estimates import seconds_for
from hapscan.runner.outdir import has_other_blocks
from hapscan.runner.plan import Bundle, Plan, TraitPlan
from hapscan.runner.tasks import is_done
from hapscan.study import paths

# Estimated seconds up to which work is light, where its jobs could run side by side; and where they could not.
_LIGHT_SECONDS, _LIGHT_SECONDS_ON_ONE_CORE = 60, 1800
# Where there are several batches for each core, they can be so many times heavier.
_MOST_BATCHES_IN_TURN = 4
# The steps after the scan are estimated for as many regions as may be listed, and seldom take a third of that.
_LIGHT_STAGES_SECONDS = 1200
# A job is worth its start-up for the first number of traits. With more than the second, a cluster would lie idle.
_FEWEST_TRAITS, _MOST_ON_A_CLUSTER, _MOST_ON_ONE_MACHINE = 2, 25, 100
_MOST_SECONDS_ON_A_CLUSTER = 4 * 3600


@dataclass(frozen=True)
class Workers:
    local_cores: int | None  # None on a cluster

    @property
    def light_seconds(self) -> float:
        return _LIGHT_SECONDS_ON_ONE_CORE if self.local_cores == 1 else _LIGHT_SECONDS

    def count_bundles(self, n_traits: int, seconds: float) -> int:
        if self.local_cores is None:
            return max(math.ceil(n_traits / _MOST_ON_A_CLUSTER), math.ceil(seconds / _MOST_SECONDS_ON_A_CLUSTER))
        side_by_side = max(min(self.local_cores, n_traits // _FEWEST_TRAITS), 1)
        return side_by_side * math.ceil(n_traits / _MOST_ON_ONE_MACHINE / side_by_side)


def _shares(names: list[str], count: int) -> list[list[str]]:
    count = min(count, len(names))
    return [names[len(names) * k // count : len(names) * (k + 1) // count] for k in range(count)]


def _batches_of(traits: list[TraitPlan]) -> list[str]:
    return list(dict.fromkeys(trait.batch for trait in traits))


def _folders(traits: list[TraitPlan]) -> list[str]:
    return [trait.folder for trait in traits]


def _waiting(plan: Plan) -> list[TraitPlan]:
    waiting = [trait for trait in plan.traits if not is_done(plan, Bundle(traits=[trait.folder]))]
    return sorted(waiting, key=lambda trait: trait.batch)


def _with_light_stages(plan: Plan, traits: list[TraitPlan], workers: Workers) -> list[TraitPlan]:
    """A heavy trait's follow-ups run side by side, unless there are other traits enough to fill the cores."""
    if len(traits) >= _FEWEST_TRAITS * (workers.local_cores or _MOST_ON_A_CLUSTER) or workers.local_cores == 1:
        return traits
    return [trait for trait in traits if seconds_for(plan, Bundle(traits=[trait.folder])) <= _LIGHT_STAGES_SECONDS]


def _light_batches(plan: Plan, batches: list[str], workers: Workers) -> list[str]:
    in_turn = min(max(len(batches) / (workers.local_cores or 1), 1), _MOST_BATCHES_IN_TURN)
    return [name for name in batches if seconds_for(plan, Bundle(batches=[name])) <= in_turn * workers.light_seconds]


def _light_nulls(plan: Plan, traits: list[TraitPlan], workers: Workers) -> list[str]:
    nulls = [trait.keys["null"] for trait in traits]
    unfitted = [null for null in nulls if not plan.path(paths.NULL, null=null).exists()]
    light = [null for null in unfitted if seconds_for(plan, Bundle(nulls=[null])) <= workers.light_seconds]
    return light if len(light) >= _FEWEST_TRAITS else []


def _genotype_work(traits: list[TraitPlan]) -> Bundle:
    """With the markers that several traits share, which two bundles must not pack at once."""
    users = Counter(trait.keys["markers"] for trait in traits if "markers" in trait.keys)
    return Bundle(genotypes=True, markers=[key for key, count in users.items() if count > 1])


def _trait_bundles(plan: Plan, traits: list[TraitPlan], workers: Workers) -> dict[str, list[TraitPlan]]:
    count = workers.count_bundles(len(traits), seconds_for(plan, Bundle(traits=_folders(traits))))
    shares = _shares(_folders(traits), count)
    return {f"traits{number}": list(map(plan.trait, own)) for number, own in enumerate(shares, 1)}


def _scan_bundles(plan: Plan, batches: list[str], nulls: list[str], workers: Workers) -> dict[str, Bundle]:
    n_traits = sum(len(plan.batches[name]) for name in batches)
    scans = _shares(batches, workers.count_bundles(n_traits, seconds_for(plan, Bundle(batches=batches))))
    fits = _shares(nulls, workers.count_bundles(len(nulls), seconds_for(plan, Bundle(nulls=nulls))))
    bundles = {f"scans{number}": Bundle(batches=own) for number, own in enumerate(scans, 1)}
    return bundles | {f"nulls{number}": Bundle(nulls=own) for number, own in enumerate(fits, 1)}


def _merged(bundles: dict[str, Bundle]) -> Bundle:
    """Into one that does their work in turn."""
    parts = list(bundles.values())
    return Bundle(
        genotypes=any(part.genotypes for part in parts),
        markers=[key for part in parts for key in part.markers],
        nulls=[null for part in parts for null in part.nulls],
        batches=[batch for part in parts for batch in part.batches],
        traits=[folder for part in parts for folder in part.traits],
        report=any(part.report for part in parts),
        awaits=next((part.awaits for part in parts if part.awaits), None),
    )


def _first_round(plan: Plan, waiting: list[TraitPlan], light: list[TraitPlan], workers: Workers) -> dict[str, Bundle]:
    """`light` are the waiting traits whose stages are bundled."""
    genotypes, batches = _genotype_work(waiting), _light_batches(plan, _batches_of(waiting), workers)
    nulls = _light_nulls(plan, [trait for trait in waiting if trait.batch not in batches], workers)
    bundles = _scan_bundles(plan, batches, nulls, workers)
    scanned_by = {batch: name for name, bundle in bundles.items() for batch in bundle.batches}
    has_light_genotypes = seconds_for(plan, genotypes) <= workers.light_seconds
    reads_genotypes = has_light_genotypes and (has_other_blocks(plan) or not is_done(plan, genotypes))
    for bundle in bundles.values():
        bundle.after = ["genotypes"] * reads_genotypes
        bundle.awaits = None if has_light_genotypes else genotypes.model_copy(update={"search": False})
    if reads_genotypes:
        bundles = {"genotypes": genotypes} | bundles
    scanned = [trait for trait in light if trait.batch in scanned_by]
    for name, own in _trait_bundles(plan, scanned, workers).items():
        bundles[name] = Bundle(traits=_folders(own), after=sorted({scanned_by[trait.batch] for trait in own}))
    if len(scanned) == len(waiting) and (has_light_genotypes or not plan.config.missing_homozygotes):
        bundles["report"] = Bundle(report=True, after=list(bundles))
    is_one_chain = not any(name.endswith("2") for name in bundles) and not (batches and nulls)
    return {"study": _merged(bundles)} if bundles and is_one_chain else bundles


def _second_round(plan: Plan, traits: list[TraitPlan], is_last: bool, workers: Workers) -> dict[str, Bundle]:
    """With `is_last`, only the report is left after these traits."""
    bundles = {
        name: Bundle(traits=_folders(own), awaits=Bundle(genotypes=True, search=False, batches=_batches_of(own)))
        for name, own in _trait_bundles(plan, traits, workers).items()
    }
    if is_last and len(bundles) == 1:
        bundles["traits1"].report = True
    return bundles


def cut_bundles(plan: Plan, workers: Workers) -> list[dict[str, Bundle]]:
    """By round, and by name. None if the user has sized the chunks, or nothing is to be done."""
    waiting = _waiting(plan)
    if plan.config.scan.chunk_snps or (not waiting and is_done(plan, Bundle(report=True))):
        return []
    light = _with_light_stages(plan, waiting, workers)
    first = _first_round(plan, waiting, light, workers)
    bundled = {folder for bundle in first.values() for folder in bundle.traits}
    later = [trait for trait in light if trait.folder not in bundled]
    second = _second_round(plan, later, len(light) == len(waiting), workers)
    rounds = [first, {f"later_{name}": bundle for name, bundle in second.items()}]
    return [bundles for bundles in rounds if bundles]
