"""The processor time and memory of a command."""

import subprocess
import sys
import tempfile
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float  # of the processor
    gigabytes: float  # of the largest process


def cost_of(*words: object) -> Cost:
    """GNU time starts the command, as a child of this process would be charged with this one's memory too."""
    with tempfile.NamedTemporaryFile("r") as figures:
        subprocess.run(["time", "-f", "%U %S %M", "-o", figures.name, *map(str, words)], stdout=sys.stderr, check=True)
        user, system, kilobytes = map(float, figures.read().split())
    return Cost(user + system, kilobytes / 1e6)
