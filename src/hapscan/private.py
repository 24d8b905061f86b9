"""What the report must not show: small groups, and the part of a message that concerns particular samples.

A message stays one string, so that it can be prefixed, compared and stored as JSON. Its private parts stand within it
as JSON between two control characters, which JSON itself never holds.
"""

import json
import re
from collections.abc import Iterable, Iterator

FEWEST_SHOWN = 5  # samples behind any summary

_START, _END = "\x02", "\x03"
_PART = re.compile(f"{_START}([^{_START}{_END}]*){_END}")


def private(words: str = "", samples: Iterable[str] = (), reason: str = "") -> str:
    """To join to a message: `words` for the terminal alone, and the `samples` to list under this `reason`."""
    return _START + json.dumps([words, reason, sorted(samples)], separators=(",", ":")) + _END


def in_full(message: str) -> str:
    """For the terminal, an error or a Python result."""
    return _PART.sub(lambda part: json.loads(part[1])[0], message)


def shareable(message: str) -> str:
    return _PART.sub("", message)


def counted_samples(message: str) -> Iterator[tuple[str, str]]:
    """Each sample that the message counts, with the reason."""
    for part in _PART.findall(message):
        _, reason, samples = json.loads(part)
        yield from ((sample, reason) for sample in samples)
