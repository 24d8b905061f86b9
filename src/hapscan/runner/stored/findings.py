"""The haplotypes that a finished run found."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hapscan.io.samples import Samples
from hapscan.runner.plan import Plan
from hapscan.runner.stored.regions import read_regions
from hapscan.runner.stored.scans import read_tables
from hapscan.runner.stored.search import deficit_stamp, families_stamp, read_search
from hapscan.study import paths
from hapscan.study.acting.findings import Finding, genotypes_near, lethal_finding
from hapscan.study.genotypes.chunk_plan import read_chunk_plan
from hapscan.study.genotypes.scanned import Genotypes
from hapscan.study.missing_homozygotes.genome import DeficitGenome


def deficit_genome(plan: Plan) -> DeficitGenome:
    stamps = (deficit_stamp(plan, chunk) for chunk in read_chunk_plan(plan.store).chunks)
    return DeficitGenome(plan.store, families_stamp(plan).parent, stamps, plan.config.scan.max_haplotype_snps)


def read_findings(plan: Plan, samples: Samples) -> Iterator[Finding]:
    """Each trait's signals, and then the lethals."""
    everyone = Genotypes.of(plan.store, samples, np.empty(0), [], plan.config.scan)
    for trait in plan.traits:
        if signals := read_regions(plan, trait).signals.rows:
            snps = np.load(plan.path(paths.SNP_ARRAY, trait=trait.folder), mmap_mode="r")
            own = replace(everyone, snps=snps, chromosomes=read_tables(plan, trait).chromosomes)
            for each in signals:
                near = genotypes_near(own, np.array(each.rows))
                yield Finding(trait.name, each.signal, *near, np.array(each.alleles, np.uint8), each)
    search = read_search(plan)
    if lethals := [row for row in (search.signals if search else []) if row.is_finding]:
        searched = deficit_genome(plan)
        own = replace(everyone, snps=searched.snps, chromosomes=searched.chromosomes)
        yield from (lethal_finding(own, row) for row in lethals)
