"""HapMap text, as TASSEL and GAPIT use it: eleven columns for a SNP, then one or two letters for each sample."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hapscan.arrays import Ints
from hapscan.errors import InputError, examples
from hapscan.haplotypes.calls import MISSING
from hapscan.io.genotypes.conversions import NUMERIC_REMEDY
from hapscan.io.genotypes.decoded import Decoded, by_allele
from hapscan.io.genotypes.format import GenotypeFormat, Overview, Share
from hapscan.io.genotypes.hapmap_calls import NO_CALL, Spelling, read_spelling
from hapscan.io.genotypes.opening import Glimpse, read_opening
from hapscan.io.genotypes.stretches import SiteCopies, Stretches
from hapscan.io.genotypes.variants import Site, VariantWriter
from hapscan.io.genotypes.writer import GenotypeWriter
from hapscan.io.positions import read_position
from hapscan.io.samples import Samples
from hapscan.io.text import estimate_lines, first_bytes, lines

_SITE_COLUMNS = 11
_UNKNOWN = frozenset({"", "na", "n/a", "#n/a", "nan"})
_HOW_TO_SORT = "Sort it with TASSEL's SortGenotypeFilePlugin."


class _Record(NamedTuple):
    place: str
    cells: list[str]


def _is_hapmap(path: Path) -> bool:
    return ".hmp" in path.name.lower() or bool(re.match(rb"(?i)\W*rs\W*\s*\W*(snp)?alleles", first_bytes(path)))


def _cells(line: str, separator: str | None) -> list[str]:
    line = line.rstrip("\n")
    if '"' in line:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator or " ", skipinitialspace=True))]
    cells = line.split(separator)
    return cells if line.isascii() and " " not in line else [cell.strip() for cell in cells]


def _records(path: Path) -> Iterator[_Record]:
    """The header, then each SNP, all of one width."""
    width, separator = 0, None
    for number, line in enumerate(lines(path), 1):
        if line.startswith(("##", "# ", "sep=")) or not line.strip(' \t\n,;"'):
            continue
        place = f"{path}, line {number}"
        if not width:
            separator = next((mark for mark in "\t,;" if line.count(mark) >= _SITE_COLUMNS - 1), None)
            cells = _cells(line.rstrip(" \t\n,;"), separator)
            width = len(cells)
        else:
            cells = _cells(line, separator)
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f"{place}: {len(cells):,} columns, but the header has {width:,}. "
                "The file is truncated or damaged; copy it again."
            )
        if not line.endswith("\n") and len(cells[width - 1]) < min(
            map(len, cells[_SITE_COLUMNS : width - 1]), default=0
        ):
            raise InputError(f"{place}: the file is truncated here, with no line end. Copy it again.")
        yield _Record(place, cells[:width])


def read_samples(path: Path) -> Samples:
    header = next(_records(path), _Record("", [])).cells
    names = [name.lower() for name in header[:_SITE_COLUMNS]]
    if len(header) <= _SITE_COLUMNS or "allele" not in names[1] or "chr" not in names[2] or "pos" not in names[3]:
        raise InputError(
            f"{path}: does not start with HapMap's header: rs#, alleles, chrom, pos, seven more columns, then samples."
        )
    if not names[-1].startswith("qc") and any(
        name.startswith("qc") for name in (*names, header[_SITE_COLUMNS].lower())
    ):
        raise InputError(
            f"{path}: QCcode is not the 11th column. HapMap has exactly 11 before the samples; use NA to fill."
        )
    return Samples(str(path), header[_SITE_COLUMNS:])


def _read_site(record: _Record) -> tuple[Site, Spelling]:
    name, alleles, chromosome, position = record.cells[:4]
    is_unplaced = position in NO_CALL or not _UNKNOWN.isdisjoint([position.lower(), chromosome.lower()])
    at = 0 if is_unplaced else read_position(position, record.place)
    spelling = read_spelling(alleles, frozenset(record.cells[_SITE_COLUMNS:]))
    if faulty := spelling.faulty:
        is_numeric = all(re.fullmatch(r"-?\d(\.\d+)?", text) for text in faulty)
        raise InputError(
            f"{record.place}: {examples(faulty)} is not a call of the SNP {name} ({alleles}). "
            "Write bases, as in A, R or AG, and N or NN if missing."
            + f" Numeric genotypes must be converted. {NUMERIC_REMEDY}."
            * is_numeric
        )
    ref, *alts = spelling.alleles
    return Site(chromosome.encode(), at, name.encode() or b".", ref.encode(), ",".join(alts).encode() or b"."), spelling


def _of_allele(texts: list[str], spelling: Spelling, alt: str) -> Decoded:
    codes = {text: letters.count(alt) if len(letters) == 2 else MISSING for text, letters in spelling.calls.items()}
    calls = np.frombuffer(bytearray(map(codes.__getitem__, texts)), np.int8)
    half_calls = sum(texts.count(text) for text, letters in spelling.calls.items() if len(letters) == 1)
    return Decoded(calls, half_calls, doubts={"three_bases": sum(map(texts.count, spelling.uncertain))})


def _alleles(path: Path) -> Iterator[tuple[Site, Decoded | str]]:
    for record in islice(_records(path), 1, None):
        (site, spelling), texts = _read_site(record), record.cells[_SITE_COLUMNS:]
        alts = spelling.alleles[1:]
        yield from by_allele(site, site.skip_reason() or [_of_allele(texts, spelling, alt) for alt in alts])


def _glimpses(path: Path) -> Iterator[Glimpse]:
    return (Glimpse(site, decoded if isinstance(decoded, str) else None) for site, decoded in _alleles(path))


def overview(path: Path) -> Overview:
    samples = read_samples(path)
    opening = read_opening(path, _glimpses(path), len(samples), _HOW_TO_SORT)
    n_variants = opening.fates.total() if opening.is_whole_file else estimate_lines(path) - 1
    return Overview(samples, n_variants, 1, has_dosages=False, opening=opening)


def ingest(path: Path, folder: Path, share: Share) -> dict[str, Any]:
    variants = VariantWriter(path, _HOW_TO_SORT)
    genotypes = GenotypeWriter(folder, len(read_samples(path)), has_dosages=False)
    for site, decoded in _alleles(path):
        if share.takes(site):
            genotypes.add_variant(variants, site, decoded)
            share.on_variant()
    return variants.write(folder) | genotypes.close()


def within(path: Path, stretches: Stretches, samples: Ints) -> Iterator[SiteCopies]:
    for record in islice(_records(path), 1, None):
        site, spelling = _read_site(record)
        if stretches.holds(site.chromosome, site.position):
            calls, alts = [spelling.calls[record.cells[_SITE_COLUMNS + k]] for k in samples], spelling.alleles[1:]
            copies = [[call.count(alt) if len(call) == 2 else np.nan for call in calls] for alt in alts or ["."]]
            yield SiteCopies(site, np.array(copies, float))


FORMAT = GenotypeFormat(
    name="HapMap", recognises=_is_hapmap, read_samples=read_samples, overview=overview, ingest=ingest, within=within
)
