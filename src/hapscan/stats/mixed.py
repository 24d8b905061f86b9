"""Null models with a polygenic effect: REML for Gaussian traits, and PQL for binary ones (Chen et al. 2016)."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from hapscan.arrays import Floats
from hapscan.errors import FitError
from hapscan.stats.families import Family
from hapscan.stats.null import NullModel, Relatives, conditioned, fit_glm, orthonormal, weighted_basis

_MAX_RATIO = 999.0


@dataclass(frozen=True)
class Polygenic:
    ratio: float  # the kinship matrix's coefficient, over the dispersion
    heritability: float  # on the logit scale for a binary trait
    predictor: Floats


class _Working:
    """The linear mixed model for the working response, with covariance diag(1 / weights) + ratio * kinship."""

    def __init__(
        self, response: Floats, design: Floats, family: Family, kinship: Floats, ratio: float, predictor: Floats
    ) -> None:
        mean = family.mean(predictor)
        self.weights = np.maximum(family.variance(mean), 1e-12)
        self.response = predictor + (response - mean) / self.weights
        covariance = np.multiply(kinship.T, ratio, dtype=np.float64, order="F")
        covariance[np.diag_indices(len(response))] += 1 / self.weights
        self.factor, failed = lapack.dpotrf(covariance, lower=True, overwrite_a=True)
        if failed:
            raise linalg.LinAlgError
        self.white_design = self.whiten(design)
        self.basis = orthonormal(self.white_design)
        self.white_residuals = self._white_residuals(self.response)
        self.projected = self.whiten(self.white_residuals, "T")
        self.df = len(response) - design.shape[1]
        self.dispersion = self.white_residuals @ self.white_residuals / self.df if family.has_dispersion else 1.0

    def whiten(self, right: Floats, trans: str = "N") -> Floats:
        return linalg.solve_triangular(self.factor, right, trans, lower=True, check_finite=False)

    def _white_residuals(self, vector: Floats) -> Floats:
        white = self.whiten(vector)
        return white - self.basis @ (self.basis.T @ white)

    def predictor(self) -> Floats:
        return self.response - self.projected / self.weights

    def invert(self) -> tuple[Floats, Floats]:
        """The factor's inverse A, which takes the factor's place, and A' times the whitened basis."""
        inverse = lapack.dtrtri(self.factor, lower=True, overwrite_c=True)[0]
        return inverse, blas.dtrmm(1.0, inverse, self.basis, lower=True, trans_a=True)

    def projection_diagonal(self) -> Floats:
        inverse, basis = self.invert()
        return np.einsum("ij,ij->j", inverse, inverse) - np.einsum("ij,ij->i", basis, basis)

    def reml_step(self, kinship: Floats, ratio: float, has_dispersion: bool) -> tuple[float, float]:
        """The REML score of the ratio, and its average information with the dispersion profiled out."""
        tilted = np.einsum("ij,j->i", kinship, self.projected)
        white = self._white_residuals(tilted)
        quadratic = tilted @ self.projected / self.dispersion
        information = white @ white / self.dispersion - has_dispersion * quadratic**2 / self.df
        # P times the covariance has trace df, which gives trace(P kinship) from P's diagonal alone.
        trace = (self.df - self.projection_diagonal() @ (1 / self.weights)) / ratio
        return float(quadratic - trace) / 2, float(information) / 2


def _settled(
    response: Floats, design: Floats, family: Family, kinship: Floats, ratio: float, predictor: Floats
) -> _Working:
    """Iterate the working response to its fixed point for one ratio."""
    for _ in range(50):
        working = _Working(response, design, family, kinship, ratio, predictor)
        change = working.predictor() - predictor
        if family.name == "gaussian" or np.max(np.abs(change) * np.sqrt(working.weights)) < 1e-6:
            return working
        predictor = predictor + np.clip(change, -2, 2)
        del working
    raise FitError("the mixed model did not converge. Use principal components or REGENIE predictions instead.")


def fit_polygenic(response: Floats, design: Floats, family: Family, kinship: Floats) -> Polygenic:
    """Estimate the polygenic variance by average-information steps inside a shrinking bracket."""
    predictor = fit_glm(response, design, family, np.zeros(len(response))).predictor
    design = conditioned(design)
    spread = float(np.diag(kinship).mean(dtype=float) - kinship.mean(dtype=float))
    if not spread > 1e-9 * abs(kinship[0, 0]):
        raise FitError("the kinship matrix is the same for all samples. Check the file.")
    low, high, ratio = 1e-6 / spread, _MAX_RATIO / spread, 0.5 / spread
    for _ in range(60):
        try:
            working = _settled(response, design, family, kinship, ratio, predictor)
        except linalg.LinAlgError:
            # A matrix built with missing calls can have negative eigenvalues, which cap the ratio.
            high, ratio = ratio, (low + ratio) / 2
            continue
        predictor = working.predictor()
        score, information = working.reml_step(kinship, ratio, family.has_dispersion)
        del working
        low, high = (ratio, high) if score > 0 else (low, ratio)
        if score**2 < 1e-6 * information or (high - low) * spread < 1e-4 * (1 + high * spread):
            noise = 1.0 if family.has_dispersion else np.pi**2 / 3
            return Polygenic(ratio, ratio * spread / (ratio * spread + noise), predictor)
        ratio += score / max(information, 1e-300)
        if not low < ratio < high:
            ratio = np.sqrt(low * high)
    raise FitError("the polygenic variance did not converge. Check that the kinship matrix is positive semi-definite.")


def _at_estimate(response: Floats, design: Floats, family: Family, kinship: Floats, fit: Polygenic) -> _Working:
    try:
        return _settled(response, conditioned(design), family, kinship, fit.ratio, fit.predictor)
    except linalg.LinAlgError:
        raise FitError(
            "the kinship matrix is not positive semi-definite. Rebuild it, or use `kinship: auto`."
        ) from None


def fit_mixed_null(response: Floats, design: Floats, family: Family, kinship: Floats, fit: Polygenic) -> NullModel:
    """The null model at an estimated ratio. `kinship` may leave out the tested chromosome."""
    working = _at_estimate(response, design, family, kinship, fit)
    total = float(working.white_design[:, 0] @ working.white_design[:, 0]) * len(response)
    inverse, basis = working.invert()
    inverse /= np.sqrt(total)
    return NullModel(
        basis=weighted_basis(design, working.weights),
        residuals=working.projected / np.sqrt(total * working.dispersion),
        effect_scale=float(np.sqrt(working.dispersion / total)),
        residual_df=working.df if family.has_dispersion else np.inf,
        fitted=family.mean(working.predictor()),
        relatives=Relatives(inverse, basis / np.sqrt(total)),
    )


def polygenic_scores(response: Floats, design: Floats, family: Family, kinship: Floats, fit: Polygenic) -> Floats:
    """Each sample's linear predictor as predicted from all the others, so that its own trait is not in it."""
    working = _at_estimate(response, design, family, kinship, fit)
    fixed = conditioned(design) @ np.linalg.lstsq(working.white_design, working.whiten(working.response))[0]
    inverse, _ = working.invert()
    return working.response - fixed - working.projected / np.einsum("ij,ij->j", inverse, inverse)
