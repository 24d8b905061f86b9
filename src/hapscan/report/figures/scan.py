"""The Manhattan, QQ and region plots as figures, and as PNG and PDF files."""

from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hapscan.io.results.region import Region
from hapscan.report.data.distribution import Curve
from hapscan.report.data.genome import HAPLOTYPE_TEST, SERIES_TEST, SNP_TESTS, GenomePlots
from hapscan.report.data.locus import Locus, lead_mlog10p, lead_span
from hapscan.report.data.thinning import COLUMNS, cells_of, row_values, rows_below
from hapscan.report.figures.axes import (
    BAND_COLOURS,
    STEPS,
    THRESHOLD_COLOUR,
    Y_TITLE,
    genome_panels,
    height_for,
    p_axis,
)
from hapscan.report.figures.figure_file import figure_file, save_figure, short, styled_figure
from hapscan.report.text import words

_LABEL_ROOM = 0.06  # of the genome's axis


def _genome_points(axes: Axes, plots: GenomePlots, test: str) -> None:
    axis, tracks = plots["axis"], [track for track in plots["tracks"] if track["test"] == test]
    rows, columns = np.nonzero(cells_of([rows_below(track["grid"], track["cut"]) for track in tracks]))
    places, values, offsets = (
        [(columns + 0.5) * axis["length"] / COLUMNS],
        [row_values(rows)],
        np.array(axis["offsets"]),
    )
    is_recessive = [np.zeros(len(rows), bool)]
    for points in (track["points"] for track in tracks):
        middles = np.array(points["start"]) + np.array(points.get("span", 0)) / 2
        places.append(offsets[np.array(points["chromosome"], int)] + middles)
        values.append(np.array(points["value"]))
        is_recessive.append(np.array(points.get("recessive", [0] * len(middles)), bool))
    x, y, recessive = np.concatenate(places), np.concatenate(values), np.concatenate(is_recessive)
    ends, starts = (np.array([band[side] for band in axis["bands"]]) for side in ("end", "start"))
    shade = np.searchsorted((ends[:-1] + starts[1:]) / 2, x) % 2
    for k, colour in enumerate(BAND_COLOURS):
        own = (shade == k) & ~recessive
        axes.plot(x[own], y[own], "o", color=colour, markersize=2.4, markeredgewidth=0, rasterized=True)
    if recessive.any():
        style: dict[str, Any] = {"color": words.COLOURS["recessive"], "markersize": 3, "markeredgewidth": 0}
        axes.plot(x[recessive], y[recessive], "^", label="recessive", rasterized=True, **style)
        axes.legend(loc="upper right", markerscale=2)
    if not len(x) and test not in (HAPLOTYPE_TEST, SERIES_TEST):
        axes.text(0.5, 0.4, "No p-value could be computed", ha="center", transform=axes.transAxes)


def _manhattan_panels(plots: GenomePlots) -> dict[str, tuple[str, float]]:
    """Each test's title and threshold, from the top down."""
    panels = {"combined": (f"haplotype windows, combined test ({words.listed(plots['kinds'], 5)})", plots["threshold"])}
    if haplotypes := plots["haplotypes"]:
        title = f"single haplotypes, the best at each SNP where p < 1e-4 ({haplotypes['n_tested']:,} tested)"
        panels[HAPLOTYPE_TEST] = (title, haplotypes["threshold"])
    if plots["series_threshold"] is not None:
        panels[SERIES_TEST] = ("series of rare haplotypes, where p < 1e-4", plots["series_threshold"])
    return panels | {"additive": ("single SNPs, additive test", plots["threshold"])}


def _peak(plots: GenomePlots, test: str, region: Region) -> tuple[float, float] | None:
    """Its place in that test's panel, if it is significant there."""
    offset, window = plots["axis"]["offsets"][region.chromosome], region.window
    if region.found_by == "series":
        return (offset + sum(lead_span(region)) / 2, lead_mlog10p(region) or 0) if test == SERIES_TEST else None
    if test == "combined" and window and region.found_by != "haplotypes":
        return offset + (window.start + window.end) / 2, window.mlog10p["combined"] or 0
    if test == HAPLOTYPE_TEST and region.found_by != "windows":
        return offset + sum(lead_span(region)) / 2, region.mlog10p_haplotype or 0
    return None


def _mark_doubted(axes: Axes, plots: GenomePlots, test: str, doubted: list[Region]) -> None:
    """With a cross on each one's peak."""
    if peaks := [peak for region in doubted if (peak := _peak(plots, test, region))]:
        axes.plot(*zip(*peaks, strict=True), "x", color=THRESHOLD_COLOUR, markersize=7, markeredgewidth=1.3)


def _name_peaks(axes: Axes, plots: GenomePlots, test: str, named: list[tuple[Region, str]]) -> None:
    """Each in the panel of its lead, unless a stronger one's name is in the way."""
    taken: list[float] = []
    for region, gene in named:
        peak = _peak(plots, test, region) if region.led_by_haplotype == (test != "combined") else None
        if peak and all(abs(peak[0] - x) > _LABEL_ROOM * plots["axis"]["length"] for x in taken):
            taken.append(peak[0])
            style: dict[str, Any] = {"ha": "center", "fontsize": 7, "fontstyle": "italic", "annotation_clip": False}
            axes.annotate(short(gene, 14), peak, xytext=(0, 2), textcoords="offset points", **style)


def manhattan_figure(trait: str, plots: GenomePlots, regions: list[Region], genes: list[str | None]) -> Figure:
    """`genes` are the nearest to each region's peak."""
    named = [(region, gene) for region, gene in zip(regions, genes, strict=True) if gene and region.n_signals]
    panels, doubted = _manhattan_panels(plots), [region for region in regions if region.doubts]
    tracks = [track for track in plots["tracks"] if track["test"] in panels]
    peaks = [value for track in tracks for value in track["points"]["value"][:1]]
    highest = max([1, *peaks, *(threshold for _, threshold in panels.values())])
    height = height_for(len(panels))
    with styled_figure(10, height) as figure:
        for axes, test in zip(genome_panels(figure, len(panels), plots["axis"]), panels, strict=True):
            title, threshold = panels[test]
            axes.set_title(f"{short(trait, 25)}: {title}")
            _genome_points(axes, plots, test)
            _mark_doubted(axes, plots, test, doubted)
            _name_peaks(axes, plots, test, named)
            axes.axhline(threshold, color=THRESHOLD_COLOUR, linestyle="--", linewidth=0.8)
            p_axis(axes, highest)
        note = f"Dashed: the windows' threshold, p = {words.p_value(plots['threshold'])}"
        if haplotypes := plots["haplotypes"]:
            note += f", and the single haplotypes', p = {words.p_value(haplotypes['threshold'])}"
        if plots["series_threshold"] is not None:
            note += f", and the series', p = {words.p_value(plots['series_threshold'])}"
        if doubted:
            note += ". Crosses: doubted regions"
        if any(track["cut"] is not None for track in tracks):
            note += ". The lower points are thinned to a grid."
        figure.text(0.98, 0.08 / height, note, ha="right", fontsize=8, color="#444444")
    return figure


def write_manhattan(stem: Path, trait: str, plots: GenomePlots, regions: list[Region], genes: list[str | None]) -> None:
    save_figure(stem, manhattan_figure(trait, plots, regions, genes))


def _qq_label(test: str, curve: Curve) -> str:
    if not curve["n"]:
        return f"{words.label(test)}: not tested"
    if test != HAPLOTYPE_TEST:
        return f"{words.label(test)}, λ = {curve['inflation']:.2f}"
    mean = "" if curve["inflation"] is None else f", mean χ² = {curve['inflation']:.2f}"
    return f"{curve['n']:,} at random{mean}"


def write_qq(stem: Path, trait: str, plots: GenomePlots) -> None:
    curves = dict(plots["curves"])
    panels = {"haplotype windows": plots["tests"]}
    if plots["haplotypes"]:
        curves[HAPLOTYPE_TEST] = plots["haplotypes"]["curve"]
        panels["single haplotypes"] = [HAPLOTYPE_TEST]
    panels["single SNPs"] = list(SNP_TESTS)
    highest = max([1.0, *(value for curve in curves.values() for value in curve["observed"][:1] + curve["upper"][:1])])
    with figure_file(stem, 4.4 * len(panels), 4.4) as figure:
        for column, (title, tests) in enumerate(panels.items()):
            box = ((column + 0.16) / len(panels), 0.12, 0.8 / len(panels), 0.8)
            axes = figure.add_axes(box, title=f"{short(trait, 28)}: {title}")
            band = max((curves[test] for test in tests), key=lambda curve: curve["n"])
            axes.fill_between(band["expected"], band["lower"], band["upper"], color="#E3E3E3", label="95% band")
            axes.plot(band["expected"], band["expected"], color="#777777", linewidth=0.8)
            for test, marker in zip(tests, cycle("os^vD<>")):
                curve = curves[test]
                style: dict[str, Any] = {"color": words.COLOURS[test], "markersize": 3, "markeredgewidth": 0}
                axes.plot(curve["expected"], curve["observed"], marker, label=_qq_label(test, curve), **style)
            p_axis(axes, highest)
            axes.set(xlabel=f"Expected {Y_TITLE}", ylabel=f"Observed {axes.get_ylabel()}", xlim=(0, None))
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
            if axes.get_yscale() == "linear":
                axes.legend(loc="upper left", markerscale=1.6)
            else:  # On a squeezed axis, the curves climb early and leave the right side free.
                axes.legend(loc="lower right", bbox_to_anchor=(1, 0.22), markerscale=1.6)


def _haplotype_spans(axes: Axes, place: Locus, threshold: float) -> None:
    for test, label in ((HAPLOTYPE_TEST, "best single haplotypes"), ("recessive", "best recessive haplotypes")):
        spans = [span for span in place["haplotypes"] if span["is_recessive"] == (test == "recessive")]
        x = [value / 1e6 for span in spans for value in (span["start"], span["end"], np.nan)]
        y = [span["value"] for span in spans for _ in range(3)]
        if spans:
            axes.plot(x, y, color=words.COLOURS[test], linewidth=1.2, marker="|", markersize=4, label=label)
    if place["haplotypes"]:
        colour = words.COLOURS[HAPLOTYPE_TEST]
        axes.axhline(threshold, color=colour, linestyle=":", linewidth=0.8, label="their threshold")


def _locus_lines(axes: Axes, place: Locus, tests: list[str], threshold: float) -> None:
    windows, snps = place["windows"][place["lead_kind"]]["columns"], place["snps"]["columns"]
    middles = (np.array(windows["position"]) + np.array(windows["span"]) / 2) / 1e6
    for test in tests:
        width, mark = 1.5 if test == "combined" else 0.9, "." if len(middles) < 20 else ""
        axes.plot(middles, np.array(windows[test], float), color=words.COLOURS[test], lw=width, marker=mark, label=test)
    for test, marker in (("genotypic", "x"), ("additive", "o")):
        style: dict[str, Any] = {"color": words.COLOURS[test], "markersize": 3, "markeredgewidth": 0.7}
        axes.plot(
            np.array(snps["position"]) / 1e6, np.array(snps[test], float), marker, label=words.label(test), **style
        )
    axes.axhline(threshold, color=THRESHOLD_COLOUR, linestyle="--", linewidth=0.8, label="windows' threshold")


def _cause_interval(axes: Axes, cause: dict[str, Any]) -> None:
    colour = words.COLOURS["cause"]
    axes.fill_between(
        np.array(cause["positions"]) / 1e6, cause["mlog10p"], color=colour, alpha=0.12, lw=0, label="profile"
    )
    style: dict[str, Any] = {"color": colour, "linewidth": 2.5, "marker": "|", "markersize": 9}
    top = 1.05 * max(axes.get_ylim()[1], *cause["mlog10p"])
    axes.plot([cause["start"] / 1e6, cause["end"] / 1e6], [top, top], label="interval for the cause", **style)


def _gene_track(axes: Axes, genes: list[dict[str, Any]], n_lanes: int) -> None:
    for gene in genes:
        ends = [gene["start"] / 1e6, gene["end"] / 1e6]
        axes.plot(ends, [-gene["lane"]] * 2, color="#0072B2", linewidth=3, solid_capstyle="butt", marker="|", ms=4)
        axes.text(gene["middle"] / 1e6, 0.2 - gene["lane"], short(gene["label"]), ha="center", fontsize=7)
    axes.set(ylim=(0.6 - n_lanes, 0.8), yticks=[])
    axes.spines["left"].set_visible(False)


def region_title(trait: str, region: Region) -> str:
    return f"{short(trait, 30)}: {words.place(short(region.chrom, 20), region.start, region.end)}"


class RegionView(NamedTuple):
    """All that a region's plot takes from its record and from the genome's plots."""

    chrom: str
    lead: tuple[int, int]  # its haplotype's first and last positions
    kinds: list[str]
    tests: list[str]
    threshold: float
    haplotype_threshold: float | None


def region_view(region: Region, plots: GenomePlots) -> RegionView:
    of_haplotypes = plots["haplotypes"]["threshold"] if plots["haplotypes"] else None
    return RegionView(
        region.chrom, lead_span(region), plots["kinds"], plots["tests"], plots["threshold"], of_haplotypes
    )


def region_figure(title: str, view: RegionView, place: Locus) -> Figure:
    n_lanes = max((gene["lane"] + 1 for gene in place["genes"] or []), default=0)
    below = 0.27 * n_lanes + 0.1 * bool(n_lanes)
    height, margin = 3.7 + below, max((place["end"] - place["start"]) * 0.01, 1)
    limits = (place["start"] - margin) / 1e6, (place["end"] + margin) / 1e6
    with styled_figure(9, height) as figure:
        axes = figure.add_axes((0.075, (0.5 + below) / height, 0.715, 2.85 / height), xlim=limits)
        axes.set_title(f"{title} (windows: {view.kinds[place['lead_kind']]})")
        axes.axvspan(view.lead[0] / 1e6, view.lead[1] / 1e6, color="#F8F1B5", label="lead")
        _locus_lines(axes, place, view.tests, view.threshold)
        if view.haplotype_threshold is not None:
            _haplotype_spans(axes, place, view.haplotype_threshold)
        if place["cause"]:
            _cause_interval(axes, place["cause"])
        axes.set(ylim=(0, 1.03 * axes.get_ylim()[1]), ylabel=Y_TITLE)
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=STEPS))
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
        if n_lanes:
            axes.set_xticks([])
            axes = figure.add_axes((0.075, 0.5 / height, 0.715, (below - 0.1) / height), xlim=limits)
            _gene_track(axes, place["genes"] or [], n_lanes)
        axes.xaxis.set_major_locator(MaxNLocator(8, steps=STEPS))
        axes.set_xlabel(f"Position on chromosome {short(view.chrom)} (Mb)")
    return figure


def write_region(stem: Path, title: str, view: RegionView, place: Locus) -> None:
    save_figure(stem, region_figure(title, view, place))
