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

_TAB, _NEWLINE, _COMMA, _DOT, _ZERO, _NINE, _COLON = b"\t\n,.09:"
# Each group of FORMAT fields counts all of a sample's reads. VarScan's AD counts only those of ALT, but it writes DP.
_COUNTS = (("DP",), ("AD",), ("LAD",), ("ADF", "ADR"), ("RO", "AO"), ("DP4",), ("DPR",), ("NR",), ("DR", "DV"))
_LIKELIHOODS = ("PL", "LPL", "GL")
# With no read, such a genotype quality can only come from imputation.
_CONFIDENT_QUALITY = 10

# For some fields, (fields, 2, samples): the least and the greatest size of a sample's numbers, or NaN if it has none.
_Ranges = Callable[[Sequence[str]], Floats]


@kernel
def _text_ranges(text: Bytes, rows: Ints, ranges: Floats) -> None:
    """`rows` gives the row of `ranges` for each field of FORMAT, or -1. Signs and exponents are passed over."""
    at = 0
    for sample in range(ranges.shape[2]):
        field, letter = 0, _COLON
        while letter == _COLON:
            row = rows[field] if field < len(rows) else -1
            least, most, number, unit, has_digit, has_dot = np.inf, -1.0, 0.0, 1.0, False, False
            while True:
                letter, at = text[at], at + 1
                is_last = (letter == _COLON) | (letter == _TAB) | (letter == _NEWLINE)
                if row >= 0:
                    if _ZERO <= letter <= _NINE:
                        number, unit, has_digit = 10 * number + letter - _ZERO, unit * (0.1 if has_dot else 1.0), True
                    elif is_last or letter == _COMMA:
                        if has_digit:
                            least, most = min(least, number * unit), max(most, number * unit)
                        number, unit, has_digit, has_dot = 0.0, 1.0, False, False
                    else:
                        has_dot |= letter == _DOT
                if is_last:
                    break
            if most >= 0:
                ranges[row, 0, sample], ranges[row, 1, sample] = least, most
            field += 1


@lru_cache(64)
def _telling_fields(keys: tuple[str, ...]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Of counts and of likelihoods. A record with dosages was imputed, so its calls need no reads."""
    if "DS" in keys:
        return (), ()
    counts = next((group for group in _COUNTS if set(group) <= set(keys)), ())
    return counts, tuple(key for key in _LIKELIHOODS if key in keys)[:1]


def _unread(keys: tuple[str, ...], ranges_of: _Ranges) -> Bools | None:
    counts, likelihoods = _telling_fields(keys)
    if not counts and not likelihoods:
        return None
    ranges = ranges_of(counts + likelihoods)
    depths = ranges[: len(counts), 1]
    has_reads = (depths > 0).any(axis=0)
    is_unread = (depths == 0).any(axis=0) & ~has_reads
    if is_unread.any() and "GQ" in keys:
        is_unread &= ~(ranges_of(["GQ"])[0, 1] >= _CONFIDENT_QUALITY)
    if likelihoods:
        least, most = ranges[-1]
        # Without reads all genotypes are as likely: 0,0,0, or -0.48 for each.
        is_flat = (least == most) & (most < 1)
        is_telling = (most > 0) & ~is_flat
        # In a record that was split, the reads of the other alleles are gone from the counts of alleles.
        is_unread = is_flat | (is_unread if counts == ("DP",) else is_unread & ~is_telling)
        has_reads |= is_telling
    # Where no sample has a read, the fields are placeholders, as in a file that was made from an array.
    return is_unread if is_unread.any() and has_reads.any() else None


def unread_in_text(fields: bytes, columns: bytes, n_samples: int) -> Bools | None:
    """The samples with no read, if any. From a record's FORMAT and all its sample columns, which end in a newline."""
    keys = tuple(fields.decode(errors="replace").split(":"))

    def ranges_of(wanted: Sequence[str]) -> Floats:
        ranges = np.full((len(wanted), 2, n_samples), np.nan)
        rows = np.array([wanted.index(key) if key in wanted else -1 for key in keys])
        _text_ranges(np.frombuffer(columns, np.uint8), rows, ranges)
        return ranges

    return _unread(keys, ranges_of)


def unread_in_record(record: Any, n_samples: int) -> Bools | None:
    """The same from a record of cyvcf2's, whose missing numbers are NaN or, if whole, negative."""

    def range_of(key: str) -> list[Floats]:
        values = record.format(key)
        if values is None or values.dtype.kind not in "if":
            return [np.full(n_samples, np.nan)] * 2
        sizes = np.abs(values) if values.dtype.kind == "f" else np.where(values < 0, np.nan, values)
        by_place = np.ascontiguousarray(sizes.T)
        return [np.fmin.reduce(by_place), np.fmax.reduce(by_place)]

    return _unread(tuple(record.FORMAT), lambda wanted: np.array(list(map(range_of, wanted))))


def without_unread(decoded: Decoded, is_unread: Bools | None) -> Decoded:
    if is_unread is None:
        return decoded
    count = int(np.count_nonzero(is_unread & (decoded.calls != MISSING)))
    return replace(decoded, calls=np.where(is_unread, np.int8(MISSING), decoded.calls), doubts={"no_reads": count})
