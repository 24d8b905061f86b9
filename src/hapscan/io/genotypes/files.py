"""Finding genotype files, and what can be learnt of each without a full pass."""

import glob
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hapscan.errors import InputError
from hapscan.io.genotypes import plink, vcf_records
from hapscan.io.samples import Samples

_COMPANIONS = (".tbi", ".csi", ".gzi", ".idx", ".md5", ".bim", ".fam", ".pvar", ".psam", ".zst", ".pgi", ".log")
MAX_SAMPLES = 2_000_000


@dataclass(frozen=True)
class Overview:
    samples: Samples
    n_variants: int  # an estimate for VCF and BCF
    n_parts: int  # ingest jobs
    has_dosages: bool | None  # None where only a full pass could tell


def is_plink(path: Path) -> bool:
    return path.suffix in (".bed", ".pgen")


def find_genotype_files(patterns: Sequence[str]) -> list[Path]:
    found: dict[Path, Path] = {}
    for pattern in patterns:
        named = [name for name in (pattern, pattern + ".pgen", pattern + ".bed") if Path(name).is_file()][:1]
        names = named or [name for name in sorted(glob.glob(pattern)) if not name.endswith(_COMPANIONS)]
        if not names:
            raise InputError(f"{pattern}: no such genotype file. Paths are relative to the working directory.")
        found.update({Path(name).resolve(): Path(name).absolute() for name in names})
    return list(found.values())


def companions(path: Path) -> list[Path]:
    return [path, plink.variant_file(path), plink.sample_file(path)] if is_plink(path) else [path]


def read_samples(path: Path) -> Samples:
    return plink.read_samples(path) if is_plink(path) else vcf_records.read_header(path).samples


def overview(path: Path) -> Overview:
    try:
        if is_plink(path):
            samples = plink.read_samples(path)
            found = Overview(samples, plink.count_variants(path, len(samples)), 1, path.suffix == ".pgen" and None)
        else:
            header = vcf_records.read_header(path)
            n_variants = vcf_records.estimate_records(header)
            found = Overview(
                header.samples, n_variants, vcf_records.count_parts(header, n_variants), header.has_dosages
            )
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path and its permissions.") from None
    if len(found.samples) > MAX_SAMPLES:
        raise InputError(f"{path}: {len(found.samples):,} samples is over the limit of {MAX_SAMPLES:,}. Use a subset.")
    found.samples.require_unique()
    return found
