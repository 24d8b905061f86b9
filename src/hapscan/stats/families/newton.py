"""Newton's method for concave likelihoods."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Floats
from hapscan.errors import FitError


@dataclass(frozen=True)
class Regression:
    """A maximum of the likelihood. The columns' coefficients come first among the estimates."""

    estimates: Floats
    loglik: float
    information: Floats  # observed
    iterations: int


class Concave(NamedTuple):
    """The first arguments of `newton_maximum`."""

    loglik: Callable[[Floats], float]
    derivatives: Callable[[Floats], tuple[Floats, Floats]]  # the score and the information
    start: Floats


def newton_maximum(
    loglik: Callable[[Floats], float],
    derivatives: Callable[[Floats], tuple[Floats, Floats]],
    start: Floats,
    tolerance: float = 1e-14,
) -> Regression:
    """Until a step would gain no more than `tolerance`. A coefficient with no finite estimate ends up far out."""
    estimates, level, previous = start, loglik(start), np.inf
    for iteration in range(100):
        score, information = derivatives(estimates)
        if not np.isfinite(information).all():
            break
        step = np.linalg.lstsq(information, score, rcond=1e-15)[0]
        gain = float(score @ step)
        # In a large study, rounding stops the gain from falling so far.
        if gain <= tolerance or previous <= gain <= 1e-8:
            return Regression(estimates, level, information, iteration)
        previous = gain
        for _ in range(60):
            with np.errstate(all="ignore"):
                trial = loglik(estimates + step)
            if np.isfinite(trial) and trial >= level - 1e-12 * abs(level):
                estimates, level = estimates + step, trial
                break
            step /= 2
    raise FitError(
        "the model did not converge. Look for extreme values, or a covariate that is derived from the trait."
    )
