"""A study's samples: those of its first genotype file that `qc` does not leave out."""

from pathlib import Path

import numpy as np

from hapscan.io.genotypes.files import read_samples
from hapscan.io.samples import Samples
from hapscan.study.checking.inputs import chosen_samples
from hapscan.study.genotypes.store import Store


def study_samples(store: Store) -> Samples:
    """In the order of their file. They are read from it, as some jobs do not wait for the store."""
    return chosen_samples(read_samples(Path(store.files[0].path)), store.qc, [])


def stored_samples(store: Store) -> Samples:
    """The same from the store, which outlives the file."""
    return chosen_samples(store.samples_of(store.parts[0]), store.qc, [])


def samples_to_phase(store: Store) -> Samples:
    """In order of ID, so that the order of a file's columns changes nothing."""
    study = study_samples(store)
    return study.subset(np.argsort(study.names(), kind="stable"))
