"""What `check` says of the `sequence` files."""

import os
from pathlib import Path

from hapscan.config.study import Config
from hapscan.errors import InputError
from hapscan.io.genotypes import vcf
from hapscan.io.genotypes.files import find_genotype_files, format_of, overview
from hapscan.io.genotypes.vcf_stretches import has_index
from hapscan.io.samples import Samples, match, overlap_note

_QUICKLY_READ_BYTES = 1 << 27


def sequence_files(config: Config) -> list[Path]:
    return find_genotype_files([os.path.expanduser(pattern) for pattern in config.sequence])


def check_sequence(config: Config, samples: Samples, notes: list[str], warnings: list[str]) -> None:
    """Raises if a file's opening is damaged, or it shares no sample with the study. It need not be sorted."""
    for path in sequence_files(config):
        found = overview(path)
        if found.opening.fault and not found.opening.is_unsorted:
            raise InputError(found.opening.fault)
        sequenced = found.samples
        rows = match(samples, sequenced)
        warnings += filter(None, [*found.warnings, overlap_note(samples, sequenced, rows)])
        notes.append(f"{path}: has {(rows >= 0).sum():,} of the study's samples, for ranking variants.")
        if format_of(path) is vcf.FORMAT and not has_index(path) and path.stat().st_size > _QUICKLY_READ_BYTES:
            notes.append(f"{path}: has no current index, so each trait reads all of it. `bcftools index` spares that.")
