"""Negative eigenvalues of a user's kinship matrix, which would mislead a mixed model."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from hapscan.arrays import Floats
from hapscan.stats.mixed.dense_fit import kinship_spread
from hapscan.stats.mixed.polygenic import MAX_RATIO


@dataclass(frozen=True)
class Repair:
    count: int  # of eigenvalues that were below zero
    least: float
    share: float  # their sum, in size, over that of the others


def repair_negative_eigenvalues(kinship: Floats) -> Repair | None:
    """Set them to zero in place, which gives the nearest valid matrix (Higham 1988), unless none matters.

    An eigenvalue of -x would cap the polygenic variance at 1 / x times the residual one.
    """
    trial = np.array(kinship.T, np.float64, order="F")
    trial[np.diag_indices(len(trial))] += 0.5 * kinship_spread(kinship) / MAX_RATIO
    if not lapack.dpotrf(trial, lower=True, overwrite_a=True)[1]:
        return None
    trial[:] = kinship.T
    values, vectors = linalg.eigh(trial, subset_by_value=(-np.inf, 0), overwrite_a=True, check_finite=False)
    trace = float(np.trace(kinship, dtype=float))
    vectors *= np.sqrt(-values)
    kinship += blas.dgemm(1.0, vectors, vectors, c=trial, trans_b=True, overwrite_c=True)
    return Repair(len(values), float(values[0]), float(-values.sum() / (trace - values.sum())))
