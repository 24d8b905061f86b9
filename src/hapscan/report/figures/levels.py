"""A lead haplotype's effect at each level of the interactions' columns, as PNG and PDF files."""

from pathlib import Path

from hapscan.config.traits import column_of
from hapscan.io.results.level_effects import LevelEffect
from hapscan.report.figures.figure_file import figure_file, short
from hapscan.report.text.words import Z95

# In inches.
_ROW_HEIGHT, _ABOVE, _BELOW = 0.35, 0.5, 0.6


def write_levels(stem: Path, title: str, effects: list[LevelEffect], is_ratio: bool) -> None:
    tall, places = _ROW_HEIGHT * len(effects), range(len(effects))
    height = tall + _ABOVE + _BELOW
    with figure_file(stem, 7, height) as figure:
        figure.text(0.02, 1 - 0.28 / height, title, fontsize=10, fontweight="bold")
        axes = figure.add_axes((0.36, _BELOW / height, 0.6, tall / height), ylim=(len(effects) - 0.5, -0.5))
        axes.axvline(0, color="#999999", linewidth=0.8)
        reach = [Z95 * each.standard_error for each in effects]
        axes.errorbar([each.beta for each in effects], places, xerr=reach, fmt="s", color="#0072B2", markersize=4)
        axes.set_yticks(places, [short(f"{column_of(each.interaction)}: {each.level}", 36) for each in effects])
        axes.set_xlabel(f"{'Log odds ratio' if is_ratio else 'Effect'} of the lead haplotype, with its 95% interval")
