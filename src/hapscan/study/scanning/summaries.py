"""What the scans leave besides their rows: for each chunk, and then for each trait."""

from hapscan.io.records import Record
from hapscan.io.results.scan_tables import VarianceErrors
from hapscan.io.results.series import SeriesTotals


class WindowsScanned(Record):
    chromosomes: list[str]
    parts: list[str]
    variants: dict[str, dict[str, int]]  # by chromosome, and then by what QC made of them
    missing_calls: int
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
