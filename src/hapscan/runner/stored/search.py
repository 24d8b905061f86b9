"""What the search for missing homozygotes has left. `check` reads this, so it imports nothing slow."""

from pathlib import Path

from hapscan.io.atomic import read_json
from hapscan.io.results.missing_homozygotes import MissingHomozygotes
from hapscan.runner.plan import Plan
from hapscan.study import paths


def is_searched(plan: Plan) -> bool:
    """Whether the results that stand in the folder are this plan's."""
    stamp = plan.path(paths.MISSING_STAMP)
    return stamp.exists() and read_json(stamp)["key"] == plan.keys.get("missing_homozygotes")


def read_search(plan: Plan) -> MissingHomozygotes | None:
    return MissingHomozygotes.read(plan.path(paths.MISSING_STAMP)) if is_searched(plan) else None


def families_stamp(plan: Plan) -> Path:
    return plan.path(paths.FAMILIES, key=plan.keys["check_parents"])


def deficit_stamp(plan: Plan, chunk: str) -> Path:
    return plan.path(paths.DEFICITS_SCANNED, key=plan.keys["scan_deficits"], chunk=chunk)
