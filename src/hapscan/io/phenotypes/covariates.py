"""What a trait shows of its numeric covariates: that one is a copy of it, or that one holds codes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hapscan.arrays import Floats
from hapscan.errors import FitError, InputError
from hapscan.stats.families.labels import plain_label
from hapscan.stats.families.outcome import Outcome
from hapscan.stats.families.table import TRAIT_FAMILIES
from hapscan.stats.lack_of_fit import needs_categories
from hapscan.stats.null import NullModel
from hapscan.stats.projection import within_groups
from hapscan.stats.rank import centred, independent_covariates

# A second measurement of a trait, which is a fair covariate, leaves more of its variance than this.
_ROUNDING = 0.002
_FEWEST_VALUES = 8


def _has_same_order(trait: Floats, covariate: Floats) -> bool:
    """Any change of units, with any rounding, keeps the order. A few cells may have been corrected in one column."""
    pairs = np.unique(np.column_stack([trait, covariate]), axis=0)
    if min(len(np.unique(column)) for column in pairs.T) < _FEWEST_VALUES:
        return False
    moves = np.abs(np.lexsort(pairs.T) - np.arange(len(pairs)))
    return bool(np.quantile(moves, 0.95) <= 0.02 * len(pairs))


def refuse_copies(trait: pd.Series, covariates: pd.DataFrame) -> None:
    """Only rounding would be left to scan. `covariates` are numbers."""
    response, columns = trait.to_numpy(float), covariates.to_numpy(float)
    design = centred(np.column_stack([np.ones(len(response)), columns]))
    design = design[:, independent_covariates(design)]
    df = len(design) - design.shape[1]
    if covariates.empty or df < 5:
        return
    scaled = design / np.linalg.norm(design, axis=0)
    left = np.sum((response - scaled @ np.linalg.lstsq(scaled, response)[0]) ** 2) / df / response.var(ddof=1)
    signs = np.sign((response - response.mean()) @ columns)
    # Sorting every covariate would be slow, and a copy that is even bent by a log stays well correlated.
    near = [
        k for k, column in enumerate(columns.T) if np.ptp(column) and abs(np.corrcoef(response, column)[0, 1]) > 0.3
    ]
    if copies := [covariates.columns[k] for k in near if _has_same_order(response, signs[k] * columns[:, k])]:
        cause = f"the covariate '{copies[0]}' ranks the samples as the trait does, so it is the trait in other units"
    elif left < _ROUNDING:
        names = [f"'{name}'" for name in covariates.columns[near or slice(None)]]
        cause = f"the covariates predict the trait perfectly, or but for rounding (see {', '.join(names)})"
    else:
        return
    raise InputError(
        f"traits.{trait.name}: {cause}, and nothing is left to scan. Remove what is derived from the trait from "
        "`covariates`. If it is meant, list it in the trait's `as_given`."
    )


def as_categories(codes: pd.Series) -> pd.Series:
    return codes.map({code: plain_label(code) for code in codes.dropna().unique()}).astype("category")


def could_be_codes(values: pd.Series) -> bool:
    return not (values.to_numpy() % 1 > 0).any() and 2 < values.nunique() <= values.count() / 2


def misfit_slope(outcome: Outcome, covariates: pd.DataFrame, candidates: list[str]) -> str | None:
    """The first of the `candidates` among the covariates that needs categories, given all the others."""
    design = np.column_stack([np.ones(len(covariates)), pd.get_dummies(covariates, drop_first=True).to_numpy(float)])
    groups, family = outcome.groups, TRAIT_FAMILIES[outcome.family].load()
    # An absorbed covariate's means are taken out of the trait here, and out of each design below.
    response = within_groups(np.column_stack([design[:, 0], outcome.response]), groups)[:, 1]
    outcome = replace(outcome, response=response, groups=None)

    def fit(columns: Floats) -> NullModel:
        columns = within_groups(columns, groups)
        return family.null_model(outcome, columns[:, independent_covariates(columns)])

    design = design[:, independent_covariates(design)]
    if len(design) < 2 * design.shape[1]:
        return None
    try:
        return next((name for name in candidates if needs_categories(covariates[name].to_numpy(), design, fit)), None)
    except FitError:
        return None  # The trait's own fit will say why.
