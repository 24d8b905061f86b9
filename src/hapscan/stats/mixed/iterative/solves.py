"""P times a column, by conjugate gradients.

The guide, or preconditioner, is an approximate P. As it projects the covariates out, so does every step, and they need
no solves of their own.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Floats
from hapscan.errors import FitError
from hapscan.stats.covariance import Covariance
from hapscan.stats.mixed.iterative.kinship import MarkerKinship
from hapscan.stats.sparse_low_rank import SparseLowRank

# Of what is left of a column, beside its own size. The error of a variance is its square.
SCORE_TOLERANCE, VARIANCE_TOLERANCE, PROBE_TOLERANCE = 5e-5, 1e-2, 1e-2
MOST_STEPS = 1000
_COLUMNS_AT_ONCE = 64
_DIAGONAL_PROBES, _SEED = 32, 1952


class Solution(NamedTuple):
    projected: Floats
    leftovers: Floats  # the columns, less the covariance times `projected`, but for a part in the covariates' span


@dataclass(frozen=True)
class Solved(Covariance):
    """Exact, to the tolerances."""

    kinship: MarkerKinship
    weights: Floats
    ratios: Floats
    guide: SparseLowRank

    def times(self, columns: Floats) -> Floats:
        return columns / self.weights + self.kinship.genetic_times(columns, self.ratios)

    def _solve_together(self, columns: Floats, tolerances: Floats, start: Floats | None) -> Solution:
        """Each column stops by its own progress, so the others do not change it."""
        guide = self.guide
        left = guide.projection.residuals(columns)
        projected: Floats = np.zeros(columns.shape)
        directions = guide.project(left)
        sizes = np.vecdot(left, directions)
        # Nothing but rounding is left of a column that the covariates determine.
        goals = np.maximum(tolerances**2 * sizes, 1e-24 * guide.scale * (columns**2 @ self.weights))
        if start is not None:
            projected = guide.projection.transposed(start)
            left -= self.times(projected)
            directions = guide.project(left)
            sizes = np.vecdot(left, directions)
        for _ in range(MOST_STEPS):
            if not len(active := np.flatnonzero(~(sizes <= goals))):
                return Solution(projected, left)
            along = directions[active]
            images = self.times(along)
            lengths = (sizes[active] / np.vecdot(along, images))[:, None]
            if not (lengths > 0).all():
                break
            projected[active] += lengths * along
            left[active] -= lengths * images
            guided = guide.project(left[active])
            new_sizes = np.vecdot(left[active], guided)
            directions[active] = guided + (new_sizes / sizes[active])[:, None] * along
            sizes[active] = new_sizes
        raise FitError(
            "the iterative solver did not converge, as happens when a trait has almost no noise of its own or extreme "
            "`weights`. Check it for copied records, or set `kinship_solver: dense`."
        )

    def solve(self, columns: Floats, tolerance: float | Floats, start: Floats | None = None) -> Solution:
        tolerances = np.broadcast_to(tolerance, len(columns))
        solution = Solution(np.empty(columns.shape), np.empty(columns.shape))
        for first in range(0, len(columns), _COLUMNS_AT_ONCE):
            own = slice(first, first + _COLUMNS_AT_ONCE)
            solved = self._solve_together(columns[own], tolerances[own], None if start is None else start[own])
            solution.projected[own], solution.leftovers[own] = solved
        return solution

    def project(self, columns: Floats) -> Floats:
        return self.solve(columns, SCORE_TOLERANCE).projected

    def diagonal(self) -> Floats:
        """The guide's, and what random probes find of the difference. Each entry is unbiased, and a few percent out."""
        signs, roots = self.kinship.signs(_DIAGONAL_PROBES, _SEED), np.sqrt(self.weights)
        missed = self.solve(signs / roots, PROBE_TOLERANCE).projected - self.guide.project(signs / roots)
        return self.guide.diagonal() + roots * np.mean(signs * missed, axis=0)
