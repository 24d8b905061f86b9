"""A job's threads, memory and time."""

import math
from dataclasses import dataclass

from hapscan.runner.limits import MAX_HOURS

_BASE_MB = 1000
# Start-up on a slow shared disk, and waiting for the kernels to compile.
_BASE_MINUTES = 15
_TIME_MARGIN = 5
# Only the algebra of `kinship` takes threads. Four are taken to be three times as fast as one.
_THREAD_EFFICIENCY = 0.8


@dataclass(frozen=True)
class Need:
    seconds: float  # expected, on one core
    megabytes: float = 0
    threads: int = 1

    def __add__(self, other: "Need") -> "Need":
        return Need(self.seconds + other.seconds, self.megabytes + other.megabytes, max(self.threads, other.threads))

    def times(self, count: int) -> "Need":
        """For so many such pieces of work, held at once."""
        return Need(count * self.seconds, count * self.megabytes, self.threads)

    def mem_mb(self, attempt: int) -> int:
        return 100 * math.ceil((_BASE_MB + self.megabytes) / 100) * 2 ** (attempt - 1)

    def elapsed_seconds(self, granted_threads: int | None = None) -> float:
        """Expected by the clock. Threads beyond those asked for are taken not to help."""
        threads = min(self.threads, granted_threads or self.threads)
        return self.seconds / threads**_THREAD_EFFICIENCY

    def minutes(self, attempt: int, granted_threads: int | None = None, max_hours: float = MAX_HOURS) -> int:
        first_attempt = math.ceil(_BASE_MINUTES + _TIME_MARGIN * self.elapsed_seconds(granted_threads) / 60)
        return min(first_attempt * 2 ** (attempt - 1), max(math.floor(60 * max_hours), 1))
