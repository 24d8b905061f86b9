"""What Snakemake must be told while it works out its jobs. None of it touches a file.

Snakemake judges by files and their times, and outdated results stand until the first job starts. The rules' input
functions call this, as they are the only code of ours that runs once the executor is known and before jobs are chosen.
"""

import sys
from typing import Any

from hapscan.runner import machine, outdir
from hapscan.runner.plan import Plan
from hapscan.runner.step_table.genotypes import Blocks
from hapscan.runner.step_table.missing_homozygotes import MissingHomozygotes
from hapscan.runner.step_table.stages import Report
from hapscan.runner.step_table.step import Job, Step, TraitStage

# Their files have the same names whatever the settings.
_KEEPING_NAMES = (TraitStage, Report, Blocks, MissingHomozygotes)
# The jobs of these rules are found only through the inputs of `tables`, and so only after the checkpoints.
_BEHIND_CHECKPOINTS = {"phase", "pack_markers", "null_model", "scan_chunk", "scan_haplotypes"}


class Steering:
    def __init__(self, plan: Plan, workflow: Any) -> None:
        self._plan, self._workflow = plan, workflow
        self._is_prepared = False
        self._has_added_tables = False

    def _prepare(self) -> None:
        workflow = self._workflow
        if workflow.execution_settings and workflow.execution_settings.no_hooks and not workflow.dryrun:
            sys.exit(
                "--no-hooks: hapscan keeps the earlier results and saves its plan in a hook. Leave the option out."
            )
        if workflow.local_exec and "mem_mb" not in workflow.global_resources:
            # Without a total, Snakemake pays no heed to what local jobs ask for.
            workflow.register_resource("mem_mb", machine.memory_mb())

    def _is_in_charge(self) -> bool:
        """A cluster's job reads the Snakefile too, and has been told what to run."""
        if self._workflow.is_main_process and not self._is_prepared:
            self._is_prepared = True
            self._prepare()
        return self._is_prepared

    def _must_run(self, step: Step, job: Job) -> bool:
        if isinstance(step, Blocks) and outdir.has_other_blocks(self._plan):
            return True
        # `--until` cuts off the jobs that ask for a file, after which Snakemake does not miss it.
        is_unnoticed = isinstance(step, _KEEPING_NAMES) or step.name in self._workflow.dag.untilrules
        return is_unnoticed and not step.is_done(self._plan, job)

    def consider(self, step: Step, job: Job) -> None:
        """Force the job if its files would pass for current and are not. `--touch` cannot make them so."""
        if self._is_in_charge() and not self._workflow.touch and self._must_run(step, job):
            self._workflow.dag.forcefiles.update(pattern.format(**job) for pattern in step.outputs(self._plan))

    def consider_bundle(self, marker: str) -> None:
        """A bundle is cut only when there is work for it, whatever marker an earlier run left."""
        if self._is_in_charge():
            self._workflow.dag.forcefiles.add(marker)

    def stops_at_phasing(self) -> bool:
        """Then no job that the survey decides is run."""
        return self._workflow.dag.untilrules - ({"tables"} if self._has_added_tables else set()) == {"phase"}

    def await_checkpoints(self) -> None:
        """`--until` drops all but the jobs that it finds at once. `tables` stands in for those yet to be found."""
        until = self._workflow.dag.untilrules
        if until & _BEHIND_CHECKPOINTS and "tables" not in until:
            until.add("tables")
            self._has_added_tables = True

    def pass_checkpoints(self) -> None:
        until = self._workflow.dag.untilrules
        if self._has_added_tables:
            until.discard("tables")
        if "scan_haplotypes" in until and any(map(self._plan.scans_in_one_job, self._plan.traits)):
            until.add("scan_chunk")
