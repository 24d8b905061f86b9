"""The lead haplotype's effect at each level of an interaction's column."""

from itertools import groupby
from operator import attrgetter

from hapscan.config.traits import column_of
from hapscan.io.results.level_effects import LevelEffect
from hapscan.report.panels.blocks import Json, forest_block
from hapscan.report.text.words import Z95, counted

_TEXT = "The lead haplotype's effect on the records, at each level. `effects.tsv` has the same."
_NOTE = "With 95% intervals. The effects at the levels of a measurement lie on the line that was fitted."


def _row(effect: LevelEffect) -> Json:
    reach = Z95 * effect.standard_error
    limits = {"effect": effect.beta, "lower": effect.beta - reach, "upper": effect.beta + reach}
    return limits | {"name": effect.level, "remark": f", {counted(effect.n, 'sample')}"}


def level_panels(effects: list[LevelEffect]) -> list[Json]:
    blocks = [
        forest_block(f"By {column_of(term)}", list(map(_row, own)), "Effect", _NOTE)
        for term, own in groupby(effects, attrgetter("interaction"))
    ]
    panel = {"model": "effects", "title": "Effect by environment", "text": _TEXT, "warnings": [], "blocks": blocks}
    return [panel] if blocks else []
