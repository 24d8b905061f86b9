"""The plan of a run: the settings, and a digest of all that each piece of work depends on."""

import math
from pathlib import Path

from pydantic import BaseModel

from hapscan.config.study import Config
from hapscan.errors import HapscanError
from hapscan.io.atomic import read_json
from hapscan.study import paths
from hapscan.study.genotypes.store import Store, StoredFile
from hapscan.study.null.choice_of_solver import ModelPlan, SolverName, Survey

_HAPLOTYPES_PER_CALL = 0.08
_SAMPLED_HAPLOTYPES = 30_000
_ANCHORS, _MOST_ANCHORED = 256, 1 / 4
MOST_COMPARED = 50  # traits. The work grows as the square of their number.


class TraitPlan(BaseModel):
    name: str
    folder: str
    family: str
    n_samples: int
    n_cases: int | None
    n_columns: int  # of the null model's design, roughly
    labels: tuple[str, str] | None  # of controls and cases
    dropped: dict[str, int]
    warnings: list[str]
    notes: list[str] = []
    model: ModelPlan = ModelPlan()
    survey: Survey | None = None
    contrast: str | None = None  # of an interaction: what its effects compare
    levels: dict[str, str] = {}  # of one with several, by label: the same for each
    modifier: str | None = None  # of one with a column of the sample: its entry in `interaction`
    n_records: int = 0  # if they are repeated
    n_absorbed: int = 0  # the levels of its absorbed covariate
    data: str  # a digest of its samples, values and covariates
    samples: str  # a digest of its samples alone
    keys: dict[str, str] = {}  # its digests, by the steps' `key_name`
    kept_keys: dict[str, str] = {}  # by stage: all that a region's fit or figure depends on, but for the region
    stages: list[str] = []  # those after the scan that these settings ask for, in order
    batch: str = ""

    @property
    def solver(self) -> SolverName | None:
        return self.model.solver

    @property
    def contrasts(self) -> dict[str | None, str | None]:
        """By level, or under None for the trait as a whole."""
        return dict([(None, self.contrast), *self.levels.items()])

    @property
    def n_models(self) -> int:
        """That its tests take."""
        return len(self.levels) or 1

    @property
    def awaits_survey(self) -> bool:
        return "survey" in self.keys and self.survey is None


class Bundle(BaseModel):
    """A part of a run. If its steps are light, one job runs them all."""

    genotypes: bool = False  # whether it reads and phases them
    search: bool = True  # and then seeks missing homozygotes, if those are asked for
    markers: list[str] = []  # that it packs, besides those of its own null models
    nulls: list[str] = []  # that it fits, besides those of its own batches
    batches: list[str] = []  # that it scans
    traits: list[str] = []  # the folders that it fills
    report: bool = False
    after: list[str] = []  # other bundles
    awaits: "Bundle | None" = None  # work that the ordinary rules must do first


class Plan(BaseModel):
    config: Config
    genotypes: list[StoredFile]
    n_samples: int
    samples: str  # a digest of their names
    n_cells: int  # in the phenotype and covariate tables
    traits: list[TraitPlan]
    warnings: list[str]
    notes: list[str]
    keys: dict[str, str] = {}  # the same, for the steps that all traits share
    batches: dict[str, list[str]] = {}  # the null models that one scan job serves
    bundles: dict[str, Bundle] = {}
    inputs: dict[str, tuple[str, tuple[int, int, int]]] = {}  # each input file's fingerprint and state, as planned

    @property
    def outdir(self) -> Path:
        return Path(self.config.outdir)

    @property
    def store(self) -> Store:
        return Store(self.outdir, self.genotypes, self.config.qc, self.config.autosomes, self.keys)

    @property
    def parts(self) -> list[str]:
        return self.store.parts

    @property
    def n_variants(self) -> int:
        return sum(file.n_variants for file in self.genotypes)

    @property
    def n_windows(self) -> float:
        """Roughly."""
        return self.n_variants * len(self.config.scan.window_kinds) / self.config.scan.step

    @property
    def sampled_share(self) -> float:
        """Of the haplotypes, for the QQ plot. A power of two, so that a small change of the study changes nothing."""
        expected = self.n_variants * self.n_samples * _HAPLOTYPES_PER_CALL
        return min(2.0 ** round(math.log2(_SAMPLED_HAPLOTYPES / max(expected, 1))), 1.0)

    def path(self, pattern: str, **fields: str) -> Path:
        return self.outdir / pattern.format(**fields)

    def trait(self, folder: str) -> TraitPlan:
        return next(trait for trait in self.traits if trait.folder == folder)

    def traits_with(self, key_name: str, key: str) -> list[TraitPlan]:
        """Those for which a step has this digest."""
        if traits := [trait for trait in self.traits if trait.keys.get(key_name) == key]:
            return traits
        raise HapscanError("This job belongs to an earlier run. Run the same command again.")

    def members(self, batch: str) -> list[TraitPlan]:
        return [trait for trait in self.traits if trait.batch == batch]

    def scans_in_one_job(self, trait: TraitPlan) -> bool:
        """Among relatives, windows and haplotypes share a chunk's job, and so each chromosome's null model."""
        return trait.solver is not None and self.config.scan.haplotypes

    @property
    def has_score(self) -> dict[str, bool]:
        """By trait. An interaction's effects are on a difference, so it has none."""
        return {trait.name: not trait.contrast for trait in self.traits}

    @property
    def compared_traits(self) -> list[TraitPlan]:
        """Those in which the other traits' signals are tested."""
        traits = [trait for trait in self.traits if not trait.contrast]
        return traits if len(self.traits) > 1 and len(traits) <= MOST_COMPARED else []

    def fitted_in(self, work: Bundle) -> list[TraitPlan]:
        nulls, batches = set(work.nulls), set(work.batches)
        return [trait for trait in self.traits if trait.batch in batches or trait.keys["null"] in nulls]


def anchored_share(n_variants: int) -> float:
    """Of the scanned SNPs, at which the haplotypes' overlap is measured. A power of two, as the sampled share is."""
    return min(2.0 ** round(math.log2(_ANCHORS / max(n_variants, 1))), _MOST_ANCHORED)


def known_surveys(plan: Plan) -> dict[str, Survey]:
    """By the digest of a trait's survey: those of this run, and of earlier ones with other traits."""
    wanted = {trait.keys.get("survey") for trait in plan.traits}
    stored = (read_json(path) for path in plan.outdir.glob(paths.SURVEY.format(key="[0-9a-f]*")))
    return {key: Survey(**each) for by_key in stored for key, each in by_key.items() if key in wanted}


def read_plan(outdir: Path) -> Plan:
    return Plan.model_validate(read_json(outdir / paths.PLAN))
