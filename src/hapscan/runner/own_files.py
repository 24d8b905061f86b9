"""Which files in an output folder hapscan wrote. Files are named from that folder, as in `ldl/regions.tsv`.

A finished run lists its files with their sizes. Without that list, as after a failure or an older version, they are
the files that the recorded settings ask for.
"""

import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import yaml

from hapscan.io.atomic import is_partial, read_json, write_json
from hapscan.models.table import FOLLOW_UPS
from hapscan.runner.step_table.table import STAGES
from hapscan.study import paths

Settings = dict[str, Any]  # not a Config, since another version may have written them

_OF_SEARCH = (paths.MISSING_TABLE, paths.MISSING_FOLDER)
# Some versions wrote none of these, whatever the settings.
_OPENINGS = {
    paths.FINDINGS: rb"trait\tregion\tchrom\t",
    paths.SAMPLES_TO_CHECK: rb"IID\ttrait\treason\n",
    paths.COPIES: paths.COPIES_OPENING,
    paths.OTHER_TRAITS: rb"trait\tsignal\tother_trait\t",
}
_OPENING_BYTES = 1000
_OF_STUDY = (paths.REPORT, paths.RESOLVED_CONFIG, paths.BLOCKS, *_OPENINGS, *_OF_SEARCH)
_OF_REGION = (
    rf"(carriers|candidates|effects|series)\.tsv|({'|'.join(FOLLOW_UPS)})\.json"
    r"|(region|evidence|carriers|network|effects|series)\.(png|pdf)"
)
_IN_FOLDER = re.compile(
    rf"[^/]+_\d+_\d+(_[0-9a-f]{{6}})?/({_OF_REGION})|{paths.EXCLUDED_PARENTS}|manhattan\.(png|pdf)|\.snakemake_timestamp"
)


def recorded_settings(results: Path) -> Settings:
    """Those of the last run to start in this folder. Empty if none did."""
    for name in (paths.PLAN, paths.RESOLVED_CONFIG):
        with suppress(OSError, ValueError, yaml.YAMLError, KeyError, TypeError, AttributeError):
            path = results / name
            settings = read_json(path)["config"] if name == paths.PLAN else yaml.safe_load(path.read_text("utf-8"))
            if settings["hapscan_version"] and all(isinstance(own, dict) for own in settings["traits"].values()):
                return dict(settings)
    return {}


def trait_folders(settings: Settings) -> dict[str, str]:
    return paths.trait_folders(list(settings.get("traits", ())))


def _of_trait(folder: str, stages: Iterable[str] = STAGES) -> list[str]:
    patterns = [pattern for stage in stages for pattern in STAGES[stage].files]
    return [pattern.format(trait=folder) for pattern in patterns if pattern.startswith("{trait}/")]


def places(folders: Iterable[str]) -> list[str]:
    """The files and folders that a run of these traits may write, under any settings."""
    return [*_OF_STUDY, *(name for folder in folders for name in _of_trait(folder))]


def files_at(results: Path, names: Iterable[str]) -> Iterator[str]:
    """Those that exist, and all in the folders among them. A link counts as a file."""
    for name in names:
        path = results / name
        if path.is_dir() and not path.is_symlink():
            yield from files_at(results, (f"{name}/{entry}" for entry in os.listdir(path) if not is_partial(entry)))
        elif os.path.lexists(path):
            yield name


def _asked_for(settings: Settings) -> Iterator[str]:
    yield from (paths.REPORT, paths.RESOLVED_CONFIG)
    yield from [paths.BLOCKS] if settings.get("scan", {}).get("window_blocks") else []
    yield from _OF_SEARCH if settings.get("missing_homozygotes") else []
    for trait, folder in trait_folders(settings).items():
        is_replicated = settings["traits"][trait].get("replicate")
        names = _of_trait(folder, [stage for stage in STAGES if is_replicated or stage != "replication"])
        # Versions without `scan.series` wrote neither table.
        scan = settings.get("scan", {})
        is_asked = {paths.SERIES: scan.get("series"), paths.GENES: "series" in scan and settings.get("genes")}
        unasked = tuple(pattern.format(trait=folder) for pattern, asked in is_asked.items() if not asked)
        names = [name for name in names if not name.startswith(unasked)]
        yield from (name for name in names if settings.get("figures") != "none" or name[-4:] not in (".png", ".pdf"))


def _known_by_name(results: Path, settings: Settings) -> Iterator[str]:
    for place in _asked_for(settings):
        for name in files_at(results, [place]):
            if name == place or _IN_FOLDER.fullmatch(name.removeprefix(f"{place}/")):
                yield name
    for name, opening in _OPENINGS.items():
        with suppress(OSError), (results / name).open("rb") as file:
            yield from [name] if re.match(opening, file.read(_OPENING_BYTES)) else []


def own_files(results: Path) -> set[str]:
    if (results / paths.WRITTEN).exists():
        sizes = read_json(results / paths.WRITTEN)
        return {name for name in files_at(results, sizes) if (results / name).lstat().st_size == sizes.get(name)}
    settings = recorded_settings(results)
    return set(_known_by_name(results, settings)) if settings else set()


def list_as_own(results: Path, names: Iterable[str]) -> None:
    write_json(results / paths.WRITTEN, {name: (results / name).lstat().st_size for name in sorted(names)})


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):  # It holds something else.
        os.removedirs(folder)


def remove_files(results: Path, names: Iterable[str]) -> None:
    """And the folders that they leave empty."""
    for name in list(names):
        (results / name).unlink()
        _remove_if_empty((results / name).parent)


def move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.move(source, target)
    _remove_if_empty(source.parent)


def link(source: Path, target: Path) -> None:
    """A link takes no room, and is safe because results are replaced and never rewritten."""
    target.parent.mkdir(parents=True, exist_ok=True)
    if not source.is_symlink():
        with suppress(OSError):  # Some file systems have no links.
            return os.link(source, target)
    shutil.copy2(source, target, follow_symlinks=False)


def free_place(outdir: Path, name: str) -> Path:
    """Under `superseded/`, where nothing is ever replaced."""
    names = (name if number == 1 else f"{name}.{number}" for number in count(1))
    return next(path for each in names if not os.path.lexists(path := outdir / paths.SUPERSEDED / each))
