"""The steps after the scan: each trait's stages, and the report."""

from collections.abc import Iterable, Mapping
from typing import Any

from hapscan.runner import mixed_models, resources
from hapscan.runner.code import step_code
from hapscan.runner.need import Need
from hapscan.runner.plan import Bundle, Plan, TraitPlan
from hapscan.runner.step_table.genotypes import phased
from hapscan.runner.step_table.step import Job, StudyStep, TraitStage
from hapscan.study import paths
from hapscan.study.genotypes.chunk_plan import read_chunk_plan

_TYPICAL_REPLICATED, _TYPICAL_STRETCH_SNPS = 40, 1000
_TYPICAL_CHROMOSOMES = 20  # with signals


class Tables(TraitStage):
    name, done = "tables", "wrote the tables"
    settings = ("scan.haplotypes",)
    _OF_HAPLOTYPES = (paths.HAPLOTYPES, paths.HAPLOTYPES + ".csi", paths.HAPLOTYPE_ARRAY, paths.SAMPLED_ARRAY)
    _OF_SERIES = (paths.SERIES, paths.SERIES + ".csi", paths.SERIES_ARRAY)
    files = (
        *(paths.WINDOWS, paths.WINDOWS + ".csi", paths.WINDOW_ARRAY),
        *(paths.SNPS, paths.SNPS + ".csi", paths.SNP_ARRAY),
        *_OF_HAPLOTYPES,
        *_OF_SERIES,
    )

    def upstream(self, plan: Plan, trait: TraitPlan) -> Any:
        haplotypes = plan.keys["haplotypes"] if plan.config.scan.haplotypes else None
        return trait.keys["null"], plan.keys["scan"], haplotypes, plan.keys["chunk_plan"]

    def inputs(self, plan: Plan, job: Job) -> list[str]:
        layout, trait = read_chunk_plan(plan.store), plan.trait(job["trait"])
        batch = trait.batch
        scanned = [paths.SCANNED.format(batch=batch, chunk=chunk) for chunk in layout.chunks]
        if plan.config.scan.haplotypes:
            key, apart = plan.keys["haplotypes"], [] if plan.scans_in_one_job(trait) else layout.chunks
            scanned += [paths.HAPLOTYPES_SCANNED.format(key=key, batch=batch, chunk=chunk) for chunk in apart]
            scanned += phased(plan, layout.phase_jobs)
        # Without the blocks, Snakemake would not look past scans that it has no reason to run again. They are named
        # only once the chunks are planned, or `--until phase` would find them and might run their job.
        blocks = [paths.BLOCKS_FOUND.format(key=plan.keys["blocks"])] if "blocks" in plan.keys else []
        return super().inputs(plan, job) + scanned + blocks

    def outputs(self, plan: Plan) -> list[str]:
        scan = plan.config.scan
        unwritten = self._OF_HAPLOTYPES * (not scan.haplotypes) + self._OF_SERIES * (not scan.tests_series)
        return [pattern for pattern in super().outputs(plan) if pattern not in unwritten]

    def need_of(self, plan: Plan, trait: TraitPlan) -> Need:
        of_series = (
            Need(2 + plan.n_variants * 1e-5, plan.n_variants * 2e-4) if plan.config.scan.tests_series else Need(0)
        )
        return Need(seconds=2 + plan.n_windows * 5e-6, megabytes=plan.n_windows * 1e-4) + of_series


class Regions(TraitStage):
    name, done = "regions", "chose regions"
    files, settings, reads_genotypes = (paths.REGION_INPUTS,), ("regions",), True

    def reads(self, plan: Plan) -> list[str]:
        return ["tables"]

    def inputs(self, plan: Plan, job: Job) -> list[str]:
        return super().inputs(plan, job) + [array.format(**job) for array in (paths.WINDOW_ARRAY, paths.SNP_ARRAY)]

    def need_of(self, plan: Plan, trait: TraitPlan) -> Need:
        choosing = Need(seconds=5 + plan.n_windows * 2e-6, megabytes=plan.n_windows * 1e-4)
        if plan.config.scan.haplotypes:
            choosing += Need(seconds=plan.n_samples * 1e-3, megabytes=plan.n_samples * 5e-3)
        megabytes = trait.n_samples * (trait.n_columns * 1e-4 + 3e-3)
        # Each region is tested several times, and the SNPs around it are held at once.
        conditioning = Need(seconds=megabytes / 2, megabytes=megabytes + min(trait.n_samples * 3e-2, 1000))
        among_relatives = mixed_models.in_regions(plan, trait)
        # Each region is checked for miscalls, and a suspect one is scanned again.
        checking = Need(seconds=plan.config.regions.max_count * (1 + trait.n_samples * 1e-4), megabytes=100)
        checking += Need(seconds=plan.config.regions.max_count * trait.n_samples * 5e-5)  # The causes' intervals.
        if plan.config.scan.tests_series:
            checking += Need(seconds=plan.config.regions.max_count * trait.n_samples * 5e-5)
        return (
            choosing
            + (checking + conditioning + among_relatives).times(trait.n_models)
            + resources.held_regions(plan, trait)
        )


class RegionTable(TraitStage):
    name, done = "region_table", "listed the regions"
    files, settings = (paths.REGIONS, paths.SIGNALS, paths.LEAD_HAPLOTYPES, paths.GENES), ("genes",)

    def outputs(self, plan: Plan) -> list[str]:
        return [pattern for pattern in super().outputs(plan) if plan.config.genes or pattern != paths.GENES]

    def reads(self, plan: Plan) -> list[str]:
        return ["tables", "regions"]

    def need_of(self, plan: Plan, trait: TraitPlan) -> Need:
        return Need(seconds=60, megabytes=100 + plan.n_windows * 1e-4) if plan.config.genes else Need(seconds=1)


class Candidates(TraitStage):
    name, done = "candidates", "ranked the sequenced variants"
    settings, reads_genotypes = ("sequence", "genes"), True

    def applies(self, plan: Plan, trait: TraitPlan) -> bool:
        return bool(plan.config.sequence)

    def reads(self, plan: Plan) -> list[str]:
        return ["tables", "regions"]

    def inputs(self, plan: Plan, job: Job) -> list[str]:
        return [*super().inputs(plan, job), paths.REGION_INPUTS.format(**job)]

    def need_of(self, plan: Plan, trait: TraitPlan) -> Need:
        return resources.ranking(plan)


class FollowUp(TraitStage):
    """One job takes all of a trait's regions and models, as they share each chromosome's null model."""

    name, done = "followup", "followed up"
    settings, reads_genotypes = ("followup", "models"), True
    usual_share = 0.01

    def applies(self, plan: Plan, trait: TraitPlan) -> bool:
        return bool(plan.config.followup)

    def reads(self, plan: Plan) -> list[str]:
        return ["regions"]

    def inputs(self, plan: Plan, job: Job) -> list[str]:
        return [*super().inputs(plan, job), paths.REGION_INPUTS.format(**job)]

    def kept_work(self, trait: TraitPlan, values: Mapping[str, Any]) -> Any:
        return step_code(self.name), trait.keys["null"]

    def need_of(self, plan: Plan, trait: TraitPlan) -> Need:
        per_region = (3 + trait.n_samples * 5e-5) * sum(
            1 + resources.refits(plan, model) / 5 for model in plan.config.followup
        )
        megabytes = 500 + trait.n_samples * (1e-2 + trait.n_columns * 2e-4)
        count = plan.config.regions.max_count
        return Need(count * per_region, megabytes) + mixed_models.exact_tests(plan, trait, count)


class Figures(TraitStage):
    name, done = "figures", "drew the figures"
    files, settings = (paths.REGION_FOLDERS, *paths.FIGURES), ("followup", "figures", "traits.interaction")

    def outputs(self, plan: Plan) -> list[str]:
        return super().outputs(plan) if plan.config.figures == "all" else [paths.REGION_FOLDERS, self.stamp]

    def reads(self, plan: Plan) -> list[str]:
        return [
            "tables",
            "regions",
            "region_table",
            *["followup"] * bool(plan.config.followup),
            *["candidates"] * bool(plan.config.sequence),
        ]

    def kept_work(self, trait: TraitPlan, values: Mapping[str, Any]) -> Any:
        return step_code(self.name)

    def need_of(self, plan: Plan, trait: TraitPlan) -> Need:
        # Each region's carriers take an EM, a null model and a row for each sample.
        seconds = 10 + plan.config.regions.max_count * (2 + plan.n_samples * 1e-4) + plan.n_windows * 5e-6
        megabytes = 500 + plan.n_windows * 2e-4 + plan.n_samples * (1e-2 + trait.n_columns * 1e-4)
        return Need(seconds, megabytes) + mixed_models.exact_tests(plan, trait, plan.config.regions.max_count)


class Replication(TraitStage):
    name, done = "replication", "tested other cohorts' haplotypes"
    _FOREST_PLOT = ("{trait}/replication.png", "{trait}/replication.pdf")
    files = (paths.REPLICATION, paths.REPLICATED, *_FOREST_PLOT)
    settings, reads_genotypes = ("traits.replicate", "scan.use_phase", "scan.saddlepoint", "autosomes"), True

    def own_work(self, values: Mapping[str, Any]) -> Any:
        return super().own_work(values), values["figures"] == "none"

    def outputs(self, plan: Plan) -> list[str]:
        undrawn = self._FOREST_PLOT if plan.config.figures == "none" else ()
        return [pattern for pattern in super().outputs(plan) if pattern not in undrawn]

    def applies(self, plan: Plan, trait: TraitPlan) -> bool:
        return bool(plan.config.traits[trait.name].replicate)

    def upstream(self, plan: Plan, trait: TraitPlan) -> Any:
        return trait.keys["null"], plan.parts

    def need_of(self, plan: Plan, trait: TraitPlan) -> Need:
        # A stretch is phased for each haplotype, and a file may list some dozens.
        n_haplotypes = _TYPICAL_REPLICATED * len(plan.config.traits[trait.name].replicate)
        phasing = resources.phasing(plan, n_haplotypes * _TYPICAL_STRETCH_SNPS)
        matching = Need(5, megabytes=200 + plan.n_variants * 3e-5)
        return phasing + matching + mixed_models.exact_tests(plan, trait, n_haplotypes).times(trait.n_models)


class Report(StudyStep):
    name, key_name, done = "html_report", "report", "wrote the report"
    files, log = (*paths.WITH_REPORT, paths.FINISHED), "logs/report.log"
    # It shows all the others too.
    settings = ("hapscan_version", "outdir")

    def upstream(self, plan: Plan) -> Any:
        traits = {trait.name: [trait.keys, trait.warnings, trait.notes] for trait in plan.traits}
        return plan.config.model_dump(), traits, plan.warnings, sorted(plan.notes), plan.keys.get("missing_homozygotes")

    def inputs(self, plan: Plan, job: Job) -> list[str]:
        stamps = [paths.stamp(stage).format(trait=trait.folder) for trait in plan.traits for stage in trait.stages]
        return stamps + [paths.MISSING_STAMP] * plan.config.missing_homozygotes

    def outputs(self, plan: Plan) -> list[str]:
        unwritten = () if plan.compared_traits else (paths.OTHER_TRAITS,)
        return [pattern.format(key=plan.keys["report"]) for pattern in self.files if pattern not in unwritten]

    def jobs(self, plan: Plan, work: Bundle) -> Iterable[Job]:
        return [{}] if work.report else []

    def need(self, plan: Plan, job: Job) -> Need:
        seconds = 5 + len(plan.traits) * (1 + plan.n_windows * 5e-6)
        kept_of_a_trait = 1 + 0.1 * plan.config.regions.max_count  # Its plots are read and packed one trait at a time.
        need = Need(seconds, megabytes=800 + plan.n_windows * 2e-4 + kept_of_a_trait * len(plan.traits))
        # An interaction's regions, and its trait's, are tested under both models. Only one such pair is held at a time.
        paired = {*plan.config.interactions, *(source for source, _ in plan.config.interactions.values())}
        pairs = [
            Need(plan.config.regions.max_count) + mixed_models.in_regions(plan, each).times(each.n_models)
            for each in plan.traits
            if each.name in paired
        ]
        need += Need(sum(each.seconds for each in pairs), 2 * max((each.megabytes for each in pairs), default=0))
        # Every sample's copies of each signal are held, and the traits' models test them one trait at a time.
        n_copies = plan.n_samples * len(plan.traits) * plan.config.regions.max_count
        tests = [mixed_models.exact_tests(plan, trait, _TYPICAL_CHROMOSOMES) for trait in plan.compared_traits]
        testing = Need(sum(each.seconds for each in tests), max((each.megabytes for each in tests), default=0))
        return need + Need(n_copies * 1e-7, n_copies * 4e-6 + plan.n_samples * 3e-3) + testing
