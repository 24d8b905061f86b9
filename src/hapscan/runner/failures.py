"""Why jobs failed, as told at the end of a run."""

import sys
from dataclasses import dataclass
from pathlib import Path

from hapscan.progress import read_progress
from hapscan.runner.plan import Plan
from hapscan.runner.stored.stage import is_current
from hapscan.study import paths

_LINES_SHOWN = 8
# In an executor's note, what follows these is a whole command line, or advice to read the logs.
_ENDS_OF_NOTE = ("sbatch call:", "For further error details")


def _lines_of(log: Path) -> list[str]:
    return log.read_text(errors="replace").strip().splitlines() if log.is_file() else []


def _indented(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines]


@dataclass(frozen=True)
class Failure:
    rule: str
    wildcards: dict[str, str]
    log: Path
    note: str  # the executor's, which alone tells of a job that was killed or refused
    scheduler_log: Path | None = None

    def _note(self) -> str:
        note = self.note
        for end in _ENDS_OF_NOTE:
            note = note.partition(end)[0]
        return note.strip()

    def own_message(self) -> str:
        lines = [line for line in _lines_of(self.log) if not read_progress(line)]
        crashed = any(line.startswith("Traceback") for line in lines)
        return "\n".join(lines[-1 if crashed else -_LINES_SHOWN :])

    def cause(self) -> str:
        if message := self.own_message():
            return message
        if self._note():
            return f"The {self.rule} job failed without a message of its own. {self._note()}"
        return f"The {self.rule} job ended without a message: it may have run out of memory, time or disk."

    def told(self) -> str:
        """The cause, and where to read more."""
        lines = [self.cause(), f"  Log: {self.log}"]
        if self.scheduler_log:
            lines.append(f"  The scheduler's log: {self.scheduler_log}")
            lines += _indented(_telling_lines(self.scheduler_log))
        return "\n".join(lines)


def _telling_lines(scheduler_log: Path) -> list[str]:
    """The last lines, and any error that Snakemake's long account of the failure has pushed out of them."""
    lines = [line for line in _lines_of(scheduler_log) if line.strip()]
    remarks = [line for line in lines[:-_LINES_SHOWN] if "error: " in line.lower()]
    return remarks[:_LINES_SHOWN] + lines[-_LINES_SHOWN:]


def _concerns(failure: Failure, plan: Plan, folder: str) -> bool:
    trait = plan.trait(folder)
    own = {"trait": folder, "null": trait.keys["null"], "markers": trait.keys.get("markers"), "batch": trait.batch}
    return all(failure.wildcards.get(name, value) == value for name, value in own.items())


def spared_by(plan: Plan, failures: list[Failure]) -> list[str]:
    """The folders of the traits that need none of these jobs."""
    return [trait.folder for trait in plan.traits if not any(_concerns(each, plan, trait.folder) for each in failures)]


def report_failures(plan: Plan, failures: list[Failure]) -> None:
    """Report on the traits that finished, and end with each cause of failure."""
    unfinished = {
        trait.name: next((f.cause() for f in failures if _concerns(f, plan, trait.folder)), "The run stopped early.")
        for trait in plan.traits
        if not all(is_current(plan, trait, stage) for stage in trait.stages)
    }
    try:
        if 0 < len(unfinished) < len(plan.traits):
            from hapscan.runner.writing.report_facts import write_report

            for line in write_report(plan, unfinished):
                print(line, file=sys.stderr)
            print(f"The other traits finished, and are in {plan.path(paths.REPORT)}.", file=sys.stderr)
    finally:
        # The scheduler's notes differ in each job's number, so one silent job stands for all of its rule.
        for failure in {failure.own_message() or failure.rule: failure for failure in failures}.values():
            print(f"\n{failure.told()}", file=sys.stderr)
