"""Settle the samples in which missing homozygotes are sought, and the parents that can be used."""

from pathlib import Path

import numpy as np

from hapscan.arrays import Ints
from hapscan.errors import InputError, examples
from hapscan.io.atomic import atomic_folder, read_json, write_json
from hapscan.io.samples import Samples
from hapscan.io.side_files.pedigree import ROLES
from hapscan.private import private
from hapscan.runner.plan import Plan
from hapscan.runner.stored.search import families_stamp
from hapscan.study import paths
from hapscan.study.checking.pedigree import UNTYPED, parents_among, parents_sentence
from hapscan.study.genotypes.samples import study_samples
from hapscan.study.genotypes.zygosity import Zygosity
from hapscan.study.missing_homozygotes import stored
from hapscan.study.missing_homozygotes.parentage import are_excluded, clones_among, count_conflicts


def _samples(plan: Plan, notes: list[str]) -> Samples:
    """In order of ID, so that the order of a file's columns changes nothing."""
    study = study_samples(plan.store)
    order = np.argsort(study.names(), kind="stable")
    if "sample_qc" in plan.keys:
        missing = np.array(read_json(plan.path(paths.SAMPLE_QC, key=plan.keys["sample_qc"])))
        order = order[missing[order] <= plan.config.qc.max_sample_missing]
        if not len(order):
            raise InputError("No sample is left after `qc.max_sample_missing`. Raise it.")
        left_out = np.delete(study.names(), order).tolist()
        listing = private(samples=left_out, reason="too many missing calls for the search for lethals")
        notes.append(f"Samples left out for too many missing calls: {len(left_out):,}{listing}.")
    return study.subset(order)


def _trios_of_genomes(parents: Ints, stand_ins: Ints) -> Ints:
    """One for each distinct genome that has both parents typed under any of its samples' IDs."""
    with_both = np.flatnonzero((parents >= 0).all(axis=1))
    trios = stand_ins[np.column_stack([with_both, parents[with_both]])]
    # A clone may be recorded as the offspring of its source.
    trios = trios[(trios[:, 1:] != trios[:, :1]).all(axis=1)]
    return trios[np.unique(trios[:, 0], return_index=True)[1]]


def _clones_note(samples: Samples, first: Ints) -> str:
    names, copies = samples.names(), np.flatnonzero(first != np.arange(len(first)))
    pairs = examples(f"{names[copy]} = {names[first[copy]]}" for copy in copies)
    return (
        f"{len(copies):,} samples have the same genotypes as another, or nearly, as clones, twins and duplicates do"
        + private(f" ({pairs})", [names[copy] for copy in copies], "same genotypes as another sample")
        + ". Each genome was counted once in the search for missing homozygotes."
    )


def run(plan: Plan) -> None:
    notes: list[str] = []
    samples = _samples(plan, notes)
    parents, names = parents_among(plan.config, Path(plan.genotypes[0].path), samples, []), samples.names()
    offspring, roles = np.nonzero(parents >= 0)
    conflicts, compared = count_conflicts(plan.store, samples, offspring, parents[offspring, roles])
    wrong = np.flatnonzero(are_excluded(conflicts, compared))
    excluded = [
        stored.ExcludedParent(
            offspring=names[offspring[k]],
            role=ROLES[roles[k]],
            parent=names[parents[offspring[k], roles[k]]],
            conflicts=int(conflicts[k]),
            snps=int(compared[k]),
        )
        for k in wrong
    ]
    parents[offspring[wrong], roles[wrong]] = UNTYPED
    notes.append(parents_sentence(parents))
    first = clones_among(plan.store, samples)
    distinct, stand_ins = np.unique(first, return_inverse=True)
    if len(distinct) < len(samples):
        notes.append(_clones_note(samples, first))
    heterozygosity = Zygosity(plan.store, samples.subset(distinct)).heterozygosity()
    stamp = families_stamp(plan)
    with atomic_folder(stamp.parent) as folder:
        write_json(folder / stored.SAMPLES, vars(samples))
        np.save(folder / stored.CLONES, first)
        np.save(folder / stored.TRIOS, _trios_of_genomes(parents, stand_ins))
        stored.Families(heterozygosity=heterozygosity, excluded=excluded, notes=notes).write(folder / stamp.name)
