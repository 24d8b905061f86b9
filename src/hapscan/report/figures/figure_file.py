"""What all the PNG and PDF files share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from hapscan.io.atomic import atomic

_STYLE: Any = {
    "text.parse_math": False,  # users' names may hold $
    "text.usetex": False,
    "text.hinting": "none",  # slow, and of no use at this resolution
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # a fixed place spares a second layout of every tick
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "savefig.bbox": "standard",
}
_DPI = 200


@contextmanager
def _style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        yield


@contextmanager
def styled_figure(width: float, height: float) -> Iterator[Figure]:
    with _style():
        yield Figure(figsize=(width, height), dpi=_DPI)


def save_figure(stem: Path, figure: Figure) -> None:
    with _style():
        with atomic(stem.with_suffix(".png")) as partial:
            figure.savefig(partial, dpi=_DPI, pil_kwargs={"compress_level": 1})
        with atomic(stem.with_suffix(".pdf")) as partial:
            figure.savefig(partial, dpi=_DPI, metadata={"CreationDate": None})


@contextmanager
def figure_file(stem: Path, width: float, height: float) -> Iterator[Figure]:
    with styled_figure(width, height) as figure:
        yield figure
    save_figure(stem, figure)


def short(text: str, most: int = 45) -> str:
    text = "".join(character if character.isprintable() else " " for character in text)
    return text if len(text) <= most else text[: most - 1] + "…"
