"""A trait's independent signals, as signals.tsv and the report give them. They hold no sample's ID or trait."""

from pydantic import Field

from hapscan.io.records import Record
from hapscan.io.results.region import Form

COLUMNS = [
    *("signal", "region", "chrom", "cause_start", "cause_end", "frequency", "effect", "beta", "standard_error"),
    *("mlog10p", "beta_joint", "standard_error_joint", "variance_explained", "markers", "marker_alleles", "marker_r2"),
    *("marker_reading", "level"),
]
OTHER_TRAIT_COLUMNS = ["trait", "signal", "other_trait", "n", "beta", "standard_error", "mlog10p"]


class SignalFacts(Record):
    signal: str
    region: str
    chrom: str
    cause_start: int | None
    cause_end: int | None
    frequency: float
    effect: Form
    beta: float | None
    standard_error: float | None
    mlog10p: float | None
    beta_joint: float | None
    standard_error_joint: float | None
    variance_explained: float | None
    markers: str | None
    marker_alleles: str | None
    marker_r2: float | None
    marker_reading: str | None
    level: str | None = None
    # The rest is not in the table.
    rows: list[int]  # of its haplotype, among the scan's SNPs
    alleles: list[int]  # 1 for ALT
    is_haplotype: bool  # or else it is a window's, whose EM counts it
    mean: float  # these two are of the column that was tested
    variance: float
    members: list[list[int]] = Field(default_factory=list)  # of a series: each one's alleles, at the last of the `rows`


class Signals(Record):
    rows: list[SignalFacts] = Field(default_factory=list)  # in genome order
    variance_explained: float | None = None  # by them together


class OtherTrait(Record):
    """The effect of one trait's signal on another trait."""

    trait: str
    signal: str
    other_trait: str
    n: int
    beta: float | None
    standard_error: float | None
    mlog10p: float | None
