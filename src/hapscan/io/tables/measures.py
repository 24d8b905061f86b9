"""Text that is seldom meant as a category: dates, times, numbers with a unit, and words for a missing value."""

import re

import pandas as pd

from hapscan.errors import examples
from hapscan.private import private

# So few are likely to be batches or doses, and cost the model little.
_FEWEST_CATEGORIES = 5
_MOST_UNITS = 3
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_TIME = r"\d{1,2}:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?"
_DAYS = (
    r"\d{4}[-/.]\d{1,2}[-/.]\d{1,2}",
    r"\d{1,2}[-/.]\d{1,2}[-/.](\d\d|\d{4})",
    r"(19|20)\d\d[-/](0\d|1[0-2])",
    r"\d{1,2}/(19|20)\d\d",
    rf"\d{{1,2}}\.?[-/ ]?{_MONTH}([-/ ,]*\d{{2,4}})?",
    rf"{_MONTH}[-/ ]\d{{1,4}}(,? \d{{4}})?",
)
_DATE = re.compile(rf"({'|'.join(_DAYS)})([T ]{_TIME}.*)?|{_TIME}", re.IGNORECASE)
# Such as 47 y, 24.1kg/m2, 37 °C and 5 ft 11 in. A lone capital, as in the well 12H, is taken for a label.
_WITH_UNIT = re.compile(r"[-+<>~]?\d[\d.,]*(?![A-Z]$|st$|nd$|rd$|th$)\s*((?:[^\W\d_]|[°%‰'\"]).{0,15})")
# Only in capitals is NONE PLINK's word. "none" is an everyday category.
_UNKNOWN = re.compile(r"NONE|-9{2,}|9{3,}|(?i:unknown|unk|missing|n\.?d\.?|n\.a\.|n/d|\?|--?|#(value|div/0|null)!)")


def _kind(labels: list[str]) -> str | None:
    if 2 * sum(bool(_DATE.fullmatch(label)) for label in labels) > len(labels):
        return "dates or times"
    units = [re.sub(r"\d+", "", found[1]).lower() for label in labels if (found := _WITH_UNIT.fullmatch(label))]
    return "numbers with a unit" if 2 * len(units) > len(labels) and len(set(units)) <= _MOST_UNITS else None


def measure_warnings(name: str, values: pd.Series, remedy: str = "") -> list[str]:
    """A warning if a covariate's categories look like measurements."""
    if pd.api.types.is_numeric_dtype(values):
        return []
    labels = [str(label) for label in values.dropna().unique()]
    if len(labels) < _FEWEST_CATEGORIES or not (kind := _kind(labels)):
        return []
    return [
        f"The column '{name}' holds {kind}{private(f' ({examples(labels)})')}, and was read as "
        f"{len(labels):,} categories. "
        f"To adjust for it as a measurement, write plain numbers{remedy}."
    ]


def unknown_warnings(name: str, values: pd.Series, remedy: str = "write NA") -> list[str]:
    """A warning if one of a covariate's categories may mean that the value is missing."""
    if pd.api.types.is_numeric_dtype(values):
        return []
    return [
        f"The column '{name}' holds {label} in {count:,} row{'s' * (count > 1)}, which was taken as a category of its "
        f"own. To leave those samples out, {remedy}."
        for label, count in values.value_counts().items()
        if count and _UNKNOWN.fullmatch(str(label))
    ]
