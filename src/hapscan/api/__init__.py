"""The four single-region models as functions: read the input, check the options, fit."""

from hapscan.api.fuse import fuse
from hapscan.api.glm import glm

__all__ = ["ecm", "fuse", "glm", "mixture"]
