"""The work that a run has before it, in the seconds that its steps usually take on one core."""

from hapscan.runner.plan import Bundle, Plan
from hapscan.runner.step_table.table import STEPS
from hapscan.runner.tasks import Task, tasks
from hapscan.study import paths


def weight_of(plan: Plan, task: Task) -> float:
    return task.step.usual_share * task.step.need(plan, task.job).seconds


def work_left(plan: Plan, work: Bundle) -> float:
    """Until the chunks are planned, the jobs cannot be listed, and all of them are taken to be ahead."""
    if plan.path(paths.CHUNK_PLAN, key=plan.keys["chunk_plan"]).exists():
        return sum(weight_of(plan, task) for task in tasks(plan, work))
    return sum(step.usual_share * need.seconds for step in STEPS for need in step.estimates(plan, work))
