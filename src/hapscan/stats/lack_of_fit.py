"""Whether one slope fits a covariate: it may need a curve, or its whole numbers may be codes for categories."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, special

from hapscan.arrays import Floats, Ints
from hapscan.stats.null import NullModel
from hapscan.stats.rank import independent_covariates

# A difference between categories that is weaker than this cannot make a SNP significant.
_LEVEL = 1e-3
# So few categories cost the model little, so any misfit of the slope is worth mending.
FEW_LEVELS = 20
_KNOTS = (0.1, 0.3, 0.5, 0.7, 0.9)
# What many categories must explain beyond a curve: as a share of the curve's gain over the slope, and of the variance.
_SHARE_OF_BEND, _SHARE_OF_VARIANCE = 0.1, 0.002
# The quantiles at which a broken line bends, and the fewest samples that lie further out.
_BENDS, _BEYOND_A_BEND, _BEYOND_THE_LINE = (0.02, 0.1, 0.5, 0.9, 0.98), 40, 5


def broken_line(values: Floats) -> Floats:
    """(samples, pieces), each rising between two knots. It is level at its ends, so that no outlier has a pull."""
    margin, end = min(_BEYOND_A_BEND / len(values), 0.5), _BEYOND_THE_LINE / len(values)
    knots = np.unique(np.quantile(values, [end, *np.clip(_BENDS, margin, 1 - margin), 1 - end]))
    return np.clip(values[:, None], knots[:-1], knots[1:])


def further_columns_p(null: NullModel, columns: Floats) -> float:
    """The score test for adding these (samples, columns). It is 1 if the covariates hold them already."""
    centred = (columns - columns.mean(axis=0)).T
    centred /= np.maximum(np.abs(centred).max(axis=1, keepdims=True), 1e-300)
    inverse, rank = linalg.pinvh(null.covariance.variance(centred), atol=1e-9, return_rank=True)
    scores = centred @ null.residuals
    return float(special.chdtrc(rank, scores @ inverse @ scores)) if rank else 1.0


def groups_chisquare(null: NullModel, groups: Ints) -> float:
    """The score statistic for a mean of each group's own, among unrelated samples. Groups are numbered from 0.

    V is a diagonal less a few columns' products, so Woodbury's identity gives U'V⁻U for any number of groups.
    """
    scores = np.bincount(groups, null.residuals)
    loadings = np.array([np.bincount(groups, column) for column in null.basis.T])
    # No group's variance is taken to be less than its most extreme sample's square, which would pass for an effect.
    diagonal = loadings[0] + 1e-300
    np.maximum.at(diagonal, groups, null.residuals**2)
    scaled = loadings / diagonal
    inner, along = np.eye(len(loadings)) - scaled @ loadings.T, scaled @ scores
    return float(scores @ (scores / diagonal) + along @ linalg.pinvh(inner, atol=1e-9) @ along)


def needs_categories(values: Floats, design: Floats, fit: Callable[[Floats], NullModel]) -> bool:
    """`design` holds `values` among its columns, and `fit` gives the trait's null model for a design.

    Age may bend, but neighbouring ages stay alike. Neighbouring codes do not, so no curve can follow them.
    """
    levels, groups = np.unique(values, return_inverse=True)
    beyond_slope = groups_chisquare(fit(design), groups)
    if len(levels) <= FEW_LEVELS:
        return bool(special.chdtrc(len(levels) - 2, beyond_slope) < _LEVEL)
    if beyond_slope < len(levels):
        return False
    knots = np.unique(np.quantile(values, _KNOTS))
    curved = np.column_stack([design, np.maximum(values[:, None] - knots, 0)])
    curved = curved[:, independent_covariates(curved)]
    beyond_curve = groups_chisquare(fit(curved), groups)
    df = len(levels) - 2 - (curved.shape[1] - design.shape[1])
    least = max(_SHARE_OF_BEND * (beyond_slope - beyond_curve), _SHARE_OF_VARIANCE * len(values))
    return bool(special.chdtrc(df, beyond_curve) < _LEVEL and beyond_curve - df > least)
