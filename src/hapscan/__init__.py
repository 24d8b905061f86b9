"""Genome-wide haplotype association scans, and four models that explain a region."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hapscan.errors import HapscanError
from hapscan.version import __version__

if TYPE_CHECKING:
    from hapscan.api import ecm, fuse, glm, load, mixture, run

__all__ = ["HapscanError", "__version__", "ecm", "fuse", "glm", "load", "mixture", "run"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that a workflow job does not pay for libraries it never calls.
    if name in __all__:
        return getattr(import_module("hapscan.api"), name)
    raise AttributeError(f"module 'hapscan' has no attribute {name!r}")
