"""The terminal's bar. Jobs count by their work, and one that is running by what its log says of its progress."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Event, Lock, Thread
from typing import NamedTuple

from tqdm import tqdm

from hapscan.progress import read_progress
from hapscan.runner.plan import Plan
from hapscan.runner.step_table.step import Job
from hapscan.runner.step_table.table import BY_RULE
from hapscan.runner.tasks import Task, whole_run
from hapscan.runner.work_left import weight_of, work_left
from hapscan.study import paths

# In the jobs' environment. They must then not write to the terminal.
BAR_IS_SHOWN = "HAPSCAN_BAR"
_FORMAT = "{percentage:3.0f}% |{bar:24}| {elapsed} so far, about {remaining} left{postfix}"
_SECONDS_BETWEEN_LOOKS = 1.0
_LAST_BYTES = 2000
# The work is estimated, so the bar stops short of its end until the run is over.
_MOST_SHOWN = 0.99


class _Running(NamedTuple):
    weight: float
    log: Path


def _last_progress(log: Path) -> tuple[float, str] | None:
    try:
        with log.open("rb") as file:
            file.seek(max(log.stat().st_size - _LAST_BYTES, 0))
            lines = file.read().decode(errors="replace").splitlines()
    except OSError:
        return None
    return next(filter(None, map(read_progress, reversed(lines))), None)


class ProgressBar:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._whole = plan, max(work_left(plan, whole_run(plan)), 1e-9)
        self._running: dict[int, _Running] = {}
        self._done = 0.0
        self._lock = Lock()
        self._bar: tqdm | None = None

    def begin(self, number: int, rule: str, job: Job) -> None:
        if rule == "bundle":
            weight, log = work_left(self._plan, self._plan.bundles[job["bundle"]]), paths.BUNDLE_LOG
        elif rule in BY_RULE:
            weight, log = weight_of(self._plan, Task(BY_RULE[rule], job)), BY_RULE[rule].log
        else:
            return
        with self._lock:
            self._running[number] = _Running(weight, self._plan.path(log, **job))
            if self._bar is None:
                self._bar = tqdm(total=1.0, bar_format=_FORMAT, smoothing=0, dynamic_ncols=True, file=sys.stderr)

    def end(self, number: int, what: str) -> None:
        with self._lock:
            if job := self._running.pop(number, None):
                self._done += job.weight
        self.refresh(what)

    def refresh(self, what: str | None = None) -> None:
        with self._lock:
            if self._bar is None:
                return
            done = self._done
            for job in self._running.values():
                share, what = _last_progress(job.log) or (0.0, what)
                done += share * job.weight
            self._bar.n = max(min(done / self._whole, _MOST_SHOWN), self._bar.n)
            if what:
                # A trait's name is the user's text, which must not steer the terminal.
                self._bar.set_postfix_str("".join(filter(str.isprintable, what)), refresh=False)
            self._bar.refresh()

    def make_room(self) -> None:
        """For a line of text, below which the bar comes back."""
        with self._lock:
            if self._bar is not None:
                self._bar.clear()

    def close(self, is_complete: bool) -> None:
        if self._bar is not None:
            self._bar.n = 1.0 if is_complete else self._bar.n
            self._bar.set_postfix_str("", refresh=False)
            self._bar.close()


@contextmanager
def kept_fresh(bar: ProgressBar) -> Iterator[None]:
    has_ended = Event()

    def watch() -> None:
        while not has_ended.wait(_SECONDS_BETWEEN_LOOKS):
            bar.refresh()

    watcher = Thread(target=watch, daemon=True)
    os.environ[BAR_IS_SHOWN] = "1"
    watcher.start()
    try:
        yield
    finally:
        has_ended.set()
        watcher.join()
        del os.environ[BAR_IS_SHOWN]
