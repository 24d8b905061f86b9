"""Phase one stretch of the genome and fill its missing calls, in all the study's samples and blind to the traits."""

import time
from collections import Counter
from pathlib import Path

import numpy as np

from hapscan.arrays import Bools, Calls
from hapscan.haplotypes.calls import HET, HOM_REF, MISSING, REF_ALT
from hapscan.haplotypes.phasing.block import phase_block
from hapscan.haplotypes.phasing.ligation import block_edges
from hapscan.haplotypes.unknown_calls import unknown_calls
from hapscan.io.atomic import atomic_folder, write_json
from hapscan.progress import tracked
from hapscan.runner.plan import Plan
from hapscan.study import paths
from hapscan.study.genotypes.chunk_plan import Piece, read_phase_job
from hapscan.study.genotypes.phased import Phased, write_block, write_unknown
from hapscan.study.genotypes.samples import samples_to_phase
from hapscan.study.genotypes.variant_qc import VariantQc, blocks, open_genome, segment_places

_CALLS_IN_CACHE = 3e5


def _read_calls(qc: VariantQc, snps: np.ndarray, kept: Bools, use_phase: bool) -> Calls:
    """A variant that the filters or lists leave out has no say in the phase: it is read as monomorphic."""
    if kept.all():
        return qc.genome.calls(snps, use_phase)
    calls = np.full((len(snps), qc.n_samples), HOM_REF, np.int8)
    if kept.any():
        calls[kept] = qc.genome.calls(snps[kept], use_phase)
    return calls


def _count_calls(calls: Calls) -> Counter[str]:
    counts: Counter[str] = Counter()
    for rows in blocks(len(calls), calls.shape[1], _CALLS_IN_CACHE):
        counts["given"] += int(np.count_nonzero(calls[rows] >= REF_ALT))
        counts["estimated"] += int(np.count_nonzero(calls[rows] == HET))
        counts["filled"] += int(np.count_nonzero(calls[rows] == MISSING))
    return counts


def _phase(qc: VariantQc, block: Piece, parts: list[str], use_phase: bool, stem: Path) -> Counter[str]:
    before, own, after = (segment_places(side, parts) for side in (block.before, block.own, block.after))
    snps = np.concatenate([before, own, after])
    kept = qc.listed_out(snps) == 0
    calls = _read_calls(qc, snps, kept, use_phase)
    alleles, inside = phase_block(calls), slice(len(before), len(before) + len(own))
    write_block(stem, alleles[inside], block_edges(calls, alleles, len(before), len(after)))
    counts = _count_calls(calls[inside])
    if (unknown := unknown_calls(calls, kept)) is not None:
        write_unknown(stem, unknown[inside])
        counts["unknown"] = int(np.count_nonzero(unknown[inside]))
        counts["filled"] -= counts["unknown"]
    return counts


def run(plan: Plan, name: str) -> None:
    began, job = time.monotonic(), read_phase_job(plan.store, name)
    samples = samples_to_phase(plan.store)
    qc = VariantQc(open_genome(plan.store, samples, job.parts), len(samples), plan.config.qc)
    with atomic_folder(plan.path(paths.PHASED, key=plan.keys["phase"], job=name).parent) as folder:
        counts: Counter[str] = Counter()
        for index, block in enumerate(tracked(job.pieces, "blocks of SNPs phased")):
            counts += _phase(qc, block, job.parts, plan.config.scan.use_phase, folder / str(index))
        write_json(folder / "samples.json", vars(samples))
        Phased(calls=counts, seconds=time.monotonic() - began).write(folder / "phase.json")
