"""Arrays that depend on the samples but not on the trait: the first trait to need one makes it for the others."""

import os
import shutil
from collections.abc import Callable
from pathlib import Path

import numpy as np

from hapscan.arrays import Floats
from hapscan.io.atomic import atomic
from hapscan.io.samples import Samples
from hapscan.study import paths
from hapscan.study.genotypes.store import Store
from hapscan.study.paths import digest


class SharedArrays:
    def __init__(self, store: Store, key: str, samples: Samples) -> None:
        """`key` is a digest of the code and settings that make them."""
        self._store, self._inputs = store, [key, store.parts, samples.fids, samples.names()]

    def _path(self, name: str) -> Path:
        return self._store.path(paths.SHARED, key=digest(name, self._inputs))

    def _save(self, name: str, array: Floats) -> None:
        with atomic(self._path(name)) as partial:
            np.save(partial, array)

    def get(self, name: str, make: Callable[[], Floats]) -> Floats:
        if self._path(name).exists():
            return np.load(self._path(name))
        array = make()
        if not self._path(name).exists():  # Another job may have been quicker.
            self._save(name, array)
        return array

    def store(self, name: str, array: Floats, target: Path) -> None:
        """As a hard link, so that a null model's folder is whole by itself, and yet the disk holds one copy."""
        if not self._path(name).exists():
            self._save(name, array)
        try:
            os.link(self._path(name), target)
        except OSError:
            shutil.copyfile(self._path(name), target)
