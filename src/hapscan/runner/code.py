"""The code that each step runs, and its digest."""

import hashlib
from collections.abc import Collection
from functools import cache
from pathlib import Path

from hapscan.imports import named_by, reachable, source_digest, source_of, used_by
from hapscan.study.paths import digest
from hapscan.version import __version__

# What these decide enters the digests as values, so their code, and all that it imports, need not.
_CAPTURED = ("hapscan.config.study", "hapscan.runner.plan", "hapscan.runner.resources")


def _counted_in(module: str) -> frozenset[str]:
    # A section of the configuration imports whole tables to validate a name. The name is captured as a value.
    return frozenset() if module.startswith("hapscan.config.") else used_by(module)


def step_modules(step: str) -> set[str]:
    """All that a step imports or loads by name, however indirectly."""
    return reachable([f"hapscan.steps.{step}"], _CAPTURED, _counted_in)


def _data_files(modules: Collection[str]) -> list[Path]:
    """The templates and assets of the packages that these modules name, as one must to read them."""
    sources = {source_of(name) for module in modules for name in named_by(module)}
    folders = [source.parent for source in sources if source and source.name == "__init__.py"]
    files = {file for folder in folders for file in folder.rglob("*.*")}
    return sorted(file for file in files if file.is_file() and file.suffix not in (".py", ".pyc"))


@cache
def step_code(step: str) -> str:
    """The source counts as well as the version, since an installation from git may lie between versions."""
    modules = step_modules(step)
    data = [hashlib.sha256(file.read_bytes()).hexdigest() for file in _data_files(modules)]
    return digest(__version__, source_digest(modules), data)
