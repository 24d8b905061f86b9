"""What the rules ask of the table of steps. Snakemake passes each function the arguments that it names."""

from collections.abc import Callable
from typing import Any

from hapscan.runner import launch
from hapscan.runner.estimates import bundle_need
from hapscan.runner.need import Need
from hapscan.runner.plan import Plan
from hapscan.runner.settling import is_surveyed
from hapscan.runner.steering import Steering
from hapscan.runner.step_table.step import Job
from hapscan.runner.step_table.table import BY_RULE, STAGES
from hapscan.runner.tasks import files_of
from hapscan.study import paths

Wildcards = Any


def budget(need: Callable[[Wildcards], Need]) -> dict[str, Callable[..., int]]:
    return {
        "mem_mb": lambda wildcards, attempt: need(wildcards).mem_mb(attempt),
        "runtime": lambda wildcards, attempt, threads: need(wildcards).minutes(attempt, threads, launch.max_hours()),
    }


class Rules:
    """Each method takes a rule's name."""

    def __init__(self, plan: Plan, workflow: Any, checkpoints: Any) -> None:
        self.plan, self._checkpoints = plan, checkpoints
        self._steering = Steering(plan, workflow)

    def _need(self, rule: str, wildcards: Wildcards) -> Need:
        job = dict(wildcards.items())
        if rule == "bundle":
            return bundle_need(self.plan, self.plan.bundles[job["bundle"]])
        return BY_RULE[rule].need(self.plan, job)

    def _await_survey(self, rule: str, job: Job) -> None:
        """A checkpoint's `get` raises until its job has run, and Snakemake then asks again."""
        of_trait = "trait" in job and self.plan.trait(job["trait"]).awaits_survey
        is_due = of_trait or (rule == "html_report" and not is_surveyed(self.plan))
        if is_due and not self._steering.stops_at_phasing():
            self._checkpoints.survey.get(key=self.plan.keys["survey"])
            launch.heed_survey(self.plan)

    def inputs(self, rule: str) -> Callable[[Wildcards], list[str]]:
        def of_job(wildcards: Wildcards) -> list[str]:
            job = dict(wildcards.items())
            step = BY_RULE[rule]
            self._steering.consider(step, job)
            self._await_survey(rule, job)
            # The survey may have outdated it.
            self._steering.consider(step, job)
            return step.inputs(self.plan, job)

        return of_job

    def inputs_after_chunks(self, rule: str) -> Callable[[Wildcards], list[str]]:
        """For a rule whose inputs are listed in the chunk plan."""

        def of_job(wildcards: Wildcards) -> list[str]:
            job = dict(wildcards.items())
            self._steering.consider(BY_RULE[rule], job)
            self._steering.await_checkpoints()
            self._checkpoints.plan_chunks.get(key=self.plan.keys["chunk_plan"])
            self._await_survey(rule, job)
            self._steering.pass_checkpoints()
            return self.inputs(rule)(wildcards)

        return of_job

    def bundle_inputs(self) -> Callable[[Wildcards], list[str]]:
        def of_job(wildcards: Wildcards) -> list[str]:
            bundle = self.plan.bundles[wildcards.bundle]
            self._steering.consider_bundle(paths.BUNDLE.format(bundle=wildcards.bundle))
            markers = [paths.BUNDLE.format(bundle=name) for name in bundle.after]
            if not bundle.awaits:
                return markers
            self._checkpoints.plan_chunks.get(key=self.plan.keys["chunk_plan"])
            return markers + files_of(self.plan, bundle.awaits)

        return of_job

    def outputs(self, rule: str) -> list[str]:
        return BY_RULE[rule].outputs(self.plan)

    def log(self, rule: str) -> str:
        return BY_RULE[rule].log

    def threads(self, rule: str) -> Callable[[Wildcards], int]:
        return lambda wildcards: self._need(rule, wildcards).threads

    def resources(self, rule: str) -> dict[str, Callable[..., int]]:
        return budget(lambda wildcards: self._need(rule, wildcards))

    def key(self, rule: str) -> Callable[[Wildcards], str]:
        """The digest of all that a trait's stage depends on. Snakemake runs the rule again when it changes."""
        return lambda wildcards: self.plan.trait(wildcards.trait).keys[rule]

    def results(self) -> list[str]:
        """All that a whole run leaves."""
        of_traits = [
            pattern.format(trait=trait.folder)
            for trait in self.plan.traits
            for stage in trait.stages
            for pattern in STAGES[stage].outputs(self.plan)
        ]
        return self.outputs("html_report") + self.outputs("blocks") + self.outputs("missing_homozygotes") + of_traits
