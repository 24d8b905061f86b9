"""Snakemake's log, told as stages and jobs done, and as the causes of failures."""

import logging
import sys
from pathlib import Path

from hapscan.runner.failures import Failure
from hapscan.runner.progress_bar import ProgressBar
from hapscan.runner.step_table.step import Job
from hapscan.runner.step_table.table import STEPS

_DONE = {step.name: step.done for step in STEPS}
_DONE |= {"bundle": "ended a bundle of steps", "all": "finished"}
_ROUTINE = ("Shutting down", "Exiting because", "Removing output", "RuleException", "WorkflowError:\nAt least one")


def step_done(rule: str, wildcards: Job) -> str:
    return _DONE.get(rule, rule) + (f": {wildcards['trait']}" if "trait" in wildcards else "")


def _log_path(shown: object) -> Path:
    return Path(str(shown).removesuffix(" (check log file(s) for error details)")).absolute()


class Progress(logging.Filter):
    """A filter on the terminal's handler, so that Snakemake's own log file stays whole."""

    def __init__(self) -> None:
        super().__init__()
        self.brief = False
        self.bar: ProgressBar | None = None  # in place of a line for each job
        self.failures: dict[int, Failure] = {}
        self._jobs: dict[int, tuple[str, dict[str, str]]] = {}
        self._finished = ""

    def filter(self, record: logging.LogRecord) -> bool:
        fields = vars(record)
        event = str(getattr(fields.get("event"), "value", ""))
        if event == "job_info":
            self._jobs[fields["jobid"]] = (fields["rule_name"], dict(fields["wildcards"]))
            if self.bar:
                self.bar.begin(fields["jobid"], *self._jobs[fields["jobid"]])
        elif event == "job_error":
            rule, wildcards = self._jobs.get(fields["jobid"], (fields["rule_name"], {}))
            # The executor adds the scheduler's log after the rule's own.
            logs = [_log_path(log) for log in fields["log"] if log]
            if logs:
                note = str(fields.get("rule_msg") or "")
                self.failures[fields["jobid"]] = Failure(rule, wildcards, logs[0], note, *logs[1:2])
            self._say(f"A job of the rule {rule} failed. Work that does not depend on it goes on.")
        elif event == "job_finished":
            self.failures.pop(fields["job_id"], None)
            self._finished = step_done(*self._jobs.get(fields["job_id"], ("", {})))
            if self.bar:
                self.bar.end(fields["job_id"], self._finished)
        elif event == "progress" and not self.bar:
            self._say(f"[{fields['done']}/{fields['total']} jobs] {self._finished}")
        is_news = (
            record.levelno >= logging.WARNING and event != "job_error" and not str(record.msg).startswith(_ROUTINE)
        )
        if is_news and self.bar:
            self.bar.make_room()
        return not self.brief or is_news or str(record.msg).startswith("Nothing to be done")

    def take_failures(self) -> list[Failure]:
        """Those since the last call. Each start of Snakemake numbers its jobs anew."""
        failures, self.failures = list(self.failures.values()), {}
        return failures

    def _say(self, line: str) -> None:
        if self.bar:
            self.bar.make_room()
        if self.brief:
            print(line, file=sys.stderr, flush=True)
