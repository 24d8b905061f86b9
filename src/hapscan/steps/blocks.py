"""Find the LD blocks, in all the study's samples and blind to the traits."""

import time

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.config.scan import ScanConfig
from hapscan.haplotypes.blocks.defaults import MIN_MAF, MOST_SNPS
from hapscan.haplotypes.blocks.gabriel import Limits, gabriel_blocks
from hapscan.haplotypes.calls import HET, HOM_ALT, MISSING
from hapscan.io.atomic import write_text
from hapscan.progress import tracked
from hapscan.runner.plan import Plan
from hapscan.study import paths
from hapscan.study.genotypes import layout
from hapscan.study.genotypes.ld_blocks import BlocksFound
from hapscan.study.genotypes.samples import study_samples
from hapscan.study.genotypes.variant_qc import VariantQc, open_genome, segment_places
from hapscan.study.genotypes.zygosity import INBRED_RATIO

_SLAB_CALLS = 16_000_000
_MOST_SLAB_SNPS = 1024


def _limits(scan: ScanConfig) -> Limits:
    two_snps, three_snps, any_size = (round(1000 * kb) for kb in scan.block_lengths_kb)
    return Limits(two_snps, three_snps, any_size, MOST_SNPS)


def _is_inbred(counts: Floats) -> bool:
    """Haploid calls are stored as homozygous, so they count too."""
    called = counts[:, :MISSING].sum(axis=1)
    frequencies = (counts[:, HET] + 2 * counts[:, HOM_ALT]) / (2 * called)
    expected = 2 * frequencies * (1 - frequencies) @ called
    return bool(counts[:, HET].sum() < INBRED_RATIO * expected)


def _block_positions(qc: VariantQc, snps: np.ndarray, limits: Limits, is_inbred: bool) -> Ints:
    """(blocks, 2): the positions of their outer SNPs."""
    size = int(np.clip(_SLAB_CALLS // qc.n_samples, 1, _MOST_SLAB_SNPS))
    slabs = (qc.genome.calls(snps[first : first + size]) for first in range(0, len(snps), size))
    positions = np.ascontiguousarray(snps["position"])
    return positions[gabriel_blocks(slabs, positions, limits, is_inbred)]


def run(plan: Plan) -> None:
    began = time.monotonic()
    samples = study_samples(plan.store)
    qc = VariantQc(
        open_genome(plan.store, samples), len(samples), plan.config.qc.model_copy(update={"min_maf": MIN_MAF})
    )
    lines: list[str] = []
    inbred: list[str] = []
    n_snps = 0
    for stretch in tracked(
        list(layout.chosen_runs(plan.store, plan.config.scan, layout.chromosomes(plan.store))), "chromosomes searched"
    ):
        chromosome = stretch.chromosome
        checked = qc.check(segment_places(stretch.segments, plan.parts), chromosome)
        # A BED file cannot hold position 0, which stands for an unknown place.
        snps = checked[(checked["reason"] == 0) & (checked["position"] > 0)]
        n_snps += len(snps)
        is_inbred = _is_inbred(qc.genome.counts(snps))
        if is_inbred and chromosome not in inbred:
            inbred.append(chromosome)
        for start, end in _block_positions(qc, snps, _limits(plan.config.scan), is_inbred).tolist():
            lines.append(f"{chromosome}\t{start - 1}\t{end}\tblock_{len(lines) + 1}\n")
    write_text(plan.path(paths.BLOCKS), "".join(lines))
    found = BlocksFound(n_blocks=len(lines), n_snps=n_snps, inbred=inbred, seconds=time.monotonic() - began)
    found.write(plan.path(paths.BLOCKS_FOUND, key=plan.keys["blocks"]))
