"""The `scan` section."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from hapscan.config.fields import AS_LIST, ASCENDING, File, Names, among, listed
from hapscan.haplotypes.blocks.defaults import MAX_KB, SMALL_SHARES
from hapscan.haplotypes.calls import MAX_WINDOW_SNPS
from hapscan.scan.methods.table import MAX_MATCH_SNPS, WINDOW_TESTS
from hapscan.scan.windows import Chosen, chosen_kinds
from hapscan.settings import Settings

Kilobases = Annotated[float, Field(gt=0, le=1e6)]


class ScanConfig(Settings):
    chromosomes: Annotated[list[str] | None, BeforeValidator(lambda given: listed(given) or None)] = None
    intervals: File | Names | None = None
    window_sizes: Annotated[list[Annotated[int, Field(ge=1)]], AS_LIST, ASCENDING] = Field([3, 4, 5])
    window_kb: Annotated[list[Kilobases], AS_LIST, ASCENDING] = Field([])
    window_bed: File | None = None
    step: int = Field(1, ge=1, le=10**9)
    tests: Names = Field(["vc_match", "vc_identity", "haplo_score"], min_length=1)
    tail: Literal["exact", "gamma", "three_moment", "simulation"] = "exact"
    simulations: int = Field(100_000, ge=100, le=10_000_000)
    saddlepoint: bool = True
    use_phase: bool = True
    dosages: bool = False
    chunk_snps: int | None = Field(None, ge=1)
    haplotypes: bool = True
    min_copies: int = Field(20, ge=2, le=10**7)
    max_haplotype_snps: int = Field(256, ge=1, le=2000)
    window_blocks: bool = False
    block_max_kb: Kilobases = MAX_KB
    block_two_snp_kb: Kilobases | None = None
    block_three_snp_kb: Kilobases | None = None
    kinship_variance: Literal["auto", "exact"] = "auto"
    recessive: bool = False
    min_homozygotes: int = Field(10, ge=2, le=10**7)
    series: bool = True

    @field_validator("intervals", mode="before")
    @classmethod
    def _one_interval(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) and re.search(r":[\d,]+-[\d,]+$", given) else given

    @field_validator("tests")
    @classmethod
    def _known_tests(cls, tests: list[str]) -> list[str]:
        return among(tests, tuple(WINDOW_TESTS), "test")

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        if not 1 <= len(self.window_kinds) <= 100:
            raise ValueError(
                "give 1 to 100 kinds of window in `window_sizes`, `window_kb`, `window_bed` and `window_blocks`."
            )
        if self.recessive and not self.haplotypes:
            raise ValueError("`recessive` tests single haplotypes, so it needs `haplotypes: true`. Set that.")
        size = max(self.window_sizes, default=0)
        if any(size > WINDOW_TESTS[test].most_snps for test in self.tests):
            raise ValueError(
                f"window_sizes: {size} SNPs is too many. The haplotype tests take up to {MAX_WINDOW_SNPS}; "
                f"`tests: [vc_match]` alone takes up to {MAX_MATCH_SNPS}."
            )
        return self

    @property
    def is_partial(self) -> bool:
        """Whether it takes only a chosen part of the genome."""
        return bool(self.chromosomes or self.intervals)

    @property
    def tests_series(self) -> bool:
        return self.series and self.haplotypes

    @property
    def most_snps(self) -> int:
        """The longest window that any of the tests takes."""
        return max(WINDOW_TESTS[test].most_snps for test in self.tests)

    @property
    def needs_phase(self) -> bool:
        return any(WINDOW_TESTS[test].needs_phase for test in self.tests)

    @property
    def block_lengths_kb(self) -> tuple[float, float, float]:
        """The longest LD blocks of two SNPs, of three, and of any size."""
        two, three = (share * self.block_max_kb for share in SMALL_SHARES)
        return self.block_two_snp_kb or two, self.block_three_snp_kb or three, self.block_max_kb

    def kind_index(self, setting: str) -> int:
        """Where the kind of window that this setting asks for stands among the chosen."""
        return [chosen.kind.setting for chosen in self.chosen_windows].index(setting)

    @property
    def chosen_windows(self) -> list[Chosen]:
        return chosen_kinds(dict(self))

    @property
    def window_kinds(self) -> list[str]:
        return [chosen.label for chosen in self.chosen_windows]
