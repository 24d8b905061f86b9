"""Whether a trait's window and SNP tests need saddlepoint tails."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from hapscan.arrays import Floats
from hapscan.stats.families.table import TRAIT_FAMILIES
from hapscan.stats.null import NullModel

# The chance that a normal trait is taken for another. Skewness and kurtosis have half each.
LEVEL = 0.01
# The two tests need this many samples.
_LEAST_SAMPLES = 20


@dataclass(frozen=True)
class Calibration:
    applies: bool
    skewness: float
    kurtosis: float  # in excess of the normal's
    reason: str  # a whole sentence


def _standardised(model: NullModel) -> Floats:
    """Residuals that are normal, with one variance, if the trait is. Other families' are taken as scores sum them."""
    if model.relatives is None:
        return model.residuals / model.scales
    variances = model.covariance.diagonal()
    is_free = variances > 1e-9 * variances.max()
    return model.residuals[is_free] / np.sqrt(variances[is_free])


def skewness_z(skewness: float, n: int) -> float:
    """A normal score for the skewness of a normal sample (D'Agostino 1970). Importing SciPy's would slow every job."""
    scaled = skewness * np.sqrt((n + 1) * (n + 3) / (6 * (n - 2)))
    own_kurtosis = 3 * (n * n + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    w_squared = np.sqrt(2 * (own_kurtosis - 1)) - 1
    return float(np.arcsinh(scaled * np.sqrt((w_squared - 1) / 2)) / np.sqrt(np.log(w_squared) / 2))


def kurtosis_z(excess: float, n: int) -> float:
    """The same for the kurtosis (Anscombe and Glynn 1983)."""
    variance = 24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5))
    scaled = (excess + 6 / (n + 1)) / np.sqrt(variance)
    own_skewness = 6 * (n * n - 5 * n + 2) / ((n + 7) * (n + 9))
    own_skewness *= np.sqrt(6 * (n + 3) * (n + 5) / (n * (n - 2) * (n - 3)))
    df = 6 + 8 / own_skewness * (2 / own_skewness + np.sqrt(1 + 4 / own_skewness**2))
    denominator = 1 + scaled * np.sqrt(2 / (df - 4))
    if denominator <= 0:
        return -np.inf
    return float((1 - 2 / (9 * df) - np.cbrt((1 - 2 / df) / denominator)) / np.sqrt(2 / (9 * df)))


def calibration_of(model: NullModel, saddlepoint: bool) -> Calibration:
    """What the window and SNP tests do with this null model, given the setting `scan.saddlepoint`."""
    residuals = _standardised(model)
    scaled = (residuals - residuals.mean()) / (residuals.std() or 1)
    squares = scaled**2  # numpy's higher powers are far slower than products.
    skewness, kurtosis = float(np.mean(squares * scaled)), float(np.mean(squares**2) - 3)
    shape = f"skewness {skewness:.2f}, excess kurtosis {kurtosis:.2f}"
    own_law = "so small p-values come from a saddlepoint approximation to the residuals' own distribution."
    law = TRAIT_FAMILIES[model.family].calibration

    if not saddlepoint:
        return Calibration(False, skewness, kurtosis, f"P-values come from normal tails, as asked ({shape}).")
    if law == "binomial":
        reason = "Small p-values come from a saddlepoint approximation to the binomial distribution."
    elif law == "martingale":
        reason = f"Martingale residuals are never normal ({shape}), {own_law}"
    elif len(scaled) < _LEAST_SAMPLES:
        reason = f"The samples are too few to show that the residuals are normal, {own_law}"
    else:
        z = max(abs(skewness_z(skewness, len(scaled))), abs(kurtosis_z(kurtosis, len(scaled))))
        if 2 * special.ndtr(-z) >= LEVEL / 2:
            reason = f"The residuals look normal ({shape}), so window and SNP tests use normal tails."
            return Calibration(False, skewness, kurtosis, reason)
        reason = f"The residuals are not normal ({shape}), {own_law}"
    return Calibration(True, skewness, kurtosis, reason)
