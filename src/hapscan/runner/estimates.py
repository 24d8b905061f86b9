"""What a run will take, as far as that can be told before the genotypes are read."""

from hapscan.runner.need import Need
from hapscan.runner.plan import Bundle, Plan
from hapscan.runner.step_table.table import STEPS
from hapscan.runner.tasks import whole_run

# For the libraries and kernels of all the steps at once.
_BUNDLE_MB = 500


def _needs(plan: Plan, work: Bundle) -> list[Need]:
    return [need for step in STEPS for need in step.estimates(plan, work)]


def seconds_for(plan: Plan, work: Bundle) -> float:
    return sum(need.seconds for need in _needs(plan, work))


def all_jobs(plan: Plan) -> list[Need]:
    """Of a run from nothing, with a job for each step."""
    return _needs(plan, whole_run(plan))


def bundle_need(plan: Plan, work: Bundle) -> Need:
    needs = _needs(plan, work)
    megabytes, threads = max(need.megabytes for need in needs), max(need.threads for need in needs)
    return Need(sum(need.seconds for need in needs), megabytes + _BUNDLE_MB, threads)
