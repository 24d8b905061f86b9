"""The configuration's top level."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from hapscan.config.fields import Codes, File, Names, absolute, among, listed
from hapscan.config.followups import MODELS, ModelsConfig
from hapscan.config.qc import QcConfig
from hapscan.config.regions import RegionsConfig
from hapscan.config.scan import ScanConfig
from hapscan.config.traits import TraitConfig
from hapscan.settings import Settings

MAX_TRAITS = 1000
IF_NEEDED, ALWAYS, NEVER = _KINSHIP_WORDS = "if_needed", "auto", "none"


def _kinship_word(given: Any) -> Any:
    """YAML reads `no` and `off` as false."""
    return IF_NEEDED if given is None else NEVER if given is False else given


def _word_or_path(given: str) -> str:
    return given.lower() if given.lower() in _KINSHIP_WORDS else absolute(given)


def _interactions(traits: dict[str, TraitConfig]) -> dict[str, tuple[str, str]]:
    return {f"{name}_x_{term}": (name, term) for name, own in traits.items() for term in own.interaction}


class Config(Settings):
    # config.resolved.yaml records this, and must itself load as a configuration.
    hapscan_version: str | None = None
    genotypes: Annotated[Names, Field(min_length=1)]
    phenotypes: File | None = None
    covariate_file: File | list[File] | None = None
    id_column: str | None = None
    minus_nine: Literal["auto", "missing", "value"] = "auto"
    outdir: File = "results"
    traits: dict[str, TraitConfig] = Field(default_factory=dict)
    kinship: Annotated[str, Field(min_length=1), BeforeValidator(_kinship_word), AfterValidator(_word_or_path)] = (
        IF_NEEDED
    )
    regenie: File | None = None
    pcs: int = Field(0, ge=0, le=100)
    qc: QcConfig = QcConfig.model_validate({})
    scan: ScanConfig = ScanConfig.model_validate({})
    regions: RegionsConfig = RegionsConfig.model_validate({})
    followup: Names = Field(list(MODELS))
    models: ModelsConfig = ModelsConfig.model_validate({})
    genes: File | None = None
    missing_codes: Codes | dict[str, Codes] = Field(default_factory=list)  # for every column, or by column
    autosomes: Literal["auto"] | Annotated[int, Field(ge=1)] = "auto"
    kinship_solver: Literal["auto", "dense", "iterative"] = "auto"
    figures: Literal["all", "significant", "none"] = "all"
    missing_homozygotes: bool = False
    pedigree: File | None = None
    sequence: Names = Field(default_factory=list)

    @property
    def covariate_files(self) -> list[str]:
        return list(listed(self.covariate_file))

    @property
    def interactions(self) -> dict[str, tuple[str, str]]:
        """Those of the `traits` that are another's interaction: that one's name, and its entry in `interaction`."""
        return _interactions(self.traits)

    @property
    def kinship_file(self) -> Path | None:
        return None if self.kinship in _KINSHIP_WORDS else Path(self.kinship)

    @property
    def is_surveyed(self) -> bool:
        """Whether the genotypes are searched for relatives, ancestry and duplicates."""
        return self.kinship in (IF_NEEDED, ALWAYS) and not self.regenie

    @property
    def needs_phasing(self) -> bool:
        return self.scan.haplotypes or self.missing_homozygotes

    @field_validator("autosomes", mode="before")
    @classmethod
    def _count_or_auto(cls, given: Any) -> Any:
        if given != "auto" and (isinstance(given, bool) or not str(given).isdecimal() or int(given) < 1):
            raise ValueError("give the number of autosomes, such as 22, or `auto`.")
        return given

    @field_validator("traits", mode="before")
    @classmethod
    def _names_alone(cls, given: Any) -> Any:
        if given is None:
            return {}
        names = list(given) if isinstance(given, dict) else listed(given)
        if len(names) > MAX_TRAITS:
            raise ValueError(
                f"{len(names):,} traits are over the limit of {MAX_TRAITS:,} for one run. Divide them among several "
                "runs, each with its own `outdir`."
            )
        if retyped := [name for name in names if isinstance(name, bool | float)]:
            raise ValueError(f"YAML has turned a trait's name into {retyped[0]}. Put the name in quotes.")
        is_names = isinstance(given, str | list) and all(isinstance(name, str | int) for name in listed(given))
        return dict.fromkeys(listed(given)) if is_names else given

    @field_validator("traits")
    @classmethod
    def _with_interactions(cls, given: dict[str, TraitConfig]) -> dict[str, TraitConfig]:
        """Each is scanned as a trait of its own, which may be listed to give it files to `replicate`."""
        traits = dict(given)
        for name, (source, _) in _interactions(given).items():
            own = given.get(name, TraitConfig.model_validate({}))
            traits[name] = given[source].model_copy(update={"interaction": [], "replicate": own.replicate})
            if own not in (traits[name], TraitConfig.model_validate({"replicate": own.replicate})):
                raise ValueError(
                    f"{name} is an interaction of {source}, and takes its settings. Give it only `replicate`."
                )
        if len(traits) > MAX_TRAITS:
            raise ValueError(f"with their interactions, they are over the limit of {MAX_TRAITS:,} for one run.")
        return traits

    @field_validator("followup")
    @classmethod
    def _known_models(cls, models: list[str]) -> list[str]:
        return sorted(among(models, MODELS, "model"), key=MODELS.index)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        absent = [key for key in ("phenotypes", "traits") if not getattr(self, key)]
        if absent and (self.traits or not self.missing_homozygotes):
            raise ValueError(
                f"{' and '.join(absent)}: required, unless there are no traits and `missing_homozygotes` is true."
            )
        if self.kinship not in (IF_NEEDED, NEVER) and self.regenie:
            raise ValueError("`kinship` and `regenie` both model relatedness. Keep one.")
        if self.kinship_solver == "iterative" and not self.is_surveyed:
            raise ValueError("`kinship_solver: iterative` works from the SNPs, so it needs `kinship: auto`. Set that.")
        if self.kinship_solver == "iterative" and self.scan.kinship_variance == "exact":
            raise ValueError("`scan.kinship_variance: exact` needs the dense solver. Remove it, or `kinship_solver`.")
        if self.regenie and self.interactions:
            raise ValueError("`regenie` has no predictions for an `interaction`. Remove it, and `kinship` will serve.")
        for name, trait in self.traits.items():
            if name in trait.covariates:
                raise ValueError(f"traits.{name}: a trait cannot be its own covariate. Remove it from `covariates`.")
        return self
