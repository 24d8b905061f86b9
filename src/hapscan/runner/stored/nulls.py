"""The traits' null models. The runner asks about them too, so this imports nothing slow."""

from pathlib import Path

from hapscan.runner.plan import Plan, TraitPlan
from hapscan.study import paths
from hapscan.study.null.stored import NullFacts, NullStamp


def null_stamp(plan: Plan, trait: TraitPlan) -> Path:
    return plan.path(paths.NULL, null=trait.keys["null"])


def markers_stamp(plan: Plan, trait: TraitPlan) -> Path:
    return plan.path(paths.MARKERS, markers=trait.keys["markers"])


def has_failed(plan: Plan, trait: TraitPlan) -> bool:
    return NullStamp.read(null_stamp(plan, trait)).facts is None


def read_null(plan: Plan, trait: TraitPlan) -> NullFacts:
    """Raises the trait's failure, if it has one."""
    return NullStamp.read(null_stamp(plan, trait)).facts_or_raise()
