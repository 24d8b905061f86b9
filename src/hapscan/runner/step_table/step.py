"""What is said of every step, and of each of its three kinds."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any

from hapscan.runner.code import step_code
from hapscan.runner.need import Need
from hapscan.runner.plan import Bundle, Plan, TraitPlan
from hapscan.runner.stored.stage import is_current
from hapscan.study import paths

Job = Mapping[str, str]  # a rule's wildcards


def store_parts(parts: Iterable[str]) -> list[str]:
    return [paths.PART.format(part=part) for part in parts]


def packed_markers(trait: TraitPlan) -> list[str]:
    """Whatever reads a null model of the iterative solver reads these too."""
    return [paths.MARKERS.format(markers=trait.keys["markers"])] if "markers" in trait.keys else []


class Step(ABC):
    name: str  # of its rule, and of its module in hapscan.steps
    done: str  # as progress is told
    files: tuple[str, ...] = ()  # the patterns of all that it may write
    wildcards: tuple[str, ...] = ()
    # The keys of the configuration that it reads, but for those that reach it through other steps' digests. A
    # section's name stands for all its keys.
    settings: tuple[str, ...] = ()
    # Of the seconds in its need, which must cover a slow machine and a hard study. It weighs the progress bar.
    usual_share: float = 0.25

    @property
    def key_name(self) -> str:
        """Under which the plan keeps its digest."""
        return self.name

    @property
    def log(self) -> str:
        return "/".join(["logs", self.name, *(f"{{{name}}}" for name in self.wildcards)]) + ".log"

    def own_work(self, values: Mapping[str, Any]) -> Any:
        """Its code and its share of the settings, for its digest."""
        return step_code(self.name), {key: values[key] for key in self.settings}

    def arguments(self, plan: Plan, job: Job) -> list[str]:
        """For its module's `run`. A digest of the whole study is in the plan, and is not passed."""
        return [job[name] for name in self.wildcards if name != "key"]

    def reads(self, plan: Plan) -> list[str]:
        """The stages of the same trait after which it must run again."""
        return []

    def inputs(self, plan: Plan, job: Job) -> list[str]:
        return []

    def outputs(self, plan: Plan) -> list[str]:
        """The patterns of what it writes under these settings."""
        return list(self.files)

    def is_done(self, plan: Plan, job: Job) -> bool:
        return all(plan.path(pattern, **job).exists() for pattern in self.outputs(plan))

    @abstractmethod
    def jobs(self, plan: Plan, work: Bundle) -> Iterable[Job]:
        """Those in this part of a run. It is asked only once the steps before it are done."""

    @abstractmethod
    def need(self, plan: Plan, job: Job) -> Need: ...

    def estimates(self, plan: Plan, work: Bundle) -> list[Need]:
        """Of its jobs, before any step has run."""
        return [self.need(plan, job) for job in self.jobs(plan, work)]


class StudyStep(Step):
    """One with a single digest for all the traits."""

    def applies(self, plan: Plan) -> bool:
        return True

    @abstractmethod
    def upstream(self, plan: Plan) -> Any:
        """All else that its results depend on, such as earlier steps' digests."""

    def jobs(self, plan: Plan, work: Bundle) -> Iterable[Job]:
        return [{"key": plan.keys[self.key_name]}] if work.genotypes and self.applies(plan) else []


class TraitStep(Step):
    """One with a digest for each trait."""

    def applies(self, plan: Plan, trait: TraitPlan) -> bool:
        return True

    def upstream(self, plan: Plan, trait: TraitPlan) -> Any:
        """All else that its results depend on, such as earlier steps' digests."""
        return [trait.keys[stage] for stage in self.reads(plan)]

    def kept_work(self, trait: TraitPlan, values: Mapping[str, Any]) -> Any:
        """If it keeps results for each region, or set of samples: all else that those depend on."""
        return None


class TraitStage(TraitStep):
    """A step after the scan. Its files keep their names from run to run, and a stamp says what they were made for."""

    wildcards: tuple[str, ...] = ("trait",)
    reads_genotypes = False  # and the trait's null model
    usual_share = 0.03  # Most traits have few of the regions that their needs allow for.

    @property
    def stamp(self) -> str:
        return paths.stamp(self.key_name)

    def job(self, trait: TraitPlan) -> Job:
        return {"trait": trait.folder}

    def key(self, plan: Plan, job: Job) -> str:
        return plan.trait(job["trait"]).keys[self.key_name]

    def arguments(self, plan: Plan, job: Job) -> list[str]:
        return [*super().arguments(plan, job), self.key(plan, job)]

    def inputs(self, plan: Plan, job: Job) -> list[str]:
        inputs = [paths.stamp(stage).format(**job) for stage in self.reads(plan)]
        if self.reads_genotypes:
            trait = plan.trait(job["trait"])
            inputs += [paths.NULL.format(null=trait.keys["null"]), *packed_markers(trait), *store_parts(plan.parts)]
        return inputs

    def outputs(self, plan: Plan) -> list[str]:
        return [*self.files, self.stamp]

    def is_done(self, plan: Plan, job: Job) -> bool:
        return is_current(plan, plan.trait(job["trait"]), self.key_name) and super().is_done(plan, job)

    def jobs(self, plan: Plan, work: Bundle) -> Iterable[Job]:
        return [self.job(trait) for trait in map(plan.trait, work.traits) if self.key_name in trait.stages]

    def need(self, plan: Plan, job: Job) -> Need:
        return self.need_of(plan, plan.trait(job["trait"]))

    @abstractmethod
    def need_of(self, plan: Plan, trait: TraitPlan) -> Need: ...
