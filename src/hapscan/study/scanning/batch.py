"""Scanning a chunk for a batch of traits on the same samples."""

import time
from collections.abc import Callable, Hashable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.io.atomic import atomic_folder
from hapscan.io.records import Record
from hapscan.scan.engine.approximate import Approximation
from hapscan.scan.interactions import Interactions
from hapscan.scan.regions import LEAST_WRITTEN, normal_z
from hapscan.stats.effects import FullFit
from hapscan.stats.null import NullModel
from hapscan.study.genotypes.chunk_plan import Piece
from hapscan.study.null.fitted_trait import FittedTrait
from hapscan.study.scanning.chunk import Chunk
from hapscan.study.scanning.window_scan import approximation_for

# What improves on a scan's strong results. None where it gives them exactly.
Refit = FullFit | Interactions | None


class Pass(NamedTuple):
    """Null models that one pass over the genotypes serves."""

    samples: Ints  # as places among the chunk's
    nulls: list[NullModel]
    approximation: Approximation | None  # of V among relatives, where a pass has one model


@dataclass(frozen=True)
class BatchModels:
    """On the chromosomes that share them. Among relatives they are dear, so all the scans of a job take the same."""

    passes: list[Pass]  # only one, unless they are of the levels of one trait
    fits: list[Refit]  # for each null model
    key: Hashable  # the first trait's, for those chromosomes


class Scan(Protocol):
    def scan(self, pieces: list[Piece], models: BatchModels) -> None: ...

    def summary(self, seconds: float) -> Record: ...


# Takes the chunk, the traits, and the folder to write in.
StartScan = Callable[[Chunk, list[FittedTrait], Path], Scan]


def refitted_rows(rows: np.ndarray, columns: Floats, fit: FullFit | Interactions) -> np.ndarray:
    """Of the haplotypes' table. An interaction's are tested again, and those that are then too weak are left out."""
    if isinstance(fit, FullFit):
        rows["beta"], rows["standard_error"] = fit.each(columns).T
        return rows
    tests = fit.test(columns)
    rows["beta"], rows["standard_error"], rows["mlog10p"] = tests[:3]
    rows["z"] = np.sign(tests.score) * [normal_z(value) for value in np.nan_to_num(tests.mlog10p)]
    return rows[tests.mlog10p >= LEAST_WRITTEN]


def _refit(trait: FittedTrait, chromosome: str, null: NullModel) -> Refit:
    if trait.family.is_linear and not (null.modifier and null.relatives):
        return None
    fit = FullFit(null, trait.outcome, trait.design_on(chromosome), null.covariance)
    return Interactions(null, fit, trait.scan.saddlepoint, null.covariance) if null.modifier else fit


def _models_on(chromosome: str, fitted: list[FittedTrait]) -> BatchModels:
    scanned = [own for trait in fitted for own in trait.scanned]
    nulls = [trait.null_model(chromosome) for trait in scanned]
    fits = [_refit(trait, chromosome, null) for trait, null in zip(scanned, nulls, strict=True)]
    if any(null.is_related or len(null.residuals) < len(fitted[0].samples) for null in nulls):
        passes = [
            Pass(fitted[0].places_of(trait), [null], approximation_for(trait, chromosome, null))
            for trait, null in zip(scanned, nulls, strict=True)
        ]
    else:
        passes = [Pass(np.arange(len(fitted[0].samples)), nulls, None)]
    return BatchModels(passes, fits, fitted[0].model_key(chromosome))


def _scan_alike(pieces: list[Piece], fitted: list[FittedTrait], scans: list[Scan], seconds: list[float]) -> None:
    """Of pieces with the same null models. Those end with this call, so there is one n by n matrix at a time."""
    began = time.monotonic()
    models = _models_on(pieces[0].chromosome, fitted)
    for index, scan in enumerate(scans):
        scan.scan(pieces, models)
        seconds[index] += time.monotonic() - began
        began = time.monotonic()


def scan_batch(chunk: Chunk, fitted: list[FittedTrait], scans_by_stamp: Mapping[Path, StartScan]) -> None:
    """Each scan writes beside its stamp, in a folder that appears if all ends well."""

    def model_keys(piece: Piece) -> list[Hashable]:
        return [trait.model_key(piece.chromosome) for trait in fitted]

    with ExitStack() as stack:
        stamps = [stack.enter_context(atomic_folder(stamp.parent)) / stamp.name for stamp in scans_by_stamp]
        starts = scans_by_stamp.values()
        scans = [start(chunk, fitted, stamp.parent) for start, stamp in zip(starts, stamps, strict=True)]
        seconds = [0.0] * len(scans)
        for _, pieces in groupby(chunk.layout.pieces, model_keys):
            _scan_alike(list(pieces), fitted, scans, seconds)
        for scan, stamp, total in zip(scans, stamps, seconds, strict=True):
            scan.summary(total / len(fitted)).write(stamp)
