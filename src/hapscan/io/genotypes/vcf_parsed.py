"""Any record of a VCF or BCF, through cyvcf2. It needs no kernel, which would make `check` slow to start."""

import tempfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.errors import InputError
from hapscan.haplotypes.calls import REF_ALT
from hapscan.io.genotypes.decoded import Decoded, calls_of_allele, hard_calls
from hapscan.io.genotypes.variants import Site
from hapscan.io.genotypes.vcf_dosages import DosageScale
from hapscan.io.genotypes.vcf_records import Header, Line, require_all_columns, without_leading_marks


def opened(path: str | Path) -> Any:
    import cyvcf2

    cyvcf2.cyvcf2.set_htslib_log_level(0)
    return cyvcf2.VCF(str(path))


def _parsed(content: Iterable[bytes]) -> Iterator[Any]:
    """cyvcf2's records, ending early at the first that it cannot read."""
    with tempfile.NamedTemporaryFile() as scratch:
        scratch.writelines(content)
        scratch.flush()
        try:
            yield from opened(scratch.name)
        except Exception:  # cyvcf2 raises nothing more specific.
            return


def parsed_lines(header: Header, lines: list[Line]) -> Iterator[Any]:
    """A record of cyvcf2's for each. A header and a site of our own spare us whatever is wrong with the file's."""
    content = [b"##fileformat=VCFv4.2\n##contig=<ID=1>\n"]
    for key, kind in (("GT", "String"), ("DS", "Float"), ("PS", "String"), ("PSL", "String")):
        content.append(f'##FORMAT=<ID={key},Number=1,Type={kind},Description="">\n'.encode())
    names = "\t".join(map(str, range(len(header.samples))))
    content.append(f"#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t{names}\n".encode())
    for site, fields, columns in lines:
        require_all_columns(header, site, columns)
        content.append(b"1\t1\t.\tA\tC\t.\t.\t.\t%b\t%b" % (fields, without_leading_marks(columns)))
    parsed = _parsed(content)
    for line in lines:
        if (record := next(parsed, None)) is None:
            raise InputError(f"{header.path}, record {line.site}: its genotypes cannot be read. Repair or remove it.")
        yield record


def site_of(record: Any) -> Site:
    texts = (record.ID or ".", record.REF, ",".join(record.ALT) or ".", record.FILTER or ".")
    return Site(record.CHROM.encode(), record.POS, *(text.encode() for text in texts))


def parsed_bcf(header: Header, records: list[bytes]) -> Iterator[Any]:
    parsed, place = _parsed([header.content, *records]), "the start of a block"
    for _ in records:
        if (record := next(parsed, None)) is None:
            raise InputError(f"{header.path}: the record after {place} cannot be read. Copy the file again.")
        place = f"{record.CHROM}:{record.POS}"
        yield record


def _set_number(label: str) -> int:
    """Any label that is not a number is hashed. A call without one is in the chromosome's unnamed set, 0."""
    # PSL names a set for each allele.
    label = ",".join(dict.fromkeys(name for name in label.split(",") if name not in ("", ".")))
    return int(label or 0) if not label or (label.isdecimal() and len(label) < 10) else zlib.crc32(label.encode())


def _field_sets(record: Any, field: str) -> Ints:
    labels, inverse = np.unique(record.format(field), return_inverse=True)
    numbers = np.maximum(labels, 0) if labels.dtype.kind == "i" else np.array([_set_number(str(t)) for t in labels])
    return numbers[inverse.ravel()]


def _phase_sets(record: Any) -> Ints | None:
    """A sample may have PS or PSL."""
    found = [_field_sets(record, field) for field in ("PS", "PSL") if field in record.FORMAT]
    return np.where(found[-1] != 0, found[-1], found[0]) if found else None


def alleles_of(header: Header, site: Site, record: Any) -> Ints | None:
    """GT, as (samples, ploidy + 1). -1 is missing, -2 pads a lower ploidy, and the last column says if it is phased."""
    if "GT" not in record.FORMAT:
        return None
    alleles: Ints = record.genotype.array()
    if alleles[:, :-1].max() > site.n_alts:
        raise InputError(
            f"{header.path}, record {site}: a genotype names an allele that ALT does not list. Repair or remove it."
        )
    return alleles


def dosages_of(site: Site, record: Any) -> Floats | None:
    """DS, as (ALT alleles, samples), if the record has it for each ALT."""
    if "DS" not in record.FORMAT or len(dosages := record.format("DS").T) < site.n_alts:
        return None
    return dosages[: site.n_alts].astype(float)


def _from_calls(alleles: Ints, alt: int, record: Any, dosages: Floats | None, scale: DosageScale) -> Decoded:
    first = alleles[:, 0]
    is_haploid = alleles[:, 1] == -2 if alleles.shape[1] > 2 else np.ones(len(first), bool)
    second = np.where(is_haploid, first, alleles[:, 1])
    calls = calls_of_allele(first, second, alleles[:, -1] > 0, alt)
    if dosages is not None:
        dosages = scale.diploid(dosages[alt - 1], np.where(first < 0, first, first == alt), is_haploid).clip(0, 2)
    sets = _phase_sets(record) if calls.max() >= REF_ALT else None
    n_half, n_haploid = int(((first < 0) != (second < 0)).sum()), int((is_haploid & (first >= 0)).sum())
    return Decoded(calls, n_half, n_haploid, dosages, sets)


def decode_record(header: Header, site: Site, record: Any, scale: DosageScale) -> list[Decoded] | str:
    """The calls of each ALT against all other alleles, or the reason to skip the record."""
    alleles, dosages = alleles_of(header, site, record), dosages_of(site, record)
    if alleles is not None and (alleles[:, 2:-1] >= 0).any():
        return "polyploid"
    if dosages is not None and ((dosages < -0.005) | (dosages > 2.005)).any():
        raise InputError(f"{header.path}, record {site}: a dosage (DS) is outside 0 to 2. Repair or remove the record.")
    scale.move_to(site.chromosome)
    if alleles is not None:
        return [_from_calls(alleles, alt, record, dosages, scale) for alt in range(1, site.n_alts + 1)]
    if dosages is None:
        return "no_genotypes"
    scale.note_no_ploidy(dosages)
    return [Decoded(hard_calls(own), dosages=own) for own in dosages.clip(0, 2)]
