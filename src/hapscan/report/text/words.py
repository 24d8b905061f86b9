"""Numbers, lists and the names of tests, as the report prints them."""

import math
from collections.abc import Sequence
from itertools import cycle
from typing import NamedTuple

from hapscan.models.table import FOLLOW_UPS
from hapscan.scan.methods.table import WINDOW_TESTS
from hapscan.stats.families.table import TRAIT_FAMILIES

Z95 = 1.959964
TEST_LABELS = {
    "combined": "combined",
    "haplotype": "single haplotypes",
    "recessive": "single haplotypes, recessive",
    "additive": "single SNP, additive",
    "genotypic": "single SNP, genotypic",
}
# Okabe and Ito's palette, which stays distinct under the common forms of colour blindness.
_TEST_COLOURS = ("#0072B2", "#009E73", "#E69F00", "#56B4E9", "#CC79A7", "#8C6D31")
COLOURS = {
    "combined": "#000000",
    **dict(zip(WINDOW_TESTS, cycle(_TEST_COLOURS))),
    "haplotype": "#7B3294",
    "recessive": "#C51B7D",
    "series": "#009E73",
    "cause": "#1B5E20",
    "additive": "#D55E00",
    "genotypic": "#777777",
}
MODEL_TITLES = {name: model.title for name, model in FOLLOW_UPS.items()}


def label(test: str) -> str:
    return TEST_LABELS.get(test, test)


def p_value(mlog10p: float | None) -> str:
    """Two digits, worked out in logarithms so that nothing underflows."""
    if mlog10p is None:
        return "NA"
    if mlog10p < 3:
        return f"{10**-mlog10p:#.2g}"
    exponent = math.ceil(mlog10p)
    mantissa = round(10 ** (exponent - mlog10p), 1)
    return f"1.0e-{exponent - 1}" if mantissa >= 10 else f"{mantissa:.1f}e-{exponent}"


def number(value: float | None) -> str:
    if value is None:
        return "NA"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e7 else f"{value:#.3g}".removesuffix(".") if value else "0"


def interval(estimate: float | None, lower: float | None, upper: float | None) -> str:
    """All three to the decimal place that gives the interval's width about two digits."""
    plain = f"{number(estimate)} ({number(lower)} to {number(upper)})"
    if estimate is None or lower is None or upper is None:
        return plain
    if not max(1e-5, 1e-3 * abs(estimate)) < upper - lower < 1e6 or 0 < 5 * lower < upper:
        return plain
    decimals = max(math.ceil(1.5 - math.log10(upper - lower)), 0)
    return f"{estimate:z,.{decimals}f} ({lower:z,.{decimals}f} to {upper:z,.{decimals}f})"


class Scale(NamedTuple):
    """How a trait's effects are shown."""

    name: str
    is_ratio: bool

    def estimate(self, beta: float | None, standard_error: float | None) -> str:
        """With its 95% interval."""
        if beta is None or standard_error is None:
            return "NA"
        values = [beta + side * Z95 * standard_error for side in (0, -1, 1)]
        return interval(*((math.exp(min(value, 700)) for value in values) if self.is_ratio else values))


def scale_of(family: str, is_interaction: bool = False) -> Scale:
    facts = TRAIT_FAMILIES[family]
    if facts.ratio:
        return Scale(f"ratio of {facts.ratio}s" if is_interaction else facts.ratio, True)
    return Scale(f"change in {facts.effect}" if is_interaction else facts.effect, False)


def heritability(value: float | None, family: str) -> str:
    if value is None:
        return "NA"
    scale = TRAIT_FAMILIES[family].heritability_scale
    return f"{value:.2f} on the {scale} scale" if scale else f"{value:.2f}"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(items: Sequence[str], most: int = 30) -> str:
    if len(items) > most:
        return f"{', '.join(items[:most])} and {len(items) - most:,} more"
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def place(chromosome: str, start: int, end: int) -> str:
    prefix = "chr" * (chromosome.isdecimal() or chromosome in ("X", "Y"))
    return f"{prefix}{chromosome}:{start:,}" + f"–{end:,}" * (end > start)


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "NA"
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
