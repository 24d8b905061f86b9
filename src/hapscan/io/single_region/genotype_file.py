"""One region of a genotype file, with a table of phenotypes, for the single-region commands."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from hapscan.errors import InputError, examples
from hapscan.haplotypes.calls import MAX_WINDOW_SNPS
from hapscan.io.chromosomes import chromosome_key, parse_interval
from hapscan.io.genotypes.decoded import doubt_warnings
from hapscan.io.genotypes.files import find_genotype_files, is_read_in_place, overview
from hapscan.io.genotypes.genome import Genome, places
from hapscan.io.genotypes.phase_marks import has_one_way_marks, one_way_warning
from hapscan.io.genotypes.store import ingest
from hapscan.io.samples import match, overlap_note
from hapscan.io.single_region.phenotype_frame import phenotype_frame
from hapscan.models.region import RegionData, Snp


def region_snps(genome: Genome, snps: np.ndarray, chromosome: str) -> tuple[Snp, ...]:
    texts = zip(*(genome.strings(snps, field) for field in ("id", "ref", "alt")), strict=True)
    positions = genome.table(snps)["position"].tolist()
    return tuple(Snp(name, (ref, alt), chromosome, at) for (name, ref, alt), at in zip(texts, positions, strict=True))


def read_region(
    table: str | Path | pd.DataFrame, genotypes: str | Path, region: str, use_phase: bool = True
) -> RegionData:
    interval, paths = parse_interval(region), find_genotype_files([str(genotypes)])
    if len(paths) > 1:
        raise InputError(f"{genotypes}: matches {len(paths)} files. Name the one that holds the region.")
    file = overview(paths[0])
    samples = file.samples
    listed, frame, of_table = phenotype_frame(table, samples)
    rows = match(samples, listed)
    notes = [*file.warnings, *of_table]
    if note := overlap_note(samples, listed, rows):
        notes.append(note)
    columns = np.flatnonzero(rows >= 0)
    if len(columns) < len(listed):
        notes.append(f"{len(listed) - len(columns):,} samples of the table have no genotypes and were left out.")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "part"
        about = ingest(paths[0], folder, only=interval)
        genome = Genome([folder], lambda _: columns, [paths[0]])
        runs = [run for run in about["chromosomes"] if chromosome_key(run["name"]) == interval.chromosome]
        snps = places(0, np.arange(runs[0]["start"], runs[0]["stop"]) if runs else np.arange(0))
        found = genome.table(snps)
        inside = (found["position"] >= interval.start) & (found["position"] <= interval.end)
        snps = snps[inside & (found["failed_filter"] == 0)]
        if not 1 <= len(snps) <= MAX_WINDOW_SNPS:
            raise InputError(
                f"{paths[0]}: {len(snps):,} usable SNPs in {region}. Choose a region with 1 to {MAX_WINDOW_SNPS}."
            )
        skipped = {"failed_filter": int(inside.sum()) - len(snps)} | (
            about["skipped"] if not is_read_in_place(paths[0]) else {}
        )
        if reasons := [f"{count} {reason.replace('_', ' ')}" for reason, count in skipped.items() if count]:
            notes.append(f"Variants in the region were skipped: {examples(reasons, 9)}.")
        frame = frame.iloc[rows[columns]].set_axis(samples.subset(columns).names())
        calls = genome.calls(snps, use_phase)
        notes += doubt_warnings(paths[0].name, about.get("doubts", {}))
        has_false_marks = not genome.part(0).has_phase_sets and has_one_way_marks(calls)
        if use_phase and (has_false_marks or about.get("false_phase")):
            calls = genome.calls(snps)
            notes.append(one_way_warning(paths[0].name))
        return RegionData(frame, calls, region_snps(genome, snps, runs[0]["name"]), notes=tuple(notes))
