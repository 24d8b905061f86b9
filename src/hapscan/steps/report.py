"""Write report.html."""

from hapscan.io.atomic import write_json, write_text
from hapscan.pipeline import paths
from hapscan.pipeline.plan import Plan


def write_report(plan: Plan, failures: dict[str, str]) -> None:
    """`failures` gives, by name, the reason for each trait that has no results."""
    write_text(plan.path(paths.REPORT), "")


def run(plan: Plan) -> None:
    write_report(plan, {})
    write_json(plan.path(paths.FINISHED, key=plan.keys["report"]), {})
