import numpy as np
import pytest
from pytest import approx

from hapscan.stats.unequal_variances import LinearModel, fit_precisions


@pytest.mark.parametrize("seed", [2, 209])
def test_steps_that_overshoot_still_reach_the_likeliest_own_part(seed):
    rng = np.random.default_rng(seed)
    known = rng.uniform(0.3, 3, 200)
    values = rng.standard_t(3, 200) / np.sqrt(known)

    def deviance(log_own):
        weights = 1 / (np.exp(log_own) + 1 / known)
        squares = weights @ (values - np.average(values, weights=weights)) ** 2
        return 199 * np.log(squares) - np.log(weights).sum() + np.log(weights.sum()) + log_own**2 / 4

    variances = np.exp(min(np.linspace(-6, 6, 1201), key=deviance)) + 1 / known
    found = fit_precisions(LinearModel(values, np.ones((200, 1))), known, np.empty((200, 0)), 1.0, has_own_part=True)
    assert found == approx(variances.mean() / variances, rel=0.02)
