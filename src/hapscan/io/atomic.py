"""Writing that leaves a whole file or none."""

import json
import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hapscan.errors import HapscanError
from hapscan.io.changes import require_unchanged

PARTIAL_PREFIX = ".partial-"
_LEAST_ROOM = 1 << 20


def partial_name() -> str:
    return f"{PARTIAL_PREFIX}{uuid.uuid4().hex[:12]}"


def is_partial(name: str) -> bool:
    return re.match(rf"{re.escape(PARTIAL_PREFIX)}[0-9a-f]{{12}}", name) is not None


def require_room(folder: Path) -> None:
    """A trial write tells of a full disk, a quota or a read-only folder alike. The folder need not exist yet."""
    nearest = next(each for each in (folder, *folder.absolute().parents) if os.path.exists(each))
    try:
        with tempfile.TemporaryFile(dir=nearest, prefix=partial_name()) as file:
            file.write(bytes(_LEAST_ROOM))
    except OSError as error:
        raise HapscanError(
            f"{folder}: cannot be written to ({error.strerror}). If the disk is full, free space on it and run again: "
            "finished work is kept. Otherwise choose another folder."
        ) from None


@contextmanager
def _blaming_the_disk(folder: Path) -> Iterator[None]:
    """Libraries tell of a failed write in their own ways. This must ask before the partial file is removed."""
    try:
        yield
    except (OSError, RuntimeError):
        require_room(folder)
        raise


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A temporary path, with the same suffix, that takes the place of `path` if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(partial_name() + path.suffix)
    try:
        with _blaming_the_disk(path.parent):
            yield partial
        require_unchanged()
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def atomic_folder(folder: Path) -> Iterator[Path]:
    partial = folder.with_name(partial_name())
    partial.mkdir(parents=True)
    try:
        # If a later run clears this folder away, a job left over from a killed one must not publish what remains.
        (partial / ".whole").touch()
        with _blaming_the_disk(folder.parent):
            yield partial
        require_unchanged()
        (partial / ".whole").unlink()
        shutil.rmtree(folder, ignore_errors=True)
        os.replace(partial, folder)
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8")


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, allow_nan=False) + "\n")


def read_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"))
