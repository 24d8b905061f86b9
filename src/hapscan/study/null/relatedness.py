"""A trait's kinship matrix, made fit for use, and the variances of its mixed model."""

from dataclasses import dataclass
from pathlib import Path

from hapscan.arrays import Floats
from hapscan.config.study import Config
from hapscan.errors import FitError
from hapscan.io.samples import Samples, match
from hapscan.io.side_files.kinship import read_kinship
from hapscan.stats.mixed.kinship_faults import repair_negative_eigenvalues
from hapscan.study.checking import inputs
from hapscan.study.null.stored import MixedFacts

_TOLERATED_ERROR = 0.05
# The share of a matrix that negative eigenvalues may hold. Past the first, it is no mere effect of missing calls.
_SLIGHT_SHARE, _MOST_SHARE = 0.01, 0.9


@dataclass(frozen=True)
class Remarks:
    notes: list[str]
    warnings: list[str]


def given_kinship(config: Config, path: Path, samples: Samples, remarks: Remarks) -> Floats:
    return repaired(read_kinship(path, match(samples, inputs.kinship_samples(config))), path.name, remarks)


def repaired(kinship: Floats, name: str, remarks: Remarks) -> Floats:
    """A user's matrix, with no negative eigenvalue."""
    repair = repair_negative_eigenvalues(kinship)
    if repair is None:
        return kinship
    fault = (
        f"{name} is not positive semi-definite: it has {repair.count:,} negative eigenvalues, "
        f"down to {repair.least:.3g}."
    )
    if repair.share > _MOST_SHARE:
        raise FitError(f"{fault} Too little of it is a relationship matrix. Rebuild it, or use `kinship: auto`.")
    if repair.share > _SLIGHT_SHARE:
        advice = "A matrix of allele sharing, such as that of `kinship: auto`, needs no repair."
        remarks.warnings.append(f"The kinship matrix {fault} They were set to 0. {advice}")
    else:
        remarks.notes.append(f"The kinship matrix {fault} They were set to 0, which changes it little.")
    return kinship


def accuracy_warnings(mixed: MixedFacts) -> list[str]:
    if mixed.iterative is None or mixed.iterative.variance_95 <= _TOLERATED_ERROR:
        return []
    return [
        f"In the scan's tables and plots, one -log10 p in twenty is out by {mixed.iterative.variance_95:.0%} or "
        "more, as the iterative solver's approximation suits this trait poorly. The regions' own tests are exact. "
        "`kinship_solver: dense` is slower and more accurate."
    ]
