"""A trait's stages write files that keep their names from run to run, so each leaves a stamp with its digest."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from hapscan.errors import HapscanError
from hapscan.io.atomic import read_json, write_json
from hapscan.io.records import Record
from hapscan.runner.plan import Plan, TraitPlan
from hapscan.study import paths
from hapscan.study.kept import KeptResults

Result = TypeVar("Result", bound=Record)
_OPENING_BYTES = 256  # hold a stamp's key and seconds


class Stage:
    """One that is under way."""

    def __init__(self, plan: Plan, folder: str, name: str, key: str) -> None:
        self.trait = plan.trait(folder)
        if self.trait.keys.get(name) != key:
            raise HapscanError("This job belongs to an earlier run. Run the same command again.")
        self._key = key
        self._stamp = plan.path(paths.STAMP, trait=folder, stage=name)
        self._began = time.monotonic()

    def finish(self, result: Record) -> None:
        """Call this last, as the stamp is the sign that the stage is whole."""
        seconds = time.monotonic() - self._began
        write_json(self._stamp, {"key": self._key, "seconds": seconds, "result": result.model_dump()})


def is_current(plan: Plan, trait: TraitPlan, stage: str) -> bool:
    """Only the stamp's opening is read, as a run asks this of every trait many times."""
    stamp = plan.path(paths.STAMP, trait=trait.folder, stage=stage)
    if stage not in trait.keys or not stamp.exists():
        return False
    opening = json.dumps({"key": trait.keys[stage]}).removesuffix("}").encode()
    with stamp.open("rb") as file:
        return file.read(len(opening)) == opening


def result_of(plan: Plan, trait: TraitPlan, stage: str, kind: type[Result]) -> Result:
    """What a stage left in its stamp, which must be for this plan."""
    path = plan.path(paths.STAMP, trait=trait.folder, stage=stage)
    if not path.exists() or (stamp := read_json(path))["key"] != trait.keys.get(stage):
        raise HapscanError(f"{trait.name}: the {stage} on disk are not of this run. Run the same command again.")
    return kind.model_validate(stamp["result"])


def seconds_of(plan: Plan, trait: TraitPlan, stage: str) -> float:
    """The result, which follows them in the stamp and may be large, is not read."""
    with plan.path(paths.STAMP, trait=trait.folder, stage=stage).open("rb") as file:
        opening = file.read(_OPENING_BYTES).partition(b', "result"')[0]
    return float(json.loads(opening + b"}")["seconds"])


@contextmanager
def kept_for(plan: Plan, trait: TraitPlan, stage: str) -> Iterator[KeptResults]:
    """What a stage that ends well did not ask for is removed."""
    kept = KeptResults(plan.path(paths.KEPT, trait=trait.folder, stage=stage), trait.kept_keys[stage])
    yield kept
    for entry in kept.folder.glob("*"):
        if entry.stem not in kept.used:
            entry.unlink()


class Finished(Record):
    """The sign that a run's report is whole."""

    lines: list[str]  # for the end of the run's log


def finished_stamp(plan: Plan) -> Path:
    return plan.path(paths.FINISHED, key=plan.keys["report"])
