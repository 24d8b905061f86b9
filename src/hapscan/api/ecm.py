"""`hapscan.ecm`."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hapscan.api.opening import Data, model_function, with_column_warnings, with_kinship_and_weights
from hapscan.errors import InputError, suggestion
from hapscan.io.tables.table import read_table
from hapscan.models.ecm.options import EcmOptions
from hapscan.models.region import RegionData
from hapscan.models.table import FOLLOW_UPS
from hapscan.stats.families.table import GAUSSIAN

if TYPE_CHECKING:
    from hapscan.models.ecm.result import EcmResult


def ecm(
    data: Data,
    formula: str | None = None,
    family: str = "gaussian",
    *,
    snps: int | None = None,
    coding: str = "allelic",
    genotypes: str | Path | None = None,
    region: str | None = None,
    use_phase: bool = True,
    clusters: str | Iterable[Any] | None = None,
    kinship: str | Path | None = None,
    weights: str | None = None,
    **options: Any,
) -> "EcmResult":
    """Test for random effects of clusters whose members are not all known (Foulkes et al. 2008).

    Clusters are haplotype pairs, from the last columns of `data` (`snps`, `coding`) or from `region` of the file
    `genotypes`. Or `clusters` gives each row's candidates, in row order or as the name of a column: a label, a list
    of labels, or text such as "a|b". `kinship` is a matrix's file or "auto", and `weights` a column of precisions.
    `options` are the fields of EcmOptions.
    """
    if clusters is None:
        where = {"snps": snps, "coding": coding, "genotypes": genotypes, "region": region, "use_phase": use_phase}
        return model_function("ecm")(data, formula, family, **where, kinship=kinship, weights=weights, **options)
    from hapscan.models.ecm.fit import fit_listed

    FOLLOW_UPS["ecm"].require(family)
    checked = EcmOptions.checked(options, "ecm")
    if snps is not None or genotypes is not None or region is not None or isinstance(data, RegionData):
        raise InputError("With clusters, give a table or data frame and leave out snps, genotypes and region.")
    table, lists = _with_candidates(data, clusters)
    listed = RegionData(table, np.empty((0, len(table)), np.int8), ())
    listed = with_kinship_and_weights(listed, GAUSSIAN, kinship, weights)
    lists = [labels for labels, is_kept in zip(lists, table.index.isin(listed.table.index), strict=True) if is_kept]
    return fit_listed(with_column_warnings(listed, formula), lists, formula, checked)


def _with_candidates(
    data: str | Path | pd.DataFrame, clusters: str | Iterable[Any]
) -> tuple[pd.DataFrame, list[list[str]]]:
    if isinstance(data, pd.DataFrame):
        table = data.rename(columns=str)
    else:
        file = read_table(Path(data))
        table = file.to_frame(list(file.columns))
    if isinstance(clusters, str):
        if clusters not in table.columns:
            raise InputError(f"clusters: the table has no column '{clusters}'. {suggestion(clusters, table.columns)}")
        clusters = table.pop(clusters)
    if isinstance(clusters, Mapping) or (isinstance(clusters, pd.Series) and not clusters.index.equals(table.index)):
        raise InputError("clusters: give a list in the table's row order, or a series with the table's index.")
    lists = [_labels(cell) for cell in clusters]
    if len(lists) != len(table):
        raise InputError(f"clusters: it has {len(lists)} entries, but the table has {len(table)} rows.")
    return table, lists


def _labels(cell: Any) -> list[str]:
    if isinstance(cell, str):
        return [label.strip() for label in cell.split("|") if label.strip()]
    items = cell if isinstance(cell, Iterable) else [cell]
    # Whole numbers become floating point beside a missing value.
    return [
        str(item).removesuffix(".0") if isinstance(item, float) else str(item) for item in items if not pd.isna(item)
    ]
