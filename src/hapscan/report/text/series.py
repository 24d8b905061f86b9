"""What the report says of a region's rare haplotypes."""

from hapscan.io.results.region import Region
from hapscan.report.text.words import counted, p_value

METHODS = (
    "At each SNP, rare haplotypes that share no chromosome were also tested together, by the sum of their scores' "
    "squared excess over 1.75 in each direction. The p-values of several sizes of haplotype, and of 65 neighbouring "
    "SNPs, were combined by their harmonic mean (Wilson 2019)."
)


def series_sentence(region: Region) -> str | None:
    """None where series were not tested, or the region has no signal for one to add to."""
    if (series := region.series) is None:
        return "No further rare haplotypes add to it." if region.series_adds is False else None
    several, verb = len(series.members) > 1, "raise" if series.direction == "+" else "lower"
    which = counted(len(series.members), f"{'' if region.found_by == 'series' else 'further '}rare haplotype")
    given = "" if region.found_by == "series" else ", given its signals"
    verb += "s" * (not several)
    return f"{which}, with {series.copies:,} copies, {verb} the trait (p = {p_value(series.mlog10p)}{given})."
