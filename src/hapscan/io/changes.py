"""Results are named by their inputs' fingerprints, so a job whose input has since changed must publish nothing."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from hapscan.errors import InputError

State = tuple[int, int, int]  # a file's size, time of writing and inode

# The inputs of each job that is under way in this process. A bundle's holds those of its steps.
_watched: list[Mapping[Path, State]] = []


def changed(path: Path) -> InputError:
    return InputError(f"{path}: changed after the run began. Run the same command again.")


def state_of(path: Path) -> State | None:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_size, status.st_mtime_ns, status.st_ino


def require_unchanged() -> None:
    """Called before any file is published."""
    for path, state in _watched[-1].items() if _watched else []:
        if state_of(path) != state:
            raise changed(path)


@contextmanager
def watching(states: Mapping[Path, State]) -> Iterator[None]:
    _watched.append(states)
    try:
        yield
    except Exception:
        # A file that is being replaced looks damaged, which would be the wrong thing to say.
        require_unchanged()
        raise
    finally:
        _watched.pop()
