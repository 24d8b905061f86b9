"""The haplotypes of a region's series, and their carriers."""

from pathlib import Path

import numpy as np

from hapscan.arrays import Floats
from hapscan.io.results.haplotype_table import spelled
from hapscan.io.results.region import SeriesFacts
from hapscan.io.results.series import MEMBER_COLUMNS, member_name
from hapscan.io.results.small_tables import write_table


def write_members(path: Path, series: SeriesFacts) -> None:
    rows = []
    for place, member in enumerate(series.members):
        snps = series.snps_of(member)
        cells = {"haplotype": member_name(place), "chrom": snps[0].chrom, "n_snps": len(snps)}
        cells |= {
            "start": snps[0].position,
            "end": snps[-1].position,
            "first_snp": snps[0].name,
            "last_snp": snps[-1].name,
        }
        letters = [snp.alleles[allele] for snp, allele in zip(snps, member.alleles, strict=True)]
        rows.append(vars(member) | cells | {"alleles": spelled(letters)})
    write_table(path, MEMBER_COLUMNS, rows)


def member_carriers(copies: Floats) -> dict[str, list[str | float | None]]:
    """Columns for carriers.tsv, from (haplotypes, samples) copies. A sample that is unknown for one has no count."""
    names: list[list[str]] = [[] for _ in range(copies.shape[1])]
    for place, sample in zip(*np.nonzero(copies > 0), strict=True):
        names[sample].append(member_name(place))
    return {
        "series_copies": [None if np.isnan(total) else total for total in copies.sum(axis=0).tolist()],
        "series_haplotypes": [",".join(own) or None for own in names],
    }
