"""Whether a trait gets a mixed model, and which solver fits it."""

from typing import Literal

from pydantic import BaseModel

from hapscan.config.study import ALWAYS, IF_NEEDED, Config
from hapscan.io.side_files.kinship import MAX_KINSHIP_SAMPLES
from hapscan.stats.mixed.iterative import sizes

SolverName = Literal["dense", "iterative"]

MAX_MARKERS = 50_000
MOST_SAMPLES: dict[SolverName, int] = {"dense": MAX_KINSHIP_SAMPLES, "iterative": sizes.MAX_SAMPLES}
# Whole runs take as long with either solver at so many samples and markers. The dense one's time grows with the cube of
# the samples, and the iterative one's with samples times markers.
_EVEN_SAMPLES, _EVEN_MARKERS, _GROWTH = 2400, 10_000, 0.35


class Survey(BaseModel):
    """What the genotypes show of a trait's samples."""

    is_needed: bool = False  # a mixed model
    is_one_chromosome: bool = False
    n_pcs: int = 0  # that serve in its place
    duplicates: list[int] = []  # of the study's samples: those to leave out
    notes: list[str] = []
    warnings: list[str] = []


class ModelPlan(BaseModel):
    """All of a survey's findings that a trait's results depend on."""

    solver: SolverName | None = None  # of its mixed model
    n_pcs: int = 0
    holds_tested_snps: bool = False  # whether a kinship matrix that is built from the SNPs does
    duplicates: list[int] = []
    obstacle: str | None = None  # why it cannot have the mixed model that it needs


def surveyed_markers(n_variants: int) -> int:
    """A few thousand, or a small share of a scan's work."""
    return min(max(4000, n_variants // 25), MAX_MARKERS)


def solver_for(config: Config, n_samples: int, n_variants: int) -> SolverName:
    if config.kinship_solver != "auto":
        return config.kinship_solver
    if config.kinship_file or config.scan.kinship_variance == "exact":
        return "dense"
    n_markers = min(max(n_variants, _EVEN_MARKERS), MAX_MARKERS)
    return "iterative" if n_samples > _EVEN_SAMPLES * (n_markers / _EVEN_MARKERS) ** _GROWTH else "dense"


def _obstacle(config: Config, n_samples: int, solver: SolverName, is_one_chromosome: bool) -> str | None:
    if n_samples <= MOST_SAMPLES[solver]:
        return None
    need = "relatives or ancestry call for a mixed model, but " * (config.kinship == IF_NEEDED)
    over = f"{need}{n_samples:,} samples is over the limit of {MOST_SAMPLES[solver]:,}"
    if n_samples > MOST_SAMPLES["iterative"]:
        return f"{over} for `kinship`. Run REGENIE's step 1, and name its _pred.list in `regenie` instead."
    if is_one_chromosome:
        return (
            f"{over} for one chromosome. Give all the chromosomes in `genotypes` and choose with `scan.chromosomes`, "
            "or use `regenie`. If the covariates do all that is needed, set `kinship: none`."
        )
    return (
        f"{over} for a `kinship` file, `kinship_solver: dense` or `scan.kinship_variance: exact`. Without those, "
        f"`kinship: auto` takes up to {MOST_SAMPLES['iterative']:,}."
    )


def before_survey(config: Config) -> Survey:
    """What the settings alone say."""
    return Survey(is_needed=config.kinship == ALWAYS or config.kinship_file is not None)


def model_for(config: Config, n_samples: int, n_variants: int, survey: Survey) -> ModelPlan:
    if not survey.is_needed:
        return ModelPlan(n_pcs=config.pcs + survey.n_pcs, duplicates=survey.duplicates)
    # The iterative solver's approximation holds only for SNPs that its matrix lacks.
    solver = "dense" if survey.is_one_chromosome else solver_for(config, n_samples, n_variants)
    if obstacle := _obstacle(config, n_samples, solver, survey.is_one_chromosome):
        return ModelPlan(obstacle=obstacle)
    return ModelPlan(
        solver=solver, n_pcs=config.pcs, holds_tested_snps=survey.is_one_chromosome, duplicates=survey.duplicates
    )
