"""What the models' results share: tests, intervals, and how they are written as JSON and as text."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from hapscan.arrays import Floats
from hapscan.stats.pvalues.chisquare import LN10, interpreted_log_chisquare_tail

Z95 = 1.959963984540054
SUMMARY_ROWS = 40


def strict_json(value: Any) -> Any:
    """Plain Python values, with None in place of a number that is not finite."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, dict):
        return {str(key): strict_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict_json(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return strict_json(value.tolist())
    if is_dataclass(value) and not isinstance(value, type):
        return strict_json(asdict(value))
    return value


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Each row, with its index as `name`."""
    return table.rename_axis("name").reset_index().to_dict("records")


def p_text(mlog10p: float) -> str:
    if math.isnan(mlog10p):
        return "NA"
    if mlog10p < 300:
        return f"{10**-mlog10p:.3g}"
    exponent = math.ceil(mlog10p)
    return f"{10 ** (exponent - mlog10p):.2f}e-{exponent}"


def table_text(title: str, table: pd.DataFrame, most: int | None = None) -> str:
    """The title, and the first `most` rows."""
    if len(table) == 0:
        return f"{title}\n(none)"
    shown = table.iloc[:most]
    if shown.index.nlevels == 1:
        shown = shown.rename_axis(None)
    if "mlog10p" in shown:
        shown = shown.assign(p=shown["mlog10p"].map(p_text)).drop(columns="mlog10p")
        # An interval is shown on one scale only: the ratio's, if there is one.
        if any(name.endswith("_ratio") for name in shown.columns):
            shown = shown.drop(columns=["lower", "upper"]).rename(columns=lambda name: name.rpartition("_ratio_")[2])
    lines = [title, shown.to_string(float_format="{:.4g}".format, na_rep="NA")]
    if len(shown) < len(table):
        lines.append(f"... and {len(table) - len(shown)} more rows in the JSON")
    return "\n".join(lines)


def allowance_sentences(allows_for: list[str]) -> list[str]:
    return [f"The model allows for {'; '.join(allows_for)}."] if allows_for else []


def method_sentences(result: dict[str, Any]) -> list[str]:
    """What a regression's JSON says of its method, where that is not the usual one."""
    if "allows_for" in result:
        return allowance_sentences(result["allows_for"])
    if "method" in result:
        return [f"The method is {result['method']}."]
    if "overdispersion" in result:
        return [f"The model is negative binomial, with variance mean + {result['overdispersion']:.3g} mean²."]
    return []


@dataclass(frozen=True)
class Significance:
    statistic: float
    mlog10p: float

    @property
    def p(self) -> float:
        return 10**-self.mlog10p

    @property
    def p_text(self) -> str:
        return p_text(self.mlog10p)

    def to_json(self, statistic: str) -> dict[str, float]:
        return {statistic: self.statistic, "p": self.p, "mlog10p": self.mlog10p}


def boundary_test(lrt: float, df: int = 1) -> Significance:
    """Against an equal mixture of chi-squares on df - 1 and df degrees of freedom (Stram and Lee 1994)."""
    if lrt < 1e-7:
        return Significance(0.0, 0.0)
    tails = [interpreted_log_chisquare_tail(float(lrt), float(each)) for each in (df - 1, df) if each > 0]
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
