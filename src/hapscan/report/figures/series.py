"""A series of rare haplotypes: where each lies, and its effect."""

from pathlib import Path

from hapscan.io.results.region import SeriesFacts
from hapscan.io.results.series import member_name
from hapscan.report.figures.figure_file import figure_file
from hapscan.report.text.words import Z95

# In inches.
_ROW_HEIGHT, _ABOVE, _BELOW = 0.24, 0.6, 0.7
_COLOURS = {"+": "#D55E00", "-": "#0072B2"}


def write_series(stem: Path, title: str, series: SeriesFacts) -> None:
    count, colour = len(series.members), _COLOURS[series.direction]
    height = (tall := _ROW_HEIGHT * max(count, 3)) + _ABOVE + _BELOW
    with figure_file(stem, 9, height) as figure:
        figure.text(0.02, 1 - 0.28 / height, title, fontsize=10, fontweight="bold")
        spans = figure.add_axes((0.17, _BELOW / height, 0.43, tall / height), ylim=(count - 0.5, -0.5))
        effects = figure.add_axes((0.65, _BELOW / height, 0.32, tall / height), ylim=spans.get_ylim(), yticks=[])
        effects.axvline(0, color="#999999", linewidth=0.8)
        for place, member in enumerate(series.members):
            snps = series.snps_of(member)
            spans.plot([snps[0].position / 1e6, snps[-1].position / 1e6], [place] * 2, color=colour, linewidth=3)
            if member.beta is not None and member.standard_error is not None:
                effects.errorbar(member.beta, place, xerr=Z95 * member.standard_error, fmt="s", color=colour, ms=4)
        labels = [f"{member_name(place)}, {each.copies:,} copies" for place, each in enumerate(series.members)]
        spans.set_yticks(range(count), labels, fontsize=8)
        spans.set_xlabel("Where each haplotype lies (Mb)")
        effects.set_xlabel("Effect of a copy, with its 95% interval")
