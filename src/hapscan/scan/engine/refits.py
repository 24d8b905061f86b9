"""A binary trait's null model, fitted again with the main effects of the few columns whose interaction is tested.

A main effect changes its carriers' risks, and with them the variance and the skew of their score. It also moves the
risks at the modifier's levels by other amounts than a linear model expects, which would pass for an interaction.

Among relatives the polygenic values move too. As in `stats/effects.py`, they do so only along the columns' own
directions, so nothing is factored or solved again.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg, special

from hapscan.arrays import Floats
from hapscan.stats.families.newton import newton_maximum
from hapscan.stats.null import LowRank, NullModel

# The precision of a normal prior on each main effect, which keeps it finite where no carrier is a case.
_RIDGE = 0.01
_TOLERANCE, _NEGLIGIBLE = 1e-8, 1e-10
_MOST_COLUMNS, _LEAST_SQUARES = 40, 2.0


def worth_fitting(columns: Floats) -> Floats:
    """Of a window's centred columns, the commonest. The main effects of the rest keep their first step."""
    squares = np.vecdot(columns, columns).round(6)
    commonest = np.argsort(-squares, kind="stable")[:_MOST_COLUMNS]
    return columns[commonest[squares[commonest] >= _LEAST_SQUARES]]


def _orthonormal_rows(products: Floats, least: float) -> Floats:
    sizes, rotation = np.linalg.eigh((products + products.T) / 2)
    return (rotation[:, sizes > least] / np.sqrt(sizes[sizes > least])).T


def with_main_effects(null: NullModel, both: Floats, projected: Floats | None) -> NullModel:
    """`both` holds centred columns and then their products with the modifier. The model serves only to test those.

    Among relatives, `projected` is P times `both`.
    """
    risks = np.clip(null.fitted, 1e-12, 1 - 1e-12)
    scores, predictor = null.residuals / null.effect_scale, special.logit(risks)
    is_case, mains = risks + scores > 0.5, both[: len(both) // 2]
    fixed, random = np.vstack([null.basis.T / null.basis[:, 0], mains]), both[:0]
    if projected is not None:
        projected = projected / null.effect_scale**2
        moved = both - projected / (risks * (1 - risks))
        random = _orthonormal_rows(projected @ moved.T, 1e-6 * np.vecdot(projected, both).max(initial=0)) @ moved
    terms = np.vstack([fixed, random])
    precisions = np.repeat([0, _RIDGE, 1], [null.basis.shape[1], len(mains), len(random)])
    # The polygenic values start at their fit, where their prior's pull balances their score.
    pulls = np.append(np.zeros(len(fixed)), random @ scores)

    def loglik(estimates: Floats) -> float:
        own = special.log_expit(np.where(is_case, 1, -1) * (predictor + estimates @ terms)).sum()
        return float(own - estimates @ (precisions * estimates / 2 + pulls))

    def derivatives(estimates: Floats) -> tuple[Floats, Floats]:
        fitted = special.expit(predictor + estimates @ terms)
        information = (terms * (fitted * (1 - fitted))) @ terms.T + np.diag(precisions)
        return terms @ (is_case - fitted) - precisions * estimates - pulls, information

    estimates = newton_maximum(loglik, derivatives, np.zeros(len(terms)), _TOLERANCE).estimates
    risks = np.clip(special.expit(predictor + estimates @ terms), 1e-12, 1 - 1e-12)
    total = float(risks @ (1 - risks))
    weights = risks * (1 - risks) / total
    fixed = fixed[1:] - (fixed[1:] @ weights)[:, None]
    fixed = np.vstack([np.ones(len(risks)), _orthonormal_rows((fixed * weights) @ fixed.T, _NEGLIGIBLE) @ fixed])
    residuals = (is_case - risks) / np.sqrt(total)
    residuals -= weights * ((fixed @ residuals) @ fixed)
    low_rank = None
    if len(random):
        random -= ((random * weights) @ fixed.T) @ fixed
        root = np.linalg.cholesky((random * weights) @ random.T + np.eye(len(random)) / total)
        low_rank = LowRank(linalg.solve_triangular(root, random * weights, lower=True).T, 1.0, 1.0)
    return replace(
        null,
        basis=(fixed * weights).T,
        residuals=residuals,
        effect_scale=total**-0.5,
        fitted=risks,
        relatives=None,
        low_rank=low_rank,
        solved=None,
        is_local=True,
    )
