"""Calls that rest on no read. GATK and GLnexus may write 0/0 for one, and other callers guess from the frequency."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from hapscan.arrays import Bools, Bytes, Floats, Ints
from hapscan.haplotypes.calls import MISSING
from hapscan.io.genotypes.decoded import Decoded
from hapscan.jit import kernel

_TAB, _NEWLINE, _DOT, _ZERO, _NINE, _COLON = b"\t\n.09:"
# Each group of FORMAT fields counts all of a sample's reads. VarScan's AD counts only those of ALT, but it writes DP.
_COUNTS = (("DP",), ("AD",), ("LAD",), ("ADF", "ADR"), ("RO", "AO"), ("DP4",), ("DPR",), ("NR",), ("DR", "DV"))
_LIKELIHOODS = ("PL", "LPL", "GL")
# With no read, such a genotype quality can only come from imputation.
_CONFIDENT_QUALITY = 10
_MISSING_WHOLE = 2**31 - 8

# For some fields, (fields, 2, samples): the least and the greatest size of a sample's numbers, or NaN if it has none.
_Ranges = Callable[[Sequence[str]], Floats]


@kernel
def _ends_field(letter: int) -> bool:
    return (letter == _COLON) | (letter == _TAB) | (letter == _NEWLINE)


@kernel
def _text_ranges(text: Bytes, rows: Ints, ranges: Floats) -> None:
    """`rows` gives the row of `ranges` for each field of FORMAT, or -1. Signs are passed over."""
    at, one = np.uint64(0), np.uint64(1)
    for sample in range(ranges.shape[2]):
        for row in rows:
            least, most = np.inf, -1.0
            while row >= 0 and not _ends_field(text[at]):
                if not _ZERO <= text[at] <= _NINE:
                    at += one
                    continue
                whole = 0
                while _ZERO <= text[at] <= _NINE:
                    whole, at = 10 * whole + text[at] - _ZERO, at + one
                number, unit = float(whole), 0.1
                at += np.uint64(text[at] == _DOT)
                while _ZERO <= text[at] <= _NINE:
                    number, unit, at = number + unit * (text[at] - _ZERO), unit / 10, at + one
                least, most = number if number < least else least, number if number > most else most
            if most >= 0:
                ranges[row, 0, sample], ranges[row, 1, sample] = least, most
            while not _ends_field(text[at]):
                at += one
            if text[at] != _COLON:
                break
            at += one
        while text[at] != _TAB and text[at] != _NEWLINE:
            at += one
        at += one


@lru_cache(64)
def _telling_fields(keys: tuple[str, ...]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Of counts and of likelihoods. A record with dosages was imputed, so its calls need no reads."""
    if "DS" in keys:
        return (), ()
    counts = next((group for group in _COUNTS if set(group) <= set(keys)), ())
    return counts, tuple(key for key in _LIKELIHOODS if key in keys)[:1]


def _unread(keys: tuple[str, ...], ranges_of: _Ranges, is_called: Bools) -> Bools | None:
    counts, likelihoods = _telling_fields(keys)
    if not counts and not likelihoods:
        return None
    ranges = ranges_of(counts + likelihoods)
    depths = ranges[: len(counts), 1]
    has_reads = (depths > 0).any(axis=0)
    is_unread = (depths == 0).any(axis=0) & ~has_reads & is_called
    if "GQ" in keys and is_unread.any():
        is_unread &= ~(ranges_of(["GQ"])[0, 1] >= _CONFIDENT_QUALITY)
    if likelihoods:
        least, most = ranges[-1]
        # Without reads all genotypes are as likely: 0,0,0, or -0.48 for each.
        is_flat = (least == most) & (most < 1)
        is_telling = (most > 0) & ~is_flat
        # In a record that was split, the reads of the other alleles are gone from the counts of alleles.
        is_unread = (is_flat & is_called) | (is_unread if counts == ("DP",) else is_unread & ~is_telling)
        has_reads |= is_telling
    # Where no sample has a read, the fields are placeholders, as in a file that was made from an array.
    return is_unread if is_unread.any() and has_reads.any() else None


def unread_in_text(fields: bytes, columns: bytes, is_called: Bools) -> Bools | None:
    """The called samples with no read, if any. From FORMAT and all the sample columns, which end in a newline."""
    keys = tuple(fields.decode(errors="replace").split(":"))

    def ranges_of(wanted: Sequence[str]) -> Floats:
        ranges = np.full((len(wanted), 2, len(is_called)), np.nan)
        rows = np.array([wanted.index(key) if key in wanted else -1 for key in keys])
        _text_ranges(np.frombuffer(columns, np.uint8), rows, ranges)
        return ranges

    return _unread(keys, ranges_of, is_called)


def unread_in_record(record: Any, is_called: Bools) -> Bools | None:
    """The same from a record of cyvcf2's, whose missing numbers are NaN or, if whole, near the least of 32 bits."""

    def range_of(key: str) -> list[Floats]:
        values = record.format(key)
        if values is None or values.dtype.kind not in "if":
            return [np.full(len(is_called), np.nan)] * 2
        by_place = np.abs(values.T, order="C", dtype=float)
        by_place[by_place >= _MISSING_WHOLE] = np.nan
        return [np.fmin.reduce(by_place), np.fmax.reduce(by_place)]

    return _unread(tuple(record.FORMAT), lambda wanted: np.array(list(map(range_of, wanted))), is_called)


def without_unread(alts: list[Decoded], find_unread: Callable[[Bools], Bools | None]) -> list[Decoded]:
    """`alts` are the calls of each ALT of one record."""
    is_unread = find_unread(alts[0].calls != MISSING)
    if is_unread is None:
        return alts
    doubts = {"no_reads": int(np.count_nonzero(is_unread))}
    return [replace(each, calls=np.where(is_unread, np.int8(MISSING), each.calls), doubts=doubts) for each in alts]
