"""The page of one single-region command."""

from pathlib import Path
from typing import Any

from hapscan.report.html.payload import fit_panels, packed_json
from hapscan.report.html.render import write_page
from hapscan.report.text.words import MODEL_TITLES

_ROWS = 60


def write_model_page(model: str, result: dict[str, Any], path: Path) -> None:
    """`result` is the model's JSON."""
    write_page(
        path,
        "single.html",
        title=f"{MODEL_TITLES[model]}: {result['trait']}",
        snps=[snp["name"] for snp in result["snps"]],
        payload=packed_json(fit_panels({model: result}, _ROWS)),
    )
