"""A region, from the step that chooses it to the report. It holds no sample's ID or trait."""

from typing import Literal

from pydantic import Field

from hapscan.io.records import Record
from hapscan.io.results.series import Direction, Member

# With its own chromosome back in the kinship matrix, a signal above this stands out from the polygenic background.
STANDS_OUT_MLOG10P = 6.0

Cell = str | bool | int | float | None
Form = Literal["additive", "recessive", "dominant"]


class Snp(Record):
    name: str
    alleles: tuple[str, str]  # REF and ALT
    chrom: str
    position: int


class LeadWindow(Record):
    index: int  # into the array of windows
    start: int
    end: int
    first_snp: str
    last_snp: str
    n_snps: int
    mlog10p: dict[str, float | None]  # by test


class LeadFacts(Record):
    """Of the one haplotype that stands for the region. Its test is None where it has no variance."""

    snps: list[Snp]
    alleles: list[int]  # 1 for ALT
    n: int
    copies: int
    frequency: float
    beta: float | None
    standard_error: float | None
    mlog10p: float | None
    variance_explained: float | None
    homozygotes: int | None = None  # only where it is tested as recessive, and `beta` is then the effect of two copies
    level: str | None = None  # of an interaction with several: the one that `beta` compares with the others

    @property
    def is_recessive(self) -> bool:
        return self.homozygotes is not None


class Effect(Record):
    beta: float
    standard_error: float


class EffectForm(Record):
    form: Form = "additive"
    untested: Literal["too few", "sex chromosome"] | None = None
    is_rejected: bool = False  # that it is additive; it may still be nearest to that
    snp: str | None = None  # the allele that stands in for the lead haplotype, if one does
    mlog10p: float | None = None  # of the test that it is additive
    effects: list[Effect] = Field(default_factory=list)  # of one copy and of two, against none


class Cause(Record):
    """The interval in which a signal's cause should lie, and the profile that gives it."""

    start: int
    end: int
    peak: int  # the middle of the profile's top
    positions: list[int]
    mlog10p: list[float]


class FurtherSignal(Record):
    is_haplotype: bool
    start: int
    end: int
    mlog10p: float  # given the signals before it
    is_recessive: bool = False
    mlog10p_given_polygenes: float | None = None
    cause: Cause | None = None


class Linkage(Record):
    snps: list[str]
    positions: list[int]
    r2: list[list[float]]


class Doubt(Record):
    code: str
    snps: list[str]  # that are to blame, the chief first
    text: str


class Evidence(Record):
    """How far the lead haplotype's carriers stay alike beyond it. It holds no allele."""

    positions: list[int]
    first: int  # the haplotype's first place among them
    n_snps: int
    suspect: int | None  # a place
    n_samples: int  # of carriers, and again of others
    # At each position, the share of the carriers that match one of these without a break.
    with_carriers: list[float]
    with_others: list[float]


class SeriesFacts(Record):
    """Rare haplotypes that share no chromosome, end at one SNP, and act one way."""

    direction: Direction
    mlog10p: float
    n_summed: int  # all of their size there
    snps: list[Snp]  # of the longest member
    members: list[Member]  # those that carry the evidence, the strongest first
    # Of the members counted as one haplotype. They were chosen for their effects, so that is overstated.
    copies: int
    frequency: float
    beta: float | None
    standard_error: float | None
    variance_explained: float | None

    def snps_of(self, member: Member) -> list[Snp]:
        return self.snps[-len(member.alleles) :]


class Region(Record):
    name: str
    rank: int
    chromosome: int  # an index into the scan's list
    chrom: str
    start: int
    end: int
    significant: bool  # and not doubted
    found_by: Literal["windows", "haplotypes", "both", "series"]
    n_significant_windows: int
    explained_by: str | None  # another region's name
    n_signals: int
    further_signals: list[FurtherSignal]
    window: LeadWindow | None  # None where no window overlaps the region
    mlog10p_haplotype: float | None
    led_by_haplotype: bool  # or else by its window
    lead_haplotype: LeadFacts
    best_snp: str
    mlog10p_best_snp: float | None
    given_snps: list[str]
    mlog10p_given_snps: float | None
    mlog10p_given_best_snp: float | None = None  # of its lead window
    # These three, and `evidence`, are filled only where it gets plots and follow-ups.
    snps: list[Snp] = Field(default_factory=list)  # that the follow-ups take
    focus: int | None = None  # the haplotype that they keep apart; bit j is its allele at SNP j
    ld: Linkage = Linkage(snps=[], positions=[], r2=[])
    doubts: list[Doubt] = Field(default_factory=list)
    set_aside: list[str] = Field(default_factory=list)  # suspect SNPs that the region is significant without
    evidence: Evidence | None = None  # None where the genotypes were not phased
    mlog10p_given_polygenes: float | None = None
    effect_form: EffectForm = EffectForm(untested="too few")
    cause: Cause | None = None  # of its first signal, if it has one and the genotypes were phased
    mlog10p_series: float | None = None
    mlog10p_series_given_signals: float | None = None
    series_adds: bool | None = None  # to its signals; None if it has none, or series were not tested or found it
    # The one that found it, whose strongest member is then its `lead_haplotype`; or one that adds to its signals.
    series: SeriesFacts | None = None

    @property
    def reaches_threshold(self) -> bool:
        return self.significant or bool(self.doubts)

    @property
    def listed_leads(self) -> dict[str, LeadFacts]:
        """What another cohort must count, by a key for each: its lead, or the members of the series that found it."""
        if self.found_by != "series" or self.series is None:
            return {self.name: self.lead_haplotype}
        return {
            f"{self.name}/{place}": self.lead_haplotype.model_copy(
                update=member.model_dump(exclude={"share"}) | {"snps": self.series.snps_of(member)}
            )
            for place, member in enumerate(self.series.members, 1)
        }

    @property
    def doubt(self) -> str | None:
        return ";".join(doubt.code for doubt in self.doubts) or None

    @property
    def doubt_snp(self) -> str | None:
        return next((snp for doubt in self.doubts for snp in doubt.snps), None)

    @property
    def stands_out(self) -> bool:
        return self.n_signals > 0 and stands_out(self.mlog10p_given_polygenes)


def stands_out(mlog10p_given_polygenes: float | None) -> bool:
    return (mlog10p_given_polygenes or 0) > STANDS_OUT_MLOG10P
