"""The haplotypes of a region's series, each with its effect."""

from hapscan.io.results.region import Region
from hapscan.io.results.series import member_name
from hapscan.report.panels.blocks import Json, forest_block
from hapscan.report.text.series import series_sentence
from hapscan.report.text.words import Z95

_TEXT = "These share no chromosome. `series.tsv` in the region's folder has their SNPs and alleles."
_NOTE = "With 95% intervals. They were chosen for their effects, which are overstated, and some are here by chance."


def series_panels(region: Region) -> list[Json]:
    if region.series is None:
        return []
    rows = [
        {"name": member_name(place), "remark": f", {each.copies:,} copies", "effect": each.beta}
        | {"lower": each.beta - Z95 * each.standard_error, "upper": each.beta + Z95 * each.standard_error}
        for place, each in enumerate(region.series.members)
        if each.beta is not None and each.standard_error is not None
    ]
    panel = {"model": "series", "title": "Rare haplotypes together", "conclusion": series_sentence(region)}
    return [panel | {"text": _TEXT, "warnings": [], "blocks": [forest_block("Each alone", rows, "Effect", _NOTE)]}]
