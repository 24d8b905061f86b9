"""Ingest of one part of a VCF or BCF into the store."""

from itertools import chain
from pathlib import Path
from typing import Any

from hapscan.errors import InputError
from hapscan.io.genotypes import vcf_records
from hapscan.io.genotypes.format import GenotypeFormat, Overview, Share
from hapscan.io.genotypes.opening import read_opening
from hapscan.io.genotypes.stretches import Stretches
from hapscan.io.genotypes.variants import VariantWriter
from hapscan.io.genotypes.vcf_dosages import DosageScale
from hapscan.io.genotypes.vcf_opening import glimpses
from hapscan.io.genotypes.vcf_records import batches, read_header, records, split_lines
from hapscan.io.genotypes.vcf_stretches import records_near, within
from hapscan.io.genotypes.writer import GenotypeWriter
from hapscan.io.text import first_bytes


def ingest(path: Path, folder: Path, share: Share) -> dict[str, Any]:
    # It imports numba, which `check` and the process that starts a run can do without.
    from hapscan.io.genotypes.vcf_calls import decode_bcf, decode_text

    header, only = read_header(path), share.only
    fields, scale = header.declared_fields | vcf_records.opening_fields(header), DosageScale(len(header.samples))
    variants, genotypes = VariantWriter(path), GenotypeWriter(folder, len(header.samples), b"DS" in fields)
    raw = records_near(header, Stretches([only])) if only else records(header, share.part, share.n_parts)
    if header.is_bcf:
        decoded = (decode_bcf(header, batch, share, scale) for batch in batches(header, raw))
    else:
        decoded = (decode_text(header, batch, share, scale) for batch in batches(header, split_lines(header, raw)))
    for site, calls in chain.from_iterable(decoded):
        genotypes.add_variant(variants, site, calls)
        share.on_variant()
    if scale.has_unmarked_haploids():
        raise InputError(
            f"{path}: on a sex chromosome, some samples' dosages run only from 0 to 1, and there is no GT to show that "
            "they are haploid. Export the file with GT, or without that chromosome."
        )
    return variants.write(folder) | genotypes.close() | {"dosages_without_ploidy": scale.without_ploidy}


def overview(path: Path) -> Overview:
    header = read_header(path)
    n_variants, fields = vcf_records.estimate_records(header), vcf_records.opening_fields(header)
    if fields and not fields & {b"GT", b"DS"}:
        raise InputError(
            f"{path}: its records have {b', '.join(sorted(fields)).decode(errors='replace')[:60]}, but neither GT "
            "(calls) nor DS (dosages). From GP, `plink2 --vcf FILE dosage=GP --make-pgen` makes both."
        )
    has_dosages = b"DS" in fields | header.declared_fields
    n_parts = vcf_records.count_parts(header, n_variants)
    opening = read_opening(path, glimpses(header), len(header.samples))
    return Overview(header.samples, n_variants, n_parts, has_dosages, opening=opening)


def _is_vcf(path: Path) -> bool:
    if {".vcf", ".bcf"} & set(map(str.lower, path.suffixes[-2:])):
        return True
    return first_bytes(path).removeprefix(b"\xef\xbb\xbf").startswith((b"##fileformat=VCF", b"BCF"))


FORMAT = GenotypeFormat(
    name="VCF or BCF",
    recognises=_is_vcf,
    read_samples=lambda path: read_header(path).samples,
    overview=overview,
    ingest=ingest,
    within=within,
    side_endings=(".tbi", ".csi", ".gzi", ".idx"),
)
