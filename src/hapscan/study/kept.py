"""Fits and figures that are kept from one run to the next, so that a region that did not change costs nothing."""

import hashlib
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from hapscan.io.atomic import atomic, read_json, write_json
from hapscan.study.paths import digest

_FIGURE_SUFFIXES = (".png", ".pdf")


def array_digest(array: np.ndarray | None) -> str | None:
    return None if array is None else hashlib.sha256(array.tobytes()).hexdigest()


def _copy(source: Path, target: Path) -> None:
    with atomic(target) as partial:
        shutil.copyfile(source, partial)


class KeptResults:
    """Each entry is named by a digest of the code and settings that made it, and of its own inputs."""

    def __init__(self, folder: Path, key: str) -> None:
        self.folder, self.key = folder, key
        self.used: set[str] = set()

    def _stem(self, inputs: Any) -> Path:
        name = digest(self.key, inputs)
        self.used.add(name)
        return self.folder / name

    def result(self, inputs: Any, make: Callable[[], Any]) -> tuple[Any, int]:
        """Also when it was made, in nanoseconds."""
        path = self._stem(inputs).with_suffix(".json")
        if not path.exists():
            write_json(path, make())
        return read_json(path), path.stat().st_mtime_ns

    def figure(self, write: Callable[..., None], stem: Path, *data: Any) -> None:
        """As write(stem, *data), which must draw nothing but `data`."""
        kept = self._stem([write.__name__, data])
        if not all(kept.with_suffix(suffix).exists() for suffix in _FIGURE_SUFFIXES):
            write(kept, *data)
        for suffix in _FIGURE_SUFFIXES:
            _copy(kept.with_suffix(suffix), stem.with_suffix(suffix))
