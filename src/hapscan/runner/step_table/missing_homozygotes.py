"""The search for missing homozygotes, which needs no trait."""

from collections.abc import Iterable
from typing import Any

from hapscan.runner import resources
from hapscan.runner.need import Need
from hapscan.runner.plan import Bundle, Plan
from hapscan.runner.step_table.genotypes import CALL_QC, VARIANTS, counted_missing_calls, phased
from hapscan.runner.step_table.step import Job, StudyStep, store_parts
from hapscan.runner.stored.search import is_searched
from hapscan.study import paths
from hapscan.study.genotypes.chunk_plan import read_chunk, read_chunk_plan

_MOST_PEDIGREE_MB = 1500


class _OfSearch(StudyStep):
    def applies(self, plan: Plan) -> bool:
        return plan.config.missing_homozygotes

    def _is_in(self, plan: Plan, work: Bundle) -> bool:
        return work.genotypes and work.search and self.applies(plan)

    def jobs(self, plan: Plan, work: Bundle) -> Iterable[Job]:
        return super().jobs(plan, work) if self._is_in(plan, work) else []


def _families(plan: Plan) -> str:
    return paths.FAMILIES.format(key=plan.keys["check_parents"])


class CheckParents(_OfSearch):
    name, done = "check_parents", "checked the parents"
    files, wildcards = (paths.FAMILIES,), ("key",)
    settings = ("missing_homozygotes", "pedigree", "qc.max_sample_missing", *CALL_QC, *VARIANTS)

    def upstream(self, plan: Plan) -> Any:
        return plan.parts, plan.samples, plan.keys.get("sample_qc")

    def inputs(self, plan: Plan, job: Job) -> list[str]:
        return counted_missing_calls(plan) + store_parts(plan.parts)

    def need(self, plan: Plan, job: Job) -> Need:
        # A pedigree may list many more animals than were typed.
        of_pedigree = _MOST_PEDIGREE_MB if plan.config.pedigree else plan.n_samples * 1e-3
        # Each pair of samples is compared, in the search for clones.
        seconds = 5 + plan.n_samples * 3e-4 + plan.n_samples**2 * 1e-8
        return Need(seconds, megabytes=100 + of_pedigree + plan.n_variants * 2e-5 + plan.n_samples * 4e-3)


class ScanDeficits(_OfSearch):
    name, done = "scan_deficits", "counted a chunk's homozygotes"
    files, wildcards = (paths.DEFICITS_SCANNED,), ("key", "chunk")
    settings = ("scan.max_haplotype_snps", "scan.dosages", "qc.min_maf")

    def upstream(self, plan: Plan) -> Any:
        return plan.keys["check_parents"], plan.keys["phase"]

    def inputs(self, plan: Plan, job: Job) -> list[str]:
        chunk = read_chunk(plan.store, job["chunk"])
        return [_families(plan), *store_parts(chunk.parts), *phased(plan, chunk.phase_jobs)]

    def jobs(self, plan: Plan, work: Bundle) -> Iterable[Job]:
        chunks = read_chunk_plan(plan.store).chunks if self._is_in(plan, work) else []
        return [{"key": plan.keys[self.key_name], "chunk": chunk} for chunk in chunks]

    def _need_for(self, plan: Plan, n_snps: float) -> Need:
        return Need(seconds=3 + n_snps * (1e-4 + plan.n_samples * 6e-8), megabytes=100 + plan.n_samples * 4e-3)

    def need(self, plan: Plan, job: Job) -> Need:
        return self._need_for(plan, read_chunk(plan.store, job["chunk"]).n_snps)

    def estimates(self, plan: Plan, work: Bundle) -> list[Need]:
        needs = []
        for file in plan.genotypes if self._is_in(plan, work) else []:
            n_chunks = resources.count_chunks(plan, file.n_variants)
            needs += [self._need_for(plan, file.n_variants / n_chunks)] * n_chunks
        return needs


class MissingHomozygotes(_OfSearch):
    """Its files keep their names from run to run, and its stamp says what they were made for."""

    name, done = "missing_homozygotes", "listed the missing homozygotes"
    files, settings = (
        (paths.MISSING_TABLE, paths.MISSING_FOLDER, paths.MISSING_STAMP),
        ("regions", "genes", "figures", "sequence"),
    )

    def upstream(self, plan: Plan) -> Any:
        return plan.keys["scan_deficits"], plan.keys["chunk_plan"]

    def inputs(self, plan: Plan, job: Job) -> list[str]:
        layout, key = read_chunk_plan(plan.store), plan.keys["scan_deficits"]
        scanned = [paths.DEFICITS_SCANNED.format(key=key, chunk=chunk) for chunk in layout.chunks]
        return [_families(plan), *scanned, *phased(plan, layout.phase_jobs), *store_parts(plan.parts)]

    def outputs(self, plan: Plan) -> list[str]:
        return list(self.files) if self.applies(plan) else []

    def is_done(self, plan: Plan, job: Job) -> bool:
        return is_searched(plan) and super().is_done(plan, job)

    def need(self, plan: Plan, job: Job) -> Need:
        # In crossbreds, some hundreds of each chromosome's haplotypes are weighed.
        seconds = 10 + min(plan.n_variants, 20_000) * (5e-4 + plan.n_samples * 5e-8) + 30 * bool(plan.config.genes)
        return Need(seconds, megabytes=400 + plan.n_variants * 3e-4 + plan.n_samples * 8e-3) + resources.ranking(plan)
