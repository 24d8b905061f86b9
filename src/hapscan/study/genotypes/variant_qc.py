"""Variant QC on one set of samples, and reading the store for them."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.config.qc import QcConfig
from hapscan.io.atomic import read_json
from hapscan.io.chromosomes import is_pseudoautosomal
from hapscan.io.genotypes.genome import PLACE, Genome, places
from hapscan.io.samples import Samples, match
from hapscan.io.side_files.variant_lists import variant_ids
from hapscan.stats.hardy_weinberg import hardy_weinberg_p
from hapscan.study.genotypes.sex_chromosomes import chromosome_roles
from hapscan.study.genotypes.store import Store

# A variant is counted under the first that applies. 0 is a pass.
REASONS = (
    "passed",
    "failed_filter",
    "not_in_keep_list",
    "in_remove_list",
    "missing_calls",
    "low_maf",
    "hardy_weinberg",
)
CHECKED = np.dtype([*PLACE.descr, ("position", "i8"), ("reason", "u1"), ("called", "f8"), ("frequency", "f8")])


def open_genome(store: Store, samples: Samples, parts: Sequence[str] | None = None) -> Genome:
    def columns(folder: Path) -> Ints:
        listed = Samples(**read_json(folder / "samples.json"))
        return np.arange(len(samples)) if listed.is_same(samples) else match(samples, listed)

    parts = parts or store.parts
    sources = {part: Path(file.path) for file in store.files for part in file.parts}
    folders = [store.part_folder(part) for part in parts]
    return Genome(folders, columns, [sources[part] for part in parts], lambda: chromosome_roles(store))


def segment_places(segments: Iterable[Sequence], parts: Sequence[str]) -> np.ndarray:
    pieces = [places(parts.index(part), np.arange(start, stop)) for part, start, stop in segments]
    return np.concatenate([np.empty(0, PLACE), *pieces])


def blocks(count: int, n_samples: int, calls: float = 4e6) -> Iterator[slice]:
    """Slices of variants that are small enough to hold at once."""
    size = int(np.clip(calls / n_samples, 16, 4096))
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


class VariantQc:
    def __init__(self, genome: Genome, n_samples: int, qc: QcConfig, dosages: bool = False) -> None:
        self.genome, self.n_samples, self.qc, self.dosages = genome, n_samples, qc, dosages
        self.keep, self.remove = variant_ids(qc.keep_variants), variant_ids(qc.remove_variants)

    def listed_out(self, snps: np.ndarray) -> Ints:
        """The reasons that need no genotypes."""
        reasons = self.genome.table(snps)["failed_filter"] * self.qc.pass_only
        if self.keep is not None or self.remove:
            names = self.genome.strings(snps)
            unkept = [self.keep is not None and name not in self.keep for name in names]
            removed = [name in (self.remove or ()) for name in names]
            reasons = np.select([reasons > 0, np.array(unkept, bool), np.array(removed, bool)], [1, 2, 3])
        return reasons

    def _dosage_totals(self, snps: np.ndarray) -> Floats:
        totals = np.empty((2, len(snps)))
        for block in blocks(len(snps), self.n_samples):
            dosages = self.genome.dosages(snps[block])
            totals[:, block] = (~np.isnan(dosages)).sum(axis=1), np.nansum(dosages, axis=1)
        return totals

    def check(self, snps: np.ndarray, chromosome: str) -> np.ndarray:
        """An array of CHECKED."""
        checked = np.zeros(len(snps), CHECKED)
        checked["part"], checked["variant"] = snps["part"], snps["variant"]
        checked["position"], checked["reason"] = self.genome.table(snps)["position"], self.listed_out(snps)
        rest = np.flatnonzero(checked["reason"] == 0)
        counts = self.genome.counts(snps[rest])
        called, alts = self.n_samples - counts[:, 3], counts[:, 1] + 2 * counts[:, 2]
        if self.dosages:
            called, alts = self._dosage_totals(snps[rest])
        alleles = 2 * np.maximum(called, 1)
        faults = [
            ((self.n_samples - called) / self.n_samples > self.qc.max_missing) | (called == 0),
            np.minimum(alts, 2 * called - alts) / alleles < self.qc.min_maf,
        ]
        # Haploid calls are stored as homozygous, and would fail.
        if self.qc.min_hwe_p and (is_pseudoautosomal(chromosome) or self.genome.is_autosome(chromosome)):
            faults.append(hardy_weinberg_p(counts) < self.qc.min_hwe_p)
        checked["reason"][rest] = np.select(faults, list(range(4, 4 + len(faults))))
        checked["called"][rest], checked["frequency"][rest] = called, alts / alleles
        return checked
