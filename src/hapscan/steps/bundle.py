"""Run many light steps in one process.

A step that fails is passed over, with all that needs it. Its own rule then tries it again and reports the cause.
"""

import os
import sys
import traceback
from contextlib import redirect_stderr

from hapscan import progress
from hapscan.runner.plan import Bundle, Plan
from hapscan.runner.progress import step_done
from hapscan.runner.progress_bar import BAR_IS_SHOWN
from hapscan.runner.settling import is_outdated
from hapscan.runner.stored.stage import finished_stamp
from hapscan.runner.tasks import Task, all_traits, is_done, tasks
from hapscan.runner.work_left import weight_of, work_left


class _Runner:
    """Each step has its own log. The bundle's says how far they have all come."""

    def __init__(self, plan: Plan, bundle: Bundle) -> None:
        self._plan, self._log = plan, sys.stderr
        self._whole, self._done = max(work_left(plan, bundle), 1e-9), 0.0

    def _tell(self, weight: float, what: str) -> None:
        print(progress.progress_line(min(weight / self._whole, 1), what), file=self._log, flush=True)

    def _succeeds(self, task: Task) -> bool:
        log, weight = self._plan.path(task.step.log, **task.job), weight_of(self._plan, task)
        log.parent.mkdir(parents=True, exist_ok=True)
        progress.listeners[:] = [lambda share, what: self._tell(self._done + share * weight, what)]
        with log.open("w") as file, redirect_stderr(file):
            try:
                task.run(self._plan)
            except Exception:
                traceback.print_exc()
                return False
        self._done += weight
        self._tell(self._done, step_done(task.step.name, task.job))
        if BAR_IS_SHOWN not in os.environ:
            print(step_done(task.step.name, task.job), flush=True)
        return True

    def run_in_turn(self, work: Bundle) -> None:
        for task in tasks(self._plan, work):
            if not self._succeeds(task):
                return


def run(plan: Plan, name: str) -> None:
    bundle = plan.bundles[name]
    runner = _Runner(plan, bundle)
    runner.run_in_turn(Bundle(genotypes=bundle.genotypes))
    if not is_done(plan, Bundle(genotypes=True, search=False)) or is_outdated(plan):
        return
    for markers in bundle.markers:
        runner.run_in_turn(Bundle(markers=[markers]))
    for null in bundle.nulls:
        runner.run_in_turn(Bundle(nulls=[null]))
    for batch in bundle.batches:
        runner.run_in_turn(Bundle(batches=[batch]))
    traits = [plan.trait(folder) for folder in bundle.traits]
    scanned = {batch for batch in {trait.batch for trait in traits} if is_done(plan, Bundle(batches=[batch]))}
    for trait in traits:
        if trait.batch in scanned:
            runner.run_in_turn(Bundle(traits=[trait.folder]))
    if bundle.report and is_done(plan, Bundle(genotypes=True, traits=all_traits(plan))):
        # Whatever stands there was made before the stages that have just run.
        finished_stamp(plan).unlink(missing_ok=True)
        runner.run_in_turn(Bundle(report=True))
