"""Decoding records into calls. A kernel takes plain lines of text, and cyvcf2 all the rest."""

from collections.abc import Iterator
from functools import lru_cache, partial

import numpy as np

from hapscan.arrays import Bytes, Calls
from hapscan.haplotypes.calls import HET, MISSING, REF_ALT
from hapscan.io.genotypes.decoded import Decoded, by_allele
from hapscan.io.genotypes.format import Share
from hapscan.io.genotypes.variants import Site
from hapscan.io.genotypes.vcf_depths import unread_in_record, unread_in_text, without_unread
from hapscan.io.genotypes.vcf_dosages import DosageScale
from hapscan.io.genotypes.vcf_parsed import decode_record, parsed_bcf, parsed_lines, site_of
from hapscan.io.genotypes.vcf_records import Header, Line, require_all_columns, without_leading_marks
from hapscan.jit import kernel

Alleles = Iterator[tuple[Site, Decoded | str]]  # each ALT with its calls, or the reason to skip it
_TAB, _NEWLINE, _DOT, _SLASH, _ZERO, _ONE, _COLON, _BAR = b"\t\n./01:|"


@kernel
def _diploid_call(first: int, separator: int, second: int) -> int:
    count = first + second - 2 * _ZERO
    if (first == _DOT) | (second == _DOT):
        return MISSING
    return REF_ALT + first - _ZERO if (count == HET) & (separator == _BAR) else count


@kernel
def _is_allele(letter: int) -> bool:
    return (letter == _ZERO) | (letter == _ONE) | (letter == _DOT)


@kernel
def _decode_text(text: Bytes, calls: Calls) -> tuple[bool, int, int]:
    """Whether the sample columns were plain enough to decode, and the numbers of half and haploid calls."""
    half = haploid = 0
    if len(text) == 4 * len(calls):
        plain = True
        for i in range(len(calls)):
            first, separator, second, end = text[4 * i], text[4 * i + 1], text[4 * i + 2], text[4 * i + 3]
            plain &= _is_allele(first) & _is_allele(second) & ((separator == _SLASH) | (separator == _BAR))
            plain &= (end == _TAB) | (end == _NEWLINE)
            calls[i] = _diploid_call(first, separator, second)
            half += (first == _DOT) != (second == _DOT)
        if plain:
            return True, half, haploid
    at = half = 0
    for i in range(len(calls)):
        if at + 1 >= len(text) or not _is_allele(text[at]):
            return False, 0, 0
        first, separator = text[at], text[at + 1]
        if separator in (_SLASH, _BAR):
            if not _is_allele(text[at + 2]):
                return False, 0, 0
            calls[i] = _diploid_call(first, separator, text[at + 2])
            half += (first == _DOT) != (text[at + 2] == _DOT)
            at += 3
        else:
            calls[i] = _diploid_call(first, separator, first)
            haploid += first != _DOT
            at += 1
        if text[at] == _COLON:
            while text[at] != _TAB and text[at] != _NEWLINE:
                at += 1
        if text[at] != _TAB and text[at] != _NEWLINE:
            return False, 0, 0
        at += 1
    return at == len(text), half, haploid


@lru_cache(64)
def _are_plain(fields: bytes) -> bool:
    keys = fields.split(b":")
    return keys[0] == b"GT" and {b"DS", b"PS", b"PSL"}.isdisjoint(keys)


def _decode_plain(header: Header, line: Line) -> list[Decoded] | str | None:
    """The calls, or the reason to skip the line. None if it needs the general reader."""
    site, fields, columns = line
    if reason := site.skip_reason():
        # A skipped record can still show that the file is damaged.
        require_all_columns(header, site, columns)
        return reason
    if b"," in site.alt or not _are_plain(fields):
        return None
    calls = np.empty(len(header.samples), np.int8)
    is_plain, half, haploid = _decode_text(np.frombuffer(columns, np.uint8), calls)
    if not is_plain and (unmarked := without_leading_marks(columns)) != columns:
        is_plain, half, haploid = _decode_text(np.frombuffer(unmarked, np.uint8), calls)
    return [Decoded(calls, half, haploid)] if is_plain else None


def decode_text(header: Header, lines: list[Line], share: Share, scale: DosageScale) -> Alleles:
    lines = [line for line in lines if share.takes(line.site)]
    plain = [_decode_plain(header, line) for line in lines]
    general = parsed_lines(header, [line for line, decoded in zip(lines, plain, strict=True) if decoded is None])
    for (site, fields, columns), known in zip(lines, plain, strict=True):
        decoded = known or decode_record(header, site, next(general), scale)
        if fields != b"GT" and not isinstance(decoded, str):
            decoded = without_unread(decoded, partial(unread_in_text, fields, columns))
        yield from by_allele(site, decoded)


def decode_bcf(header: Header, records: list[bytes], share: Share, scale: DosageScale) -> Alleles:
    for record in parsed_bcf(header, records):
        if share.takes(site := site_of(record)):
            decoded = site.skip_reason() or decode_record(header, site, record, scale)
            if not isinstance(decoded, str):
                decoded = without_unread(decoded, partial(unread_in_record, record))
            yield from by_allele(site, decoded)
