"""What the null model step stores of a trait."""

from pathlib import Path

import numpy as np
from pydantic import Field

from hapscan.arrays import Floats
from hapscan.errors import HapscanError
from hapscan.io.records import Record
from hapscan.io.results.scan_tables import IterativeErrors
from hapscan.stats.families.outcome import Outcome

SAMPLES, TABLE, OUTCOME, DESIGN = "samples.json", "table.npy", "outcome.npz", "design.npy"
# Only where the samples are related.
PREDICTIONS, KINSHIP, MARKERS, POLYGENIC = "regenie.npy", "kinship.npy", "markers.npy", "polygenic.npz"
EXPOSURES = "exposures.npy"  # (interactions, samples): the mean of each one's column in the sample's records
# Of an interaction with a column of the sample: that column, and any loadings of `stats/mixed/interacting.py`.
MODIFIER, LOADINGS = "modifier.npy", "loadings.npy"
LEVEL = "level_{place}"  # a folder like the trait's own, for each level of an interaction with several
CHROMOSOME_FIT = "without_{group}.npz"


class MixedFacts(Record):
    heritability: float
    n_kindreds: int  # 0 unless the model has terms for them
    n_markers: int | None  # behind `kinship: auto`
    groups: dict[str, int]  # by chromosome key: which markers are left out when it is tested
    iterative: IterativeErrors | None = None  # None under the dense solver


class Level(Record):
    label: str
    value: float
    n: int  # samples with a record there


class NullFacts(Record):
    n_samples: int
    n_cases: int | None
    labels: tuple[str, ...]
    dropped: dict[str, int]  # samples, by reason
    covariates: list[str]
    columns: list[tuple[str, list[str] | None]]  # of the stored table, each with its levels if it is categorical
    warnings: list[str]
    notes: list[str]
    regression: str | None  # where the family's own wording does not hold
    variance_by: list[str] = Field(default_factory=list)  # what the residual variance is modelled by
    levels: dict[str, list[Level]] = Field(default_factory=dict)  # by entry of its `interaction`, or of its modifier
    compared: list[str] = Field(default_factory=list)  # the levels that have folders
    mixed: MixedFacts | None = None
    predicted: list[str] | None = None  # the keys of the chromosomes for which REGENIE has a prediction
    seconds: float


class NullStamp(Record):
    """One of the two. A failure is kept only so that the other traits of the batch can go on."""

    facts: NullFacts | None = None
    failure: str | None = None

    def facts_or_raise(self) -> NullFacts:
        if self.facts is None:
            raise HapscanError(self.failure)
        return self.facts


def save_arrays(path: Path, **arrays: np.ndarray | None) -> None:
    """Those that are None are left out, for a reader whose defaults are None."""
    np.savez(path, allow_pickle=False, **{name: array for name, array in arrays.items() if array is not None})


def save_fitted(folder: Path, outcome: Outcome, design: Floats) -> None:
    save_arrays(
        folder / OUTCOME,
        response=outcome.response,
        offset=outcome.offset,
        events=outcome.events,
        precisions=outcome.precisions,
        groups=outcome.groups,
    )
    np.save(folder / DESIGN, design)


def read_outcome(folder: Path, family: str, facts: NullFacts) -> Outcome:
    with np.load(folder / OUTCOME) as arrays:
        return Outcome(family, labels=facts.labels, **arrays)
