"""The null model of a trait, in the form that every scan test takes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from hapscan.arrays import Bools, Floats
from hapscan.errors import FitError, PerfectFitError
from hapscan.stats.covariance import Covariance, Independent, Related
from hapscan.stats.families.distributions import Family
from hapscan.stats.families.newton import newton_maximum
from hapscan.stats.rank import centred


@dataclass(frozen=True)
class LowRank:
    """Among relatives, V is near `ratio` times that of unrelated samples less (Z' directions)(Z' directions)'."""

    directions: Floats
    ratio: float
    dominance: float  # a further factor, for what is left of a SNP's genotypes after its allele count
    snps: float = 1.0  # and one for all of a SNP's columns, as SNPs are commoner than haplotypes


@dataclass(frozen=True)
class Modifier:
    """A column of the samples, on which a genetic effect may depend. It must be among the covariates."""

    values: Floats  # with a mean of 0 and a variance of 1
    centre: float  # this and the next are in the column's own units
    unit: float
    is_above: Bools  # its median. Of two levels, the second

    @classmethod
    def of(cls, column: Floats) -> "Modifier":
        median = np.median(column)
        is_above = column > median if column.max() > median else column == median
        return cls((column - column.mean()) / column.std(), float(column.mean()), float(column.std()), is_above)

    def beside_products(self, columns: Floats) -> Floats:
        """These (columns, samples), and then each times the modifier."""
        return np.vstack([columns, columns * self.values])


@dataclass(frozen=True)
class NullModel:
    """For any genetic design Z: U = Z' residuals, and V is `covariance.variance(Z)`.

    For unrelated samples V = Z'WZ - (Z' basis)(Z' basis)', which the kernels sum for themselves. W is scaled to a total
    of 1, which makes the first column of `basis` the weights themselves.
    """

    basis: Floats  # (samples, columns): for the covariates, and then for whatever else the family estimates
    residuals: Floats
    effect_scale: float  # an effect on the linear predictor is effect_scale * U / V
    residual_df: float  # infinite where the family fixes the dispersion
    fitted: Floats  # each sample's mean, or its relative hazard
    relatives: Related | None = None
    family: str = "gaussian"  # its name in the table of families
    low_rank: LowRank | None = None
    working: Floats | None = None  # the response of a mixed model's linear working model, less any offset
    is_weighted: bool = False  # each residual is a draw from one law, times the root of the sample's weight
    solved: Covariance | None = None  # where `relatives` is only near P: P itself, which is too dear for a whole scan
    modifier: Modifier | None = None  # what is tested is then a column's product with this, given its main effect
    is_local: bool = False  # it was fitted for a few tests, which take their tails sample by sample

    @property
    def scales(self) -> Floats:
        """Of the residuals, with a mean square of 1."""
        weights = self.basis[:, 0]
        return np.sqrt(len(weights) * weights) if self.is_weighted else np.ones(len(weights))

    @property
    def covariance(self) -> Covariance:
        """The one that a scan can afford, which a model that keeps only its `low_rank` lacks."""
        return self.relatives or Independent(self.basis)

    @property
    def is_related(self) -> bool:
        return self.relatives is not None or self.low_rank is not None


def free_products(model: NullModel, columns: Floats) -> Floats:
    """Each column times the modifier, less the multiple of itself that is its main effect in unrelated samples."""
    assert model.modifier is not None
    products = Independent(model.basis).products(model.modifier.beside_products(columns))
    mains, others = products[: len(columns)], products[len(columns) :]
    slopes = others.in_pairs(mains) / np.maximum(mains.in_pairs(mains), 1e-12)
    return columns * (model.modifier.values - slopes[:, None])


@dataclass(frozen=True)
class GlmFit:
    predictor: Floats
    mean: Floats
    pearson: float  # Pearson's estimate of the dispersion


def orthonormal(design: Floats) -> Floats:
    """An orthonormal basis whose first column points the same way as the design's."""
    basis, triangle = linalg.qr(design, mode="economic")
    return basis * np.sign(np.diag(triangle))


def conditioned(design: Floats) -> Floats:
    """The same span, well conditioned, with the intercept still first."""
    return orthonormal(centred(design))


def fit_glm(response: Floats, design: Floats, family: Family, offset: Floats) -> GlmFit:
    """Maximum likelihood. `design` has full rank and starts with the intercept."""
    (n, k), columns = design.shape, conditioned(design)
    start = family.link(np.full(n, response.mean())) + offset - offset.mean()

    def fit_at(coefficients: Floats) -> GlmFit:
        predictor = start + columns @ coefficients
        mean = family.mean(predictor)
        squares = np.sum((response - mean) ** 2 / np.maximum(family.variance(mean), 1e-300))
        return GlmFit(predictor, mean, float(squares) / (n - k))

    # So that the test of convergence does not hang on the trait's units.
    dispersion = fit_at(np.zeros(k)).pearson if family.has_dispersion else 1.0
    if not dispersion > 0:
        raise PerfectFitError

    def loglik(coefficients: Floats) -> float:
        return float(family.log_density(response, start + columns @ coefficients, dispersion).sum())

    def derivatives(coefficients: Floats) -> tuple[Floats, Floats]:
        mean = family.mean(start + columns @ coefficients)
        weights = family.curvatures(response, mean) / dispersion
        return columns.T @ family.scores(response, mean) / dispersion, (columns.T * weights) @ columns

    fit = fit_at(newton_maximum(loglik, derivatives, np.zeros(k)).estimates)
    is_separated = family.is_binary and family.weights(fit.mean).sum() < 1e-3
    if is_separated or (family.has_dispersion and fit.pearson <= 1e-16 * dispersion):
        raise PerfectFitError
    return fit


def weighted_basis(design: Floats, weights: Floats) -> Floats:
    root = np.sqrt(np.maximum(weights / weights.sum(), 1e-30))[:, None]
    return root * orthonormal(root * centred(design))


def null_from_scores(
    family: str, design: Floats, scores: Floats, weights: Floats, fitted: Floats, dispersion: float | None = None
) -> NullModel:
    """From each sample's score and information for its linear predictor. `dispersion` is None unless estimated."""
    scale = 1.0 if dispersion is None else dispersion
    basis = weighted_basis(design, weights)
    residuals = scores / np.sqrt(scale * weights.sum())
    # What Newton's method left of the covariates' scores would leak into nearly collinear windows.
    residuals -= basis @ ((basis / basis[:, :1]).T @ residuals)
    residual_df = np.inf if dispersion is None else len(design) - design.shape[1]
    return NullModel(basis, residuals, float(np.sqrt(scale / weights.sum())), residual_df, fitted, family=family)


def fit_null(response: Floats, design: Floats, family: Family, offset: Floats) -> NullModel:
    """The null GLM of unrelated samples."""
    fit = fit_glm(response, design, family, offset)
    scores, weights = family.scores(response, fit.mean), family.weights(fit.mean)
    dispersion = fit.pearson if family.has_dispersion else None
    model = null_from_scores(family.name, design, scores, weights, fit.mean, dispersion)
    return replace(model, is_weighted=family.is_weighted)


def with_covariates(model: NullModel, design: Floats, added: Floats) -> NullModel:
    """A linear mixed model's refit at the same ratios, without factoring again. `design` ends with the `added`.

    With C the new columns, P loses P C (C'PC)^-1 C'P, and the residual variance loses their chi-square's share.
    """
    assert model.relatives is not None
    added = orthonormal(added - added.mean(axis=0))
    projected = model.relatives.project(added.T).T
    try:
        root = linalg.cholesky(added.T @ projected, lower=True)
    except linalg.LinAlgError:
        raise FitError("the further covariates add nothing to those before them.") from None
    directions = linalg.solve_triangular(root, projected.T, lower=True).T
    z = linalg.solve_triangular(root, added.T @ model.residuals, lower=True)
    df = model.residual_df - added.shape[1]
    if df < 1 or z @ z > (1 - 1e-9) * model.residual_df:
        raise PerfectFitError
    shrinkage = np.sqrt((model.residual_df - z @ z) / df)
    return replace(
        model,
        basis=weighted_basis(design, model.basis[:, 0]),
        residuals=(model.residuals - directions @ z) / shrinkage,
        effect_scale=model.effect_scale * shrinkage,
        residual_df=df,
        relatives=model.relatives.without(directions),
    )
