"""Each follow-up model's JSON as a panel of bounded size, made by `panel` in the module of the model's name."""

from importlib import import_module

from hapscan.models.table import FOLLOW_UPS
from hapscan.report.panels.blocks import Json, has_run

__all__ = ["Json", "has_run", "model_panel"]


def model_panel(model: str, fit: Json, most: int) -> Json:
    """`most` bounds the rows of each table and plot. The conclusion is all that shows before a click."""
    panel = {"model": model, "title": FOLLOW_UPS[model].title, "text": "", "warnings": [], "blocks": []}
    if not has_run(fit):
        return panel | {
            "conclusion": f"{'The fit failed' if fit['status'] == 'failed' else 'Not run'}. {fit['reason']}"
        }
    (conclusion, *sentences), blocks = import_module(f"hapscan.report.panels.{model}").panel(fit, most)
    return panel | {
        "conclusion": conclusion,
        "text": " ".join(sentences),
        "warnings": fit["warnings"],
        "blocks": blocks,
    }
