"""The tables and plots that panels are made of, in the form that assets/panels.js draws."""

import math
from typing import Any

from hapscan.report.text.words import interval, p_value

Json = dict[str, Any]


def has_run(fit: Json | None) -> bool:
    return fit is not None and fit.get("status") not in ("failed", "not applicable")


def rounded(values: list[float | None], digits: int = 4) -> list[float | None]:
    return [None if value is None else float(f"{value:.{digits}g}") for value in values]


def evenly(items: list, most: int) -> list:
    return items if len(items) <= most else [items[round(k * (len(items) - 1) / (most - 1))] for k in range(most)]


def _exp(value: float | None) -> float | None:
    return None if value is None or abs(value) > 700 else math.exp(value)


def shown_only(total: int, most: int, things: str) -> str:
    return f" Only {most} of {total:,} {things} are shown; the JSON has all." * (total > most)


def _interval(row: Json, is_ratio: bool) -> list[float | None]:
    values = [row.get("estimate", row.get("effect")), row["lower"], row["upper"]]
    return [_exp(value) for value in values] if is_ratio else values


def _interval_text(row: Json, is_ratio: bool) -> str:
    return f"{int(is_ratio)} (reference)" if row.get("baseline") else interval(*_interval(row, is_ratio))


def table_block(title: str, header: list[str], rows: list[list[str]], note: str = "") -> Json:
    return {"type": "table", "title": title, "header": header, "rows": rows, "note": note}


def forest_block(title: str, rows: list[Json], axis: str, note: str, is_ratio: bool = False) -> Json:
    """Each row has a name, an estimate or effect, its limits, and a remark."""
    lines = [
        [row["name"], *rounded(_interval(row, is_ratio)), _interval_text(row, is_ratio) + row["remark"]] for row in rows
    ]
    return {"type": "forest", "title": title, "rows": lines, "axis": axis, "ratio": is_ratio, "note": note}


def conclusion(things: str, mlog10p: float | None, rows: list[Json], against: str = "") -> str:
    """Whether the things differ, and which of a forest plot's rows lies the most errors from no effect."""
    if mlog10p is None:
        return f"{things} could not be compared."
    if 10**-mlog10p > 0.05:
        return f"{things} do not clearly differ (p = {p_value(mlog10p)})."
    sentence = f"{things} differ (p = {p_value(mlog10p)})"
    if not (rows := [row for row in rows if None not in (row["lower"], row["upper"]) and row["lower"] < row["upper"]]):
        return f"{sentence}."
    best = max(rows, key=lambda row: abs(row["upper"] + row["lower"]) / (row["upper"] - row["lower"]))
    name = f"the carriers of {best['name'][:-2]}" if best["name"].endswith("/*") else best["name"]
    return f"{sentence}, and the clearest effect is that of {name}{against}."


def size_remark(row: Json, fit: Json) -> str:
    """A model knows the lead by a few SNPs, so it may count a few more carriers than the scan did."""
    return ", the lead" if row["name"] == f"{fit.get('focus')}/*" else f", n = {row['size']:,.0f}"


def largest(rows: list[Json], most: int) -> list[Json]:
    return sorted(sorted(rows, key=lambda row: -row["size"])[:most], key=lambda row: -(row["effect"] or 0))
