"""What each stage depends on: its code, its share of the settings, and the digests of the stages that it reads.

A stage runs again exactly when its digest changes. No path enters any but the report's, so a study may be moved.
"""

from pathlib import Path
from typing import Any

from hapscan.io.genotypes.files import companions
from hapscan.runner import shares
from hapscan.runner.fingerprints import fingerprint
from hapscan.runner.plan import Plan, TraitPlan
from hapscan.runner.step_table.genotypes import Ingest
from hapscan.runner.step_table.step import TraitStage, TraitStep
from hapscan.runner.step_table.table import STEPS
from hapscan.study.genotypes.store import StoredFile
from hapscan.study.paths import digest


def _part_names(file: StoredFile, ingest: str) -> list[str]:
    path = Path(file.path)
    contents = [fingerprint(companion) for companion in companions(path)]
    # The name tells the format, and stands in the part's warnings.
    key = digest(ingest, path.name, contents, file.n_parts)
    return [f"{key}-{part}" for part in range(file.n_parts)]


def _assign_trait_key(plan: Plan, trait: TraitPlan, step: TraitStep, values: dict[str, Any]) -> None:
    if not step.applies(plan, trait):
        return
    trait.keys[step.key_name] = digest(step.own_work(values), step.upstream(plan, trait), shares.unclaimed(values))
    if (kept := step.kept_work(trait, values)) is not None:
        trait.kept_keys[step.key_name] = digest(kept)
    if isinstance(step, TraitStage):
        trait.stages.append(step.key_name)


def _values(plan: Plan, traits: list[TraitPlan]) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """The study's settings, and each trait's by its name."""
    values = shares.study_values(plan.config)
    return values, {trait.name: values | shares.trait_values(plan.config, trait.name) for trait in traits}


def assign_keys(plan: Plan) -> None:
    """Those of the whole study are final: the report's covers the survey's inputs, and not its findings."""
    values, of_traits = _values(plan, plan.traits)
    for step in STEPS:
        if isinstance(step, TraitStep):
            for trait in plan.traits:
                _assign_trait_key(plan, trait, step, of_traits[trait.name])
        elif step.applies(plan):
            plan.keys[step.key_name] = digest(step.own_work(values), step.upstream(plan), shares.unclaimed(values))
        if isinstance(step, Ingest):
            for file in plan.genotypes:
                file.parts = _part_names(file, plan.keys[step.key_name])
    if surveys := sorted(trait.keys["survey"] for trait in plan.traits if "survey" in trait.keys):
        plan.keys["survey"] = digest(surveys)


def assign_trait_keys(plan: Plan, traits: list[TraitPlan]) -> None:
    """Anew, once their models have changed."""
    of_traits = _values(plan, traits)[1]
    for trait in traits:
        trait.keys, trait.stages = {}, []
        for step in STEPS:
            if isinstance(step, TraitStep):
                _assign_trait_key(plan, trait, step, of_traits[trait.name])
