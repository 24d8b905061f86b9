"""The samples' parents, as both `check` and the search for missing homozygotes read them."""

from collections import Counter
from pathlib import Path

import numpy as np

from hapscan.arrays import Ints
from hapscan.config.study import Config
from hapscan.io.genotypes import plink
from hapscan.io.samples import Samples, match, overlap_note
from hapscan.io.side_files.pedigree import UNKNOWN, Pedigree, from_sample_list, read_pedigree

UNTYPED = -2


def _pedigree(config: Config, genotypes: Path, samples: Samples) -> Pedigree | None:
    if config.pedigree:
        return read_pedigree(Path(config.pedigree), samples)
    return from_sample_list(plink.sample_file(genotypes)) if plink.FORMAT.recognises(genotypes) else None


def parents_among(config: Config, genotypes: Path, samples: Samples, notes: list[str]) -> Ints:
    """(samples, 2): each one's sire and dam among them, or UNKNOWN, or UNTYPED. `genotypes` is the first file."""
    if (pedigree := _pedigree(config, genotypes, samples)) is None:
        return np.full((len(samples), 2), UNKNOWN)
    rows = match(samples, pedigree.individuals)
    notes += [*pedigree.notes, *filter(None, [overlap_note(samples, pedigree.individuals, rows)])]
    sample_of = np.full(len(pedigree.individuals), UNTYPED)
    sample_of[rows[rows >= 0]] = np.flatnonzero(rows >= 0)
    listed = np.where(rows[:, None] >= 0, pedigree.parents[rows], UNKNOWN)
    return np.where(listed == UNKNOWN, UNKNOWN, sample_of[listed])


def parents_sentence(parents: Ints) -> str:
    counts = Counter(np.minimum(parents, 0).ravel().tolist())
    return (
        f"Both parents are typed for {np.count_nonzero((parents >= 0).all(axis=1)):,} of {len(parents):,} samples. "
        f"Of the sires and dams, {counts[UNKNOWN]:,} are unknown and {counts[UNTYPED]:,} have no usable genotypes."
    )
