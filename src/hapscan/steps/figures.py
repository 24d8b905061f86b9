"""Fill one trait's folder with its figures, and each region's with its carriers and follow-ups."""

import os
from pathlib import Path

from hapscan.io.atomic import atomic_folder, write_json
from hapscan.io.results.candidates import write_candidates
from hapscan.progress import tracked
from hapscan.runner.plan import Plan, TraitPlan
from hapscan.runner.stored.regions import read_candidates, read_fits, read_region_arrays, read_regions
from hapscan.runner.stored.stage import Stage, kept_for
from hapscan.runner.stored.traits import fitted_trait, read_genotypes
from hapscan.runner.writing.plot_data import plot_data
from hapscan.study import paths
from hapscan.study.regions.carriers import TraitCarriers, write_carriers
from hapscan.study.regions.series.tables import write_members
from hapscan.study.regions.stored import Fits


def _copy_fits(found: Fits, folders: Path) -> None:
    for model, fits in found.fits.items():
        for region, fit in fits.items():
            write_json(path := folders / region / f"{model}.json", fit)
            # A copy keeps the time of its fit, so that a user can see which models ran again.
            os.utime(path, ns=(found.made_at[model][region],) * 2)


def trait_carriers(plan: Plan, trait: TraitPlan) -> TraitCarriers:
    source = plan.config.interactions.get(trait.name, [trait.name])[0]
    name = f"{source}, all samples" if trait.modifier else f"{source}, all levels" if trait.levels else trait.name
    label = f"{name} (transformed)" if plan.config.traits[trait.name].transform else name
    return TraitCarriers(fitted_trait(plan, trait), read_genotypes(plan, trait), label)


def run(plan: Plan, folder: str, key: str) -> None:
    stage = Stage(plan, folder, "figures", key)
    trait, found = stage.trait, read_regions(plan, stage.trait)
    with (
        atomic_folder(plan.path(paths.REGION_FOLDERS, trait=folder)) as folders,
        kept_for(plan, trait, "figures") as kept,
    ):
        _copy_fits(read_fits(plan, trait), folders)
        for name, rankings in read_candidates(plan, trait).items():
            write_candidates(folders / name / "candidates.tsv", rankings)
        plots = plot_data(plan, trait, found)
        carriers = trait_carriers(plan, trait)
        loci = sorted(zip(found.regions, plots.loci, strict=True), key=lambda pair: pair[0].chromosome)
        for region, locus in tracked(loci, "regions' carriers listed", stop=0.5):
            arrays = read_region_arrays(plan, trait, region)
            carried = carriers.of(region, arrays)
            write_carriers(folders / region.name / "carriers.tsv", carriers.fitted.samples, carried, arrays)
            if region.series:
                write_members(folders / region.name / "series.tsv", region.series)
            locus["carriers"] = carriers.plots(region, carried)
        draws_all = plan.config.figures == "all"
        if draws_all or (
            plan.config.figures == "significant" and any(each.reaches_threshold for each in found.regions)
        ):
            from hapscan.runner.writing.figure_files import draw_region, draw_scan

            draw_scan(plan.outdir / folder, trait.name, plots.genome, found.regions, plots.loci)
            for region, locus in tracked(loci, "regions drawn", start=0.5):
                if draws_all or region.reaches_threshold:
                    draw_region(folders / region.name, trait.name, plots.genome, region, locus, kept)
    stage.finish(plots)
