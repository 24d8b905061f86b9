"""Filling a template, with everything that the page needs inside it."""

import re
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from hapscan.io.atomic import write_text
from hapscan.report.html.payload import packed
from hapscan.report.text import words
from hapscan.version import __version__


def _asset(name: str) -> Markup:
    return Markup((files("hapscan.report.html") / "assets" / name).read_text("utf-8"))


def _plotly() -> str:
    # Found without importing the Python package, which is slow and not needed.
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("plotly")
    return packed((Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes(), level=1)


def _with_code(text: str) -> Markup:
    """Escaped text, with `settings` set as code, and p-values kept from breaking at their hyphen."""
    parts = re.split(r"`([\w .:-]+)`|(\d\.\de-\d+)", text)
    forms = ("{}", "<code>{}</code>", '<span class="unbroken">{}</span>')
    return Markup().join(Markup(forms[k % 3]).format(part) for k, part in enumerate(parts) if part)


def write_page(path: Path, template: str, **fields: Any) -> None:
    environment = Environment(
        loader=PackageLoader("hapscan.report.html"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"p": words.p_value, "n": "{:,}".format, "code": _with_code, "duration": words.duration}
    environment.globals |= {"asset": _asset, "words": words, "version": __version__}
    write_text(path, environment.get_template(template).render(plotly=_plotly(), **fields))
