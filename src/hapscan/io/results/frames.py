"""Result tables as data frames."""

import csv
import io
from pathlib import Path

import pandas as pd

from hapscan.errors import InputError, examples
from hapscan.io.chromosomes import chromosome_key, parse_interval
from hapscan.io.results.spreadsheets import original

# These hold names, which may look like numbers.
_TEXT = [
    *("trait", "region", "chrom", "chromosome", "window", "explained_by", "genes", "doubt"),
    *("rsid", "first_snp", "last_snp", "best_snp", "doubt_snp", "snps", "positions"),
    *("effect_allele", "other_allele", "alleles", "ref", "alt", "level", "interaction"),
    *("signal", "markers", "marker_alleles", "flank_positions", "flank_snps", "flank_shares"),
    *("gene", "direction", "haplotype"),
]
_TRUE_OR_FALSE = ("significant", "independent", "series_adds", "in_series")
_NEVER_MISSING = ("trait", "chrom", "chromosome", "alleles")


def read_frame(source: Path | io.StringIO) -> pd.DataFrame:
    kinds = dict.fromkeys(_TEXT, "str") | dict.fromkeys(_TRUE_OR_FALSE, "boolean")
    frame = pd.read_csv(source, sep="\t", dtype=kinds, keep_default_na=False, na_values="NA", quoting=csv.QUOTE_NONE)
    for column in frame.columns.intersection(_NEVER_MISSING):
        frame[column] = frame[column].fillna("NA")
    for column in frame.columns.intersection(_TEXT):
        is_marked = frame[column].str.startswith("'", na=False)
        frame.loc[is_marked, column] = frame.loc[is_marked, column].map(original)
    return frame


def read_stretch(path: Path, region: str, snp_table: Path) -> pd.DataFrame:
    """The rows that overlap CHROM:START-END, or a whole chromosome. `snp_table` has a row on each that was scanned."""
    import pysam

    def indexed(table: Path) -> pysam.TabixFile:
        if not (index := Path(f"{table}.csi")).exists():
            raise InputError(f"{index}: missing, so only the whole table can be read. Copy it with the table.")
        return pysam.TabixFile(str(table), index=str(index), encoding="utf-8")

    with indexed(snp_table) as snps:
        names = {chromosome_key(original(name)): name for name in snps.contigs}
    key, start, end = chromosome_key(region), None, None
    if key not in names and ":" in region:
        interval = parse_interval(region)
        key, start, end = interval.chromosome, max(interval.start - 1, 0), interval.end
    if key not in names:
        raise InputError(f"'{region}' is on none of the scanned chromosomes: {examples(names.values(), 30)}.")
    header = "\t".join(pd.read_csv(path, sep="\t", nrows=0).columns)
    with indexed(path) as table:
        rows = list(table.fetch(names[key], start, end)) if names[key] in table.contigs else []
    return read_frame(io.StringIO("\n".join([header, *rows])))
