"""Groups in which a quantitative trait hardly varies, such as a site with no disease or a trial that failed.

Nothing can show an effect there, and yet a model of unequal variances would give them all the weight.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from hapscan.errors import examples
from hapscan.io.phenotypes.trait_data import TraitData
from hapscan.io.samples import Samples
from hapscan.private import private

# Smaller groups share one variance.
LEAST_GROUP = 10
# A group is quiet with under this share of the usual variance; or with the second, if most of its values are the same.
_QUIET, _QUIET_IF_TIED, _TIED_SHARE = 1 / 16, 1 / 4, 0.75
_REASON = "the trait hardly varies in their group"


def groupings(data: TraitData) -> list[pd.Series]:
    """What the variance may depend on. A covariate with two values stands for two groups, even written as numbers."""
    if data.variance_groups is not None:
        return [data.variance_groups]
    columns = (values for _, values in data.covariates.items())
    return [each for each in columns if isinstance(each.dtype, pd.CategoricalDtype) or each.nunique() == 2]


def _quiet_labels(trait: pd.Series, groups: pd.Series) -> list[object]:
    by_group = trait.groupby(groups.to_numpy())
    table = pd.DataFrame({"n": by_group.size(), "variance": by_group.var()})
    table["is_tied"] = by_group.value_counts(normalize=True).groupby(level=0).max() >= _TIED_SHARE
    table = table[table.n >= LEAST_GROUP]
    varying = table[table.variance > 0] if table.is_tied.all() else table[~table.is_tied]
    if varying.empty:
        return []
    usual = np.quantile(varying.variance, 0.5, weights=varying.n, method="inverted_cdf")
    limits = np.where(table.is_tied & ~table.is_tied.all(), _QUIET_IF_TIED, _QUIET) * usual
    return list(table.index[table.variance < limits])


def without_quiet_groups(data: TraitData, study: Samples, unit: str = "sample") -> TraitData:
    is_quiet, places = np.zeros(len(data.samples), bool), []
    for groups in groupings(data):
        if labels := _quiet_labels(data.table.iloc[:, 0], groups):
            is_quiet |= groups.isin(labels).to_numpy()
            places.append(f"{len(labels):,} of the groups of '{groups.name}'" + private(f" ({examples(labels, 10)})"))
    if not places:
        return data
    warning = (
        f"The trait hardly varies in {' and '.join(places)}, so those {is_quiet.sum():,} {unit}s can show no effect, "
        "and were left out. `variance: constant` keeps them."
    ) + private(samples=study.subset(data.samples[is_quiet]).names(), reason=_REASON)
    return replace(data.subset(~is_quiet, _REASON), warnings=(*data.warnings, warning))
