"""The mixed model on an n by n kinship matrix: its likelihood, and its null model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from hapscan.arrays import Floats, Ints
from hapscan.errors import FitError
from hapscan.stats.mixed.dense import Dense, Inverse
from hapscan.stats.mixed.kindreds import Terms, find_kindreds
from hapscan.stats.mixed.polygenic import Likelihood, Polygenic, Slopes, has_shared_effect
from hapscan.stats.mixed.working_model import Working, settled
from hapscan.stats.null import NullModel, conditioned, weighted_basis
from hapscan.stats.projection import with_level_columns


def kinship_spread(kinship: Floats) -> float:
    """The variance between samples that a ratio of 1 stands for."""
    spread = float(np.diag(kinship).mean(dtype=float) - kinship.mean(dtype=float))
    if not spread > 1e-9 * abs(kinship[0, 0]):
        raise FitError("the kinship matrix is the same for all samples. Check the file.")
    return spread


@dataclass(frozen=True)
class DenseLikelihood(Likelihood):
    kinship: Floats
    groups: Ints | None = None  # of an absorbed covariate

    @cached_property
    def whole_design(self) -> Floats:
        return conditioned(with_level_columns(self.design, self.groups))

    @property
    def spread(self) -> float:
        return kinship_spread(self.kinship)

    def kindreds(self) -> Ints:
        return find_kindreds(self.kinship)

    def working(self, ratios: Floats, predictor: Floats, kindreds: Ints | None) -> Working:
        terms = Terms(self.kinship, kindreds, has_shared_effect(self.family))
        return settled(self.response, self.whole_design, self.family, terms, ratios, predictor)

    def slopes(self, ratios: Floats, predictor: Floats, kindreds: Ints | None = None) -> Slopes:
        working = self.working(ratios, predictor, kindreds)
        return Slopes(working.predictor(), *working.reml_step())


def fit_mixed_null(model: DenseLikelihood, fit: Polygenic) -> NullModel:
    """The null model at the estimated ratios. The model's kinship may leave out the tested chromosome."""
    try:
        working, family = model.working(fit.ratios, fit.predictor, fit.kindreds), model.family
    except linalg.LinAlgError:
        raise FitError(
            "the mixed model's covariance is singular. Remove duplicate samples, or use `pcs` in place of `kinship`."
        ) from None
    total = float(working.white_design[:, 0] @ working.white_design[:, 0]) * len(model.response)
    whitener, basis = working.invert()
    whitener /= np.sqrt(total)
    inverse = Inverse(whitener)
    # A record's own precision overstates its weight, as the polygenic variance is the same however precise it is.
    weights = inverse.diagonal if family.is_weighted else working.weights
    return NullModel(
        basis=weighted_basis(model.design, weights),
        residuals=working.projected / np.sqrt(total * working.dispersion),
        effect_scale=float(np.sqrt(working.dispersion / total)),
        residual_df=working.df if family.has_dispersion else np.inf,
        fitted=family.mean(working.predictor()),
        relatives=Dense(inverse, basis / np.sqrt(total)),
        family=family.name,
        working=working.response,
        is_weighted=family.is_weighted,
    )
