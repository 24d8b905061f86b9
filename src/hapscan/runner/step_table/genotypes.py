"""The steps that are blind to the traits."""

import math
from collections.abc import Iterable
from typing import Any

from hapscan.haplotypes.blocks.defaults import MOST_SNPS
from hapscan.runner import resources
from hapscan.runner.need import Need
from hapscan.runner.plan import Bundle, Plan
from hapscan.runner.step_table.step import Job, StudyStep, store_parts
from hapscan.study import paths
from hapscan.study.genotypes.chunk_plan import read_chunk_plan, read_phase_job

# The settings that say which variants count at all.
VARIANTS = ("qc.pass_only", "qc.keep_variants", "qc.remove_variants", "autosomes")
CALL_QC = ("qc.max_missing", "qc.min_hwe_p")
_STRETCHES = ("scan.chromosomes", "scan.intervals")
# Sets the density of SNPs before they are read.
_TYPICAL_GENOME_KB = 1e6


class Ingest(StudyStep):
    name, done = "ingest", "read genotypes"
    files, wildcards = (paths.PART,), ("part",)

    def upstream(self, plan: Plan) -> Any:
        """Each file's content enters the names of its own parts."""

    def jobs(self, plan: Plan, work: Bundle) -> Iterable[Job]:
        return [{"part": part} for part in plan.parts if work.genotypes]

    def need(self, plan: Plan, job: Job) -> Need:
        file = plan.store.file_of(job["part"])
        variants = file.n_variants / len(file.parts)
        calls = resources.parsed_calls(file) / len(file.parts)
        return Need(seconds=calls / 2e7 + variants / 5e4, megabytes=variants * 2e-4 + file.n_samples * 2e-3)


class _OfWholeStore(StudyStep):
    wildcards: tuple[str, ...] = ("key",)

    def upstream(self, plan: Plan) -> Any:
        return plan.parts, plan.samples

    def inputs(self, plan: Plan, job: Job) -> list[str]:
        return store_parts(plan.parts)


class SampleQc(_OfWholeStore):
    name, done = "sample_qc", "counted missing calls"
    files, settings = (paths.SAMPLE_QC,), VARIANTS

    def applies(self, plan: Plan) -> bool:
        return plan.config.qc.max_sample_missing < 1

    def need(self, plan: Plan, job: Job) -> Need:
        variants = plan.n_variants
        return Need(seconds=variants * plan.n_samples / 5e8, megabytes=variants * 1e-4 + plan.n_samples * 1e-3)


class PlanChunks(_OfWholeStore):
    name, key_name, done = "plan_chunks", "chunk_plan", "planned the chunks"
    files, settings = (paths.CHUNK_PLAN,), (*_STRETCHES, "scan.chunk_snps")

    def upstream(self, plan: Plan) -> Any:
        return plan.parts, resources.chunk_size(plan), resources.phase_job_size(plan)

    def need(self, plan: Plan, job: Job) -> Need:
        return Need(0)

    def estimates(self, plan: Plan, work: Bundle) -> list[Need]:
        """It runs beside Snakemake, and is no job of a cluster's."""
        return []


class Blocks(_OfWholeStore):
    name, done = "blocks", "found the LD blocks"
    files, wildcards = (paths.BLOCKS, paths.BLOCKS_FOUND), ()
    settings = (
        *("scan.block_max_kb", "scan.block_two_snp_kb", "scan.block_three_snp_kb"),
        *VARIANTS,
        *CALL_QC,
        *_STRETCHES,
    )

    def applies(self, plan: Plan) -> bool:
        return plan.config.scan.window_blocks

    def outputs(self, plan: Plan) -> list[str]:
        return [pattern.format(key=plan.keys["blocks"]) for pattern in self.files] if self.applies(plan) else []

    def need(self, plan: Plan, job: Job) -> Need:
        variants = plan.n_variants
        neighbours = min(50 + variants * plan.config.scan.block_max_kb / _TYPICAL_GENOME_KB, MOST_SNPS)
        per_pair = 1e-6 + plan.n_samples * 1e-10
        seconds = 3 + variants * (plan.n_samples * 2e-9 + neighbours * per_pair)
        # Three bits a call for the SNPs within reach, which are held twice while the next join them.
        return Need(seconds, megabytes=300 + variants * 1e-4 + MOST_SNPS * plan.n_samples * 7.5e-7)


class Phase(StudyStep):
    """Its digest stands even while the haplotype scan is off, so that turning that on again finds its work kept."""

    name, done = "phase", "phased a stretch"
    files, wildcards = (paths.PHASED,), ("key", "job")
    settings = ("scan.use_phase", *VARIANTS)

    def upstream(self, plan: Plan) -> Any:
        return plan.samples

    def inputs(self, plan: Plan, job: Job) -> list[str]:
        return store_parts(read_phase_job(plan.store, job["job"]).parts)

    def jobs(self, plan: Plan, work: Bundle) -> Iterable[Job]:
        names = read_chunk_plan(plan.store).phase_jobs if work.genotypes and plan.config.needs_phasing else []
        return [{"key": plan.keys["phase"], "job": name} for name in names]

    def need(self, plan: Plan, job: Job) -> Need:
        return resources.phasing(plan, read_phase_job(plan.store, job["job"]).n_snps)

    def estimates(self, plan: Plan, work: Bundle) -> list[Need]:
        needs = []
        for file in plan.genotypes if work.genotypes and plan.config.needs_phasing else []:
            n_jobs = math.ceil(file.n_variants / resources.phase_job_size(plan))
            needs += [resources.phasing(plan, file.n_variants / n_jobs)] * n_jobs
        return needs


def phased(plan: Plan, jobs: Iterable[str]) -> list[str]:
    return [paths.PHASED.format(key=plan.keys["phase"], job=job) for job in jobs]


def counted_missing_calls(plan: Plan) -> list[str]:
    return [paths.SAMPLE_QC.format(key=plan.keys["sample_qc"])] if "sample_qc" in plan.keys else []
