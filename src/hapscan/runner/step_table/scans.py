"""The null models, and the scans that traits on the same samples share."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from hapscan.io.side_files.kinship import kinship_files
from hapscan.runner import mixed_models, resources
from hapscan.runner.code import step_code
from hapscan.runner.need import Need
from hapscan.runner.plan import Bundle, Plan, TraitPlan, anchored_share
from hapscan.runner.step_table.genotypes import CALL_QC, VARIANTS, counted_missing_calls, phased
from hapscan.runner.step_table.step import Job, StudyStep, TraitStep, packed_markers, store_parts
from hapscan.stats.families.table import TRAIT_FAMILIES
from hapscan.study import paths
from hapscan.study.genotypes.chunk_plan import read_chunk, read_chunk_plan
from hapscan.study.null.choice_of_solver import surveyed_markers

# A job reads only some traits' columns of a wide table.
_MOST_CELLS = 20_000_000


# What a trait's samples, values and covariates depend on, besides its table.
_AS_ANALYSED = ("pcs", "qc.max_sample_missing", "traits.transform", "traits.condition", *VARIANTS)


def _reading_tables(plan: Plan, traits: Sequence[TraitPlan]) -> Need:
    """The `traits` are read one after another, and any repeated records are fitted."""
    n_records = [trait.n_records for trait in traits]
    fitting = Need(sum(n_records) * 1e-4, max(n_records, default=0) * 1.5e-3)
    return fitting + Need(seconds=5, megabytes=min(plan.n_cells, _MOST_CELLS) * 1e-4 + plan.n_variants * 2e-5)


def _genetic_covariates(plan: Plan, trait: TraitPlan) -> Need:
    return Need(seconds=trait.n_samples * 1e-2 + plan.n_variants * 2e-6, megabytes=500)


def _trait_inputs(plan: Plan, trait: TraitPlan) -> dict[str, Any]:
    inputs: dict[str, Any] = {"data": trait.data, "samples": plan.samples, "sample_qc": plan.keys.get("sample_qc")}
    return inputs | ({"dosages": plan.config.scan.dosages} if plan.config.traits[trait.name].condition else {})


def _needs_genotypes(plan: Plan, trait: TraitPlan) -> bool:
    """Whether a trait's null model, or the approximation of its variances, reads the whole store."""
    return bool(trait.solver or trait.model.n_pcs or plan.config.traits[trait.name].condition)


class Survey(TraitStep):
    """Each trait has a digest, under which its findings are kept, but one job looks at them all."""

    name, done = "survey", "looked for relatives and ancestry"
    files, wildcards, settings = (paths.SURVEY,), ("key",), _AS_ANALYSED

    def applies(self, plan: Plan, trait: TraitPlan) -> bool:
        return plan.config.is_surveyed

    def upstream(self, plan: Plan, trait: TraitPlan) -> Any:
        return _trait_inputs(plan, trait), plan.parts, plan.config.kinship

    def inputs(self, plan: Plan, job: Job) -> list[str]:
        return counted_missing_calls(plan) + store_parts(plan.parts)

    def jobs(self, plan: Plan, work: Bundle) -> Iterable[Job]:
        return [{"key": plan.keys["survey"]}] if work.genotypes and "survey" in plan.keys else []

    def need(self, plan: Plan, job: Job) -> Need:
        n, n_markers = plan.n_samples, min(surveyed_markers(plan.n_variants), plan.n_variants)
        surveyed = [trait for trait in plan.traits for _ in trait.contrasts]
        need = _reading_tables(plan, surveyed) + Need(seconds=n**2 * 2e-9, megabytes=200 + n * 1e-2)
        for trait in {trait.samples: trait for trait in plan.traits}.values() if plan.config.pcs else []:
            need += Need(_genetic_covariates(plan, trait).seconds)
        passes = sum(0.1 + trait.n_samples * n_markers * (1e-8 + trait.n_columns * 3e-10) for trait in surveyed)
        return need + Need(passes, megabytes=500 * bool(plan.config.pcs))


class PackMarkers(TraitStep):
    """Traits on the same samples have the same digest, and so one job."""

    name, key_name, done = "pack_markers", "markers", "packed the markers"
    files, wildcards, settings = (paths.MARKERS,), ("markers",), (*VARIANTS, "qc.max_sample_missing")

    def applies(self, plan: Plan, trait: TraitPlan) -> bool:
        return trait.solver == "iterative"

    def upstream(self, plan: Plan, trait: TraitPlan) -> Any:
        return plan.parts, plan.samples, trait.samples, plan.keys.get("sample_qc")

    def inputs(self, plan: Plan, job: Job) -> list[str]:
        return counted_missing_calls(plan) + store_parts(plan.parts)

    def jobs(self, plan: Plan, work: Bundle) -> Iterable[Job]:
        of_traits = [trait.keys["markers"] for trait in plan.fitted_in(work) if self.applies(plan, trait)]
        return [{"markers": key} for key in dict.fromkeys(work.markers + of_traits)]

    def need(self, plan: Plan, job: Job) -> Need:
        trait = plan.traits_with("markers", job["markers"])[0]
        return _reading_tables(plan, [trait]) + mixed_models.packing(plan, trait)


class NullModel(TraitStep):
    name, key_name, done = "null_model", "null", "fitted a null model"
    files, wildcards = (paths.NULL,), ("null",)
    usual_share = 0.1
    settings = ("kinship", "regenie", "traits.variance", *_AS_ANALYSED)

    def upstream(self, plan: Plan, trait: TraitPlan) -> Any:
        config = plan.config
        inputs = _trait_inputs(plan, trait) | {"model": trait.model.model_dump(), "markers": trait.keys.get("markers")}
        if _needs_genotypes(plan, trait):
            inputs["genome"] = plan.parts
        if config.kinship_file and len(kinship_files(config.kinship_file)) == 1:
            # A matrix with no list of samples beside it may be in the genotype file's order.
            inputs["order"] = plan.genotypes[0].parts[0]
        return inputs

    def kept_work(self, trait: TraitPlan, values: Mapping[str, Any]) -> Any:
        """Traits on the same samples share their kinship matrix and principal components."""
        return step_code(self.name), [values[key] for key in ("kinship", "pcs", *VARIANTS)]

    def _trait(self, plan: Plan, job: Job) -> TraitPlan | None:
        """None if it was fitted for an earlier run, and only its batch remains."""
        return next((trait for trait in plan.traits if trait.keys["null"] == job["null"]), None)

    def inputs(self, plan: Plan, job: Job) -> list[str]:
        inputs, trait = counted_missing_calls(plan), self._trait(plan, job)
        if trait and _needs_genotypes(plan, trait):
            inputs += store_parts(plan.parts) + packed_markers(trait)
        return inputs

    def jobs(self, plan: Plan, work: Bundle) -> Iterable[Job]:
        return [{"null": trait.keys["null"]} for trait in plan.fitted_in(work)]

    def need(self, plan: Plan, job: Job) -> Need:
        if (trait := self._trait(plan, job)) is None:
            return Need(0)
        need = _reading_tables(plan, [trait]) + Need(0, plan.n_samples * (trait.n_columns + 20) * 1e-4)
        if trait.model.n_pcs or trait.solver == "dense" or plan.config.traits[trait.name].condition:
            need += _genetic_covariates(plan, trait)
        is_binary = TRAIT_FAMILIES[trait.family].values == "two labels"
        may_differ = not is_binary and plan.config.traits[trait.name].variance != "constant"
        need += mixed_models.fitting(plan, trait, may_differ)
        return need + Need(len(trait.levels) * need.seconds)


def _is_one_job(plan: Plan, batch: str) -> bool:
    return plan.scans_in_one_job(plan.members(batch)[0])


class _Scan(StudyStep):
    """A job for each batch and chunk."""

    def has_jobs(self, plan: Plan, batch: str) -> bool:
        return True

    @abstractmethod
    def need_for(self, plan: Plan, batch: str, n_snps: float) -> Need: ...

    def inputs(self, plan: Plan, job: Job) -> list[str]:
        nulls = [paths.NULL.format(null=null) for null in plan.batches[job["batch"]]]
        markers = [path for trait in plan.members(job["batch"]) for path in packed_markers(trait)]
        return store_parts(read_chunk(plan.store, job["chunk"]).parts) + nulls + markers

    def jobs(self, plan: Plan, work: Bundle) -> Iterable[Job]:
        batches, key = [batch for batch in work.batches if self.has_jobs(plan, batch)], plan.keys[self.key_name]
        chunks = read_chunk_plan(plan.store).chunks if batches else []
        return [{"batch": batch, "key": key, "chunk": chunk} for batch in batches for chunk in chunks]

    def need(self, plan: Plan, job: Job) -> Need:
        return self.need_for(plan, job["batch"], read_chunk(plan.store, job["chunk"]).n_snps)

    def estimates(self, plan: Plan, work: Bundle) -> list[Need]:
        needs, batches = [], [batch for batch in work.batches if self.has_jobs(plan, batch)]
        for file in plan.genotypes:
            n_chunks = resources.count_chunks(plan, file.n_variants)
            needs += [self.need_for(plan, batch, file.n_variants / n_chunks) for batch in batches] * n_chunks
        return needs


class ScanChunk(_Scan):
    """Among relatives it leaves the haplotype scan's folder too, just before its own."""

    name, key_name, done = "scan_chunk", "scan", "scanned a chunk"
    files, wildcards = (paths.SCANNED,), ("batch", "chunk")
    settings = (
        *("scan.window_sizes", "scan.window_kb", "scan.window_bed", "scan.window_blocks", "scan.step"),
        *("scan.tests", "scan.tail", "scan.simulations", "scan.saddlepoint", "scan.kinship_variance"),
        *("scan.dosages", "scan.use_phase", "qc.min_maf"),
        *CALL_QC,
        *VARIANTS,
    )

    def upstream(self, plan: Plan) -> Any:
        # A chunk is named by the parts that it reads. The others count only in telling which chromosomes are
        # autosomes, which the Hardy-Weinberg filter must know.
        return plan.parts if plan.config.qc.min_hwe_p > 0 else None, plan.keys.get("blocks")

    def inputs(self, plan: Plan, job: Job) -> list[str]:
        phase_jobs = read_chunk(plan.store, job["chunk"]).phase_jobs if _is_one_job(plan, job["batch"]) else []
        return super().inputs(plan, job) + phased(plan, phase_jobs)

    def need_for(self, plan: Plan, batch: str, n_snps: float) -> Need:
        need = resources.window_scan(plan, batch, n_snps)
        need += resources.haplotype_scan(plan, batch, n_snps) if _is_one_job(plan, batch) else Need(0)
        return need.times(plan.members(batch)[0].n_models)


class ScanHaplotypes(_Scan):
    """Its files are kept by batch, so the window scan's digest reaches it too."""

    name, key_name, done = "scan_haplotypes", "haplotypes", "tested a chunk's haplotypes"
    files, wildcards = (paths.HAPLOTYPES_SCANNED,), ("batch", "key", "chunk")
    settings = ("scan.min_copies", "scan.max_haplotype_snps", "scan.recessive", "scan.min_homozygotes", "scan.series")

    def has_jobs(self, plan: Plan, batch: str) -> bool:
        return plan.config.scan.haplotypes and not _is_one_job(plan, batch)

    def upstream(self, plan: Plan) -> Any:
        scan = plan.config.scan
        # Whether the samples are inbred is judged on the whole genome, and the anchors are spread over what is scanned.
        genome = plan.parts if scan.recessive else None
        anchors = plan.keys["chunk_plan"] if scan.is_partial else anchored_share(plan.n_variants)
        return plan.keys["phase"], plan.sampled_share, genome, anchors

    def inputs(self, plan: Plan, job: Job) -> list[str]:
        return super().inputs(plan, job) + phased(plan, read_chunk(plan.store, job["chunk"]).phase_jobs)

    def need_for(self, plan: Plan, batch: str, n_snps: float) -> Need:
        return resources.haplotype_scan(plan, batch, n_snps).times(plan.members(batch)[0].n_models)
