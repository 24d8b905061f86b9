"""What the report says of a trait's signals, for someone who will act on them."""

import math

from hapscan.io.results.signals import OtherTrait, SignalFacts
from hapscan.report.text.words import Scale, number, p_value

MOST_SHOWN, _MOST_OTHERS, _LEVEL = 50, 5, 0.05


def strongest(rows: list[SignalFacts]) -> list[SignalFacts]:
    return sorted(rows, key=lambda row: -(row.mlog10p or 0))[:MOST_SHOWN]


def between_homozygotes(row: SignalFacts, scale: Scale) -> str:
    copies = 1 if row.effect == "recessive" else 2
    beta, error = (value and copies * value for value in (row.beta_joint, row.standard_error_joint))
    return scale.estimate(beta, error)


def markers(row: SignalFacts) -> str:
    pairs = zip((row.markers or "").split("|"), (row.marker_alleles or "").split("|"), strict=True)
    return ", ".join(f"{name} {allele}" for name, allele in pairs)


def on_others(rows: list[OtherTrait]) -> str:
    """Of one signal: those that are significant, allowing for their number."""
    passing = [row for row in rows if (row.mlog10p or 0) > math.log10(len(rows) / _LEVEL)]
    passing.sort(key=lambda row: -(row.mlog10p or 0))
    told = [f"{row.other_trait} (β = {number(row.beta)}, p = {p_value(row.mlog10p)})" for row in passing[:_MOST_OTHERS]]
    return "; ".join(told + [f"{len(passing) - _MOST_OTHERS} more"] * (len(passing) > _MOST_OTHERS)) or "none"
