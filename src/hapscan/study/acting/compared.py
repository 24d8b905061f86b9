"""The traits in which the other traits' signals are tested. The runner asks too, so this imports nothing slow."""

from hapscan.study.plan import Plan, TraitPlan

# The work grows as the square of their number.
MOST_COMPARED = 50


def compared_traits(plan: Plan) -> list[TraitPlan]:
    traits = [trait for trait in plan.traits if not trait.contrast]
    return traits if len(plan.traits) > 1 and len(traits) <= MOST_COMPARED else []
