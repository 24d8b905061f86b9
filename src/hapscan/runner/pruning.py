"""Removing the cached work that a plan has no use for."""

import re
import shutil
from pathlib import Path

from hapscan.io.atomic import read_json
from hapscan.runner.plan import Plan
from hapscan.runner.step_table.table import STAGES, STEPS
from hapscan.study import paths
from hapscan.study.genotypes.chunk_plan import read_chunk_plan


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def prune(folder: Path, wanted: set[str]) -> None:
    """Remove the entries that are named by a digest and are not wanted."""
    for entry in folder.glob("*"):
        if re.fullmatch(r"[0-9a-f]{16}(-\d+)?", entry.stem) and entry.stem not in wanted:
            remove(entry)


def _named_by_digests() -> set[str]:
    """The folders of the cache whose entries are."""
    patterns = [pattern for step in STEPS if step.key_name not in STAGES for pattern in step.files]
    patterns += [paths.BATCH, paths.PHASE_PLAN]
    return {pattern.partition("/{")[0] for pattern in patterns if pattern.startswith("cache/")}


def _prune_chunks(plan: Plan) -> None:
    cache, chunks = plan.outdir / "cache", set(read_chunk_plan(plan.store).chunks)
    scans = [f"{scan}/{batch}" for scan in ("scan", f"haplotypes/{plan.keys['haplotypes']}") for batch in plan.batches]
    for folder in ("chunks", *scans, f"deficits/{plan.keys.get('scan_deficits')}"):
        prune(cache / folder, chunks)
    phase_jobs = set(read_json(plan.path(paths.PHASE_PLAN, key=plan.keys["chunk_plan"])))
    for folder in ("phase_jobs", f"phase/{plan.keys['phase']}"):
        prune(cache / folder, phase_jobs)


def prune_cache(plan: Plan) -> None:
    nulls = {null for members in plan.batches.values() for null in members}
    of_traits = {key for trait in plan.traits for key in trait.keys.values()}
    wanted = {*of_traits, *plan.parts, *plan.keys.values(), *plan.batches, *nulls}
    for folder in _named_by_digests():
        prune(plan.outdir / folder, wanted)
    for array in plan.outdir.glob(paths.SHARED.format(key="*")):
        if array.stat().st_nlink == 1:  # No null model holds it.
            remove(array)
    prune(plan.outdir / "cache" / "haplotypes" / plan.keys["haplotypes"], wanted)
    if plan.path(paths.CHUNK_PLAN, key=plan.keys["chunk_plan"]).exists():
        _prune_chunks(plan)
