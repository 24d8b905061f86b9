"""Tests, tables and JSON that the results of the ECM and the mixture share."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from hapscan.arrays import Floats
from hapscan.stats.chisquare import LN10, log_chisquare_tail

Z95 = 1.959963984540054


@dataclass(frozen=True)
class Significance:
    statistic: float
    mlog10p: float

    @property
    def p(self) -> float:
        return 10**-self.mlog10p

    @property
    def p_text(self) -> str:
        if self.mlog10p < 300:
            return f"{self.p:.3g}"
        exponent = int(np.ceil(self.mlog10p))
        return f"{10 ** (exponent - self.mlog10p):.3g}e-{exponent}"

    def to_json(self, statistic: str) -> dict[str, float]:
        return {statistic: self.statistic, "p": self.p, "mlog10p": self.mlog10p}


def boundary_test(lrt: float, df: int = 1) -> Significance:
    """Against an equal mixture of chi-squares on df - 1 and df degrees of freedom (Stram and Lee 1994)."""
    if lrt < 1e-7:
        return Significance(0.0, 0.0)
    tails = [log_chisquare_tail(float(lrt), float(each)) for each in (df - 1, df) if each > 0]
    return Significance(float(lrt), float((np.log(2) - np.logaddexp.reduce(tails)) / LN10))


def departure_from_normal(residuals: Floats) -> str | None:
    """The skewness and kurtosis in words, if the Jarque-Bera test rejects normality at 0.001."""
    scores = (residuals - residuals.mean()) / residuals.std()
    skewness, kurtosis = np.mean(scores**3), np.mean(scores**4) - 3
    if len(scores) * (skewness**2 / 6 + kurtosis**2 / 24) < -2 * np.log(0.001):
        return None
    return f"The residuals are not normal (skewness {skewness:.2f}, excess kurtosis {kurtosis:.2f})"


def interval_columns(name: str, estimates: Floats, errors: Floats, prefix: str = "") -> dict[str, Floats]:
    bounds = {"se": errors, "lower": estimates - Z95 * errors, "upper": estimates + Z95 * errors}
    return {name: estimates} | {prefix + key: values for key, values in bounds.items()}


def coefficient_table(names: Sequence[str], estimates: Floats, errors: Floats) -> pd.DataFrame:
    return pd.DataFrame(interval_columns("estimate", estimates, errors), index=list(names))


def table_text(table: pd.DataFrame, most: int = 40) -> str:
    text = table.head(most).rename_axis(None).to_string(float_format="{:.4g}".format) if len(table) else "(none)"
    return text + (f"\n... and {len(table) - most} more rows in the JSON" if len(table) > most else "")


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return table.rename_axis("name").reset_index().to_dict("records")


def strict(value: Any) -> Any:
    """Plain Python values for JSON, with None in place of a number that is not finite."""
    if isinstance(value, float):
        return float(value) if -np.inf < value < np.inf else None
    if isinstance(value, dict):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return strict(value.tolist())
    return strict(asdict(value)) if is_dataclass(value) and not isinstance(value, type) else value
