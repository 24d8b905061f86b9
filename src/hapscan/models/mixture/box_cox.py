"""The Box-Cox transformation of the trait."""

import numpy as np
from scipy import optimize, special

from hapscan.arrays import Floats, Ints
from hapscan.errors import InputError
from hapscan.models.mixture.groups import sum_groups
from hapscan.models.standardised import standardise

POWER_LIMIT = 3.0


def transform(trait: Floats, power: float) -> Floats:
    if trait.min() <= 0:
        raise InputError(f"Box-Cox needs a positive trait, but its least value is {trait.min():g}. Add a constant.")
    return special.boxcox(trait, power)


def best_power(trait: Floats, design: Floats, group_of_sample: Ints) -> float:
    """The power that maximises the one-class likelihood."""
    # With a geometric mean of 1, the transformation's Jacobian is 1 at every power.
    scaled = trait / np.exp(transform(trait, 0).mean())

    def loss(power: float) -> float:
        data = standardise(transform(scaled, power), design)
        return -data.loglik(sum_groups(data, group_of_sample).one_class(reml=False).loglik, reml=False)

    return float(optimize.minimize_scalar(loss, bounds=(-POWER_LIMIT, POWER_LIMIT), options={"xatol": 1e-4}).x)
