"""Divide the stored variants among scan jobs and phasing jobs."""

from collections import Counter

from hapscan.errors import InputError
from hapscan.io.atomic import read_json, write_json
from hapscan.runner.chunks import cut_chunks
from hapscan.runner.phase_jobs import cut_phase_jobs, jobs_holding
from hapscan.runner.plan import Plan
from hapscan.study import paths
from hapscan.study.genotypes import layout
from hapscan.study.genotypes.chunk_plan import ChunkLayout, ChunkPlan
from hapscan.study.paths import digest

_REORDERED = {
    "by_map": "sorted by genetic map, with {:,} variants before the one above them in base pairs.",
    "nearby": "{:,} variants stand a few bases before the one above them.",
}


def run(plan: Plan) -> None:
    parts = [read_json(plan.path(paths.PART, part=part)) for part in plan.parts]
    skipped, calls = (sum((Counter(part[key]) for part in parts), Counter()) for key in ("skipped", "calls"))
    genome = layout.chromosomes(plan.store)
    if not genome:
        reasons = ", ".join(f"{count:,} {reason.replace('_', ' ')}" for reason, count in skipped.items())
        raise InputError(f"{plan.genotypes[0].path}: no usable variant ({reasons}). Give diploid genotypes with a map.")
    runs = layout.chosen_runs(plan.store, plan.config.scan, genome)
    n_records, n_chosen = sum(map(len, genome)) + skipped.total(), sum(map(len, runs))
    skipped["not_selected"] = sum(map(len, genome)) - n_chosen
    phase_jobs = {digest(job): job for job in cut_phase_jobs(plan, genome)}
    names, needed = [], set()
    for pieces in cut_chunks(plan, runs):
        # A haplotype reaches an unknown number of variants to either side, as some will fail QC.
        segments = [segment for piece in pieces for segment in (*piece.before, *piece.own, *piece.after)]
        reached = jobs_holding(phase_jobs, segments)
        needed.update(reached)
        chunk = ChunkLayout(pieces=pieces, phase_jobs=reached)
        names.append(digest(chunk))
        chunk.write(plan.path(paths.CHUNK, chunk=names[-1]))
    for name in needed:
        phase_jobs[name].write(plan.path(paths.PHASE_JOB, job=name))
    write_json(plan.path(paths.PHASE_PLAN, key=plan.keys["chunk_plan"]), list(phase_jobs))
    summary = ChunkPlan(
        chunks=names,
        phase_jobs=[name for name in phase_jobs if name in needed],
        chromosomes=list(dict.fromkeys(run.chromosome for run in runs)),
        n_records=n_records,
        skipped=+skipped,
        calls=calls,
        warnings=[
            f"{part['source']}: {_REORDERED[how].format(count)} They were put in order of position."
            for part in parts
            for how, count in part["reordered"].items()
        ],
        phased=any(part["phased"] for part in parts),
        ingest_seconds=sum(part["seconds"] for part in parts),
    )
    summary.write(plan.path(paths.CHUNK_PLAN, key=plan.keys["chunk_plan"]))
