"""The genome laid along one axis."""

from typing import TypedDict

import numpy as np

from hapscan.arrays import Ints

_FEW_SEQUENCES = 60
_OWN_BAND, _SHARED_BAND = 0.01, 0.04
_AXIS_CHARACTERS, _LABEL_CHARACTERS = 120, 16


class Band(TypedDict):
    """A stretch of one colour: a chromosome, or a run of short scaffolds."""

    start: int
    end: int
    label: str  # empty where there is no room
    chromosome: int | None  # an index into the names; None where several share it


class Axis(TypedDict):
    chromosomes: list[str]
    offsets: list[int]  # a position plus its chromosome's offset is its place on the axis
    length: int
    bands: list[Band]
    title: str
    origin: int | None  # the offset of a sole chromosome, whose axis is marked in megabases


def genome_axis(names: list[str], first: Ints, last: Ints) -> Axis:
    """`first` and `last` are each chromosome's outermost positions; last < first where it has nothing to show."""
    shown = np.flatnonzero(last >= first)
    widths = np.maximum(last - first + 1, 0)
    gap = int(widths.sum() * min(0.005, 0.1 / max(len(shown), 1)))
    ends = np.cumsum(widths + gap * (widths > 0)) - gap
    starts, length = ends - widths, max(int(ends[-1]), 1)
    bands = _bands({int(k): names[k] for k in shown}, starts[shown].tolist(), ends[shown].tolist(), length)
    title = "Chromosome" if len(bands) == len(shown) else f"{len(shown):,} sequences in order; short ones share a band"
    offsets, origin = (starts - first).tolist(), None
    if len(shown) == 1:
        title, origin = f"Position on chromosome {names[shown[0]]} (Mb)", offsets[shown[0]]
    return Axis(chromosomes=names, offsets=offsets, length=length, bands=bands, title=title, origin=origin)


def _bands(names: dict[int, str], starts: list[int], ends: list[int], length: int) -> list[Band]:
    bands: list[Band] = []
    is_open = False
    for (chromosome, name), start, end in zip(names.items(), starts, ends, strict=True):
        is_short = len(names) > _FEW_SEQUENCES and end - start < _OWN_BAND * length
        if is_short and is_open:
            bands[-1]["end"], bands[-1]["label"] = end, bands[-1]["label"].removesuffix(" …") + " …"
            bands[-1]["chromosome"] = None
        else:
            label = name if len(name) <= _LABEL_CHARACTERS else "…" + name[1 - _LABEL_CHARACTERS :]
            bands.append(Band(start=start, end=end, label=label, chromosome=chromosome))
        is_open = is_short and end - bands[-1]["start"] < _SHARED_BAND * length
    _drop_crowded_labels(bands, length)
    return bands


def _drop_crowded_labels(bands: list[Band], length: int) -> None:
    if sum(len(band["label"]) + 1 for band in bands) > 0.7 * _AXIS_CHARACTERS:
        for band in bands:
            band["label"] = band["label"].removeprefix("chr") if band["label"][3:4].isdecimal() else band["label"]
    free_from = -np.inf
    for band in bands:
        middle, half = (band["start"] + band["end"]) / 2 / length * _AXIS_CHARACTERS, len(band["label"]) / 2 + 0.3
        if middle - half < free_from:
            band["label"] = ""
        else:
            free_from = middle + half
