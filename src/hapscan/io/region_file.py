"""One region of a genotype file, with a table of phenotypes, for the single-region commands."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from hapscan.errors import InputError, examples
from hapscan.haplotypes.calls import MAX_HAPLOTYPE_SNPS
from hapscan.io.chromosomes import chromosome_key, parse_interval
from hapscan.io.genotypes.files import find_genotype_files, is_plink, overview
from hapscan.io.genotypes.genome import Genome, places
from hapscan.io.genotypes.store import ingest
from hapscan.io.phenotypes import id_columns, read_phenotype_table, table_samples
from hapscan.io.samples import Samples, match, overlap_note
from hapscan.models.region import Region, Snp


def region_snps(genome: Genome, snps: np.ndarray, chromosome: str) -> tuple[Snp, ...]:
    texts = zip(*(genome.strings(snps, field) for field in ("id", "ref", "alt")), strict=True)
    positions = genome.table(snps)["position"].tolist()
    return tuple(Snp(name, (ref, alt), chromosome, at) for (name, ref, alt), at in zip(texts, positions, strict=True))


def _phenotypes(table: str | Path | pd.DataFrame) -> tuple[Samples, pd.DataFrame]:
    if not isinstance(table, pd.DataFrame):
        read = read_phenotype_table(Path(table))
        ids = id_columns(read.columns, read.row_names is not None, None)
        return table_samples(read, None), read.to_frame([column for column in read.columns if column not in ids])
    ids = id_columns([str(column) for column in table], not isinstance(table.index, pd.RangeIndex), None)
    texts = [[str(value) for value in values] for values in ([table[column] for column in ids] or [table.index])]
    return Samples("the table", *texts), table.drop(columns=ids)


def read_region(table: str | Path | pd.DataFrame, genotypes: str | Path, region: str, use_phase: bool = True) -> Region:
    interval, paths = parse_interval(region), find_genotype_files([str(genotypes)])
    if len(paths) > 1:
        raise InputError(f"{genotypes}: matches {len(paths)} files. Name the one that holds the region.")
    samples, (listed, frame) = overview(paths[0]).samples, _phenotypes(table)
    rows = match(samples, listed)
    notes = [note] if (note := overlap_note(samples, listed, rows)) else []
    columns = np.flatnonzero(rows >= 0)
    if len(columns) < len(listed):
        notes.append(f"{len(listed) - len(columns):,} samples of the table have no genotypes and were left out.")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "part"
        about = ingest(paths[0], folder, only=interval)
        genome = Genome([folder], lambda _: columns)
        runs = [run for run in about["chromosomes"] if chromosome_key(run["name"]) == interval.chromosome]
        snps = places(0, np.arange(runs[0]["start"], runs[0]["stop"]) if runs else np.arange(0))
        found = genome.table(snps)
        inside = (found["position"] >= interval.start) & (found["position"] <= interval.end)
        snps = snps[inside & (found["failed_filter"] == 0)]
        if not 1 <= len(snps) <= MAX_HAPLOTYPE_SNPS:
            raise InputError(
                f"{paths[0]}: {len(snps):,} usable SNPs in {region}. Choose a region with 1 to {MAX_HAPLOTYPE_SNPS}."
            )
        skipped = {"failed_filter": int(inside.sum()) - len(snps)} | (
            about["skipped"] if not is_plink(paths[0]) else {}
        )
        if reasons := [f"{count} {reason.replace('_', ' ')}" for reason, count in skipped.items() if count]:
            notes.append(f"Variants in the region were skipped: {examples(reasons, 9)}.")
        frame = frame.iloc[rows[columns]].set_axis(samples.subset(columns).names())
        return Region(
            frame, genome.calls(snps, use_phase), region_snps(genome, snps, runs[0]["name"]), notes=tuple(notes)
        )
