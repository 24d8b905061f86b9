"""The steps that a plan still needs, in order. Each is looked for only once the one before it has ended."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from hapscan.io.atomic import read_json
from hapscan.study import paths
from hapscan.study.plan import Plan, TraitPlan


class Task(NamedTuple):
    step: str
    arguments: tuple[str, ...]
    fields: dict[str, str]  # the rule's wildcards

    @property
    def log(self) -> str:
        return paths.LOGS[self.step].format(**self.fields)


def _unless_made(plan: Plan, step: str, outputs: list[str], *arguments: str, **fields: str) -> Iterator[Task]:
    if not all(plan.path(output, **fields).exists() for output in outputs):
        yield Task(step, arguments, fields)


def chunk_plan(plan: Plan) -> dict[str, Any]:
    return read_json(plan.path(paths.CHUNK_PLAN, key=plan.keys["chunk_plan"]))


def genotype_tasks(plan: Plan) -> Iterator[Task]:
    """All that is blind to the traits."""
    keys = plan.keys
    for part in plan.parts:
        yield from _unless_made(plan, "ingest", [paths.PART], part, part=part)
    if "sample_qc" in keys:
        yield from _unless_made(plan, "sample_qc", [paths.SAMPLE_QC], key=keys["sample_qc"])
    yield from _unless_made(plan, "plan_chunks", [paths.CHUNK_PLAN], key=keys["chunk_plan"])
    if "blocks" in keys:
        yield from _unless_made(plan, "blocks", [paths.BLOCKS, paths.BLOCKS_FOUND], key=keys["blocks"])
    if plan.config.scan.haplotypes:
        for job in chunk_plan(plan)["phase_jobs"]:
            yield from _unless_made(plan, "phase", [paths.PHASED], job, key=keys["phase"], job=job)


def scan_chunk_outputs(plan: Plan) -> list[str]:
    haplotypes = paths.HAPLOTYPES_SCANNED.replace("{key}", plan.keys["haplotypes"])
    return [paths.SCANNED, haplotypes] if plan.config.scans_in_one_job else [paths.SCANNED]


def scan_tasks(plan: Plan, batch: str) -> Iterator[Task]:
    for trait in plan.members(batch):
        null = trait.keys["null"]
        yield from _unless_made(plan, "null_model", [paths.NULL], null, null=null)
    for chunk in chunk_plan(plan)["chunks"]:
        fields = {"batch": batch, "chunk": chunk}
        yield from _unless_made(plan, "scan_chunk", scan_chunk_outputs(plan), batch, chunk, **fields)
        if plan.config.scan.haplotypes and not plan.config.scans_in_one_job:
            fields["key"] = plan.keys["haplotypes"]
            yield from _unless_made(plan, "scan_haplotypes", [paths.HAPLOTYPES_SCANNED], batch, chunk, **fields)


def trait_tasks(plan: Plan, trait: TraitPlan) -> Iterator[Task]:
    """As in the rules, a stage is redone if one that it reads is."""
    redone: set[str] = set()
    for stage, read in plan.stages(trait).items():
        outputs = [plan.path(pattern, trait=trait.folder) for pattern in plan.outputs(stage)]
        if plan.is_current(trait, stage) and all(path.exists() for path in outputs) and not redone & set(read):
            continue
        redone.add(stage)
        if stage in plan.config.followup:
            yield Task("followup", (trait.folder, stage, trait.keys[stage]), {"trait": trait.folder, "model": stage})
        else:
            yield Task(stage, (trait.folder, trait.keys[stage]), {"trait": trait.folder})


def is_done(tasks: Iterable[Task]) -> bool:
    return next(iter(tasks), None) is None


def has_report(plan: Plan) -> bool:
    return plan.path(paths.FINISHED, key=plan.keys["report"]).exists() and plan.path(paths.REPORT).exists()
