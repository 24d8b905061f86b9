"""Rank the variants of the `sequence` files near each of one trait's signals. The figures step writes their tables."""

from collections.abc import Iterator

import numpy as np

from hapscan.io.results.candidates import Ranking
from hapscan.io.results.region import Region
from hapscan.runner.plan import Plan
from hapscan.runner.stored.regions import read_region_arrays, read_regions
from hapscan.runner.stored.stage import Stage
from hapscan.runner.stored.traits import fitted_trait, read_genotypes
from hapscan.study.genotypes.genes import Stretch
from hapscan.study.genotypes.scanned import Genotypes
from hapscan.study.regions.stored import Candidates, RegionArrays
from hapscan.study.sequence.ranking import Query, ranked


def _queries(genotypes: Genotypes, region: Region, arrays: RegionArrays) -> Iterator[Query]:
    snps, lead = genotypes.snps[genotypes.chromosome_rows(region.chromosome)], region.lead_haplotype.snps
    copies = arrays.copies if arrays.is_unknown is None else np.where(arrays.is_unknown, np.nan, arrays.copies)
    yield Query(1, Stretch(region.chrom, lead[0].position, lead[-1].position, region.cause), copies, snps)
    for number, (signal, own) in enumerate(zip(region.further_signals, arrays.further, strict=True), 2):
        yield Query(number, Stretch(region.chrom, signal.start, signal.end, signal.cause), own, snps)


def run(plan: Plan, folder: str, key: str) -> None:
    stage = Stage(plan, folder, "candidates", key)
    genotypes, queries = read_genotypes(plan, stage.trait), list[tuple[str, Query]]()
    for region in (each for each in read_regions(plan, stage.trait).regions if each.n_signals):
        queries += [
            (region.name, query) for query in _queries(genotypes, region, read_region_arrays(plan, stage.trait, region))
        ]
    rankings = ranked(
        plan.config.sequence,
        plan.config.genes,
        plan.store,
        genotypes.genome,
        fitted_trait(plan, stage.trait).samples,
        [query for _, query in queries],
    )
    by_region: dict[str, list[Ranking]] = {}
    for (name, _), ranking in zip(queries, rankings, strict=True):
        by_region.setdefault(name, []).append(ranking)
    stage.finish(Candidates(by_region=by_region))
