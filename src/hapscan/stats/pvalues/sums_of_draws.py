"""One-sided saddlepoint tails of a sum of a trait's residuals, tabulated by how many are summed.

A haplotype's score is nearly such a sum. Where hundreds of scores need their tails at every SNP, a look-up stands in
for the saddlepoint of each one's own carriers.
"""

import math

import numpy as np

from hapscan.arrays import Floats
from hapscan.jit import kernel

# A table's rows are for 2 ** (_FIRST_ROW + row / _ROWS_PER_DOUBLING) draws. Its columns are for z from 1 up.
_FIRST_ROW, _ROWS_PER_DOUBLING, _COLUMNS_PER_DOUBLING = -2, 2, 8
RATIOS_SHAPE = (40, 49)
_DRAWS = 2 ** (_FIRST_ROW + np.arange(RATIOS_SHAPE[0]) / _ROWS_PER_DOUBLING)
_Z = 2 ** (np.arange(RATIOS_SHAPE[1]) / _COLUMNS_PER_DOUBLING)
_TILTS, _BINS = np.geomspace(1e-3, 30, 160), 256


def tail_ratios(residuals: Floats, largest: float) -> Floats:
    """By draws and z: the normal score with the upper tail of a sum that is z deviations out, over z."""
    counts = np.histogram(residuals, _BINS)[0]
    values, shares = np.histogram(residuals, _BINS, weights=residuals)[0][counts > 0], counts[counts > 0]
    values, shares = values / shares, shares / len(residuals)
    values -= shares @ values
    values /= np.sqrt(shares @ values**2) or 1
    tilted = shares * np.exp(np.outer(_TILTS, values - values[-1]))
    level = np.log(tilted.sum(axis=1)) + _TILTS * values[-1]
    tilted /= tilted.sum(axis=1, keepdims=True)
    slope = tilted @ values
    curvature = np.vecdot(tilted, (values - slope[:, None]) ** 2)
    # Barndorff-Nielsen's w and v, for one draw. Each grows with the root of the draws.
    w, v = np.sqrt(2 * np.maximum(_TILTS * slope - level, 1e-300)), _TILTS * np.sqrt(np.maximum(curvature, 1e-300))
    roots = np.sqrt(_DRAWS)[:, None]
    fair = roots * w + np.log(v / w) / (roots * w)
    # The formula fails at the edge of the sum's range, where the tail then stays as it was.
    fair = np.maximum.accumulate(np.minimum(fair, np.sqrt(roots**2 * w**2 + 4)), axis=1)
    table = np.array([np.interp(_Z, root * slope, own) for root, own in zip(roots, fair, strict=True)])
    return np.clip(table / _Z, 0, largest)


def least_reaching(ratios: Floats, fair: float) -> float:
    """No smaller z has that normal score, whatever the draws."""
    return float(_Z[max(int(np.argmax(np.append(ratios.max(axis=0) * _Z >= fair, True))) - 1, 0)])


def fewest_reaching(residuals: Floats, z: float) -> float:
    """The draws whose sum is z deviations out if all are positive, were there one value on each side of 0."""
    n_positive = int(np.count_nonzero(residuals > 1e-9 * residuals.std()))
    return z**2 * n_positive / max(len(residuals) - n_positive, 1)


@kernel
def fair_z(ratios: Floats, z: float, draws: float) -> float:
    """For z above 0."""
    row = min(max((math.log2(draws) - _FIRST_ROW) * _ROWS_PER_DOUBLING, 0.0), RATIOS_SHAPE[0] - 1.000001)
    column = min(max(math.log2(z) * _COLUMNS_PER_DOUBLING, 0.0), RATIOS_SHAPE[1] - 1.000001)
    i, j = int(row), int(column)
    down, across = row - i, column - j
    above = ratios[i, j] + across * (ratios[i, j + 1] - ratios[i, j])
    below = ratios[i + 1, j] + across * (ratios[i + 1, j + 1] - ratios[i + 1, j])
    return z * (above + down * (below - above))
