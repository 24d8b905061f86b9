"""The records in a few stretches of a VCF or BCF. However they are found, they are read from the same lines of text."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.errors import InputError
from hapscan.io.chromosomes import chromosome_key, is_autosome
from hapscan.io.genotypes.stretches import SiteCopies, Stretches, copies_from_alleles
from hapscan.io.genotypes.variants import MOST_DISORDER
from hapscan.io.genotypes.vcf_parsed import alleles_of, dosages_of, opened, parsed_bcf, parsed_lines
from hapscan.io.genotypes.vcf_records import Header, Line, batches, read_header, records, split_lines

# A copy keeps its files' times only roughly.
_SLACK_SECONDS = 60
_PROBE_BYTES = 1 << 20


def has_index(path: Path) -> bool:
    indexes = (path.with_name(path.name + ending) for ending in (".csi", ".tbi"))
    times = [index.stat().st_mtime for index in indexes if index.is_file()]
    return bool(times) and min(times) >= path.stat().st_mtime - _SLACK_SECONDS


def records_near(header: Header, stretches: Stretches) -> Iterator[bytes]:
    """Of a sorted file, by bisection: a range of bytes is passed over if the records at its ends show it to be far."""
    can_seek = not header.is_bcf and header.compression != "gzip"
    n_parts = header.path.stat().st_size // _PROBE_BYTES + 1 if can_seek else 1

    @cache
    def first_site(part: int) -> tuple[str, int] | None:
        line = next(split_lines(header, records(header, part, n_parts)), None) if part < n_parts else None
        return (chromosome_key(line.site.chromosome.decode(errors="replace")), line.site.position) if line else None

    def search(start: int, stop: int) -> Iterator[bytes]:
        low, high = (first_site(part) if n_parts > 1 else None for part in (start, stop))
        is_one_chromosome = low and high and low[0] == high[0] and low[1] <= high[1]
        if low and high and is_one_chromosome and not stretches.meets(*low, high[1], MOST_DISORDER):
            return
        if stop - start == 1:
            yield from records(header, start, n_parts)
        else:
            yield from search(start, (start + stop) // 2)
            yield from search((start + stop) // 2, stop)

    return search(0, n_parts)


def _indexed_bcf(path: Path, stretches: Stretches) -> Iterator[Any]:
    """A query also gives the records that only reach into its stretch."""
    try:
        file = opened(path)
        for name in file.seqnames:
            for interval in (each for each in stretches.intervals if each.chromosome == chromosome_key(name)):
                found = file(f"{name}:{max(interval.start, 1)}-{interval.end}")
                yield from (record for record in found if interval.start <= record.POS)
    except Exception as error:  # cyvcf2 raises nothing more specific.
        raise InputError(f"{path}: a record cannot be read ({error}). Copy the file, and index it, again.") from None


def _raw_lines(header: Header, stretches: Stretches) -> Iterator[bytes]:
    is_indexed = header.compression == "bgzf" and has_index(header.path)
    if not header.is_bcf:
        # The index is never opened. It only shows that the file is sorted.
        return records_near(header, stretches) if is_indexed else records(header)
    whole = (record for batch in batches(header, records(header)) for record in parsed_bcf(header, batch))
    found = _indexed_bcf(header.path, stretches) if is_indexed else whole
    return (str(record).encode() for record in found if stretches.holds(record.CHROM.encode(), record.POS))


def _copies(header: Header, line: Line, record: Any) -> Floats | None:
    # It imports numba, which `check` and the process that starts a run can do without.
    from hapscan.io.genotypes.vcf_depths import unread_in_text

    site, dosages = line.site, dosages_of(line.site, record)
    alleles = alleles_of(header, site, record)
    # A haploid's dosage has no agreed scale.
    has_scale = alleles is None or is_autosome(site.chromosome.decode(errors="replace"))
    if dosages is not None and has_scale and not np.isnan(dosages).all():
        return dosages
    if alleles is None:
        return None
    copies = copies_from_alleles(alleles[:, :-1], site.n_alts)
    if (is_unread := unread_in_text(line.fields, line.columns, ~np.isnan(copies[0]))) is not None:
        copies[:, is_unread] = np.nan
    return copies


def within(path: Path, stretches: Stretches, samples: Ints) -> Iterator[SiteCopies]:
    header = read_header(path)
    lines = split_lines(header, _raw_lines(header, stretches))
    for batch in batches(header, (line for line in lines if stretches.holds(line.site.chromosome, line.site.position))):
        for line, record in zip(batch, parsed_lines(header, batch), strict=True):
            copies = _copies(header, line, record)
            yield SiteCopies(line.site, None if copies is None else copies[:, samples])
