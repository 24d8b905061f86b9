"""Each sample's share of missing calls, over the autosomes."""

import numpy as np

from hapscan.haplotypes.calls import MISSING
from hapscan.io.atomic import write_json
from hapscan.progress import tracked
from hapscan.runner.plan import Plan
from hapscan.study import paths
from hapscan.study.genotypes import layout
from hapscan.study.genotypes.samples import study_samples
from hapscan.study.genotypes.variant_qc import VariantQc, blocks, open_genome, segment_places


def run(plan: Plan) -> None:
    samples = study_samples(plan.store)
    genome, runs = open_genome(plan.store, samples), layout.chromosomes(plan.store)
    qc, missing, total = VariantQc(genome, len(samples), plan.config.qc), np.zeros(len(samples)), 0
    for run in tracked([run for run in runs if genome.is_autosome(run.chromosome)] or runs, "chromosomes read"):
        snps = segment_places(run.segments, plan.parts)
        snps = snps[qc.listed_out(snps) == 0]
        for block in blocks(len(snps), len(samples)):
            missing += (genome.calls(snps[block]) == MISSING).sum(axis=0, dtype=np.uint16)
        total += len(snps)
    write_json(plan.path(paths.SAMPLE_QC, key=plan.keys["sample_qc"]), (missing / max(total, 1)).tolist())
