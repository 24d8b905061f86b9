"""Which traits share scan jobs. A batch is named by a digest of the scan and of its members' null models."""

from collections import defaultdict
from pathlib import Path

from hapscan.io.records import Record
from hapscan.runner.plan import Plan, TraitPlan
from hapscan.runner.stored.nulls import has_failed, null_stamp
from hapscan.study import paths
from hapscan.study.genotypes.chunk_plan import read_chunk_plan
from hapscan.study.paths import digest

_MOST_TRAITS = 64
_MOST_BYTES = 3e8
# Besides its design, a trait brings residuals, weights and the like.
_WORKING_COLUMNS = 4


class Batch(Record):
    """Kept for as long as its scans are, so that a run with the same settings finds them again."""

    scan: str
    # Where one job makes both scans. Snakemake deletes a job's outputs as it starts, so a job with other haplotype
    # settings must not write to the same place.
    haplotypes: str | None
    nulls: list[str]


def _batch_of(plan: Plan, nulls: list[str]) -> Batch:
    is_one_job = any(plan.scans_in_one_job(trait) for trait in plan.traits if trait.keys["null"] == nulls[0])
    return Batch(scan=plan.keys["scan"], haplotypes=plan.keys["haplotypes"] if is_one_job else None, nulls=nulls)


def record_batches(plan: Plan) -> None:
    for name, nulls in plan.batches.items():
        if not plan.path(paths.BATCH, batch=name).exists():
            _batch_of(plan, nulls).write(plan.path(paths.BATCH, batch=name))


def _can_go_on(plan: Plan, batch: Batch) -> bool:
    wanted, nulls = _batch_of(plan, batch.nulls), {trait.keys["null"] for trait in plan.traits}
    is_buildable = all(null in nulls or plan.path(paths.NULL, null=null).exists() for null in batch.nulls)
    return batch.scan == wanted.scan and wanted.haplotypes in (None, batch.haplotypes) and is_buildable


def _scanned(plan: Plan, name: str) -> list[Path]:
    """The folders of those of a batch's chunks that this plan may use."""
    patterns = (paths.SCANNED, paths.HAPLOTYPES_SCANNED)
    fields = {"batch": name, "key": plan.keys["haplotypes"], "chunk": "[0-9a-f]*"}
    folders = [stamp.parent for pattern in patterns for stamp in plan.outdir.glob(pattern.format(**fields))]
    if not plan.path(paths.CHUNK_PLAN, key=plan.keys["chunk_plan"]).exists():
        return folders
    chunks = set(read_chunk_plan(plan.store).chunks)
    return [folder for folder in folders if folder.name in chunks]


def _in_every_chunk(nulls: list[str], folders: list[Path]) -> set[str]:
    """A trait that left a batch and came back was passed over by the jobs that ran meanwhile."""
    held = set(nulls)
    for folder in folders if len(nulls) > 1 else []:
        held &= {file.name.partition(".")[0] for file in folder.iterdir()}
    return held


def _has_no_model(plan: Plan, trait: TraitPlan) -> bool:
    return null_stamp(plan, trait).exists() and has_failed(plan, trait)


def _keep_earlier_batches(plan: Plan) -> None:
    records = sorted(plan.outdir.glob(paths.BATCH.format(batch="[0-9a-f]*")))
    earlier = {record.stem: batch for record in records if _can_go_on(plan, batch := Batch.read(record))}
    scanned = {name: _scanned(plan, name) for name in earlier}
    for name in sorted(earlier, key=lambda name: -len(scanned[name])):
        nulls = earlier[name].nulls
        held = _in_every_chunk(nulls, scanned[name])
        for trait in plan.traits:
            null = trait.keys["null"]
            if not trait.batch and null in nulls and (null in held or _has_no_model(plan, trait)):
                trait.batch = name
                plan.batches[name] = nulls


def _is_full(group: list[TraitPlan]) -> bool:
    n_values = sum((trait.n_columns + _WORKING_COLUMNS) * trait.n_samples for trait in group)
    return len(group) == _MOST_TRAITS or 8 * n_values > _MOST_BYTES


def _grouped(traits: list[TraitPlan]) -> list[list[TraitPlan]]:
    by_samples: defaultdict[str, list[list[TraitPlan]]] = defaultdict(list)
    for trait in traits:
        # Those that await the survey may yet part, which must not disturb the others' jobs.
        alike = digest(trait.samples, trait.model.duplicates, trait.awaits_survey)
        is_alone = trait.solver or trait.n_absorbed or trait.levels
        groups = by_samples[trait.keys["null"] if is_alone else alike]
        if not groups or _is_full(groups[-1]):
            groups.append([])
        groups[-1].append(trait)
    return [group for groups in by_samples.values() for group in groups]


def _new_name(plan: Plan, nulls: list[str]) -> str:
    name = digest(_batch_of(plan, nulls))
    # An earlier batch of the same traits, which they could not join again, may have that name.
    while plan.path(paths.BATCH, batch=name).exists():
        name = digest(name)
    return name


def assign_batches(plan: Plan) -> None:
    """Traits on the same samples share scan jobs. Earlier batches stand, so that a new trait is scanned alone."""
    plan.batches = {trait.batch: plan.batches[trait.batch] for trait in plan.traits if trait.batch}
    _keep_earlier_batches(plan)
    waiting = sorted((trait for trait in plan.traits if not trait.batch), key=lambda trait: trait.name)
    for group in _grouped(waiting):
        nulls = [trait.keys["null"] for trait in group]
        batch = _new_name(plan, nulls)
        plan.batches[batch] = nulls
        for trait in group:
            trait.batch = batch
