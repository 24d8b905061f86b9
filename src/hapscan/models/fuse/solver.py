"""Least squares under a bound on weighted differences of effects.

    minimise (b - centre)' A (b - centre)   subject to   sum_{h<k} w_hk |b_h - b_k| <= bound   and   sum_h b_h = 0

For each ordering of the effects the penalty is a linear function, and it is the largest of these. So the feasible
set has one face per ordering. Faces are added one at a time, the most violated first, until none is violated. Two
effects are equal where the faces that hold the solution disagree about their order, which gives the groups without
a tolerance.
"""

import numpy as np
from scipy import linalg, optimize

from hapscan.arrays import Floats, Ints
from hapscan.errors import FitError

_MOST_FACES = 5000


def group_contrasts(groups: Ints) -> Floats:
    """(effects, groups - 1): a basis of the effects that are equal within groups and sum to zero."""
    members = np.eye(groups.max() + 1)[groups]
    sizes = members.sum(axis=0)
    return members[:, :-1] - np.outer(members[:, -1], sizes[:-1] / sizes[-1])


class FusedSolver:
    """Remembers the faces of its last solution, which usually hold the next one too."""

    def __init__(self, weights: Floats) -> None:
        self.weights = weights
        self.contrasts = group_contrasts(np.arange(len(weights)))
        self.orderings = np.empty((0, len(weights)), dtype=np.intp)  # each row ranks the effects

    def solve(self, centre: Floats, curvature: Floats, bound: float) -> Floats:
        """All the effects. `centre` and `curvature` are those of all but the last, which is minus their sum."""
        effects = self.contrasts @ centre
        if bound <= 0:
            return np.zeros_like(effects)
        if self._faces(_ranks(effects)[None])[0] @ effects <= bound:
            return effects
        root = np.linalg.cholesky(curvature)
        # In these coordinates the objective is the squared length of the move, and moving to zero has length 1.
        moves = self.contrasts @ linalg.inv(root, check_finite=False).T * np.linalg.norm(centre @ root)
        self._find_faces(effects, moves, bound)
        return self._on_groups(centre, curvature, bound)

    def _faces(self, orderings: Ints) -> Floats:
        return (np.sign(orderings[:, :, None] - orderings[:, None, :]) * self.weights).sum(axis=2)

    def _find_faces(self, centre: Floats, moves: Floats, bound: float) -> None:
        orderings = np.vstack([self.orderings, _ranks(centre)])
        faces = self._faces(orderings)
        longest = 0.0
        for _ in range(_MOST_FACES):
            move, holds = _shortest_move(faces @ moves, bound - faces @ centre)
            self.orderings, faces = orderings[holds], faces[holds]
            effects = centre + moves @ move
            worst = _ranks(effects)[None]
            face = self._faces(worst)
            length = float(move @ move)
            # Every new face lengthens the move, until only rounding error violates it.
            if face[0] @ effects <= bound * (1 + 1e-11) or length <= longest:
                return
            orderings, faces, longest = np.vstack([self.orderings, worst]), np.vstack([faces, face]), length
        raise FitError("The fused penalty's solver did not converge. Lower max_haplotypes.")

    def _on_groups(self, centre: Floats, curvature: Floats, bound: float) -> Floats:
        if len(self.orderings) == 0:
            return self.contrasts @ centre
        order = np.argsort(self.orderings[0])
        # A group ends at place j if every ordering has the same effects in its first j places.
        ends = np.maximum.accumulate(self.orderings[:, order], axis=1).max(axis=0) == np.arange(len(order))
        groups = (np.cumsum(ends) - ends)[self.orderings[0]]
        basis = group_contrasts(groups)
        face = self._faces(groups[None])[0] @ basis
        pull = basis[:-1].T @ curvature
        free, away = np.linalg.solve(pull @ basis[:-1], np.column_stack([pull @ centre, face])).T
        effects = basis @ (free - away * (face @ free - bound) / (face @ away))
        return effects[np.unique(groups, return_index=True)[1]][groups]


class BoundedStep:
    """The M-step for coefficients that end with all the effects but the last."""

    def __init__(self, weights: Floats) -> None:
        self.solver = FusedSolver(weights)
        self.limit = 0.0
        self.effects: Floats = np.zeros(len(weights))

    def nearest(self, centre: Floats, curvature: Floats) -> Floats:
        """The point within the limit, as all the effects but the last."""
        self.effects = self.solver.solve(centre, curvature, self.limit)
        return self.effects[:-1]

    def __call__(self, coefficients: Floats, score: Floats, information: Floats) -> Floats:
        split = len(coefficients) - len(self.effects) + 1
        centre = coefficients + np.linalg.solve(information, score)
        # The unpenalised coefficients are profiled out.
        slopes = np.linalg.solve(information[:split, :split], information[:split, split:])
        effects = self.nearest(centre[split:], information[split:, split:] - information[split:, :split] @ slopes)
        return np.concatenate([centre[:split] + slopes @ (centre[split:] - effects), effects])


def _ranks(values: Floats) -> Ints:
    return np.argsort(np.argsort(values, kind="stable"))


def _shortest_move(faces: Floats, slack: Floats) -> tuple[Floats, np.ndarray]:
    """The shortest x with faces @ x <= slack, and which faces hold it (Lawson and Hanson 1974, least distance)."""
    system = -np.vstack([faces.T, slack])
    system /= np.linalg.norm(system, axis=0)
    target = np.eye(len(system))[-1]
    multipliers = optimize.nnls(system, target, maxiter=100 * len(slack))[0]
    residual = system @ multipliers - target
    return -residual[:-1] / residual[-1], multipliers > 0
