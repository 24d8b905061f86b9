"""The laws of the generalised linear models, each with its link (the inverse for gamma, as in R)."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from hapscan.arrays import Floats
from hapscan.errors import FitError
from hapscan.stats.families.dispersion import best_overdispersion

_EXACT = "The model fits the trait exactly. Is a covariate a copy of the trait?"


class Family(ABC):
    name: str
    has_dispersion = False
    is_binary = False
    is_count = False
    effective_df: float | None = None  # divides the Pearson sum of squares, where the usual count would mislead
    is_weighted = False  # its residuals are alike but for each sample's own scale
    is_linear = False  # its weights and working response do not depend on the fit
    # The score of the linear predictor is sign * (y - mean) / dispersion. The inverse link falls as the mean rises.
    sign = 1.0

    @abstractmethod
    def link(self, mean: Floats) -> Floats: ...

    @abstractmethod
    def mean(self, predictor: Floats) -> Floats: ...

    @abstractmethod
    def variance(self, mean: Floats) -> Floats:
        """The variance function."""

    def scores(self, response: Floats, mean: Floats) -> Floats:
        """Of the linear predictor, times the dispersion."""
        return self.sign * (response - mean)

    def weights(self, mean: Floats) -> Floats:
        """The expected information of the linear predictor, times the dispersion."""
        return self.variance(mean)

    def curvatures(self, response: Floats, mean: Floats) -> Floats:
        """The observed information, which differs only where the link is not canonical."""
        return self.weights(mean)

    @abstractmethod
    def log_density(self, response: Floats, predictor: Floats, dispersion: float) -> Floats:
        """With all its constants; -inf where the predictor is outside the link's range."""

    def fault(self, response: Floats) -> str | None:
        """What the response must be, if it is not."""
        return None

    def allows(self, predictor: Floats) -> bool:
        """Whether every value is inside the link's range."""
        return True

    def given(self, dispersion: float) -> "Family":
        """The law at a value of `best_dispersion`. It differs only where that is more than a scale."""
        return self

    def best_dispersion(self, response: Floats, predictor: Floats, weights: Floats) -> float:
        """By maximum likelihood. A sample's `weights` sum to 1."""
        return 1.0

    def dispersion_derivatives(self, response: Floats, predictor: Floats, dispersion: float) -> tuple[Floats, Floats]:
        """The score and information for the log of the dispersion, where there is one."""
        raise NotImplementedError

    def firth_terms(self, mean: Floats) -> tuple[Floats, Floats]:
        """What Firth's penalty adds to the score and the curvature, for each unit of leverage."""
        raise NotImplementedError


class Gaussian(Family):
    name = "gaussian"
    has_dispersion = True
    is_linear = True

    def link(self, mean: Floats) -> Floats:
        return mean

    def mean(self, predictor: Floats) -> Floats:
        return predictor

    def variance(self, mean: Floats) -> Floats:
        return np.ones_like(mean)

    def log_density(self, response: Floats, predictor: Floats, dispersion: float) -> Floats:
        return -0.5 * ((response - predictor) ** 2 / dispersion + np.log(2 * np.pi * dispersion))

    def best_dispersion(self, response: Floats, predictor: Floats, weights: Floats) -> float:
        variance = float(np.average((response - predictor) ** 2, weights=weights))
        if variance <= 2e-24 * np.mean(response**2):
            raise FitError(_EXACT)
        return variance

    def dispersion_derivatives(self, response: Floats, predictor: Floats, dispersion: float) -> tuple[Floats, Floats]:
        half_squares = 0.5 * (response - predictor) ** 2 / dispersion
        return half_squares - 0.5, half_squares


class Linearised(Gaussian):
    """Another family's working response, taken as Gaussian with each sample's variance 1 / precision."""

    def __init__(self, name: str, precisions: Floats, effective_df: float | None, is_weighted: bool) -> None:
        self.name, self.precisions, self.effective_df, self.is_weighted = name, precisions, effective_df, is_weighted

    def variance(self, mean: Floats) -> Floats:
        return 1 / self.precisions

    def scores(self, response: Floats, mean: Floats) -> Floats:
        return self.precisions * (response - mean)

    def weights(self, mean: Floats) -> Floats:
        return self.precisions

    def log_density(self, response: Floats, predictor: Floats, dispersion: float) -> Floats:
        variances = dispersion / self.precisions
        return -0.5 * ((response - predictor) ** 2 / variances + np.log(2 * np.pi * variances))


class Weighted(Linearised):
    """A quantitative trait whose samples' residual variances differ."""

    def __init__(self, precisions: Floats) -> None:
        super().__init__(Gaussian.name, precisions, None, is_weighted=True)


class Binomial(Family):
    name = "binomial"
    is_binary = True

    def link(self, mean: Floats) -> Floats:
        return special.logit(mean)

    def mean(self, predictor: Floats) -> Floats:
        return special.expit(predictor)

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def log_density(self, response: Floats, predictor: Floats, dispersion: float) -> Floats:
        return special.log_expit(np.where(response > 0, predictor, -predictor))

    def fault(self, response: Floats) -> str | None:
        return None if np.isin(response, (0, 1)).all() else "0 or 1"

    def firth_terms(self, mean: Floats) -> tuple[Floats, Floats]:
        return 0.5 - mean, self.variance(mean)


class Poisson(Family):
    name = "poisson"
    is_count = True

    def link(self, mean: Floats) -> Floats:
        return np.log(mean)

    def mean(self, predictor: Floats) -> Floats:
        return np.exp(np.minimum(predictor, 700))

    def variance(self, mean: Floats) -> Floats:
        return mean

    def log_density(self, response: Floats, predictor: Floats, dispersion: float) -> Floats:
        return response * predictor - self.mean(predictor) - special.gammaln(response + 1)

    def fault(self, response: Floats) -> str | None:
        return None if ((response >= 0) & (response == np.round(response))).all() else "a whole number, 0 or more"

    def firth_terms(self, mean: Floats) -> tuple[Floats, Floats]:
        return np.full_like(mean, 0.5), np.zeros_like(mean)


class NegativeBinomial(Poisson):
    """Counts with the variance mean + alpha mean^2, for a given alpha."""

    def __init__(self, alpha: float) -> None:
        self.alpha = alpha

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 + self.alpha * mean)

    def scores(self, response: Floats, mean: Floats) -> Floats:
        return (response - mean) / (1 + self.alpha * mean)

    def weights(self, mean: Floats) -> Floats:
        return mean / (1 + self.alpha * mean)

    def curvatures(self, response: Floats, mean: Floats) -> Floats:
        return self.weights(mean) * (1 + self.alpha * response) / (1 + self.alpha * mean)

    def log_density(self, response: Floats, predictor: Floats, dispersion: float) -> Floats:
        size, logit = 1 / self.alpha, predictor + np.log(self.alpha)
        constant = -special.betaln(size, response + 1) - np.log(size + response)
        return constant + response * special.log_expit(logit) + size * special.log_expit(-logit)

    def given(self, dispersion: float) -> Family:
        return NegativeBinomial(dispersion)

    def best_dispersion(self, response: Floats, predictor: Floats, weights: Floats) -> float:
        return best_overdispersion(response, self.mean(predictor), weights)

    def firth_terms(self, mean: Floats) -> tuple[Floats, Floats]:
        return 0.5 / (1 + self.alpha * mean), np.zeros_like(mean)


class Gamma(Family):
    name = "gamma"
    has_dispersion = True
    sign = -1.0

    def link(self, mean: Floats) -> Floats:
        return 1 / mean

    def mean(self, predictor: Floats) -> Floats:
        return 1 / predictor

    def variance(self, mean: Floats) -> Floats:
        return mean**2

    def log_density(self, response: Floats, predictor: Floats, dispersion: float) -> Floats:
        shape = 1 / dispersion
        scaled = shape * response * np.maximum(predictor, 1e-300)
        density = shape * np.log(scaled) - scaled - np.log(response) - special.gammaln(shape)
        return np.where(predictor > 0, density, -np.inf)

    def fault(self, response: Floats) -> str | None:
        return None if (response > 0).all() else "above 0"

    def allows(self, predictor: Floats) -> bool:
        return bool(predictor.min() > 0)

    def best_dispersion(self, response: Floats, predictor: Floats, weights: Floats) -> float:
        spread = float(np.average(_gamma_half_deviances(response, predictor), weights=weights))
        if spread <= 1e-12:
            raise FitError(_EXACT)
        return 1 / _gamma_shape(spread)

    def dispersion_derivatives(self, response: Floats, predictor: Floats, dispersion: float) -> tuple[Floats, Floats]:
        shape = 1 / dispersion
        scores = shape * (_gamma_half_deviances(response, predictor) - np.log(shape) + special.digamma(shape))
        return scores, scores - shape + shape**2 * special.polygamma(1, shape)


def _gamma_half_deviances(response: Floats, predictor: Floats) -> Floats:
    ratio = response * predictor
    return ratio - 1 - np.log(ratio)


def _gamma_shape(spread: float) -> float:
    """The root of log(shape) - digamma(shape) = spread, by Minka's (2002) iteration."""
    shape = (3 - spread + np.sqrt((spread - 3) ** 2 + 24 * spread)) / (12 * spread)
    # For a large shape the first guess is already better than rounding lets the iteration do.
    for _ in range(4 if shape < 1e4 else 0):
        error = np.log(shape) - special.digamma(shape) - spread
        shape = 1 / (1 / shape + error / (shape - shape**2 * special.zeta(2, shape)))
    return float(shape)


FAMILIES: dict[str, Family] = {family.name: family for family in (Gaussian(), Binomial(), Poisson(), Gamma())}
