"""What a trait's samples need: a mixed model or none, and which duplicates to leave out. Also how that is told."""

from dataclasses import dataclass

import numpy as np

from hapscan.arrays import Bools, Ints
from hapscan.errors import examples
from hapscan.private import private
from hapscan.stats.likeness import Likeness
from hapscan.study.null.choice_of_solver import Survey

_MOST_NAMED = 30
# With markers worth fewer unlinked ones, unrelated samples can have the same genotypes.
_LEAST_TO_TELL_APART = 100
_NOT_SHOWN = (
    "The genotypes are too few, or cover too short a stretch, to show relatives or ancestry, so the tests allow for "
    "neither. If the samples have any, give the rest of the genome too, or name a `kinship` file."
)
NOTHING_TO_SEE = Survey(notes=[_NOT_SHOWN])


@dataclass(frozen=True)
class Duplicates:
    """Among one trait's samples."""

    samples: Ints  # into the study's samples
    names: list[str]
    first: Ints  # for each, the first by ID with the same genome
    copies: Bools  # those that repeat its trait as well

    @property
    def twins(self) -> Bools:
        """Those with measurements of their own."""
        return (self.first != np.arange(len(self.first))) & ~self.copies

    def named(self, chosen: Bools, reason: str) -> str:
        """Each chosen duplicate, after the first sample with its genome."""
        groups: dict[str, list[str]] = {}
        for sample in np.flatnonzero(chosen):
            groups.setdefault(self.names[self.first[sample]], []).append(self.names[sample])
        texts = [f"{name} = {examples(sorted(others), _MOST_NAMED)}" for name, others in sorted(groups.items())]
        more = f"; and {len(texts) - _MOST_NAMED:,} more groups" if len(texts) > _MOST_NAMED else ""
        counted = [name for others in groups.values() for name in others]
        return private(f": {'; '.join(texts[:_MOST_NAMED])}{more}", counted, reason)


def _finding(likeness: Likeness, n_markers: int, n_pcs: int) -> str:
    mean = f"the mean chi-square of {n_markers:,} SNPs is {likeness.mean_chi_square:.2f}, where 1 is expected"
    if likeness.inflates_trait:
        return f"Relatives or ancestry would inflate the tests, so a mixed model was used. Without it, {mean}."
    if likeness.needs_mixed_model:
        return f"The samples are related, or differ in ancestry, so a mixed model was used. Without it, {mean}."
    if n_pcs:
        return (
            f"Ancestry would inflate the tests, so {n_pcs} principal components were added to the covariates. On one "
            f"chromosome they cost less power than a mixed model. With them, {mean}."
        )
    cause = ", but distant SNPs are not raised together, so that comes from the trait's own causes"
    return (
        f"No sign was found that relatives or ancestry inflate the tests, so no mixed model was used: {mean}"
        f"{cause * likeness.is_raised}."
    )


def survey_from(
    duplicates: Duplicates, likeness: Likeness | None, n_markers: int, is_one_chromosome: bool, n_pcs: int = 0
) -> Survey:
    """`likeness` is None where the user has asked for the mixed model."""
    is_needed = likeness is None or likeness.needs_mixed_model
    notes, warnings = [_finding(likeness, n_markers, n_pcs)] if likeness else [], []
    if is_needed and is_one_chromosome:
        notes.append(
            "Nearly all the SNPs lie on one chromosome, so the kinship matrix holds the tested ones too, and absorbs a "
            "part of each true effect. For more power, give all the chromosomes and choose with `scan.chromosomes`."
        )
    copies, twins = duplicates.copies, duplicates.twins
    if copies.any():
        warnings.append(
            f"Samples left out as duplicates of another, with the same genotypes and trait value: {copies.sum():,}. "
            f"In each group the first was kept{duplicates.named(copies, 'duplicate record')}."
        )
    if likeness and not is_needed and likeness.n_independent < _LEAST_TO_TELL_APART:
        twins = np.zeros(len(twins), bool)
    same = f"{twins.sum():,} samples have the same genotypes as another"
    named = duplicates.named(twins, "same genotypes as another sample")
    if twins.any() and is_needed:
        notes.append(f"{same}, and were kept as duplicates or twins with measurements of their own{named}.")
    elif twins.any():
        warnings.append(
            f"{same}, as duplicates or twins do, and were left out. In each group the first was kept{named}."
        )
    return Survey(
        is_needed=is_needed,
        is_one_chromosome=is_one_chromosome,
        n_pcs=n_pcs,
        duplicates=duplicates.samples[copies if is_needed else copies | twins].tolist(),
        notes=notes,
        warnings=warnings,
    )
