"""Finding the columns of a design that add nothing."""

import numpy as np

from hapscan.arrays import Floats


def independent_columns(matrix: Floats, tolerance: float = 1e-9) -> list[int]:
    """The columns that are not linear combinations of earlier ones."""
    if matrix.size == 0:
        return []
    reduced = np.asarray(np.linalg.qr(matrix, mode="r"))
    basis = np.empty((len(reduced), 0))
    kept = []
    for place, column in enumerate(reduced.T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        if np.linalg.norm(rest) > tolerance * np.linalg.norm(column):
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
            kept.append(place)
    return kept


def centred(design: Floats) -> Floats:
    """The same span, for a design that starts with the intercept."""
    return np.column_stack([design[:, 0], design[:, 1:] - design[:, 1:].mean(axis=0)])


def independent_covariates(design: Floats) -> list[int]:
    """Judged by each column's spread, not its size, and loosely enough to see through six printed digits."""
    return independent_columns(centred(design), 1e-5)
