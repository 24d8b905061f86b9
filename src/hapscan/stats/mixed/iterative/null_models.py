"""The iterative solver's null model on one chromosome: exact scores, and variances from the sketch."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hapscan.arrays import Floats
from hapscan.errors import FitError, PerfectFitError
from hapscan.stats.mixed.iterative.fit import IterativeLikelihood, Working
from hapscan.stats.mixed.iterative.remembered import Remembered, Span
from hapscan.stats.mixed.iterative.solves import SCORE_TOLERANCE, Solved
from hapscan.stats.mixed.polygenic import Polygenic
from hapscan.stats.null import NullModel, weighted_basis
from hapscan.stats.rank import independent_covariates
from hapscan.stats.sparse_low_rank import SparseLowRank

# Its square is far below the errors that are to be measured.
_CHECK_TOLERANCE = 0.03
# Samples times further covariates. Past this, the rest still count in a score and its variance, but not in its skew.
_MOST_IN_TAILS = 2_000_000
# A column of which the covariates leave less than this share of the samples' weight says little about the ratio.
_LEAST_VARIANCE = 1e-4


@dataclass(frozen=True)
class ChromosomeFit:
    """All that takes solves, so that a scan needs none."""

    predictor: Floats  # from which the weights and the working response follow
    projected: Floats
    variance_ratios: Floats  # of exact variances to the sketch's, for some columns of the chromosome


def fit_chromosome(model: IterativeLikelihood, fit: Polygenic, columns: Floats) -> ChromosomeFit:
    """`columns` are SNPs and haplotypes that the model's kinship leaves out."""
    predictor = fit.predictor if model.family.is_linear else model.settled(fit.ratios, fit.predictor).predictor()
    response, weights = model.linearised(predictor)
    guide = model.guide(weights, fit.ratios)
    covariance = Solved(model.kinship, weights, fit.ratios, guide)
    columns = columns[guide.variances(columns) > _LEAST_VARIANCE * covariance.weights.sum()]
    tolerances = np.append(SCORE_TOLERANCE, np.full(len(columns), _CHECK_TOLERANCE))
    solved = covariance.solve(np.vstack([response, columns]), tolerances).projected
    return ChromosomeFit(predictor, solved[0], np.vecdot(columns, solved[1:]) / guide.variances(columns))


def _null_model(model: IterativeLikelihood, working: Working, variance_ratio: float) -> NullModel:
    covariance, family = working.covariance, model.family
    guide, total, dispersion = covariance.guide, float(covariance.weights.sum()), model.dispersion(working)
    # A record's own precision overstates its weight, as the polygenic variance is the same however precise it is.
    weights = guide.inverse_diagonal() if family.is_weighted else covariance.weights
    return NullModel(
        basis=weighted_basis(model.design, weights),
        residuals=working.projected / np.sqrt(total * dispersion),
        effect_scale=float(np.sqrt(dispersion / total)),
        residual_df=guide.projection.df if family.has_dispersion else np.inf,
        fitted=family.mean(working.predictor()),
        relatives=replace(guide, scale=variance_ratio / total),
        family=family.name,
        working=working.response,
        is_weighted=family.is_weighted,
        solved=Remembered(Span(covariance), 1 / total, working.projected),
    )


def chromosome_null(model: IterativeLikelihood, ratios: Floats, fit: ChromosomeFit, variance_ratio: float) -> NullModel:
    response, weights = model.linearised(fit.predictor)
    working = Working(Solved(model.kinship, weights, ratios, model.guide(weights, ratios)), response, fit.projected)
    return _null_model(model, working, variance_ratio)


def solving(model: NullModel) -> Remembered:
    assert isinstance(model.solved, Remembered)
    return model.solved


def sharpened(model: NullModel, columns: Floats) -> NullModel:
    """Solve these columns together, before they are tested. Under a conditional model that sharpens their scores."""
    solved = solving(model)
    scores = solved.scores_for(columns)[0]
    return replace(model, residuals=scores * solved.scale / model.effect_scale)


def linear_null_given(model: NullModel, columns: Sequence[Floats]) -> NullModel:
    """A linear model's P needs no new fit, and its residual variance loses the further covariates' share.

    They may be dependent, and the nearest to what will be tested should come first.
    """
    solved, scanned = solving(model).with_covariates(columns), model.relatives
    assert isinstance(scanned, SparseLowRank)
    lost = solved.lost_by_guide()
    scores, explained = solved.scores_for(lost[:0])
    squares, df = model.effect_scale**2 / solved.scale * model.residual_df, model.residual_df - len(lost)
    if df < 1 or explained > (1 - 1e-4) * squares:
        raise PerfectFitError
    effect_scale, weights = float(np.sqrt((squares - explained) / df * solved.scale)), model.basis[:, 0]
    design = np.column_stack([model.basis / weights[:, None], *columns[: _MOST_IN_TAILS // len(weights)]])
    return replace(
        model,
        basis=weighted_basis(design[:, independent_covariates(design)], weights),
        residuals=scores * solved.scale / effect_scale,
        effect_scale=effect_scale,
        residual_df=df,
        relatives=scanned.without(lost.T * np.sqrt(scanned.scale)),
        solved=solved,
    )


def conditional_null(model: IterativeLikelihood, predictor: Floats, without_them: NullModel) -> NullModel:
    """Of a binary or count trait, at the same ratios. The design ends with the further covariates."""
    solved, scanned = solving(without_them).span.solved, without_them.relatives
    assert isinstance(scanned, SparseLowRank)
    weights = model.linearised(predictor)[1]
    # A count's weights change with its covariates, and a binary trait's with its fit.
    has_same_weights = np.array_equal(weights, solved.weights)
    try:
        added = model.design[:, without_them.basis.shape[1] :]
        guide = solved.guide.given(model.design, added) if has_same_weights else None
        working = model.settled(solved.ratios, predictor, guide)
    except np.linalg.LinAlgError:
        raise FitError("the further covariates add nothing to those before them.") from None
    return _null_model(model, working, scanned.scale / solving(without_them).scale)
