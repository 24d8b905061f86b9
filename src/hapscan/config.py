"""The configuration, with its defaults. config/README.md describes each key."""

import os
import re
from collections import Counter
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import yaml
from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from hapscan.errors import InputError, suggestion
from hapscan.haplotypes.calls import MAX_HAPLOTYPE_SNPS
from hapscan.io.text import read_text
from hapscan.models.ecm.options import EcmOptions
from hapscan.models.fuse.options import FuseOptions
from hapscan.models.glm.options import GlmOptions
from hapscan.models.mixture.options import MixtureOptions
from hapscan.scan.codes import MAX_MATCH_SNPS, TESTS
from hapscan.settings import Settings

MODELS = ("glm", "fuse", "ecm", "mixture")
MAX_TRAITS = 1000
_MAX_CONFIG_BYTES = 1 << 20


def _listed(given: Any) -> Any:
    return [] if given is None else given if isinstance(given, list | tuple) else [given]


def _absolute(path: str) -> str:
    return str(Path(os.path.expanduser(path)).absolute())


def _as_text(given: Any) -> Any:
    return str(given) if isinstance(given, bool) else given


_AS_LIST = BeforeValidator(_listed)
_DISTINCT = AfterValidator(lambda values: list(dict.fromkeys(values)))
_ASCENDING = AfterValidator(lambda values: sorted(set(values)))
File = Annotated[str, Field(min_length=1), AfterValidator(_absolute)]
Names = Annotated[list[str], _AS_LIST, _DISTINCT]


def _among(names: list[str], known: tuple[str, ...], kind: str) -> list[str]:
    for name in names:
        if name not in known:
            raise ValueError(f"unknown {kind} '{name}'. {suggestion(name, known)}")
    return names


class TraitConfig(Settings):
    family: Literal["gaussian", "binomial", "poisson", "gamma"] | None = None
    covariates: Names = Field(default_factory=list)
    categorical: Names = Field(default_factory=list)
    case: Annotated[str | None, BeforeValidator(_as_text)] = None
    transform: Literal["inverse_normal"] | None = None
    offset: str | None = None
    condition: Names = Field(default_factory=list, max_length=100)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if stray := [name for name in self.categorical if name not in self.covariates]:
            raise ValueError(f"'{stray[0]}' is declared categorical but is not in `covariates`. Add it there.")
        for key, family in (("case", "binomial"), ("transform", "gaussian"), ("offset", "poisson")):
            if getattr(self, key) is not None and self.family != family:
                raise ValueError(f"`{key}` needs `family: {family}`.")
        return self


class QcConfig(Settings):
    min_maf: float = Field(0.01, ge=0, le=0.5)
    max_missing: float = Field(0.1, ge=0, le=1)
    min_hwe_p: float = Field(0, ge=0, lt=1)
    pass_only: bool = True
    keep_variants: File | None = None
    remove_variants: File | None = None
    max_sample_missing: float = Field(1, ge=0, le=1)
    keep_samples: File | None = None
    remove_samples: File | None = None


class ScanConfig(Settings):
    chromosomes: Annotated[list[str] | None, BeforeValidator(lambda given: _listed(given) or None)] = None
    intervals: File | Names | None = None
    window_sizes: Annotated[list[Annotated[int, Field(ge=1)]], _AS_LIST, _ASCENDING] = Field([3, 4, 5])
    window_kb: Annotated[list[Annotated[float, Field(gt=0, le=1e6)]], _AS_LIST, _ASCENDING] = Field([])
    window_bed: File | None = None
    step: int = Field(1, ge=1, le=10**9)
    tests: Names = Field(["vc_match", "vc_identity", "haplo_score"], min_length=1)
    tail: Literal["exact", "gamma", "three_moment", "simulation"] = "exact"
    simulations: int = Field(100_000, ge=100, le=10_000_000)
    saddlepoint: bool = True
    use_phase: bool = True
    dosages: bool = False
    chunk_snps: int | None = Field(None, ge=1)

    @field_validator("intervals", mode="before")
    @classmethod
    def _one_interval(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) and re.search(r":[\d,]+-[\d,]+$", given) else given

    @field_validator("tests")
    @classmethod
    def _known_tests(cls, tests: list[str]) -> list[str]:
        return _among(tests, TESTS, "test")

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        if not 1 <= len(self.window_kinds) <= 100:
            raise ValueError("give 1 to 100 kinds of window in `window_sizes`, `window_kb` and `window_bed`.")
        if (size := max(self.window_sizes, default=0)) > self.most_snps(all):
            raise ValueError(
                f"window_sizes: {size} SNPs is too many. The haplotype tests take up to {MAX_HAPLOTYPE_SNPS}; "
                f"`tests: [vc_match]` alone takes up to {MAX_MATCH_SNPS}."
            )
        return self

    def most_snps(self, quantifier: Any = any) -> int:
        """The longest window that any, or all, of the tests take."""
        return MAX_MATCH_SNPS if quantifier(test == "vc_match" for test in self.tests) else MAX_HAPLOTYPE_SNPS

    @property
    def window_kinds(self) -> list[str]:
        by_length = [f"{size} SNPs" for size in self.window_sizes] + [f"{kb:g} kb" for kb in self.window_kb]
        return by_length + ["BED"] * bool(self.window_bed)


class RegionsConfig(Settings):
    threshold: str | float = "bonferroni"
    alpha: float = Field(0.05, gt=0, lt=1)
    merge_kb: float = Field(100, ge=0, le=1e6)
    min_count: int = Field(3, ge=0, le=1000)
    max_count: int = Field(20, ge=0, le=1000)

    @field_validator("threshold", mode="before")
    @classmethod
    def _rule_or_p_value(cls, given: Any) -> str | float:
        try:
            if given in ("bonferroni", "fdr") or 0 < (given := float(given)) <= 1:
                return given
        except (TypeError, ValueError):
            pass
        raise ValueError(f"{given!r} is not a threshold. Give bonferroni, fdr, or a p-value such as 5e-8.")


class GlmConfig(GlmOptions):
    formula: str | None = None


class ModelsConfig(Settings):
    glm: GlmConfig = GlmConfig.model_validate({})
    fuse: FuseOptions = FuseOptions.model_validate({})
    ecm: EcmOptions = EcmOptions.model_validate({})
    mixture: MixtureOptions = MixtureOptions.model_validate({})


class Config(Settings):
    # config.resolved.yaml records this, and must itself load as a configuration.
    hapscan_version: str | None = None
    genotypes: Annotated[Names, Field(min_length=1)]
    phenotypes: File
    covariate_file: File | None = None
    id_column: str | None = None
    minus_nine: Literal["auto", "missing", "value"] = "auto"
    outdir: File = "results"
    traits: dict[str, TraitConfig] = Field(min_length=1, max_length=MAX_TRAITS)
    kinship: Annotated[str, AfterValidator(lambda name: name if name == "auto" else _absolute(name))] | None = None
    regenie: File | None = None
    pcs: int = Field(0, ge=0, le=100)
    qc: QcConfig = QcConfig.model_validate({})
    scan: ScanConfig = ScanConfig.model_validate({})
    regions: RegionsConfig = RegionsConfig.model_validate({})
    followup: Names = Field(list(MODELS))
    models: ModelsConfig = ModelsConfig.model_validate({})
    genes: File | None = None

    @field_validator("traits", mode="before")
    @classmethod
    def _names_alone(cls, given: Any) -> Any:
        is_names = isinstance(given, str | list) and all(isinstance(name, str | int) for name in _listed(given))
        return dict.fromkeys(_listed(given)) if is_names else given

    @field_validator("followup")
    @classmethod
    def _known_models(cls, models: list[str]) -> list[str]:
        return sorted(_among(models, MODELS, "model"), key=MODELS.index)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.kinship and self.regenie:
            raise ValueError("`kinship` and `regenie` both model relatedness. Keep one.")
        for name, trait in self.traits.items():
            if name in trait.covariates:
                raise ValueError(f"traits.{name}: a trait cannot be its own covariate. Remove it from `covariates`.")
        return self


class _Loader(yaml.SafeLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        # YAML would keep the last of two equal keys, and turn a trait named 010 or yes into 8 or True.
        keys = [key for key, _ in node.value if isinstance(key, yaml.ScalarNode) and key.value != "<<"]
        counts = Counter(key.value for key in keys)
        for key in reversed(keys):
            key.tag = "tag:yaml.org,2002:str"
            if counts[key.value] > 1:
                raise yaml.MarkedYAMLError(problem=f"the key '{key.value}' is given twice", problem_mark=key.start_mark)
        return super().construct_mapping(node, deep)


def load_config(path: Path) -> Config:
    if path.is_file() and path.stat().st_size > _MAX_CONFIG_BYTES:
        raise InputError(f"{path}: over 1 MB, so not a configuration. `hapscan init` writes one to edit.")
    try:
        given = yaml.load(read_text(path), _Loader)
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        place, problem = f"{path}, line {mark.line + 1}" if mark else path, getattr(error, "problem", error)
        raise InputError(f"{place}: {problem}. Check the indentation, and quote text that holds : # * or {{.") from None
    if not isinstance(given, dict):
        raise InputError(f"{path}: not a YAML file of keys and values. `hapscan init` writes one to edit.")
    return Config.checked(given, str(path))
