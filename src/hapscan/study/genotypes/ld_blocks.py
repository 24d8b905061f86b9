"""The study's LD blocks, once they have been found."""

from collections import defaultdict
from functools import lru_cache
from pathlib import Path

from hapscan.errors import examples
from hapscan.io.chromosomes import Interval, chromosome_key, read_bed
from hapscan.io.records import Record
from hapscan.study import paths
from hapscan.study.genotypes.store import Store


class BlocksFound(Record):
    n_blocks: int
    n_snps: int
    inbred: list[str]  # the chromosomes on which a sample counted as one chromosome
    seconds: float


def block_summary(store: Store) -> BlocksFound:
    """Only with `scan.window_blocks`."""
    return BlocksFound.read(store.path(paths.BLOCKS_FOUND, key=store.keys["blocks"]))


@lru_cache(1)
def _by_chromosome(bed: Path, _key: str) -> dict[str, list[Interval]]:
    """The key tells one run's file from the next's."""
    blocks = defaultdict(list)
    for block in read_bed(bed):
        blocks[block.chromosome].append(block)
    return blocks


def blocks_on(store: Store, chromosome: str) -> list[Interval]:
    """In order of position. There are none without `scan.window_blocks`."""
    if "blocks" not in store.keys or not block_summary(store).n_blocks:
        return []
    return _by_chromosome(store.path(paths.BLOCKS), store.keys["blocks"]).get(chromosome_key(chromosome), [])


def block_warnings(store: Store, n_tested: int) -> list[str]:
    """For a trait in whose scan that many blocks became windows."""
    if "blocks" not in store.keys:
        return []
    summary = block_summary(store)
    n_blocks = summary.n_blocks
    warnings = []
    if not n_blocks:
        warnings.append(
            f"No LD block was found among the {summary.n_snps:,} common SNPs that pass QC. Blocks need close SNPs "
            "and enough samples. For a sparse array, raise `scan.block_max_kb`."
        )
    if n_tested < n_blocks:
        warnings.append(
            f"LD blocks not tested, as none of their SNPs passes QC for this trait: {n_blocks - n_tested:,} "
            f"of {n_blocks:,}."
        )
    if summary.inbred:
        warnings.append(
            "In finding LD blocks, each sample was counted as one chromosome where nearly all calls are homozygous or "
            f"haploid: on {examples(summary.inbred)}."
        )
    return warnings


def blocks_overlapping(store: Store, chromosome: str, start: int, end: int) -> list[Interval]:
    """Whole blocks, which may reach beyond start and end."""
    return [block for block in blocks_on(store, chromosome) if block.start <= end and block.end >= start]
