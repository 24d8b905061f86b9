"""A plan is first made as if the survey would find nothing. Once it has run, its findings settle each trait's model."""

import tempfile

from hapscan.io.genotypes.files import is_read_in_place
from hapscan.runner.batches import assign_batches
from hapscan.runner.digests import assign_trait_keys
from hapscan.runner.plan import Bundle, Plan, TraitPlan, known_surveys
from hapscan.runner.step_table.table import BY_RULE
from hapscan.runner.tasks import Task
from hapscan.study import paths
from hapscan.study.null.choice_of_solver import Survey, model_for

# Of the estimated seconds that `check` may spend on a look at the genotypes.
_QUICK_SECONDS = 20


def is_surveyed(plan: Plan) -> bool:
    return "survey" not in plan.keys or plan.path(paths.SURVEY, key=plan.keys["survey"]).exists()


def _changes(plan: Plan, trait: TraitPlan, survey: Survey) -> bool:
    return model_for(plan.config, trait.n_samples, plan.n_variants, survey) != trait.model


def is_outdated(plan: Plan) -> bool:
    """Whether the survey has found that some trait needs another model than this plan gives it."""
    found, waiting = known_surveys(plan), [trait for trait in plan.traits if trait.awaits_survey]
    return any(_changes(plan, trait, found[key]) for trait in waiting if (key := trait.keys["survey"]) in found)


def settle(plan: Plan, found: dict[str, Survey]) -> list[TraitPlan]:
    """Give the traits that await one their surveys, by digest, and a batch. Returns those whose model has changed."""
    changed = []
    for trait in plan.traits:
        if trait.awaits_survey and (survey := found.get(trait.keys["survey"])):
            changed += [trait] * _changes(plan, trait, survey)
            trait.model = model_for(plan.config, trait.n_samples, plan.n_variants, survey)
            trait.survey, trait.batch = survey, ""
    if changed:
        assign_trait_keys(plan, changed)
    assign_batches(plan)
    return changed


def look_ahead(plan: Plan) -> None:
    """For `check`: run the survey now, in a scratch folder, if that is quick."""
    if not any(trait.awaits_survey for trait in plan.traits):
        return
    steps = [BY_RULE[name] for name in ("ingest", "sample_qc", "survey")]
    tasks = [Task(step, job) for step in steps for job in step.jobs(plan, Bundle(genotypes=True))]
    is_quick = sum(task.step.need(plan, task.job).seconds for task in tasks) <= _QUICK_SECONDS
    if is_quick and all(is_read_in_place(file.path) for file in plan.genotypes):
        with tempfile.TemporaryDirectory() as folder:
            trial = plan.model_copy(update={"config": plan.config.model_copy(update={"outdir": folder})})
            for task in tasks:
                task.run(trial)
            settle(plan, known_surveys(trial))


def at_its_heaviest(plan: Plan) -> Plan:
    """As it would be if every trait that awaits the survey needed a mixed model."""
    heaviest = plan.model_copy(deep=True)
    settle(heaviest, {trait.keys["survey"]: Survey(is_needed=True) for trait in plan.traits})
    return heaviest
