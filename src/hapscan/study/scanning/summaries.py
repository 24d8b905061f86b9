"""What the scans leave besides their rows: for each chunk, and then for each trait."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from hapscan.io.records import Record
from hapscan.io.results.scan_tables import VarianceErrors
from hapscan.io.results.series import SeriesTotals
from hapscan.study import paths
from hapscan.study.genotypes.chunk_plan import read_chunk_plan
from hapscan.study.plan import Plan, TraitPlan
from hapscan.study.stage import result_of


class WindowsScanned(Record):
    chromosomes: list[str]
    parts: list[str]
    variants: dict[str, dict[str, int]]  # by chromosome, and then by what QC made of them
    missing_calls: int
    n_approximate: int  # windows
    pilot_errors: dict[str, list[float]]  # by null model of a chromosome
    calibration: dict[str, str]  # this and the next are by the traits' null digests
    statuses: dict[str, dict[str, int]]
    seconds: float  # for each trait

    @property
    def n_snps(self) -> int:
        return sum(by_reason["passed"] for by_reason in self.variants.values())


class HaplotypesScanned(Record):
    chromosomes: list[str]
    n_snps: int
    n_tested: dict[str, int]  # by null digest
    n_recessive: dict[str, int]  # of those tests
    is_inbred: bool  # so that the recessive tests that were asked for were not made
    seconds: float
    are_related: bool = False  # so that only some SNPs have their series' sums


class HaplotypeTotals(Record):
    n_tested: int
    n_independent: list[float]  # the tests that they are worth, along Z_GRID
    n_recessive: int  # of those tested
    is_inbred: bool
    seconds: float
    phase_calls: dict[str, int]
    phase_seconds: float


class Tables(Record):
    chromosomes: list[str]
    n_snps: int
    excluded: dict[str, int]  # variants, by reason
    missing_calls: int
    statuses: dict[str, int]  # windows, by status
    empty_intervals: int
    calibration: str
    approximation: VarianceErrors | None
    haplotypes: HaplotypeTotals | None  # None with `scan.haplotypes: false`
    warnings: list[str]
    scan_seconds: float
    series: SeriesTotals | None = None  # None unless they were asked for


def window_stamp(plan: Plan, batch: str, chunk: str) -> Path:
    return plan.path(paths.SCANNED, batch=batch, chunk=chunk)


def haplotype_stamp(plan: Plan, batch: str, chunk: str) -> Path:
    return plan.path(paths.HAPLOTYPES_SCANNED, key=plan.keys["haplotypes"], batch=batch, chunk=chunk)


def scanned_windows(plan: Plan, trait: TraitPlan) -> dict[Path, WindowsScanned]:
    """In genome order, by the stem of the trait's files in each chunk."""
    stamps = (window_stamp(plan, trait.batch, chunk) for chunk in read_chunk_plan(plan).chunks)
    return {stamp.with_name(trait.keys["null"]): WindowsScanned.read(stamp) for stamp in stamps}


def scanned_haplotypes(plan: Plan, trait: TraitPlan) -> dict[Path, HaplotypesScanned]:
    """As `scanned_windows`."""
    stamps = (haplotype_stamp(plan, trait.batch, chunk) for chunk in read_chunk_plan(plan).chunks)
    return {stamp.with_name(trait.keys["null"]): HaplotypesScanned.read(stamp) for stamp in stamps}


def joined_rows(
    chunks: Mapping[Path, WindowsScanned | HaplotypesScanned],
    suffix: str,
    dtype: np.dtype,
    chromosomes: list[str],
    parts: Sequence[str] = (),
) -> Iterator[np.ndarray]:
    """Each chunk's rows, with its own numbering turned into the genome's. Rows of SNPs need the genome's `parts`."""
    passed, number = 0, {name: k for k, name in enumerate(chromosomes)}
    for stem, chunk in chunks.items():
        rows = np.fromfile(stem.with_suffix(suffix), dtype)
        rows["chromosome"] = np.array([number[name] for name in chunk.chromosomes], int)[rows["chromosome"]]
        if parts and isinstance(chunk, WindowsScanned):
            rows["part"] = np.array([parts.index(part) for part in chunk.parts])[rows["part"]]
        else:
            rows["first"] += passed
        passed += chunk.n_snps
        yield rows


def read_tables(plan: Plan, trait: TraitPlan) -> Tables:
    return result_of(plan, trait, "tables", Tables)
