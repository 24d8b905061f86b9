"""The user's own files that stand where hapscan writes.

Snakemake and the steps replace whole folders. So such files are linked into `superseded/` for the length of a run. At
its end each goes back, unless a result has taken its place.
"""

import os
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from hapscan.errors import InputError
from hapscan.runner.own_files import files_at, free_place, link, move, places, recorded_settings, remove_files
from hapscan.runner.plan import Plan
from hapscan.runner.step_table.table import STEPS
from hapscan.study import paths


def _paths_in(setting: Any) -> Iterator[Path]:
    if isinstance(setting, dict | list):
        for item in setting.values() if isinstance(setting, dict) else setting:
            yield from _paths_in(item)
    elif isinstance(setting, str) and os.path.isabs(setting):
        yield Path(setting)


def inputs_in_outdir(plan: Plan) -> set[str]:
    named, outdir = _paths_in(plan.config.model_dump(exclude={"outdir"})), plan.outdir.resolve()
    found = {form for path in set(named) for form in (path.resolve(), path.parent.resolve() / path.name)}
    return {str(path.relative_to(outdir)) for path in found if path.is_relative_to(outdir)}


def refuse_to_overwrite_inputs(plan: Plan) -> None:
    written = set(places(trait.folder for trait in plan.traits))
    written -= set() if plan.config.scan.window_blocks else {paths.BLOCKS}
    for name in sorted(inputs_in_outdir(plan)):
        if not written.isdisjoint(map(str, [name, *Path(name).parents])):
            raise InputError(
                f"{plan.outdir / name}: the run would write over this input. Move it, or choose another `outdir`."
            )


def _set_aside(plan: Plan, source: Path, name: str) -> None:
    move(source, target := free_place(plan.outdir, name))
    print(f"Note: hapscan writes {plan.outdir / name}, so your own file is now {target}.", file=sys.stderr)


def _is_same(first: Path, second: Path) -> bool:
    return len({(status.st_size, status.st_mtime_ns) for status in (first.lstat(), second.lstat())}) == 1


def _working_files(plan: Plan) -> Iterable[str]:
    """Logs are rewritten in place, so a link would not save them."""
    patterns = {paths.PLAN, paths.BUNDLE_LOG, *(step.log for step in STEPS)}
    found = (path for pattern in patterns for path in plan.outdir.glob(re.sub(r"{\w+}", "*", pattern)))
    return [str(path.relative_to(plan.outdir)) for path in found]


def hold(plan: Plan, own: set[str]) -> None:
    """Call this before anything is written or removed."""
    if not recorded_settings(plan.outdir):
        for name in _working_files(plan):
            _set_aside(plan, plan.outdir / name, name)
    for name in set(files_at(plan.outdir, places(trait.folder for trait in plan.traits))) - own:
        source, held = plan.outdir / name, plan.path(paths.HELD) / name
        if os.path.lexists(held) and not _is_same(source, held):
            _set_aside(plan, held, name)
        if not os.path.lexists(held):
            link(source, held)


def give_back(plan: Plan) -> set[str]:
    """Once the results are complete. Returns the user's files that stand in their places."""
    folder, in_place = plan.path(paths.HELD), set()
    for name in list(files_at(folder, os.listdir(folder) if folder.exists() else [])):
        held, home = folder / name, plan.outdir / name
        if not os.path.lexists(home):
            move(held, home)
        elif _is_same(held, home):
            remove_files(folder, [name])
        else:
            _set_aside(plan, held, name)
            continue
        in_place.add(name)
    return in_place
