"""What the report is told about a run."""

from dataclasses import dataclass, field
from typing import Any

from hapscan.config.study import Config
from hapscan.io.results.candidates import Ranking
from hapscan.io.results.level_effects import LevelEffect
from hapscan.io.results.missing_homozygotes import MissingHomozygotes
from hapscan.io.results.region import Cell, Doubt, Region
from hapscan.io.results.scan_tables import IterativeErrors, VarianceErrors
from hapscan.io.results.series import SeriesTotals
from hapscan.io.results.signals import OtherTrait, Signals
from hapscan.report.data.axis import Axis
from hapscan.report.data.genome import GenomePlots
from hapscan.report.data.locus import Locus
from hapscan.report.text.words import Scale, scale_of


@dataclass(frozen=True)
class RegionFacts:
    region: Region
    genes: list[str]
    failed: list[str]  # the models that could not be fitted
    firth: bool  # some model used Firth's correction
    unconverged: list[str]


@dataclass(frozen=True)
class HaplotypeFacts:
    n_tested: int
    threshold: float | None  # None where none was tested
    best: float | None  # the largest -log10 p, if any is under 1e-4
    rare_inflation: float | None
    common_inflation: float | None
    phase_calls: dict[str, int]  # given, estimated and filled
    phase_seconds: float
    n_independent: int | None = None  # the tests that they are worth, where the threshold rests on that
    n_recessive: int = 0  # of the tests
    is_inbred: bool = False  # so that the recessive tests that were asked for were not made
    recessive_inflation: float | None = None


@dataclass(frozen=True)
class TraitFacts:
    name: str
    folder: str
    family: str
    contrast: str | None  # what an interaction compares
    has_levels: bool  # several, each against the rest
    is_of_samples: bool  # an interaction with a column of the sample, and not of the record
    labels: tuple[str, str] | None  # of controls and cases
    n_samples: int
    n_cases: int | None
    dropped: dict[str, int]  # samples, by reason
    covariates: list[str]
    warnings: list[str]
    notes: list[str]  # what was done for it
    regression: str
    heritability: float | None
    n_markers: int | None  # behind `kinship: auto`
    leaves_out: bool  # the tested chromosome, from the kinship matrix
    n_kindreds: int  # 0 unless the null model has terms for them
    n_snps: int
    excluded: dict[str, int]  # SNPs, by reason
    missing_calls: int
    statuses: dict[str, int]  # windows, by status
    empty_intervals: int
    n_tested: int
    threshold: float
    best: float | None  # the largest combined -log10 p
    n_significant: int  # regions that are not doubted
    n_examined: int  # of those, for independence
    n_signals: int  # in the independent regions
    n_significant_snps: int  # additive tests that reach the windows' threshold
    inflation: dict[str, float | None]  # by test
    haplotypes: HaplotypeFacts | None  # None with `scan.haplotypes: false`
    series: SeriesTotals | None  # None unless they were asked for
    series_threshold: float | None  # None unless they were tested
    regions: list[RegionFacts]  # best first
    columns: list[str]  # of regions.tsv
    axis: Axis  # of its Manhattan plot
    seconds: dict[str, float]  # by step
    n_standing_out: int | None  # of the signals, from the polygenic background; None without `kinship: auto`
    doubted: list[list[Doubt]]  # by region, listed or not
    checks_not_made: list[str]
    variance_by: list[str]  # what the residual variance is modelled by
    approximation: VarianceErrors | None = None  # of variances among relatives
    iterative: IterativeErrors | None = None  # None unless that solver ran
    replication: list[dict[str, Any]] = field(default_factory=list)  # the rows of replication.tsv
    signals: Signals = field(default_factory=Signals)
    is_inbred: bool = False  # asked only where there are signals

    @property
    def scale(self) -> Scale:
        return scale_of(self.family, bool(self.contrast))

    @property
    def n_windows(self) -> int:
        return sum(self.statuses.values())

    @property
    def ranks(self) -> dict[str, int]:
        """By the regions' names."""
        return {each.region.name: each.region.rank for each in self.regions}

    @property
    def folded_regions(self) -> list[RegionFacts]:
        """Each region, and straight after it those that it explains. Any that stand out come first."""
        folded = []
        for each in sorted(self.regions, key=lambda each: not each.region.stands_out):
            if not each.region.explained_by:
                folded += [each, *(echo for echo in self.regions if echo.region.explained_by == each.region.name)]
        return folded


@dataclass(frozen=True)
class RegionDetail:
    region: Region
    row: dict[str, Cell]  # of regions.tsv
    locus: Locus
    fits: dict[str, dict[str, Any]]  # each model's JSON
    candidates: list[Ranking] = field(default_factory=list)  # by signal
    effects: list[LevelEffect] = field(default_factory=list)


@dataclass(frozen=True)
class TraitDetail:
    """The bulky part of a trait's results, which is held for one trait at a time."""

    facts: TraitFacts
    genome: GenomePlots
    columns: dict[str, str]  # of regions.tsv, with their meanings
    regions: list[RegionDetail]


@dataclass(frozen=True)
class Study:
    config: Config
    resolved: str  # config.resolved.yaml, with files by their names alone
    n_samples: int
    n_records: int
    skipped: dict[str, int]
    calls: dict[str, int]  # half and haploid
    phased: bool
    ingest_seconds: float
    warnings: list[str]
    notes: list[str]
    failures: dict[str, str]  # by trait
    traits: list[TraitFacts]
    missing_homozygotes: MissingHomozygotes | None = None
    other_traits: dict[tuple[str, str], list[OtherTrait]] = field(default_factory=dict)  # by trait and signal
