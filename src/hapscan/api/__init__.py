"""The Python interface: whole studies, and the single-region models."""

from hapscan.api.ecm import ecm
from hapscan.api.opening import model_function
from hapscan.api.results import load, run

glm = model_function("glm")
fuse = model_function("fuse")
mixture = model_function("mixture")

__all__ = ["ecm", "fuse", "glm", "load", "mixture", "run"]
