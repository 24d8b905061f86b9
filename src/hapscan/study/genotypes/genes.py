"""The genes in some stretches of the genome, for a table's cells."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from hapscan.errors import InputError
from hapscan.io.chromosomes import Interval, chromosome_key
from hapscan.io.results.region import Cause
from hapscan.io.side_files.genes import Gene, genes_of_signal, read_genes
from hapscan.study.genotypes.chromosome_names import chromosome_codes
from hapscan.study.genotypes.store import Store


class Stretch(NamedTuple):
    chrom: str
    start: int
    end: int
    cause: Cause | None = None

    @property
    def hull(self) -> Interval:
        ends = [self.start, self.end, *([self.cause.start, self.cause.end] if self.cause else [])]
        return Interval(chromosome_key(self.chrom), min(ends), max(ends))


def genes_in(path: str | None, store: Store, stretches: Sequence[Stretch], warnings: list[str]) -> list[list[Gene]]:
    """A fault in the gene file must not cost a finished scan."""
    try:
        if path and stretches:
            return read_genes(Path(path), [each.hull for each in stretches], chromosome_codes(store)).genes
    except InputError as error:
        warnings.append(f"No genes are shown. {error}")
    return [[] for _ in stretches]


def gene_lists(path: str | None, store: Store, stretches: Sequence[Stretch], warnings: list[str]) -> list[str | None]:
    together = zip(genes_in(path, store, stretches, warnings), stretches, strict=True)
    return [",".join(genes_of_signal(genes, each.start, each.end, each.cause)) or None for genes, each in together]
