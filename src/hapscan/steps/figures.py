"""Fill one trait's folder with its figures, and each region's with its follow-ups."""

from hapscan.io.atomic import atomic_folder, write_json
from hapscan.pipeline import paths
from hapscan.pipeline.plan import Plan
from hapscan.steps.stage import stage


def run(plan: Plan, folder: str, key: str) -> None:
    with (
        stage(plan, folder, "figures", key) as (trait, _),
        atomic_folder(plan.path(paths.REGION_FOLDERS, trait=folder)) as regions,
    ):
        for model in plan.config.followup:
            for region, fit in plan.result(trait, model)["fits"].items():
                write_json(regions / region / f"{model}.json", fit)
        for figure in paths.FIGURES:
            plan.path(figure, trait=folder).touch()
