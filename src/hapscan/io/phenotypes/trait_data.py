"""A trait's complete cases, with their covariates."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hapscan.arrays import Bools, Floats, Ints
from hapscan.errors import examples
from hapscan.stats.families.outcome import Outcome
from hapscan.stats.families.table import TRAIT_FAMILIES


@dataclass(frozen=True)
class Exposed:
    """To the column of an interaction. The rows are indexed by the study's samples."""

    levels: dict[str, float]
    means: pd.Series  # of the column, in each sample's records
    seen: pd.DataFrame  # whether it has one at each level


@dataclass(frozen=True)
class RecordFacts:
    """Of the repeated records from which a trait's values were made."""

    digest: str
    count: int
    covariates: list[str]  # that differ between a sample's records
    lasting: float  # the part of 1 / each sample's weight that no number of records makes smaller
    repeatability: float
    repeatability_error: float
    exposed: dict[str, Exposed]  # by entry of `interaction`
    contrast: str | None  # what the values are, unless they are means


@dataclass(frozen=True)
class TraitData:
    family: str
    samples: Ints  # into the study's samples
    table: pd.DataFrame  # the trait, then its covariates
    offset: Floats
    dropped: dict[str, int]  # samples, by reason
    labels: tuple[str, ...] = ()  # of controls and cases, of censored times and events, or of the levels
    events: Floats | None = None
    warnings: tuple[str, ...] = ()
    weights: Floats | None = None
    variance_groups: pd.Series | None = None
    absorbed: str | None = None  # a covariate with too many categories for a column each
    coded: tuple[str, ...] = ()  # the covariates of whole numbers that were found to be categories
    records: RecordFacts | None = None
    notes: tuple[str, ...] = ()
    modifier: str | None = None  # the entry of `interaction` that is scanned, if its column is the samples'
    limits: tuple[float, float] = (-np.inf, np.inf)  # at which its values are capped
    # Where that entry has several categories, these are the trait's own data, and each level has data of its own.
    levels: tuple[str, ...] = ()

    @property
    def covariates(self) -> pd.DataFrame:
        """Those that get columns."""
        return self.table.iloc[:, 1:].drop(columns=self.absorbed or [])

    @property
    def groups(self) -> Ints | None:
        return None if self.absorbed is None else np.unique(self.table[self.absorbed].cat.codes, return_inverse=True)[1]

    def absorbed_notes(self) -> list[str]:
        notes = [*self.notes] + [
            f"The covariate '{name}' holds whole numbers that behave as codes, so it counts as "
            f"{self.table[name].nunique():,} categories. To keep the slope, list it in `as_given`."
            for name in self.coded
        ]
        if self.absorbed is None:
            return notes
        n_levels = self.table[self.absorbed].nunique()
        return [
            *notes,
            f"Each of the {n_levels:,} categories of '{self.absorbed}' has a mean of its own, so the tests compare "
            "samples within them.",
        ]

    @property
    def n_cases(self) -> int | None:
        is_binary = TRAIT_FAMILIES[self.family].values == "two labels"
        return int(self.table.iloc[:, 0].sum()) if is_binary else None

    def outcome(self) -> Outcome:
        response = self.table.iloc[:, 0].to_numpy(float)
        # Scaled so that the residual variance, and a heritability, are those of an average record.
        precisions = None if self.weights is None else self.weights * np.mean(1 / self.weights)
        return Outcome(self.family, response, self.offset, self.events, self.labels, precisions, self.groups)

    def rows(self, chosen: Bools | Ints) -> "TraitData":
        return replace(
            self,
            samples=self.samples[chosen],
            table=self.table.iloc[chosen],
            offset=self.offset[chosen],
            events=None if self.events is None else self.events[chosen],
            weights=None if self.weights is None else self.weights[chosen],
            variance_groups=None if self.variance_groups is None else self.variance_groups.iloc[chosen],
        )

    def with_levels(self, column: str, are_compared: dict[str, bool]) -> "TraitData":
        levels = tuple(label for label, is_compared in are_compared.items() if is_compared)
        note = (
            f"It is an interaction: each category of '{column}' is set against the rest, and a test is that of the "
            f"one which differs most, corrected for their number ({len(levels)})."
        )
        if few := [label for label in are_compared if label not in levels]:
            note += f" Too few samples set {examples(few)} against the rest, so those count only among the rest."
        return replace(self, levels=levels, notes=(note, *self.notes))

    def subset(self, keep: Bools, reason: str) -> "TraitData":
        dropped = {reason: int((~keep).sum())} if not keep.all() else {}
        return replace(self.rows(keep), dropped=self.dropped | dropped)

    def digest(self) -> str:
        if self.records:
            # The last bits of fitted values may differ between a cluster's machines.
            made = self.records.digest, self.dropped, self.modifier, self.limits, self.levels
            return hashlib.sha256(repr(made).encode() + self.samples.tobytes()).hexdigest()
        values = pd.util.hash_pandas_object(self.table).to_numpy()
        facts = self.family, list(self.table), self.dropped, self.labels, self.warnings, self.coded, self.modifier
        described = repr((*facts, self.limits, self.levels, self.notes)).encode()
        groups = None if self.variance_groups is None else pd.util.hash_pandas_object(self.variance_groups).to_numpy()
        arrays = [
            each for each in (values, self.offset, self.samples, self.events, self.weights, groups) if each is not None
        ]
        return hashlib.sha256(described + b"".join(array.tobytes() for array in arrays)).hexdigest()
