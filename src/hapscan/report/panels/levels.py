"""The lead haplotype's effect at each level of an interaction's column."""

from itertools import groupby
from operator import attrgetter

from hapscan.config.traits import column_of
from hapscan.io.results.level_effects import LevelEffect
from hapscan.report.panels.blocks import Json, forest_block
from hapscan.report.text.words import Z95, counted, listed, scale_of

_TEXT = "`effects.tsv` has the same, with ratios as their logarithms."
_NOTE = "With 95% intervals. The effects at the levels of a measurement lie on the line that was fitted."


def _row(effect: LevelEffect) -> Json:
    reach = Z95 * effect.standard_error
    limits = {"effect": effect.beta, "lower": effect.beta - reach, "upper": effect.beta + reach}
    return limits | {"name": effect.level, "remark": f", {counted(effect.n, 'sample')}"}


def level_panels(effects: list[LevelEffect], family: str = "gaussian") -> list[Json]:
    scale = scale_of(family)
    blocks = [
        forest_block(f"By {column_of(term)}", list(map(_row, own)), scale.name.capitalize(), _NOTE, scale.is_ratio)
        for term, own in groupby(effects, attrgetter("interaction"))
    ]
    sizes = [f"{row[4].partition(' (')[0]} at {row[0]}" for block in blocks for row in block["rows"]]
    conclusion = f"The lead haplotype's {scale.name} is {listed(sizes, 6)}."
    panel = {"model": "effects", "title": "At each level", "conclusion": conclusion, "text": _TEXT, "blocks": blocks}
    return [panel] if blocks else []
