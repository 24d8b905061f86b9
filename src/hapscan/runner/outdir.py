"""Taking over an output folder: one run at a time, nothing stale left looking current, and nothing lost by failing."""

import fcntl
import os
import socket
import sys
from functools import cache
from pathlib import Path
from typing import IO

import yaml

from hapscan.errors import InputError
from hapscan.io.atomic import PARTIAL_PREFIX, read_json, write_text
from hapscan.io.results.findings import is_findings
from hapscan.runner import earlier_results
from hapscan.runner.batches import record_batches
from hapscan.runner.pruning import prune, prune_cache, remove
from hapscan.runner.step_table.table import STAGES
from hapscan.study import paths
from hapscan.study.missing_homozygotes.stamp import is_searched
from hapscan.study.plan import Plan, TraitPlan
from hapscan.study.stage import is_current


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


def _set_aside(plan: Plan, name: str) -> None:
    target = plan.outdir / paths.SUPERSEDED / name
    target.parent.mkdir(exist_ok=True)
    remove(target)
    (plan.outdir / name).rename(target)


def _set_aside_dropped_traits(plan: Plan) -> None:
    for folder in earlier_results.trait_folders_in(plan.outdir) - {trait.folder for trait in plan.traits}:
        remove(plan.path(paths.WINDOW_ARRAY, trait=folder).parent)
        if any((plan.outdir / folder).iterdir()):
            _set_aside(plan, folder)
        else:
            remove(plan.outdir / folder)


def has_other_blocks(plan: Plan) -> bool:
    """Whether the last run to start asked for other LD blocks. If neither asks for any, the file is the user's own."""
    # Not read as a Plan, since another version may have written it.
    earlier = read_json(plan.path(paths.PLAN)) if plan.path(paths.PLAN).exists() else {}
    return bool(earlier.get("keys", {}).get("blocks") != plan.keys.get("blocks"))


def _remove_outdated_search(plan: Plan) -> None:
    """For missing homozygotes. The results of one that is no longer asked for are kept, as a dropped trait's are."""
    if not plan.path(paths.MISSING_STAMP).exists() or is_searched(plan):
        return
    for name in (paths.MISSING_TABLE, paths.MISSING_FOLDER):
        if plan.config.missing_homozygotes:
            remove(plan.path(name))
        elif plan.path(name).exists():
            _set_aside(plan, name)
    remove(plan.path(paths.MISSING_STAMP))


def _remove_findings(plan: Plan) -> None:
    """Versions up to 0.2.0 wrote none, so a file of that name may be the user's own."""
    path = plan.path(paths.FINDINGS)
    if path.is_file() and is_findings(path):
        remove(path)
    elif path.exists():
        _set_aside(plan, paths.FINDINGS)


def _remove_outdated_results(plan: Plan) -> None:
    key = plan.keys["report"]
    # This goes first, as it vouches for all the rest.
    prune(plan.path(paths.FINISHED, key=key).parent, {key})
    if not plan.path(paths.FINISHED, key=key).exists():
        remove(plan.path(paths.REPORT))
        _remove_findings(plan)
    bed = plan.path(paths.BLOCKS)
    if has_other_blocks(plan) and bed.exists() and not plan.reads(bed):
        _set_aside(plan, paths.BLOCKS)
    _set_aside_dropped_traits(plan)
    _remove_outdated_search(plan)
    for trait in plan.traits:
        for name, stage in STAGES.items():
            if not is_current(plan, trait, name):
                for pattern in (stage.stamp, *stage.files):
                    remove(plan.path(pattern, trait=trait.folder))


def _write_if_changed(path: Path, text: str) -> None:
    if not path.exists() or path.read_text("utf-8") != text:
        write_text(path, text)


def _record(plan: Plan) -> None:
    record_batches(plan)
    _write_if_changed(plan.path(paths.PLAN), plan.model_dump_json())
    settings = plan.config.model_dump()
    for trait in plan.traits:
        settings["traits"][trait.name]["family"] = trait.family
    settings["traits"] = dict(sorted(settings["traits"].items()))
    _write_if_changed(plan.path(paths.RESOLVED_CONFIG), yaml.safe_dump(settings, sort_keys=False, allow_unicode=True))


def begin(plan: Plan) -> None:
    """As the first job starts: keep the earlier results, clear out what this plan outdates, and record it for its jobs.

    The earlier scans stay in the cache until `finish`.
    """
    lock(plan.outdir)
    for pattern in ("", "*/", "cache/*/", "cache/*/*/"):
        for partial in plan.outdir.glob(f"{pattern}{PARTIAL_PREFIX}*"):
            remove(partial)
    earlier_results.keep(plan)
    _remove_outdated_results(plan)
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
    earlier_results.release(plan)
    prune_cache(plan)
