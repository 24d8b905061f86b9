"""The four single-region models as functions: read the input, check the options, fit."""

from hapscan.api.ecm import ecm
from hapscan.api.fuse import fuse
from hapscan.api.glm import glm
from hapscan.api.mixture import mixture

__all__ = ["ecm", "fuse", "glm", "mixture"]
