"""The study's samples and tables, as both `check` and the null models read them."""

from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from hapscan.config.qc import QcConfig
from hapscan.config.study import Config
from hapscan.errors import InputError, examples
from hapscan.io.genotypes.files import find_genotype_files, read_samples
from hapscan.io.phenotypes.matched import Phenotypes, Reading
from hapscan.io.samples import Samples, listed_rows, match, overlap_note, read_sample_list, without_zeros
from hapscan.io.side_files import kinship
from hapscan.private import private


def check_removals(path: Path, files: Sequence[Samples]) -> None:
    """Those who withdrew may never have been genotyped, so only no match at all, or a near miss, is refused."""
    listed = read_sample_list(path)
    matches = [listed_rows(samples, listed) for samples in files]
    unmatched = listed.subset(np.setdiff1d(np.arange(len(listed)), np.concatenate(matches)))
    first = files[0]
    if len(unmatched) == len(listed):
        raise InputError(
            f"{path}: none of its {len(listed):,} sample IDs is in {first.source}, so nobody would be removed.\n"
            f"  {path.name} has {examples(listed.names()) or 'none'}; "
            f"{Path(first.source).name} has {examples(first.names())}.\n"
            "  Spell the IDs alike in both. If none of them was genotyped, remove `qc.remove_samples`."
        )
    if len(set(first.iids)) < len(first):
        return  # Members of other families may rightly share an IID.
    remaining = first.subset(np.flatnonzero(matches[0] < 0))
    # A VCF from PLINK names its samples FID_IID.
    known = {without_zeros(part.casefold()) for name in remaining.iids for part in (name, name.partition("_")[2])}
    if near := [name for name in unmatched.iids if name and without_zeros(name.casefold()) in known]:
        raise InputError(
            f"{path}: {examples(near)} ({len(near):,} in all) matched no sample, but {first.source} has the same but "
            "for capitals, leading zeros or the family. Spell them alike, or take them off the list."
        )


def chosen_samples(samples: Samples, qc: QcConfig, notes: list[str], warnings: list[str] | None = None) -> Samples:
    """Apply the keep and remove lists."""
    chosen = np.ones(len(samples), bool)
    for path, keeps in ((qc.keep_samples, True), (qc.remove_samples, False)):
        if path:
            listed = read_sample_list(Path(path))
            rows = listed_rows(samples, listed)
            if keeps and (warning := overlap_note(samples, listed, rows)) and warnings is not None:
                warnings.append(warning)
            left_out = chosen & ((rows >= 0) != keeps)
            notes.append(
                f"{path}: lists {len(listed):,} samples, and leaves out {left_out.sum():,} of those genotyped."
                + private("", samples.names_where(left_out), f"left out by {Path(path).name}")
            )
            chosen &= ~left_out
    if not chosen.any():
        raise InputError(f"{samples.source}: no sample is left after `keep_samples` and `remove_samples`.")
    kept = samples.subset(np.flatnonzero(chosen))
    kept.require_unique()
    return kept


def require_same_samples(first: Samples, other: Samples) -> None:
    if first.is_same(other):
        return
    for ours, theirs in ((first, other), (other, first)):
        if len(absent := np.flatnonzero(match(ours, theirs) < 0)):
            raise InputError(
                f"{theirs.source}: lacks {len(absent):,} samples of {ours.source}: "
                f"{examples(ours.subset(absent).names())}. List them in `qc.remove_samples`, or leave that file out."
            )


def _columns(config: Config, traits: Collection[str]) -> list[str]:
    interactions = config.interactions
    sources = [interactions[name][0] if name in interactions else name for name in traits]
    return list(dict.fromkeys(column for name in sources for column in (name, *config.traits[name].columns)))


def open_phenotypes(
    config: Config, samples: Samples, traits: Collection[str] | None = None, genotyped: Samples | None = None
) -> Phenotypes:
    """The columns of `traits`, by default all, are read in one pass."""
    paths = dict.fromkeys(Path(path) for path in (str(config.phenotypes), *config.covariate_files))
    reading = Reading(
        id_column=config.id_column,
        minus_nine=config.minus_nine,
        missing_codes=config.missing_codes,
        in_use=set(_columns(config, config.traits)),
        needed=_columns(config, traits or config.traits),
        genotyped=genotyped,
    )
    return Phenotypes(list(paths), samples, reading)


def kinship_samples(config: Config) -> Samples:
    """Of the kinship file. One that names none has all those of the first genotype file."""
    first = find_genotype_files([str(Path(config.genotypes[0]).expanduser())])[0]
    return kinship.kinship_samples(Path(str(config.kinship)), read_samples(first))
