"""The jobs that a plan still needs, in order. Each step's are looked for only once the steps before it have ended."""

from collections.abc import Iterator
from importlib import import_module
from typing import NamedTuple

from hapscan.runner.fingerprints import unchanged
from hapscan.runner.plan import Bundle, Plan
from hapscan.runner.step_table.step import Job, Step
from hapscan.runner.step_table.table import STEPS


class Task(NamedTuple):
    step: Step
    job: Job

    def run(self, plan: Plan) -> None:
        with unchanged(plan.inputs):
            import_module(f"hapscan.steps.{self.step.name}").run(plan, *self.step.arguments(plan, self.job))


def tasks(plan: Plan, work: Bundle) -> Iterator[Task]:
    """As in the rules, a stage is redone if one that it reads is."""
    redone: set[tuple[str | None, str]] = set()
    for step in STEPS:
        for job in step.jobs(plan, work):
            trait = job.get("trait")
            if not step.is_done(plan, job) or any((trait, stage) in redone for stage in step.reads(plan)):
                redone.add((trait, step.key_name))
                yield Task(step, job)


def is_done(plan: Plan, work: Bundle) -> bool:
    return next(tasks(plan, work), None) is None


def files_of(plan: Plan, work: Bundle) -> list[str]:
    """All that it leaves. The chunks must be planned, if it scans or phases."""
    jobs = [(step, job) for step in STEPS for job in step.jobs(plan, work)]
    return [pattern.format(**job) for step, job in jobs for pattern in step.outputs(plan)]


def all_traits(plan: Plan) -> list[str]:
    return [trait.folder for trait in plan.traits]


def whole_run(plan: Plan) -> Bundle:
    return Bundle(genotypes=True, batches=list(plan.batches), traits=all_traits(plan), report=True)
