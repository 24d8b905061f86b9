"""A mixed model at given variance ratios, as a linear model for its working response."""

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from hapscan.arrays import Floats
from hapscan.errors import FitError
from hapscan.stats.families.distributions import Family
from hapscan.stats.mixed.kindreds import Terms
from hapscan.stats.null import orthonormal


class Working:
    """The linear mixed model for the working response, with covariance diag(1 / weights) plus the weighted terms."""

    def __init__(
        self, response: Floats, design: Floats, family: Family, terms: Terms, ratios: Floats, predictor: Floats
    ) -> None:
        self.family, self.terms, self.ratios = family, terms, ratios
        mean = family.mean(predictor)
        self.weights = np.maximum(family.weights(mean), 1e-12)
        self.response = predictor + family.scores(response, mean) / self.weights
        covariance = terms.weighted(ratios)
        covariance[np.diag_indices(len(response))] += 1 / self.weights
        self.factor, failed = lapack.dpotrf(covariance, lower=True, overwrite_a=True)
        if failed:
            raise linalg.LinAlgError
        self.white_design = self.whiten(design)
        self.basis = orthonormal(self.white_design)
        self.white_residuals = self._white_residuals(self.response)
        self.projected = self.whiten(self.white_residuals, "T")
        self.df = len(response) - design.shape[1]
        squares = self.white_residuals @ self.white_residuals
        self.dispersion = squares / (family.effective_df or self.df) if family.has_dispersion else 1.0

    def whiten(self, right: Floats, trans: str = "N") -> Floats:
        return linalg.solve_triangular(self.factor, right, trans, lower=True, check_finite=False)

    def _white_residuals(self, vector: Floats) -> Floats:
        white = self.whiten(vector)
        return white - self.basis @ (self.basis.T @ white)

    def predictor(self) -> Floats:
        return self.response - self.projected / self.weights

    def distance(self, change: Floats) -> float:
        return float(np.max(np.abs(change) * np.sqrt(self.weights)))

    def refined(self, response: Floats, predictor: Floats) -> Floats:
        """Approach the fixed point with these weights held, as it does not depend on them and new ones cost n cubed."""
        best, least = predictor, np.inf
        for _ in range(40):
            scaled = self.family.scores(response, self.family.mean(predictor)) / self.weights
            change = scaled - self.whiten(self._white_residuals(predictor + scaled), "T") / self.weights
            if not 1e-7 < self.distance(change) < least:
                return best if self.distance(change) > least else predictor
            best, least, predictor = predictor, self.distance(change), predictor + np.clip(change, -2, 2)
        return predictor

    def invert(self) -> tuple[Floats, Floats]:
        """The factor's inverse A, which takes the factor's place, and A' times the whitened basis."""
        inverse = lapack.dtrtri(self.factor, lower=True, overwrite_c=True)[0]
        return inverse, blas.dtrmm(1.0, inverse, self.basis, lower=True, trans_a=True)

    def reml_step(self) -> tuple[Floats, Floats]:
        """The REML scores of the ratios, and their average information with the dispersion profiled out."""
        tilted = self.terms.times(self.projected)
        white = self._white_residuals(tilted)
        quadratic = self.projected @ tilted / self.dispersion
        information = white.T @ white / self.dispersion
        information -= (
            self.family.has_dispersion * np.outer(quadratic, quadratic) / (self.family.effective_df or self.df)
        )
        inverse, basis = self.invert()
        diagonal = np.einsum("ij,ij->j", inverse, inverse) - np.einsum("ij,ij->i", basis, basis)
        further = self.terms.further_traces(inverse, basis)
        # P times the covariance has trace df, which gives trace(P kinship) without forming P.
        first = (self.df - diagonal @ (1 / self.weights) - further @ self.ratios[1:]) / self.ratios[0]
        return (quadratic - np.append(first, further)) / 2, information / 2


def settled(
    response: Floats, design: Floats, family: Family, terms: Terms, ratios: Floats, predictor: Floats
) -> Working:
    """Iterate the working response to its fixed point for one set of ratios."""
    for _ in range(50):
        working = Working(response, design, family, terms, ratios, predictor)
        change = working.predictor() - predictor
        if family.is_linear or working.distance(change) < 1e-6:
            return working
        predictor = working.refined(response, predictor + np.clip(change, -2, 2))
        del working
    raise FitError("the mixed model did not converge. Use principal components or REGENIE predictions instead.")
