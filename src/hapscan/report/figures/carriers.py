"""A region's trait by haplotype, and its haplotype network, as PNG and PDF files."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator, PercentFormatter

from hapscan.private import FEWEST_SHOWN
from hapscan.report.data.trait_groups import Json
from hapscan.report.figures.figure_file import figure_file, short

_LEAD, _OTHER = "#D55E00", "#0072B2"
_CURVE_COLOURS = ("#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C6D31")
_MOST_NAMED_LEVELS = 10
# Diameters in points. Areas follow frequencies, but for the rarest.
_WIDEST_NODE, _NARROWEST_NODE = 42, 7
_FULL_SIZE_FROM = 0.1  # where every haplotype is rare, all nodes are small
_NAMED_NODES = 15  # the commonest, besides the lead
# With 50 or more, matplotlib draws a PDF's colour bar as an image, which is slow. Odd, so that 0 is white.
_SHADES = 49


def _label(group: Json, lead: str, separator: str) -> str:
    role = "lead, " if group["label"] == lead else ""
    return f"{short(group['label'], 24)}{separator}({role}n = {group['n']:,})"


def _carries_lead(group: Json, lead: str) -> bool:
    return group["label"] == lead or group["label"].startswith(("1", "2"))


def _boxes(axes: Axes, rows: list[int], values: np.ndarray, colours: list[str], _plots: Json) -> None:
    low, lower, median, upper, high = values.T
    axes.hlines(rows, low, high, colours, linewidth=1, zorder=1)
    axes.barh(rows, upper - lower, 0.55, lower, color=colours, zorder=2)
    axes.vlines(median, np.array(rows) - 0.275, np.array(rows) + 0.275, "black", linewidth=1.5, zorder=3)
    axes.use_sticky_edges = False


def _cases(axes: Axes, rows: list[int], values: np.ndarray, colours: list[str], _plots: Json) -> None:
    lower, share, upper = values.T
    axes.barh(rows, share, 0.55, color=colours)
    axes.hlines(rows, lower, upper, "black", linewidth=1)
    axes.xaxis.set_major_formatter(PercentFormatter(1))


def _levels(axes: Axes, rows: list[int], values: np.ndarray, _colours: list[str], plots: Json) -> None:
    starts, shades = values.cumsum(axis=1) - values, colormaps["viridis"](np.linspace(0.9, 0.1, values.shape[1]))
    for k, shade in enumerate(shades):
        axes.barh(rows, values[:, k], 0.55, starts[:, k], color=shade)
    axes.set_xlim(0, 1)
    axes.xaxis.set_major_formatter(PercentFormatter(1))


def _by_rows(axes: Axes, groups: list[Json], plots: Json) -> None:
    rows = [row for row, group in enumerate(groups) if group["values"]]
    colours = [_LEAD if _carries_lead(groups[row], plots["lead"]) else _OTHER for row in rows]
    if rows:
        draw = {"boxes": _boxes, "cases": _cases, "levels": _levels}[plots["plot"]]
        draw(axes, rows, np.array([groups[row]["values"] for row in rows]), colours, plots)
    axes.set_yticks(range(len(groups)), [_label(group, plots["lead"], "\n") for group in groups], fontsize=8)
    axes.set_ylim(len(groups) - 0.4, -0.6)


def _curves(axes: Axes, groups: list[Json], plots: Json) -> None:
    for group, colour in zip(groups, _CURVE_COLOURS, strict=False):
        style: dict[str, Any] = {"color": _LEAD, "lw": 2.2} if group["label"] == plots["lead"] else {"color": colour}
        times = plots["times"][: len(group["values"])]
        axes.step(times, group["values"], where="post", label=_label(group, plots["lead"], " "), **style)
    axes.set(ylim=(0, 1.02), xlim=(0, None), ylabel="Share without the event")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), handlelength=1.2)


def write_trait_by_haplotype(stem: Path, title: str, plots: Json) -> None:
    is_curves = plots["plot"] == "curves"
    left, width = (0.09, 0.48) if is_curves else (0.32, 0.52 if plots["plot"] == "levels" else 0.64)
    # Heights in inches.
    below, above = (2.2, 2.2) if is_curves else (0.4 * len(plots[key]) + 0.1 for key in ("by_haplotype", "by_copies"))
    height = below + above + 2.1
    panels = (
        ("by_copies", f"By copies of the lead haplotype, {plots['lead']}", below + 1.45, above),
        ("by_haplotype", "Carriers of each common haplotype", 0.85, below),
    )
    with figure_file(stem, 7.5, height) as figure:
        figure.text(0.02, 1 - 0.25 / height, title, fontsize=10, fontweight="bold")
        top = None
        for key, heading, bottom, tall in panels:
            axes = figure.add_axes((left, bottom / height, width, tall / height), title=heading, sharex=top)
            (_curves if is_curves else _by_rows)(axes, plots[key], plots)
            axes.xaxis.set_major_locator(MaxNLocator(7, steps=(1, 2, 5, 10)))
            top = top or axes
        axes.set_xlabel(short(plots["axis"], 70))
        if plots["plot"] == "levels" and axes.containers:
            step = -(-len(plots["levels"]) // _MOST_NAMED_LEVELS)
            names = [short(level, 12) for level in plots["levels"][::step]]
            bars = [level[0] for level in axes.containers[::step]]
            figure.legend(bars, names, loc="center left", bbox_to_anchor=(0.85, 0.5), handlelength=1)
        note = f"{plots['note']}\nNot adjusted for covariates. Groups of under {FEWEST_SHOWN} are merged or left blank."
        figure.text(0.02, 0.08 / height, note, fontsize=7, color="#444444")


def write_network(stem: Path, title: str, network: Json) -> None:
    places, lead = np.column_stack([network["x"], network["y"]]), network["lead"]
    frequencies, effects = np.array(network["frequencies"]), np.array(network["effects"], float)
    widest = _WIDEST_NODE - len(places) / 3
    diameters = np.maximum(widest * np.sqrt(frequencies / max(frequencies.max(), _FULL_SIZE_FROM)), _NARROWEST_NODE)
    with figure_file(stem, 8, 5.2) as figure:
        figure.text(0.02, 0.95, title, fontsize=10, fontweight="bold")
        axes = figure.add_axes((0.01, 0.07, 0.86, 0.85), xlim=(-1.15, 1.15), ylim=(-1.22, 1.18))
        axes.set_axis_off()
        lines = [places[[parent, child]] for parent, child, _ in network["edges"]]
        axes.add_collection(LineCollection(lines, colors="#999999", linewidths=0.9, zorder=1))
        for line, (_, _, steps) in zip(lines, network["edges"], strict=True):
            if steps > 1:
                backing = {"color": "white", "pad": 0.5}
                x, y = line.mean(axis=0)
                axes.text(x, y, str(steps), ha="center", va="center", size=6, c="#666666", bbox=backing)
        nodes = axes.scatter(
            network["x"],
            network["y"],
            s=diameters**2,
            c=effects,
            cmap=colormaps["RdBu_r"].resampled(_SHADES).with_extremes(bad="#BBBBBB"),
            norm=Normalize(-network["limit"], network["limit"]),
            plotnonfinite=True,
            edgecolors="black",
            linewidths=[2.2 if k == lead else 0.5 for k in range(len(places))],
            zorder=2,
        )
        for k in sorted({*range(len(places))[:_NAMED_NODES], lead}):
            label = short(network["names"][k], 21)
            text, weight = (f"{label} (lead)", "bold") if k == lead else (label, "normal")
            style: dict[str, Any] = {"ha": "center", "va": "top", "size": 7, "weight": weight}
            style["bbox"] = {"facecolor": "white", "linewidth": 0, "alpha": 0.8, "pad": 0.5} if k == lead else None
            axes.annotate(text, tuple(places[k]), (0, -diameters[k] / 2 - 2), textcoords="offset points", **style)
        bar = figure.add_axes((0.89, 0.3, 0.015, 0.4))
        figure.colorbar(nodes, bar, label=network["effect"], ticks=MaxNLocator(4))
        note = "Areas follow frequencies; grey has no estimate. An edge is one SNP's difference unless numbered."
        if network["total"] > len(places):
            note += f" Only {len(places)} of {network['total']:,} haplotypes are shown."
        figure.text(0.02, 0.02, note, fontsize=7, color="#444444")
