"""A Gaussian regression, rescaled so that its least-squares fit has coefficients 0 and variance 1.

The mixed models work from cross-products, which are only accurate on such a scale.
"""

from dataclasses import dataclass

import numpy as np

from hapscan.arrays import Floats
from hapscan.errors import FitError


@dataclass(frozen=True)
class Standardised:
    columns: Floats  # (samples, covariates + 1): an orthogonal design, then the residuals; each has mean square 1
    basis: Floats  # the original design times this is the orthogonal one
    least_squares: Floats
    scale: float

    @property
    def n(self) -> int:
        return len(self.columns)

    @property
    def n_covariates(self) -> int:
        return len(self.basis)

    def coefficients(self, standardised: Floats) -> Floats:
        return self.least_squares + self.scale * self.basis @ standardised

    def standard_errors(self, covariance: Floats) -> Floats:
        return self.scale * np.sqrt(np.diag(self.basis @ covariance @ self.basis.T))

    def loglik(self, standardised: float, reml: bool) -> float:
        """A log-likelihood in the trait's own units."""
        restriction = self.n_covariates * np.log(self.scale) + np.linalg.slogdet(self.basis)[1] if reml else 0
        return float(standardised - self.n * np.log(self.scale) + restriction)

    def null_loglik(self, reml: bool) -> float:
        """Of the model without random effects, on the standardised scale."""
        fitted = self.n_covariates if reml else 0
        df = self.n - fitted
        return float(-(df * (np.log(2 * np.pi * self.n / df) + 1) + fitted * np.log(self.n)) / 2)


def standardise(response: Floats, design: Floats) -> Standardised:
    """`design` must have full column rank."""
    n, n_covariates = design.shape
    if n < n_covariates + 3:
        raise FitError(f"{n} samples are too few for {n_covariates} coefficients and two variances.")
    orthogonal, triangle = np.linalg.qr(design)
    projection = orthogonal.T @ response
    residuals = response - orthogonal @ projection
    scale = float(np.sqrt(np.mean(residuals**2)))
    if scale <= 1e-12 * np.abs(response).max():
        raise FitError("The trait does not vary once the covariates are fitted. Check the formula.")
    inverse = np.linalg.inv(triangle)
    columns = np.column_stack([orthogonal * np.sqrt(n), residuals / scale])
    return Standardised(columns, inverse * np.sqrt(n), inverse @ projection, scale)
