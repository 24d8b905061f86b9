"""Taking over an output folder: one run at a time, nothing stale left looking current, and nothing lost by failing."""

import fcntl
import os
import socket
import sys
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import IO

import yaml

from hapscan.errors import InputError
from hapscan.io.atomic import PARTIAL_PREFIX, is_partial, read_json, write_text
from hapscan.runner import earlier_results, users_files
from hapscan.runner.batches import record_batches
from hapscan.runner.own_files import (
    files_at,
    free_place,
    list_as_own,
    move,
    own_files,
    recorded_settings,
    remove_files,
    trait_folders,
)
from hapscan.runner.plan import Plan, TraitPlan
from hapscan.runner.pruning import prune, prune_cache, remove
from hapscan.runner.step_table.table import STAGES
from hapscan.runner.stored.search import is_searched
from hapscan.runner.stored.stage import is_current
from hapscan.study import paths


@cache
def lock(outdir: Path) -> IO[str]:
    """Held until this process ends, however it ends, so a dead run leaves no lock behind."""
    (outdir / paths.LOCK).parent.mkdir(parents=True, exist_ok=True)
    file = (outdir / paths.LOCK).open("a+")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.seek(0)
        raise InputError(
            f"{outdir}: another run is writing here ({file.read()}). Wait for it, or choose another `outdir`."
        ) from None
    except OSError:
        print(f"{outdir}: this file system has no locks, so take care to start only one run.", file=sys.stderr)
    file.truncate(0)
    file.write(f"process {os.getpid()} on {socket.gethostname()}")
    file.flush()
    return file


class _Clearing:
    """Takes what a plan outdates out of the folder, but only the files that hapscan wrote."""

    def __init__(self, plan: Plan, own: set[str]) -> None:
        self._plan, self._own = plan, own

    def _own_at(self, names: Iterable[str]) -> set[str]:
        return self._own.intersection(files_at(self._plan.outdir, names))

    def remove(self, names: Sequence[str]) -> None:
        remove_files(self._plan.outdir, self._own_at(names))
        for name in names:
            if name.startswith("cache/"):
                remove(self._plan.outdir / name)

    def set_aside(self, place: str) -> None:
        target = free_place(self._plan.outdir, place)
        for name in self._own_at([place]):
            move(self._plan.outdir / name, target / Path(name).relative_to(place))

    def dropped_traits(self) -> None:
        plan, earlier = self._plan, trait_folders(recorded_settings(self._plan.outdir))
        for folder in set(earlier.values()) - {trait.folder for trait in plan.traits}:
            remove(plan.path(paths.WINDOW_ARRAY, trait=folder).parent)
            # The last complete results are set aside when the run finishes.
            if (plan.path(paths.EARLIER_RESULTS) / folder).exists():
                self.remove([folder])
            else:
                self.set_aside(folder)

    def search(self) -> None:
        """For missing homozygotes. The results of one that is no longer asked for are kept."""
        if is_searched(self._plan):
            return
        for name in (paths.MISSING_TABLE, paths.MISSING_FOLDER):
            if not self._plan.config.missing_homozygotes:
                self.set_aside(name)
        self.remove([paths.MISSING_TABLE, paths.MISSING_FOLDER, paths.MISSING_STAMP])


def has_other_blocks(plan: Plan) -> bool:
    """Whether the last run to start asked for other LD blocks."""
    # Not read as a Plan, since another version may have written it.
    earlier = read_json(plan.path(paths.PLAN)) if plan.path(paths.PLAN).exists() else {}
    return bool(earlier.get("keys", {}).get("blocks") != plan.keys.get("blocks"))


def _remove_outdated_results(plan: Plan, own: set[str]) -> None:
    key, clearing = plan.keys["report"], _Clearing(plan, own - users_files.inputs_in_outdir(plan))
    # This goes first, as it vouches for all the rest.
    prune(plan.path(paths.FINISHED, key=key).parent, {key})
    if not plan.path(paths.FINISHED, key=key).exists():
        clearing.remove(list(paths.WITH_REPORT))
    if has_other_blocks(plan):
        clearing.set_aside(paths.BLOCKS)
    clearing.dropped_traits()
    clearing.search()
    for trait in plan.traits:
        for name, stage in STAGES.items():
            if not is_current(plan, trait, name):
                clearing.remove([pattern.format(trait=trait.folder) for pattern in (stage.stamp, *stage.files)])


def _write_if_changed(path: Path, text: str) -> None:
    if not path.exists() or path.read_bytes() != text.encode():
        write_text(path, text)


def _record(plan: Plan) -> None:
    record_batches(plan)
    _write_if_changed(plan.path(paths.PLAN), plan.model_dump_json())
    settings = plan.config.model_dump()
    for trait in plan.traits:
        settings["traits"][trait.name]["family"] = trait.family
    settings["traits"] = dict(sorted(settings["traits"].items()))
    _write_if_changed(plan.path(paths.RESOLVED_CONFIG), yaml.safe_dump(settings, sort_keys=False, allow_unicode=True))


def _remove_partial_files(outdir: Path) -> None:
    """What killed jobs left. Results are written at most one folder down, and deeper folders may be the user's."""
    for pattern in ("", "*/", "cache/**/"):
        for partial in list(outdir.glob(f"{pattern}{PARTIAL_PREFIX}*")):
            if is_partial(partial.name):
                remove(partial)


def begin(plan: Plan) -> None:
    """As the first job starts: keep the earlier results, clear out what this plan outdates, and record it for its jobs.

    The earlier scans stay in the cache until `finish`.
    """
    lock(plan.outdir)
    _remove_partial_files(plan.outdir)
    own = own_files(plan.outdir)
    users_files.hold(plan, own)
    earlier_results.keep(plan, own)
    _remove_outdated_results(plan, own)
    plan.path(paths.WRITTEN).unlink(missing_ok=True)
    _record(plan)


def revise(plan: Plan, traits: list[TraitPlan]) -> None:
    """While jobs run: these traits' models have changed, so clear out their outdated results and record the plan."""
    for trait in traits:
        for name in trait.stages:
            if not is_current(plan, trait, name):
                for pattern in STAGES[name].outputs(plan):
                    remove(plan.path(pattern, trait=trait.folder))
    _record(plan)


def finish(plan: Plan) -> None:
    """Once this plan's results are complete, let go of all that was kept in case they never would be."""
    if not plan.path(paths.WRITTEN).exists():
        theirs = users_files.give_back(plan)
        list_as_own(plan.outdir, own_files(plan.outdir) - theirs)
    earlier_results.release(plan.outdir)
    prune_cache(plan)
