"""Telling whether an input file has changed, wherever it now stands."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from hapscan.io.changes import State, changed, state_of, watching
from hapscan.study.paths import digest

WHOLLY_READ_BYTES = 1 << 26
_N_EXCERPTS = 16
_EXCERPT_BYTES = 1 << 14

Inputs = dict[str, tuple[str, State]]  # by path: the fingerprint, and the state of the file that it was taken from
_recordings: list[Inputs] = []


def _of_content(path: Path) -> str:
    """Of a small file's content. A large one would take too long to read at every launch, so excerpts stand in."""
    status = path.stat()
    if status.st_size <= WHOLLY_READ_BYTES:
        return hashlib.sha256(path.read_bytes()).hexdigest()
    excerpts = hashlib.sha256()
    last_start = max(status.st_size - _EXCERPT_BYTES, 0)
    with path.open("rb") as file:
        for excerpt in range(_N_EXCERPTS):
            file.seek(last_start * excerpt // (_N_EXCERPTS - 1))
            excerpts.update(file.read(_EXCERPT_BYTES))
    # Archives and some file systems keep whole seconds only.
    return digest(status.st_size, int(status.st_mtime), excerpts.hexdigest())


def fingerprint(path: Path) -> str:
    state, found = state_of(path), _of_content(path)
    if _recordings and state:
        _recordings[-1].setdefault(str(path.absolute()), (found, state))
    return found


@contextmanager
def recorded(inputs: Inputs) -> Iterator[None]:
    """Adds to `inputs` each file whose fingerprint is taken within the block."""
    _recordings.append(inputs)
    try:
        yield
    finally:
        _recordings.pop()


def unchanged(inputs: Mapping[str, tuple[str, State]]) -> AbstractContextManager[None]:
    """To run a job in. Until it starts, a file may have been touched or copied back, if its fingerprint is the same."""
    states = {}
    for name, (planned, planned_state) in inputs.items():
        state = state_of(path := Path(name))
        if state is None or (state != planned_state and _of_content(path) != planned):
            raise changed(path)
        states[path] = state
    return watching(states)
