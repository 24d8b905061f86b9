"""Codes and slips are told from true extremes."""

import numpy as np
import pytest

from hapscan.io.tables.slips import Suspects, covariate_suspects, suspect_values, trait_suspects

RNG = np.random.default_rng(0)
HEIGHTS, AGES = RNG.normal(170, 8, 500).round(1), RNG.integers(20, 80, 500)
CENTRED, GRADES = RNG.normal(0, 1, 500), [1, 2, 3, 4] * 20


@pytest.mark.parametrize(
    ("real", "added"),
    [
        *((HEIGHTS, added) for added in ([1746], [17.5], [1.74, 1.6, 1746], [0, 0], [-999] * 700, [-9999, 999, 999])),
        *((AGES, added) for added in ([99] * 9, [-1, -3, -1], [1975], [999])),
        *((CENTRED, added) for added in ([60.2], [-99.9] * 3, [-999])),
        *((GRADES, added) for added in ([-1, -3, -1], [99], [-999] * 30)),
        (RNG.lognormal(3, 1, 500), [-99, -99]),
        (RNG.normal(0, 2000, 200), [-999] * 5),
        ([0, 1] * 20, [-999]),
    ],
)
def test_plain_codes_and_slips(real, added):
    found = suspect_values(np.array([*real, *added, np.nan]))
    assert (set(found.plain), found.unclear) == (set(added), ())


@pytest.mark.parametrize(
    ("real", "added"),
    [(HEIGHTS, HEIGHTS[:40] / 100), (HEIGHTS, HEIGHTS[:40] * 10), (HEIGHTS, [0] * 300), (GRADES, [8, 9, 9])],
)
def test_what_may_be_real_is_left_to_the_user(real, added):
    assert suspect_values(np.array([*real, *added], float)) == Suspects(unclear=tuple(np.unique(added)))


LAWS = {
    "lognormal": lambda rng, n: rng.lognormal(0, 2, n),
    "Pareto": lambda rng, n: rng.pareto(1, n) + 1,
    "Student": lambda rng, n: rng.standard_t(3, n),
    "overdispersed": lambda rng, n: rng.negative_binomial(0.3, 0.03, n),
    "Poisson": lambda rng, n: rng.poisson(6, n),
    "zero-inflated": lambda rng, n: rng.gamma(1, 20, n).round(1) * (rng.random(n) < 0.7),
    "zeros and a hump": lambda rng, n: rng.normal(50, 10, n) * (rng.random(n) < 0.6),
    "percentage": lambda rng, n: (100 * rng.beta(8, 1, n)).round(),
    "days": lambda rng, n: rng.normal(85, 8, n).round(),
    "signed grades": lambda rng, n: rng.choice([-2, -1, 1, 2], n),
    "odd grades": lambda rng, n: rng.choice([1, 3, 5, 7, 9], n),
    "a rare cause of 10 SD": lambda rng, n: rng.normal(20, 1, n) + 10 * (rng.random(n) < 0.01),
    "a major gene": lambda rng, n: rng.normal(1, 0.1, n) + rng.lognormal(4, 0.7, n) * (rng.random(n) < 0.1),
}


@pytest.mark.parametrize("law", LAWS)
def test_true_tails_are_kept(law):
    rng = np.random.default_rng(1)
    assert {suspect_values(LAWS[law](rng, n).astype(float)) for n in [200, 2000] * 15} == {Suspects()}


def test_a_principal_component_keeps_the_samples_that_it_sets_apart():
    assert covariate_suspects(np.array([*CENTRED / 1000, 0.7, 0.71, -999])) == Suspects(plain=(-999,))


def test_early_events_are_kept_and_a_code_for_no_event_is_not_dropped():
    assert trait_suspects(np.array([*HEIGHTS, 1.7, 17, -999, 999, 999]), "time-to-event") == Suspects((-999,), (999,))
